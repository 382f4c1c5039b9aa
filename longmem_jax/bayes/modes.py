"""The maxima of the posterior and their curvature, from the starts that `fit` uses.

The search is that of `fit`, on the sampler's compiled gradient, so it adds nothing to compile.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from longmem_jax.bayes.kernel import MOST_MODES, evaluator
from longmem_jax.bayes.priors import OrdinaryFit
from longmem_jax.bayes.region import ProcessPrior
from longmem_jax.bayes.target import Point, Target
from longmem_jax.errors import ModelError
from longmem_jax.inference.search.bfgs import BFGS, BFGSState
from longmem_jax.inference.search.loops import minimise_all
from longmem_jax.inference.search.pruning import PRUNED, Pruning
from longmem_jax.inference.search.rule import Evaluation
from longmem_jax.inference.search.starts import feasible, non_stationary_starts
from longmem_jax.numerics.arrays import Scalar
from longmem_jax.processes.model import Model

_NEGLIGIBLE = 8.0  # in log mass, below the heaviest mode
_RULE = BFGS(max_steps=200, tolerance=1e-3)
_FLATTEST = 0.05  # the least curvature believed; the default priors alone give about this much

Evaluate = Callable[[np.ndarray], Point]


class Mode(NamedTuple):
    """A maximum of the posterior, with the Hessian of minus its log density there."""

    point: Point
    hessian: np.ndarray

    @property
    def log_mass(self) -> float:
        """Laplace's approximation of the mass around it, up to a constant."""
        return float(-self.point.energy - np.linalg.slogdet(self.hessian)[1] / 2)


def starts(prior: ProcessPrior, ordinary: OrdinaryFit, step: Scalar = 1.0) -> list[Model]:
    """Return distinct processes to search from, inside the region and the priors' supports.

    A model proposes them with time counted in steps, whose length is `step`.
    """
    template = prior.template
    values = template.params_by_label()
    fixed = {label: x for label, x in values.items() if label not in prior.labels}
    variances = template.variance_labels()
    scaled = template.with_params({k: ordinary.variance for k in variances if k not in fixed})
    changes = [{}, *scaled.starting_values(ordinary.residuals, fixed)]
    changes += non_stationary_starts(scaled, changes, prior.region)
    changes += [changes[min(1, len(changes) - 1)] | c for c in _within_supports(prior, ordinary)]
    proposed = (scaled.with_params(change).in_time_unit(1 / step) for change in changes)
    moved = [_supported(prior, process.with_params(fixed)) for process in proposed]
    inside = [process for process in dict.fromkeys(moved) if prior.contains(process)]
    if not inside and prior.coupled:
        inside = [feasible(moved[0], prior.held)]
    if not inside:
        raise ModelError(
            "The priors and the fixed values leave no start inside the region of "
            f"{type(template).__name__}; check that they allow a stationary, invertible process."
        )
    return inside


def _within_supports(prior: ProcessPrior, ordinary: OrdinaryFit) -> list[dict[str, float]]:
    """Return starts for priors that exclude the usual ones: across each narrowed support."""
    narrowed = {
        label: factor
        for _, label, factor in prior.alone
        if all(factor.ends) and not isinstance(factor.source, tuple)
    }
    changes = [
        {label: float(factor.constrain(u)) for label, factor in narrowed.items()}
        for u in (0.0, -1.0, 1.0)
    ]
    size = 4 * len(ordinary.residuals)
    power = np.abs(np.fft.rfft(ordinary.residuals, size))
    omega = 2 * np.pi * (np.arange(len(power)) + 0.25) / size
    for label in {prior.labels[i] for i in prior.locations} & set(narrowed):
        allowed = (omega > narrowed[label].low) & (omega < narrowed[label].high)
        if allowed.any():
            changes[0][label] = float(omega[allowed][power[allowed].argmax()])
    return changes if narrowed else []


def _supported(prior: ProcessPrior, process: Model) -> Model:
    values = process.params_by_label()
    return process.with_params(
        {k: factor.inside(values[k], abs(values[k]) or 1) for _, k, factor in prior.alone}
    )


def find(target: Target, processes: list[Model], ordinary: OrdinaryFit) -> list[Mode]:
    """Return the modes that carry some mass, heaviest first."""
    prior, at = target.prior, evaluator(target)
    coefficients = [
        f.unconstrain(f.inside(x, spread)) if any(f.ends) else 0.0
        for f, x, spread in zip(target.factors, *ordinary[:2], strict=True)
    ]
    steps = np.full(len(prior.labels) + len(coefficients), 1e-4)
    steps[prior.locations] = 1e-3 / target.sample.size
    scalable = set(prior.template.variance_labels())

    def first_point(process: Model) -> Point:
        """Return the point of `process`, on the scale of the data if that is better."""
        point = at(np.concatenate([prior.unconstrain(process), coefficients]))
        if not (np.isfinite(point.energy) and scalable <= set(prior.labels) and point.scale > 0):
            return point
        rescaled = _supported(prior, process.rescaled(point.scale))
        other = at(np.concatenate([prior.unconstrain(rescaled), coefficients]))
        return other if other.energy < point.energy else point

    def advance(_: np.ndarray, state: BFGSState) -> BFGSState:
        points = [at(z) for z in state.trial]

        def information(wanted: np.ndarray) -> np.ndarray:
            pairs = zip(points, wanted, strict=True)
            return np.array([_hessian(at, x, steps) if w else np.eye(len(steps)) for x, w in pairs])

        energies = np.array([x.energy for x in points])
        gradients = np.array([x.gradient for x in points])
        return _RULE.step(state, Evaluation(energies, gradients, information))

    firsts = np.array([first_point(process).z for process in processes])
    pruning = Pruning(np.zeros(len(firsts), int), np.inf, radius=0.05)
    ends = minimise_all(advance, firsts, np.full(len(firsts), len(steps)), _RULE, pruning)
    modes: list[Mode] = []
    for row in np.argsort(ends.loss):
        if np.isfinite(ends.loss[row]) and ends.status[row] != PRUNED:
            point = at(ends.x[row])
            if not _known(point, modes):
                modes.append(Mode(point, _hessian(at, point, steps)))
    if not modes:
        raise ModelError(
            "The posterior density is zero at every start; check the priors and the fixed values."
        )
    modes.sort(key=lambda mode: -mode.log_mass)
    return [mode for mode in modes if mode.log_mass > modes[0].log_mass - _NEGLIGIBLE][:MOST_MODES]


def _known(point: Point, modes: list[Mode]) -> bool:
    """Tell whether `point` is within half a standard deviation of a mode."""
    return any((gap := point.z - mode.point.z) @ mode.hessian @ gap < 0.25 for mode in modes)


def _hessian(at: Evaluate, point: Point, steps: np.ndarray) -> np.ndarray:
    """Return differences of the gradient, made positive definite."""
    rows = np.zeros((len(steps), len(steps)))
    for i, step in enumerate(np.diag(steps)):
        for sign in (1, -1):  # one side may lie beyond the boundary
            if np.isfinite((near := at(point.z + sign * step)).energy):
                rows[i] = sign * (near.gradient - point.gradient) / steps[i]
                break
    size = np.sqrt(np.maximum(np.abs(np.diag(rows)), _FLATTEST))
    values, vectors = np.linalg.eigh((rows + rows.T) / 2 / np.outer(size, size))
    vectors *= size[:, None]
    return (vectors * np.abs(values)) @ vectors.T + _FLATTEST * np.eye(len(steps))
