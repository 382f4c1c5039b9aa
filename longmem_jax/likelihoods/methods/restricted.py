"""The restricted likelihood: that of the contrasts which are free of the regression.

With k regressors X it adds log det X' Sigma^-1 X - log det X'X to log det Sigma, and scores
n - k values (Cheang and Reinsel, 2003).

If a constant is among them, it needs no stationarity. Differencing every column from a zero past
has determinant 1, and turns the constant into a dummy for the first value, so the same formula
holds with the stationary covariance of the differences. The constant then stands for the level
just before the series. Differences lose digits where the memory is low, and levels as it nears
1/2, so each form serves on its own side of `BOUND`. A second difference would need a second
regressor, so one serves all the way to 3/2.
"""

import dataclasses
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.errors import OptionError
from longmem_jax.likelihoods.base import (
    Evaluator,
    Likelihood,
    Terms,
    evaluator,
    profile,
    require_memory,
)
from longmem_jax.likelihoods.engines import coverage
from longmem_jax.likelihoods.engines.markov import MarkovSample
from longmem_jax.likelihoods.methods.cholesky import Cholesky
from longmem_jax.likelihoods.methods.exact import Exact
from longmem_jax.numerics.arrays import Flag, Matrix
from longmem_jax.numerics.dense import logdet_and_gram, positive_logdet
from longmem_jax.options import boolean
from longmem_jax.processes.base import Process
from longmem_jax.processes.differenced import Differenced, can_cross
from longmem_jax.processes.model import Model
from longmem_jax.processes.region import Region
from longmem_jax.processes.sample import Sample
from longmem_jax.processes.tabulated import Tabulated
from longmem_jax.processes.variograms import Pinned

BOUND = 0.499
_BYTES_OF_A_DUMMY = 200  # for each value, during a gradient


@dataclasses.dataclass(frozen=True)
class Restricted(Likelihood):
    """An exact likelihood of the first column, with the other columns integrated out."""

    method: Likelihood
    crosses: bool
    """Whether the memory at frequency zero may pass 1/2. The second column is then constant."""

    takes_gaps = is_exact = is_restricted = True

    @property
    def takes_times(self) -> bool:  # type: ignore[override]
        return self.method.takes_times

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.method.name

    @property
    def unrestricted(self) -> Likelihood:
        return self.method

    def with_unrestricted(self, method: Likelihood) -> Self:
        return dataclasses.replace(self, method=method)

    @property
    def region(self) -> Region:
        return Region(max_memory_at_zero=1.5) if self.crosses else Region()

    def valid(self, process: Model) -> Flag:
        inside = super().valid(process) & coverage.tempering_keeps_digits(process)
        if not any(".L" in label for label in process.param_names):  # it has no roots
            return inside
        stationary = self.stationary(process)
        return (
            inside & coverage.keeps_digits(stationary) & coverage.contrasts_keep_digits(stationary)
        )

    def stationary(self, process: Any) -> Any:
        if not self.crosses or isinstance(process, Tabulated):
            return process
        return Differenced(process, BOUND, most=1)

    def check_length(self, observed: Any, needed: int) -> None:
        self.method.check_length(observed, needed)

    def for_gaps(self, observed: np.ndarray | None) -> Self:
        if not isinstance(self.method, Exact | Cholesky):
            raise OptionError(f"With gaps, reml=True needs method='exact', not {self.name!r}.")
        return self.with_unrestricted(self.method.for_gaps(observed))

    def joint(self, sample: Sample) -> Evaluator:
        """Return the terms of the likelihood of the process and the regression together."""
        if not self.crosses:
            return evaluator(self.method, sample)
        gaps_in_dense = sample.observed is not None and isinstance(self.method, Cholesky)
        if isinstance(sample, MarkovSample) or not sample.is_toeplitz or gaps_in_dense:
            of_levels = self.method.prepare(sample)
            return lambda process: of_levels(Pinned(process, BOUND, most=1))
        fit = np.True_
        if sample.observed is not None:  # a difference spreads a gap, so its value is a nuisance
            assert isinstance(self.method, Exact)
            count = sample.size if self.method.max_gaps is None else self.method.max_gaps
            require_memory(
                "The restricted likelihood of a series of this length, with this many gaps,",
                _BYTES_OF_A_DUMMY * count * sample.size,
                "use a model that method='markov' covers, such as ARFIMA, or leave out reml=True",
            )
            gaps = self.method.locate_gaps(sample.observed)
            dummies, fit = gaps.put(jnp.eye(len(gaps.places)), sample.size), gaps.fit  # type: ignore[assignment]
            sample = Sample(sample.columns, sample.true_length, nuisance=dummies)

        def terms(process: Process) -> Terms:
            stationary = self.stationary(process)
            found = evaluator(self.method, sample.differenced(stationary.differences))(stationary)
            return found._replace(logdet=jnp.where(fit, found.logdet, jnp.nan))

        return terms

    def prepare(self, sample: Sample) -> Evaluator:
        evaluate, regressors = self.joint(sample), sample.columns[1:]
        if not len(regressors):
            return evaluate
        spare = ~regressors.any(axis=1)
        volume = positive_logdet(_products(regressors, sample.nuisance) + jnp.diag(spare))

        def terms(process: Process) -> Terms:
            logdet, gram, nobs = evaluate(process)
            logdet += positive_logdet(gram[1:, 1:] + jnp.diag(spare)) - volume
            return Terms(logdet, gram, nobs - jnp.sum(~spare))

        return terms

    def gaussian_loglik(self, process: Process, sample: Sample) -> Array:
        return profile(self.prepare(sample)(process), False).loglik


def _products(regressors: Matrix, nuisance: Array | None) -> Matrix:
    """Return X'X without what the nuisance regressors explain, such as the value of X in a gap."""
    products = regressors @ regressors.T
    if nuisance is None:
        return products
    own = nuisance @ nuisance.T + jnp.diag(~nuisance.any(axis=1))
    return products - logdet_and_gram(own, regressors @ nuisance.T)[1]


def restricted(method: Likelihood, model: Any, reml: Any, mean: Any) -> Likelihood:
    """Return `method`, restricted if `reml` or the model has no mean.

    `mean` is True if a constant is to be estimated.
    """
    if not boolean("reml", reml) and model.has_mean:
        return method
    if not model.has_mean and not (method.is_exact and mean is True and can_cross(model)):
        raise OptionError(
            "FBM, flicker noise and a random walk have no mean, so their level is integrated out, "
            "as by reml=True. That needs an exact likelihood, normal innovations, mean=True with "
            "const free, and no GEXP or GARMA with a pole at zero; leave out what is in the way."
        )
    if reason := model.refusals.get("reml"):
        raise OptionError(reason)
    if not method.is_exact:
        raise OptionError(
            f"reml=True needs an exact likelihood with normal innovations, and {method.name!r} is "
            "none; leave out method and dist."
        )
    if isinstance(mean, str):
        raise OptionError(f"reml=True integrates the mean out, so mean={mean!r} does not apply.")
    return Restricted(method, bool(mean) and can_cross(model))
