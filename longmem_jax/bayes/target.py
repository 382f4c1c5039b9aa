"""The posterior density, in coordinates that suit Hamiltonian dynamics.

As d nears 1/2 the mean becomes ever less certain, which makes a funnel. So the sampler does not
move the mean and the regression coefficients themselves, but their standardised distance from
where generalised least squares puts them, given the process. Under normal priors that distance is
exactly standard normal, and independent of the process.
"""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.bayes import priors
from longmem_jax.bayes.priors import Factor
from longmem_jax.bayes.region import ProcessPrior, process_prior
from longmem_jax.compilation.programs import program
from longmem_jax.likelihoods.base import Likelihood, evaluator
from longmem_jax.likelihoods.choice import choose_engine
from longmem_jax.likelihoods.engines.cosine_summary import CosineSummary
from longmem_jax.likelihoods.engines.engine import Engine
from longmem_jax.likelihoods.methods.restricted import Restricted
from longmem_jax.numerics.arrays import Vector
from longmem_jax.numerics.dense import cholesky
from longmem_jax.processes.gridded import grid_in_use, with_grid
from longmem_jax.processes.model import Model, PointwiseModel
from longmem_jax.processes.region import Region
from longmem_jax.processes.sample import Sample


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Target:
    """The coordinates are those of the process, then one for each coefficient.

    A coefficient whose prior has a bounded support is mapped onto it instead of standardised.
    """

    prior: ProcessPrior
    factors: tuple[Factor, ...]
    """The prior of each coefficient."""
    sample: Sample
    """Least-squares residuals, an orthonormal basis of the open regressors, the bounded ones."""
    ordinary: Vector
    """The least-squares coefficients."""
    basis: Vector
    """Maps weights on the orthonormal basis to changes in the open coefficients."""
    precision: Vector
    pull: Vector
    """With `precision`, a normal law for those weights that resembles their prior."""
    method: Likelihood = dataclasses.field(metadata={"static": True})

    @property
    def flat(self) -> int:
        """How many leading coefficients have a flat prior: the level, if d may pass 1/2."""
        return int(self.prior.region.max_memory_at_zero > 0.5)

    def fastest_engine(self) -> Engine:
        """A bounded coefficient changes the columns at each step, so no summary of them serves."""
        engine = choose_engine(self.prior.template, self.sample, self.method)
        is_stale = isinstance(engine.sample, CosineSummary) and bounded_mask(self.factors).any()
        return engine.fallback if is_stale and engine.fallback else engine

    def with_grid(self, grid: int) -> "Target":
        """Return the same density, with autocovariances from another grid."""
        prior = dataclasses.replace(self.prior, template=with_grid(self.prior.template, grid))
        return dataclasses.replace(self, prior=prior)


class Point(NamedTuple):
    """A place in the sampler's coordinates, and what is known there."""

    z: Vector
    energy: Vector
    """Minus the log posterior density; inf outside the region or beyond the grid."""
    gradient: Vector
    params: Vector
    """The coefficients, then every parameter of the process."""
    scale: Vector
    """The factor on the autocovariances that would fit the data best."""


def build_target(
    template: Model,
    fixed: Mapping[str, float],
    y: np.ndarray,
    regressors: Mapping[str, np.ndarray],
    sample_of: Callable[[np.ndarray], tuple[Sample, Likelihood]],
    given: Mapping[str, Any],
) -> tuple[Target, priors.OrdinaryFit]:
    """Return the posterior of a regression of `y`, which has NaN in its gaps, with these errors.

    `sample_of` pads columns, and returns them with the likelihood made ready for their gaps.
    """
    matrix = np.array(list(regressors.values())).reshape(len(regressors), len(y)).T
    ordinary = priors.least_squares(y, matrix)
    defaults, line = ordinary.defaults(), priors.Range(-np.inf, np.inf)
    factors = tuple(
        priors.own(label, given[label], line) if label in given else default
        for label, default in zip(regressors, defaults, strict=True)
    )
    bounded, seen = bounded_mask(factors), ~np.isnan(y)
    basis = np.linalg.inv(np.linalg.qr(matrix[seen][:, ~bounded], mode="r"))
    alike = [priors.moments(factors[i], defaults[i]) for i in np.flatnonzero(~bounded)]
    centres, spreads = np.reshape(alike, (-1, 2)).T
    residuals = np.where(seen, ordinary.residuals, np.nan)
    columns = np.vstack([residuals, (matrix[:, ~bounded] @ basis).T, matrix[:, bounded].T])
    sample, ready = sample_of(columns)
    region = ready.region if ready.is_restricted else Region()
    prior = process_prior(template, fixed, given, ordinary.variance, region, sample.spacing)
    if region.max_memory_at_zero > 0.5:  # the level then has a flat prior
        spreads[0] = np.inf
    weighted = basis / spreads[:, None]
    pull = (centres - ordinary.coefficients[~bounded]) / spreads @ weighted
    precision = weighted.T @ weighted
    target = Target(prior, factors, sample, ordinary.coefficients, basis, precision, pull, ready)
    return target, ordinary


