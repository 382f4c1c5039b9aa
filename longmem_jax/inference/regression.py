"""The mean and the regressors, put in a form that loses no digits.

The series is centred and cleared of its least-squares fit, and the regressors are centred and
made orthonormal. Generalised least squares then finds only a small correction, so a shift of 1e9
or a polynomial trend costs no accuracy.
"""

from typing import Literal, NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import solve_triangular

from longmem_jax.likelihoods.base import Sample

Mean = Literal["gls", "sample", "zero"]


class Regression(NamedTuple):
    """The columns to score, and the way back: beta = offset + basis @ coefficients.

    Under the sample mean the constant is no column; its coefficient, the first, is zero.
    """

    sample: Sample
    offset: Array
    basis: Array

    def coefficients(self, beta: Array) -> Array:
        """Return the coefficient of each column after the first, for the regression `beta`."""
        found = solve_triangular(self.basis, beta - self.offset) if len(beta) else beta
        return found[len(beta) - len(self.sample.columns) + 1 :]


def standardise(sample: Sample, mean: Mean) -> Regression:
    """Prepare the regression of the first column on a constant and on the other columns."""
    k = sample.columns.shape[0] - 1
    centres = jnp.zeros(k + 1)
    if mean != "zero":
        for _ in range(2):  # the second pass removes the rounding error of the first
            shift = jnp.sum(sample.columns, axis=1) / sample.count
            sample, centres = sample.with_columns(sample.columns - shift[:, None]), centres + shift
    y, regressors = sample.columns[:1], sample.columns[1:]
    slopes, basis = jnp.zeros(k), jnp.eye(k)
    if k:
        orthonormal, triangle = jnp.linalg.qr(regressors.T)
        regressors, basis = orthonormal.T, solve_triangular(triangle, jnp.eye(k))
        projection = regressors @ y[0]
        y, slopes = y - projection @ regressors, basis @ projection
    if mean != "zero":
        slopes = jnp.concatenate([centres[:1] - centres[1:] @ slopes, slopes])
        basis = jnp.block(
            [[jnp.ones((1, 1)), -centres[None, 1:] @ basis], [jnp.zeros((k, 1)), basis]]
        )
    constant = [jnp.ones_like(y)] if mean == "gls" else []
    return Regression(
        sample.with_columns(jnp.concatenate([y, *constant, regressors])), slopes, basis
    )
