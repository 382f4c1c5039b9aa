"""The regression, averaged over the parameters of the noise.

Given those, a coefficient has a t distribution. The weights of the average are the restricted
likelihood times a prior. That is flat in a bounded parameter such as d, and in each partial
autocorrelation. For a variance it is flat in its share of the standard deviation, so a variance
whose estimate is zero still counts with the sizes that the data allow.
"""

import collections
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.compilation.rows import RowProgram
from longmem_jax.inference.problem.base import Problem
from longmem_jax.inference.problem.objective import Objective
from longmem_jax.inference.problem.reparametrisation import SharedReparametrisation
from longmem_jax.inference.search.shapes import Shaped
from longmem_jax.likelihoods.base import Profile
from longmem_jax.numerics.arrays import Scalar, Vector
from longmem_jax.numerics.importance import AdaptiveRule, GridRule, LogisticProposal, log_logistic
from longmem_jax.processes.constraints import Positive, Real
from longmem_jax.processes.differenced import Differenced
from longmem_jax.processes.sample import Spacing

_WIDTH_IF_POSITIVE, _WIDTH_IF_BOUNDED, _WIDTH_IF_REAL = 2.0, 0.5, 3.0  # of a logistic law in x
_STEP, _FAR = 1e-6, 40.0


class Nodes(NamedTuple):
    """A row for each of some values of the noise's parameters."""

    weights: np.ndarray
    params: np.ndarray
    """Those of the process, at the best scale."""
    beta: np.ndarray
    beta_cov: np.ndarray
    has_level: np.ndarray
    """False where the memory is so high that there is no mean."""
    df: float
    """The degrees of freedom of the scale; infinite if that is not concentrated out."""
    is_accurate: bool


class Peaks(NamedTuple):
    """A problem under the restricted likelihood, and where that is high."""

    problem: Problem
    maxima: list[Any]
    cov: np.ndarray
    """That of the parameters of the first."""


class _AtNode(NamedTuple):
    profile: Profile
    params: Vector
    in_steps: Vector
    """The parameters with time counted in mean steps, so that no prior depends on its unit."""
    differences: Scalar


def _at_node(given: tuple[Objective, SharedReparametrisation, Scalar], x: Array) -> _AtNode:
    objective, reparametrisation, step = given
    theta = reparametrisation.theta(x)
    profile, model = objective.prepare()(theta), theta.model
    profile = profile._replace(loglik=jnp.where(objective.valid(model), profile.loglik, -jnp.inf))
    crosses = reparametrisation.region.max_memory_at_zero > 0.5
    differences = Differenced(model).differences if crosses else 0.0
    return _AtNode(profile, model.params, model.in_time_unit(step).params, differences)


class _Prior:
    """Logistic laws: of the coordinate of a bounded parameter, or of the log of a size."""

    def __init__(self, problem: Problem) -> None:
        start, (step, span) = problem.start, problem.sample.spacing
        self._free = start.free_mask(problem.held)
        self._positive = start.mask_of(Positive)[self._free]
        self._is_variance = start.variance_mask()[self._free]
        units = start.natural_units(Spacing(1.0, span / step))
        self._units = np.array([units.get(label, 1.0) for label in start.param_names])
        self._scale = None
        if problem.scale_label is not None:
            self._scale = start.param_names.index(problem.scale_label)
        y = np.asarray(problem.sample.columns[0])
        self._variance = y @ y / problem.sample.count
        plain = np.where(start.mask_of(Real)[self._free], _WIDTH_IF_REAL, _WIDTH_IF_BOUNDED)
        self.widths = np.where(self._positive, _WIDTH_IF_POSITIVE, plain)

    def offsets(self, x: np.ndarray, in_steps: np.ndarray) -> np.ndarray:
        """Return how far each row lies from the centre of the prior."""
        sizes = in_steps / self._units
        scale = self._variance if self._scale is None else sizes[:, [self._scale]]
        sizes = sizes[:, self._free] / np.where(self._is_variance, scale, 1)
        with np.errstate(all="ignore"):
            return np.where(self._positive, np.log(sizes), x)

    def log_density(self, x: np.ndarray, in_steps: np.ndarray) -> np.ndarray:
        """Return it at each row, up to a constant."""
        return log_logistic(self.offsets(x, in_steps) / self.widths).sum(axis=1)


