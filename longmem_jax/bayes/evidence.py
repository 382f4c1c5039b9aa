"""The evidence, or marginal likelihood: the integral of the likelihood over the prior.

The sampler's density lacks two constants: the volume of its map of the coefficients, and the mass
that the product of the priors has inside the region. With those, the evidence is its integral,
which comes from bridge sampling (Meng and Wong, 1996).
"""

import dataclasses
import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np
from jax import Array
from scipy.special import expit, logsumexp

from longmem_jax.bayes.diagnostics import ess_bulk
from longmem_jax.bayes.mixture import StudentMixture, fit_mixture, matching
from longmem_jax.bayes.region import ProcessPrior
from longmem_jax.bayes.target import Target, log_densities
from longmem_jax.compilation.programs import program
from longmem_jax.errors import ModelError
from longmem_jax.numerics.arrays import Matrix
from longmem_jax.processes.constraints import Frequencies, Interval, Positive, Real

_WIDE_SHARE = 0.4  # of the proposals, which draw one frequency from its whole range
_AGREEMENT = 1e-3  # between the log density of a draw and that which the sampler recorded
_CHUNK = 32
_BATCH, _ADAPTATIONS, _BATCHES = 8192, 12, 16
_LEAST_EFFECTIVE = 200

_LogDensity = Callable[[np.ndarray], np.ndarray]


class LogEvidence(NamedTuple):
    """The log of a marginal likelihood, and its Monte Carlo standard error."""

    value: float
    se: float


def log_evidence(target: Target, z: np.ndarray, lp: np.ndarray, seed: int) -> LogEvidence:
    """Return the evidence, from the coordinates and log densities of the sampler's chains."""
    rng = np.random.default_rng([seed, 2])
    integral, variance = _log_integral(_density(target, z, lp), target.prior, z, lp, rng)
    mass, mass_variance = log_prior_mass(target.prior, z[0, 0, : len(target.prior.labels)], rng)
    volume = np.linalg.slogdet(target.basis)[1]
    return LogEvidence(float(integral + volume - mass), float(np.sqrt(variance + mass_variance)))


