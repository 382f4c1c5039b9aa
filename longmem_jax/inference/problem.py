"""A maximum-likelihood problem: what is searched for, and what is concentrated out."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.compilation.programs import program
from longmem_jax.inference.optimizer import Search, minimize
from longmem_jax.inference.regression import Mean, Regression, standardise
from longmem_jax.likelihoods import whittle
from longmem_jax.likelihoods.base import Evaluator, Likelihood, Sample
from longmem_jax.likelihoods.gaussian import evaluator, profile
from longmem_jax.likelihoods.whittle import Periodogram, Whittle
from longmem_jax.numerics.arrays import Vector
from longmem_jax.processes.base import Process

_RIDGE = 2.0  # the curvature that the log-determinant keeps where the region's map goes flat
_PILOT_STEPS = 100
_PILOT_TOLERANCE = 1e-4
_PILOT_REACH = 3.0


@dataclasses.dataclass(frozen=True)
class Problem:
    """The static part of a fit."""

    method: Likelihood
    mean: Mean
    fixed: tuple[str, ...]
    max_steps: int

    def scale_label(self, process: Process) -> str | None:
        """Return the parameter that is concentrated out: the first variance, if none is fixed."""
        variances = np.array(process.param_names)[process.variance_mask()].tolist()
        return variances[0] if variances and not set(variances) & set(self.fixed) else None

    def held(self, process: Process) -> tuple[str, ...]:
        """Return the parameters that the search does not move."""
        scale = self.scale_label(process)
        return self.fixed if scale is None else (*self.fixed, scale)

    def encode(self, process: Process) -> Vector:
        """Return the point of the search space that stands for `process`."""
        return process.to_search_space(self.held(process), self.method.memory_ceiling)

    def decode(self, start: Process, u: Vector) -> Process:
        """Return the process at the point `u`, with the held parameters of `start`."""
        return start.from_search_space(u, self.held(start), self.method.memory_ceiling)

    def on_edge(self, process: Process) -> Vector:
        """Return the mask of the estimated parameters that lie at the edge of the region."""
        return process.edge_mask(self.method.memory_ceiling) & process.free_mask(self.fixed)

    def normalised(self, process: Process) -> Process:
        """Return `process` with the concentrated variance at 1."""
        scale = self.scale_label(process)
        if scale is None:
            return process
        return process.rescaled(1 / process.params[process.param_names.index(scale)])

    def wants_pilot(self, process: Process) -> bool:
        """Tell whether a search on Whittle's likelihood is worth running first."""
        searched = process.free_mask(self.held(process))
        # Whittle's likelihood would keep a pole away from the very frequency of its peak.
        roaming = np.any(searched & process.location_mask())
        return bool(searched.sum() > 1 and not roaming and not isinstance(self.method, Whittle))

    def objective(
        self, start: Process, evaluate: Evaluator
    ) -> Callable[[Array], tuple[Array, Array]]:
        """Return minus the profile log-likelihood of u, with the scale and the coefficients."""

        def value(u: Array) -> tuple[Array, Array]:
            process = self.decode(start, u)
            found = profile(evaluate(process), self.scale_label(start) is not None)
            extra = jnp.concatenate([found.scale[None], found.coefficients])
            return jnp.where(self.method.valid(process), -found.loglik, jnp.inf), extra

        return value

    def curvature(self, start: Process, spectrum: Periodogram, u: Array) -> Array:
        """Return Whittle's expected information on unconstrained space, as a first Hessian."""
        at = self.decode(start, u)
        omega, weights = whittle.off_poles(at, spectrum.omega, spectrum.weights)
        scores = jax.jacfwd(lambda u: self.decode(start, u).log_spectral_density(omega))(u).T
        # A pole's location has unbounded scores, but n values resolve it only to about 1/n.
        if start.location_mask().any():
            scores = jnp.clip(scores, -jnp.sum(weights) / 3, jnp.sum(weights) / 3)
        if self.scale_label(start) is not None:
            scores -= (scores @ weights)[:, None] / jnp.sum(weights)
        information = jnp.nan_to_num((scores * weights) @ scores.T / 2, posinf=0, neginf=0)
        return information + _RIDGE * jnp.eye(len(u))


@program("mean", kind="brief")
def set_up(sample: Sample, mean: Mean) -> tuple[Regression, Periodogram]:
    """Return the standardised regression, and the periodogram of its least-squares residuals."""
    regression = standardise(sample, mean)
    return regression, _first_periodogram(regression.sample)


def _first_periodogram(sample: Sample) -> Periodogram:
    """Return the periodogram of the first column, with zeros in its gaps."""
    found = whittle.periodogram(Sample(sample.columns[:1], sample.true_length))
    return found._replace(values=found.values * sample.length / sample.count)


@program("problem", kind="brief")
def pilot(start: Process, spectrum: Periodogram, problem: Problem, active: Vector = None) -> Search:
    """Maximise Whittle's likelihood, which is cheap and ends near the exact maximum."""
    u = jnp.asarray(problem.encode(start))
    objective = problem.objective(start, lambda process: whittle.terms(process, spectrum))
    curvature = functools.partial(problem.curvature, start, spectrum)
    found = minimize(
        *_only(active, objective, curvature), u[None], _PILOT_STEPS, 1, _PILOT_TOLERANCE
    )
    # Whittle's maximum often lies on the edge, from where no search finds its way back.
    reach = jnp.maximum(jnp.abs(u), _PILOT_REACH)
    return found._replace(x=jnp.clip(found.x, -reach, reach))


@program("problem")
def climb(
    start: Process,
    candidates: Vector,
    sample: Sample,
    spectrum: Periodogram,
    problem: Problem,
    active: Vector = None,
) -> Search:
    """Maximise the problem's own likelihood from the best of the unconstrained `candidates`."""
    objective = problem.objective(start, evaluator(problem.method, sample))
    curvature = functools.partial(problem.curvature, start, spectrum)
    return minimize(
        *_only(active, objective, curvature), candidates, problem.max_steps, len(sample.columns)
    )


def _only(active: Vector, objective: Any, curvature: Any) -> tuple[Any, Any]:
    """Return the two functions with the coordinates that are not `active` held at zero."""
    if active is None:
        return objective, curvature
    both = active[:, None] & active
    return (
        lambda u: objective(jnp.where(active, u, 0)),
        lambda u: jnp.where(both, curvature(u), jnp.eye(len(u))),
    )