def _proposals(peaks: Peaks, prior: _Prior) -> list[LogisticProposal]:
    """Return Laplace's approximation around each maximum, with the prior taken as normal."""
    problem, best = peaks.problem, peaks.maxima[0]
    at = problem.unconstrained(best)
    params = best.params
    changes = np.diag(_STEP * np.where(best.mask_of(Positive), params, 1))
    slopes = [problem.unconstrained(best.with_params(params + change)) - at for change in changes]
    jacobian = np.array(slopes) / changes.diagonal()[:, None]
    with np.errstate(all="ignore"):
        cov = jacobian.T @ peaks.cov @ jacobian
    wide, found = np.diag(prior.widths**2) * np.pi**2 / 3, []
    if not (np.isfinite(cov).all() and np.linalg.eigvalsh(cov).min() > 0):
        cov = 100 * wide
    gain = wide @ np.linalg.inv(cov + wide)
    for model in peaks.maxima:
        x = np.clip(at if model is best else problem.unconstrained(model), -_FAR, _FAR)
        in_steps = model.in_time_unit(problem.sample.spacing.step).params
        (offset,) = np.clip(prior.offsets(x[None], in_steps[None]), -_FAR, _FAR)
        narrower = gain @ cov
        found.append(LogisticProposal.over(x - offset + gain @ offset, (narrower + narrower.T) / 2))
    # With several parameters the likelihood may have a ridge, which leads far from any maximum.
    if len(x) > 1:
        found.append(LogisticProposal.over(x - offset, wide))
    return found


def _rule(peaks: Peaks, prior: _Prior) -> AdaptiveRule | GridRule | None:
    """Return None if there is nothing to average over."""
    if not (dimension := len(prior.widths)):
        return None
    return (GridRule if dimension == 1 else AdaptiveRule)(_proposals(peaks, prior))


def averaged(each: Sequence[Peaks], many: bool = False) -> list[Nodes]:
    """Return the nodes of each problem. `many` is as in a search."""
    groups = collections.defaultdict(list)
    for number, peaks in enumerate(each):
        shaped = Shaped(peaks.problem, count=len(each), stacked=many)
        groups[shaped.shapes].append((number, peaks, shaped))
    found: dict[int, Nodes] = {}
    for members in groups.values():
        numbers, own, shapes = zip(*members, strict=True)
        found.update(zip(numbers, _averaged(own, shapes, many), strict=True))
    return [found[number] for number in range(len(each))]


def _averaged(each: Sequence[Peaks], shapes: Sequence[Shaped], many: bool) -> list[Nodes]:
    data = [(x.objective, x.reparametrisation, x.problem.sample.spacing.step) for x in shapes]
    origin, size = np.zeros_like(shapes[0].reparametrisation.unit), shapes[0].engine.sample.size
    program = RowProgram(_at_node, data, origin, size, many, "looped")
    priors = [_Prior(peaks.problem) for peaks in each]
    rules = list(map(_rule, each, priors))
    wanted = [np.zeros((1, 0)) if rule is None else rule.wanted for rule in rules]
    rounds: list[list[Any]] = [[] for _ in each]
    while any(counts := [len(x) for x in wanted]):
        rows = [x.with_spare_coordinates(points) for x, points in zip(shapes, wanted, strict=True)]
        found = program(np.repeat(np.arange(len(each)), counts), np.concatenate(rows))
        leaves = *found.profile, found.params, found.in_steps, found.differences
        for i, stop in enumerate(np.cumsum(counts)):
            if counts[i]:
                own = [leaf[stop - counts[i] : stop] for leaf in leaves]
                rounds[i].append(own)
                if (rule := rules[i]) is not None:
                    in_steps = own[-2][:, shapes[i].positions]
                    rule.add(own[0] + priors[i].log_density(wanted[i], in_steps))
                wanted[i] = wanted[i][:0] if rule is None else rule.wanted
    return [_nodes(*given) for given in zip(shapes, rules, rounds, strict=True)]


def _nodes(shaped: Shaped, rule: AdaptiveRule | GridRule | None, rounds: list[Any]) -> Nodes:
    weights = np.ones(1) if rule is None else rule.weights
    used = weights > 0
    _, coefficients, scale, cov, nobs, params, _, differences = (
        np.concatenate(leaf)[used] for leaf in zip(*rounds, strict=True)
    )
    problem = shaped.problem
    offset, basis = problem.regression.offset, np.asarray(problem.regression.basis)
    k, is_free = len(offset), problem.scale_label is not None
    factors = np.where(problem.start.variance_mask(), scale[:, None], 1)
    return Nodes(
        weights=weights[used],
        params=params[:, shaped.positions] * factors,
        beta=offset + coefficients[:, :k] @ basis.T,
        beta_cov=basis @ cov[:, :k, :k] @ basis.T,
        has_level=differences == 0,
        df=float(nobs[0]) if is_free else np.inf,
        is_accurate=rule is None or rule.is_accurate,
    )