def _density(target: Target, z: np.ndarray, lp: np.ndarray) -> _LogDensity:
    """Return the log density on the engine that the run used."""
    fastest = target.fastest_engine()
    for engine in [fastest] if fastest.fallback is None else [fastest, fastest.fallback]:
        on_engine = dataclasses.replace(target, sample=engine.sample, method=engine.method)
        density = functools.partial(_in_chunks, on_engine)
        some = slice(None, None, 1 + z.shape[1] // 8)
        if np.allclose(density(np.concatenate(z[:, some])), lp[:, some].ravel(), 0, _AGREEMENT):
            return density
    raise ModelError(
        "The draws do not have the density that the sampler recorded, so the model or a prior "
        "has changed since; sample the posterior again."
    )


def _in_chunks(target: Target, rows: np.ndarray) -> np.ndarray:
    """Return the log density of any number of rows, by one compiled program."""
    chunks = np.resize(rows, (-(-len(rows) // _CHUNK), _CHUNK, rows.shape[1]))
    return np.ravel([log_densities(target, chunk) for chunk in chunks])[: len(rows)]


def _log_integral(
    density: _LogDensity,
    prior: ProcessPrior,
    z: np.ndarray,
    lp: np.ndarray,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """Return the log of the integral of the density, and its variance.

    The first half of each chain shapes the proposal, and the second half enters the bridge.

    A chain seldom carries a weak cycle past a strong one, since the two must then swap labels.
    So proposals with a cycle out of order are relabelled, and importance sampling adds their mass.
    Each point counts towards the bridge by the chance that it is proposed without relabelling.
    """
    half, size = z.shape[1] // 2, z.shape[2]
    proposal = fit_mixture(z[:, :half].reshape(-1, size), rng).widened(prior.locations, _WIDE_SHARE)
    drawn, lp, proposed = z[:, half:].reshape(-1, size), lp[:, half:], proposal.sample(rng, lp.size)
    frequencies, relabellings = _relabellings(prior, size)

    def ascending(rows: np.ndarray) -> np.ndarray:
        return np.sum(np.diff(rows[:, frequencies], axis=1) <= 0, axis=1) == 0

    def under_any_labels(rows: np.ndarray) -> np.ndarray:
        each = [proposal.log_density(rows[:, order]) for order in [np.arange(size), *relabellings]]
        return logsumexp(each, axis=0)

    direct, relabelled = np.full((2, len(proposed)), -np.inf)
    rows = proposed[kept := ascending(proposed)]
    direct[kept] = density(rows) - proposal.log_density(rows)
    for order in relabellings:
        rows = proposed[kept := ascending(proposed[:, order])][:, order]
        relabelled[kept] = density(rows) - under_any_labels(rows)

    proposal_at_draws = proposal.log_density(drawn)
    bridged, above, below = _bridge(lp.ravel() - proposal_at_draws, direct)
    chance = np.exp(proposal_at_draws - under_any_labels(drawn))
    visited = bridged + np.log(chance.mean())
    total = np.logaddexp(visited, logsumexp(relabelled) - np.log(len(proposed)))

    # By the delta method, the error is a mean over the proposals plus one over the draws.
    share = np.exp(visited - total)
    of_proposals = share * above + np.exp(relabelled - total)
    of_draws = (share * (chance / chance.mean() - below)).reshape(lp.shape)
    return total, of_proposals.var() / len(proposed) + _variance_of_mean(of_draws)


def _bridge(drawn: np.ndarray, proposed: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """Return the log integral, from the log ratios of density to proposal at both kinds of point.

    It is a ratio of two means, whose terms come with it, each over its mean.
    """
    value, log_odds = float(np.median(drawn)), np.log(len(drawn) / len(proposed))
    if not np.isfinite(proposed).any():
        raise ModelError("There are too few draws to find the evidence; raise draws.")
    for _ in range(1000):
        above, below = expit(proposed - value + log_odds), expit(value - drawn - log_odds)
        step = np.log(above.sum() / below.sum())
        value += step
        if abs(step) < 1e-8:
            break
    return value, above / above.mean(), below / below.mean()


def _variance_of_mean(chains: np.ndarray) -> float:
    """Allow for autocorrelation, or for the disagreement of the chains if that is more."""
    within = chains.var() / ess_bulk(chains)
    between = chains.mean(axis=1).var(ddof=1) / len(chains) if len(chains) > 1 else 0.0
    return float(max(within, between))


def _relabellings(prior: ProcessPrior, size: int) -> tuple[list[int], list[np.ndarray]]:
    """Return the frequencies that can change places, and each order that moves one such cycle.

    They are those of one process that have the same range, and a free exponent.
    """
    groups: dict[tuple[str, float, float], list[tuple[int, int]]] = {}
    for i in prior.locations:
        part, _, number = prior.labels[i].rpartition("omega.")
        if (exponent := f"{part}c.{number}") in prior.labels:
            key = part, float(prior.factors[i].low), float(prior.factors[i].high)
            groups.setdefault(key, []).append((i, prior.labels.index(exponent)))
    cycles = np.array(max(groups.values(), key=len, default=[]), int).reshape(-1, 2)
    orders = {}
    for old, new in itertools.permutations(range(len(cycles)), 2):
        order = np.arange(size)
        order[cycles] = np.insert(np.delete(cycles, old, axis=0), new, cycles[old], axis=0)
        orders[tuple(order)] = order
    return cycles[:, 0].tolist(), list(orders.values())


def log_prior_mass(
    prior: ProcessPrior, inside: np.ndarray, rng: np.random.Generator
) -> tuple[float, float]:
    """Return the log of the integral of `prior.log_density`, and its variance.

    Only the parameters that the region can cut need integrating. That is done by importance
    sampling, with a proposal that adapts from around the coordinates `inside`.
    """
    cut = [i for i, label in enumerate(prior.labels) if label in _labels_cut(prior)]
    if not cut:
        return 0.0, 0.0
    prior = dataclasses.replace(
        prior,
        template=prior.process(inside),
        factors=tuple(prior.factors[i] for i in cut),
        labels=tuple(prior.labels[i] for i in cut),
    )

    def weighted(proposal: StudentMixture) -> tuple[np.ndarray, np.ndarray]:
        u = proposal.sample(rng, _BATCH)
        logs = np.asarray(_log_priors(prior, u)) - proposal.log_density(u)
        return u, np.where(np.isfinite(logs), logs, -np.inf)

    proposal = StudentMixture(np.ones(1), inside[None, cut], np.eye(len(cut))[None])
    for _ in range(_ADAPTATIONS):
        u, logs = weighted(proposal)
        if (found := np.isfinite(logs)).sum() < _LEAST_EFFECTIVE:
            proposal = proposal._replace(covariances=proposal.covariances / 4)
            continue
        # Capping the largest weights keeps a few draws from collapsing the proposal.
        weights = np.exp(np.minimum(logs[found] - np.sort(logs)[-_LEAST_EFFECTIVE], 0))
        proposal = matching(u[found], weights[None])
    logs = np.concatenate([weighted(proposal)[1] for _ in range(_BATCHES)])
    mass = logsumexp(logs) - np.log(len(logs))
    return mass, np.exp(logs - mass).var() / len(logs)


def _labels_cut(prior: ProcessPrior) -> set[str]:
    """Return the labels whose region is more than the range of each."""
    found: set[str] = set()
    for (labels, constraint), _ in prior.region.blocks(prior.template):
        single_frequency = isinstance(constraint, Frequencies) and len(labels) == 1
        if not (single_frequency or isinstance(constraint, Real | Positive | Interval)):
            found.update(labels)
    return found


@program()
def _log_priors(prior: ProcessPrior, u: Matrix) -> Array:
    return jax.vmap(prior.log_density)(u)
