"""The maxima of the posterior and their curvature, from the starts that `fit` uses.

The search runs in NumPy on the compiled gradient, so it adds nothing to compile.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np

from longmem_jax.bayes.priors import LeastSquares
from longmem_jax.bayes.region import ProcessPrior
from longmem_jax.bayes.target import Point, Target, evaluate
from longmem_jax.errors import ModelError
from longmem_jax.inference.starts import beyond_one_half, feasible
from longmem_jax.processes.model import Model

MOST_MODES = 8
_NEGLIGIBLE = 8.0  # in log mass, below the heaviest mode
_STEPS, _HALVINGS = 100, 20
_TOLERANCE = 1e-3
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


def starts(prior: ProcessPrior, ordinary: LeastSquares) -> list[Model]:
    """Return distinct processes to climb from, inside the region and the priors' supports."""
    template = prior.template
    values = dict(zip(template.param_names, template.params, strict=True))
    fixed = {label: x for label, x in values.items() if label not in prior.labels}
    variances = np.array(template.param_names)[template.variance_mask()].tolist()
    scaled = template.with_params({k: ordinary.variance for k in variances if k not in fixed})
    changes = [{}, *scaled.starting_values(ordinary.residuals, fixed)]
    changes += beyond_one_half(scaled, changes, prior.ceiling)
    changes += [changes[min(1, len(changes) - 1)] | c for c in _within_supports(prior, ordinary)]
    moved = [_supported(prior, scaled.with_params(change | fixed)) for change in changes]
    inside = [process for process in dict.fromkeys(moved) if prior.contains(process)]
    if not inside and prior.coupled:
        inside = [feasible(moved[0], prior.held)]
    if not inside:
        raise ModelError(
            "The priors and the fixed values leave no start inside the region of "
            f"{type(template).__name__}; check that they allow a stationary, invertible process."
        )
    return inside


def _within_supports(prior: ProcessPrior, ordinary: LeastSquares) -> list[dict[str, float]]:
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
    values = dict(zip(process.param_names, process.params, strict=True))
    return process.with_params(
        {k: factor.inside(values[k], abs(values[k]) or 1) for _, k, factor in prior.alone}
    )


def find(target: Target, processes: list[Model], ordinary: LeastSquares) -> list[Mode]:
    """Return the modes that carry some mass, heaviest first."""
    prior, placed = target.prior, jax.device_put(target)
    coefficients = [
        f.unconstrain(f.inside(x, spread)) if any(f.ends) else 0.0
        for f, x, spread in zip(target.factors, *ordinary[:2], strict=True)
    ]
    steps = np.full(len(prior.labels) + len(coefficients), 1e-4)
    steps[prior.locations] = 1e-3 / target.sample.size
    scalable = set(np.array(prior.template.param_names)[prior.template.variance_mask()])

    def at(z: np.ndarray) -> Point:
        return jax.device_get(evaluate(placed, z))

    def start(process: Model) -> Point:
        return at(np.concatenate([prior.unconstrain(process), coefficients]))

    modes: list[Mode] = []
    for process in processes:
        point = start(process)
        if np.isfinite(point.energy) and scalable <= set(prior.labels) and point.scale > 0:
            rescaled = start(_supported(prior, process.rescaled(point.scale)))
            point = min(point, rescaled, key=lambda p: float(p.energy))
        if np.isfinite(point.energy):
            point = _climb(at, point, _hessian(at, point, steps), modes)
            if not _known(point, modes):
                modes.append(Mode(point, _hessian(at, point, steps)))
    if not modes:
        raise ModelError(
            "The posterior density is zero at every start; check the priors and the fixed "
            "values, or give a process with a larger grid=."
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
        for sign in (1, -1):  # one side may lie beyond an edge
            if np.isfinite((near := at(point.z + sign * step)).energy):
                rows[i] = sign * (near.gradient - point.gradient) / steps[i]
                break
    size = np.sqrt(np.maximum(np.abs(np.diag(rows)), _FLATTEST))
    values, vectors = np.linalg.eigh((rows + rows.T) / 2 / np.outer(size, size))
    vectors *= size[:, None]
    return (vectors * np.abs(values)) @ vectors.T + _FLATTEST * np.eye(len(steps))


def _climb(at: Evaluate, point: Point, hessian: np.ndarray, modes: list[Mode]) -> Point:
    """Run BFGS with backtracking, until it settles or joins a known mode."""
    inverse, identity = np.linalg.inv(hessian), np.eye(len(hessian))
    for _ in range(_STEPS):
        step = -inverse @ point.gradient
        if -step @ point.gradient < _TOLERANCE or _known(point, modes):
            break
        step /= max(1, np.abs(step).max())
        trials = (at(point.z + step / 2**i) for i in range(_HALVINGS))
        better = next((trial for trial in trials if trial.energy < point.energy), None)
        if better is None:
            break
        moved, turned, point = better.z - point.z, better.gradient - point.gradient, better
        if (curvature := moved @ turned) > 0:
            projection = identity - np.outer(moved, turned) / curvature
            inverse = projection @ inverse @ projection.T + np.outer(moved, moved) / curvature
    return point
