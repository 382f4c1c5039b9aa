"""The one job of a Gaussian likelihood method, and the data it is given."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.errors import MemoryLimitError, OptionError
from longmem_jax.numerics.arrays import Flag, Length, Matrix, Scalar, Vector
from longmem_jax.numerics.dense import logdet_and_gram, positive_inverse
from longmem_jax.numerics.fourier import toeplitz_product
from longmem_jax.processes.base import Process
from longmem_jax.processes.model import Model
from longmem_jax.processes.region import Region
from longmem_jax.processes.sample import Sample

MEMORY_LIMIT = 4 * 2**30
"""The bytes that an engine may plan to use for one value and gradient."""


class Terms(NamedTuple):
    """What a Gaussian likelihood is made of, for columns X with covariance Sigma."""

    logdet: Scalar
    """log det Sigma."""
    gram: Matrix
    """X' Sigma^-1 X."""
    nobs: Length
    """The dimension of Sigma: how many observations the method scores."""


Evaluator = Callable[[Process], Terms]


@dataclasses.dataclass(frozen=True)
class Likelihood(ABC):
    """A way to score data under a process. Its fields are its options."""

    name: ClassVar[str]
    takes_gaps: ClassVar[bool] = False
    takes_times: ClassVar[bool] = False
    """Whether it takes uneven times, and errors of measurement."""
    is_spectral: ClassVar[bool] = False
    """Whether it works on the periodogram, and so has no one-step predictions."""
    is_exact: ClassVar[bool] = False
    approximates_gls: ClassVar[bool] = False
    """Whether its weights are so far from Sigma^-1 that X' Sigma^-1 X misstates a regression's
    precision."""
    is_restricted: ClassVar[bool] = False
    """Whether it integrates the regression out, and any nuisance regressors with it."""

    @property
    def unrestricted(self) -> "Likelihood":
        """The method that the user named, without `reml`."""
        return self

    def with_unrestricted(self, method: "Likelihood") -> "Likelihood":
        """Return `method`, restricted if this one is."""
        return method

    @property
    def sees_mean(self) -> bool:
        """Whether adding a constant to the series changes the likelihood."""
        return True

    @property
    def region(self) -> Region:
        """Where the method applies, which is wider than usual if it needs no stationarity."""
        return Region()

    @property
    def variance_factor(self) -> float:
        """The variance of the estimates, over the inverse of minus the Hessian."""
        return 1.0

    @property
    def conditions_on(self) -> int:
        """How many values at the start of the series it takes as given, and does not score."""
        return 0

    @property
    def kurtosis_factor(self) -> float:
        """What the innovations' fourth cumulant adds to that variance, over its usual share."""
        return 1.0

    def check_search(self, model: Model, free: np.ndarray) -> None:  # noqa: B027
        """Raise unless the method can estimate the parameters in the mask `free`."""

    def covariance_of_sums(self, process: Process, rows: Array) -> Array:
        """Return the covariance of the sums of the process that have the weights in `rows`."""
        return rows @ toeplitz_product(process.acvf(rows.shape[1]), rows).T

    def stationary(self, process: Any) -> Any:
        """Return the process of the columns that the engine gets."""
        return process

    def valid(self, process: Model) -> Flag:
        """Tell whether `process` lies in the region where this method applies."""
        return self.region.contains(process)

    @abstractmethod
    def prepare(self, sample: Sample) -> Evaluator:
        """Do the work that needs no process; return the function that does the rest."""

    def gaussian_loglik(self, process: Process, sample: Sample) -> Array:
        """Return the log-likelihood of the first column, for a process in the valid region."""
        terms = evaluator(self, sample)(process)
        return -0.5 * (terms.nobs * jnp.log(2 * jnp.pi) + terms.logdet + terms.gram[0, 0])

    def check_length(self, observed: Any, needed: int) -> None:  # noqa: B027
        """Raise unless the method can score `needed` values of a series with this concrete mask."""

    def for_gaps(self, observed: np.ndarray | None) -> Self:
        """Return the method ready for this mask, which is None if it is traced."""
        if not self.takes_gaps:
            raise OptionError(
                f"method={self.name!r} cannot take gaps (missing values); use method='exact'."
            )
        return self


def require_memory(what: str, needed: float, remedy: str) -> None:
    """Refuse, before anything is allocated, work that needs more than `MEMORY_LIMIT` bytes."""
    if needed > MEMORY_LIMIT:
        raise MemoryLimitError(
            f"{what} would need about {needed / 2**30:.1f} GiB, over the limit of "
            f"{MEMORY_LIMIT / 2**30:g} GiB; {remedy}."
        )


def innovation_terms(errors: Vector, variances: Vector, scored: Array) -> Terms:
    """Return the terms from the prediction errors of each column, at the `scored` times."""
    variances = jnp.where(scored, variances, 1)
    errors = jnp.where(scored, errors, 0)
    return Terms(jnp.sum(jnp.log(variances)), (errors / variances) @ errors.T, jnp.sum(scored))


def check_truncation(method: Any, left: int, n: int, needed: int) -> None:
    """Raise if a method's truncation `m` leaves fewer than `needed` of the `n` values."""
    if left < needed:
        raise OptionError(
            f"m={method.m} is too large for a series of {n} values; give a smaller one, as in "
            f"lm.likelihoods.{type(method).__name__}(m={max(n // 4, 1)}), or use method='exact'."
        )


def evaluator(method: Likelihood, sample: Sample) -> Evaluator:
    """Return `method.prepare(sample)`, with the nuisance regressors integrated out."""
    if sample.nuisance is None or method.is_restricted:
        return method.prepare(sample)
    k, used = len(sample.columns), sample.nuisance.any(axis=1)
    evaluate = method.prepare(
        Sample(jnp.concatenate([sample.columns, sample.nuisance]), sample.true_length)
    )

    def terms(process: Process) -> Terms:
        logdet, gram, nobs = evaluate(process)
        extra, explained = logdet_and_gram(gram[k:, k:] + jnp.diag(~used), gram[:k, k:])
        return Terms(logdet + extra, gram[:k, :k] - explained, nobs - jnp.sum(used))

    return terms


class Profile(NamedTuple):
    """The likelihood of the first column, at the best coefficients on the others and best scale."""

    loglik: Array
    coefficients: Vector
    scale: Array
    """The factor on the autocovariances; 1 unless it is concentrated out."""
    coefficient_cov: Array
    nobs: Array


def profile(terms: Terms, concentrate: Flag) -> Profile:
    """Take out the regression by generalised least squares and, if asked, the scale.

    A column of zeros is spare, and gets the coefficient 0.
    """
    regressors = terms.gram[1:, 1:]
    unscaled_cov = positive_inverse(regressors + jnp.diag(jnp.diag(regressors) == 0))
    coefficients = unscaled_cov @ terms.gram[1:, 0]
    residual = terms.gram[0, 0] - terms.gram[0, 1:] @ coefficients
    n = jnp.asarray(terms.nobs, float)
    scale, fit = jnp.where(concentrate, residual / n, 1), jnp.where(concentrate, n, residual)
    value = -0.5 * (n * jnp.log(2 * jnp.pi * scale) + terms.logdet + fit)
    return Profile(value, coefficients, scale, scale * unscaled_cov, n)