def bounded_mask(factors: tuple[Factor, ...]) -> np.ndarray:
    return np.array([any(factor.ends) for factor in factors], bool)


@functools.singledispatch
def _given_the_model(process: Any, target: Target, columns: Array, v: Array) -> tuple[Any, ...]:
    """Return the weights that lie `v` standard errors from generalised least squares.

    With them come the log-likelihood, the log of the map's Jacobian, and `Point.scale`.
    """
    method, sample = target.method, target.sample.with_columns(columns)
    evaluate = method.joint(sample) if isinstance(method, Restricted) else evaluator(method, sample)
    terms = evaluate(process)
    # A taper makes neighbouring frequencies dependent, so each is worth less than one.
    logdet, gram, nobs = (jnp.divide(x, target.method.variance_factor) for x in terms)
    root = cholesky(gram[1:, 1:] + target.precision)[1]
    weights = (root @ (gram[1:, 0] + target.pull) + v) @ root
    misfit = gram[0, 0] + weights @ (gram[1:, 1:] @ weights - 2 * gram[1:, 0])
    loglik = -(nobs * jnp.log(2 * jnp.pi) + logdet + misfit) / 2
    return weights, loglik, jnp.sum(jnp.log(jnp.diag(root))), misfit / nobs


@_given_the_model.register
def _(model: PointwiseModel, target: Target, columns: Array, v: Array) -> tuple[Any, ...]:
    """Return the same from ordinary least squares, where the regression has no closed form."""
    presample = model.presample(target.sample)
    weights = v * jnp.sqrt(presample.variance)
    deviations = target.sample.with_columns(columns[:1] - weights @ columns[1:])
    loglik = (
        model.series_loglik(deviations, presample, target.method) / target.method.variance_factor
    )
    return weights, loglik, 0.0, jnp.ones(())


def _energy(z: Array, target: Target) -> tuple[Array, tuple[Array, Array]]:
    count, bounded = len(target.prior.labels), bounded_mask(target.factors)
    u, v, k = z[:count], z[count:], 1 + int(np.sum(~bounded))
    process, density = target.prior.process(u), target.prior.log_density(u)
    beta = jnp.array([factor.constrain(v[i]) for i, factor in enumerate(target.factors)])
    columns = jnp.asarray(target.sample.columns[:k])
    if bounded.any():
        change = (beta - target.ordinary)[bounded]
        columns = columns.at[0].add(-change @ target.sample.columns[k:])
    weights, loglik, log_volume, scale = _given_the_model(process, target, columns, v[~bounded])
    beta = beta.at[~bounded].set(target.ordinary[~bounded] + target.basis @ weights)
    for i, factor in list(enumerate(target.factors))[target.flat :]:
        density += factor.log_prob(beta[i]) + factor.log_slope(v[i])
    valid = target.method.valid(process)
    if grid_in_use(process) and not target.method.is_exact:
        # This method may do without autocovariances, but the predictions from a draw need them.
        valid &= jnp.isfinite(jax.lax.stop_gradient(process).acvf(1)[0])
    energy = jnp.where(valid, -loglik - log_volume - density, jnp.inf)
    return energy, (jnp.concatenate([beta, process.params]), scale)


@program()
def evaluate(target: Target, z: Vector) -> Point:
    """Return the point at `z`."""
    (energy, (params, scale)), gradient = jax.value_and_grad(_energy, has_aux=True)(z, target)
    sound = jnp.isfinite(energy) & jnp.isfinite(gradient).all()
    return Point(z, jnp.where(sound, energy, jnp.inf), jnp.where(sound, gradient, 0), params, scale)


@program(kind="looped")
def log_densities(target: Target, rows: Vector) -> Array:
    """Return minus the energy at each row of coordinates, without the cost of its gradient."""
    found = -jax.lax.map(lambda z: _energy(z, target)[0], rows)
    return jnp.where(jnp.isfinite(found), found, -jnp.inf)
