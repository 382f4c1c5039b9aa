"""The mean and the regressors, put in a form that loses no digits.

The series is centred and cleared of its least-squares fit, and the regressors are centred and
made orthonormal. Generalised least squares then finds only a small correction, so a shift of 1e9
or a polynomial trend costs no accuracy.
"""

from typing import Literal, NamedTuple

import numpy as np
from jax import Array

from longmem_jax.numerics.arrays import Scalar, Vector, namespace
from longmem_jax.numerics.dense import solve_upper
from longmem_jax.processes.sample import Sample

Mean = Literal["gls", "sample", "zero"]


class Regression(NamedTuple):
    """The columns to score, and the way back: beta = offset + basis @ coefficients.

    Under the sample mean the constant is no column; its coefficient, the first, is zero.
    """

    sample: Sample
    offset: Array
    basis: Array

    @property
    def uses_sample_mean(self) -> bool:
        """Whether there is a constant that is no column."""
        return len(self.offset) == len(self.sample.columns)

    def coefficients(self, beta: Vector) -> Vector:
        """Return the coefficient of each column after the first, for the regression `beta`."""
        found = solve_upper(self.basis, beta - self.offset) if len(beta) else beta
        return found[len(beta) - len(self.sample.columns) + 1 :]

    def beta(self, coefficients: Vector) -> Vector:
        """Invert `coefficients`."""
        return self.offset + self.basis[:, len(self.offset) - len(coefficients) :] @ coefficients

    def covariance(self, cov: Vector, mean_variance: Scalar | None = None) -> Vector:
        """Return `cov` with beta in place of the coefficients that lead it.

        Under the sample mean, `mean_variance` is the variance of that mean.
        """
        xp, k = namespace(self, cov), len(self.sample.columns) - 1
        basis = self.basis[:, len(self.offset) - k :]
        cov = xp.concatenate([basis @ cov[:k], cov[k:]])
        cov = xp.concatenate([cov[:, :k] @ basis.T, cov[:, k:]], axis=1)
        if mean_variance is None:
            return cov
        first = np.arange(len(cov)) == 0
        return cov + xp.where(np.outer(first, first), mean_variance, 0)


def standardise(sample: Sample, mean: Mean) -> Regression:
    """Prepare the regression of the first column on a constant and on the other columns."""
    xp, k = namespace(sample), sample.columns.shape[0] - 1
    centres = xp.zeros(k + 1)
    if mean != "zero":
        for _ in range(2):  # the second pass removes the rounding error of the first
            shift = xp.sum(sample.columns, axis=1) / sample.count
            sample, centres = sample.with_columns(sample.columns - shift[:, None]), centres + shift
    y, regressors = sample.columns[:1], sample.columns[1:]
    slopes, basis = xp.zeros(k), xp.eye(k)
    if k:
        orthonormal, triangle = xp.linalg.qr(regressors.T)
        regressors, basis = orthonormal.T, solve_upper(triangle, xp.eye(k))
        projection = regressors @ y[0]
        y, slopes = y - projection @ regressors, basis @ projection
    if mean != "zero":
        slopes = xp.concatenate([centres[:1] - centres[1:] @ slopes, slopes])
        basis = xp.block([[xp.ones((1, 1)), -centres[None, 1:] @ basis], [xp.zeros((k, 1)), basis]])
    constant = [xp.ones_like(y)] if mean == "gls" else []
    return Regression(
        sample.with_columns(xp.concatenate([y, *constant, regressors])), slopes, basis
    )
