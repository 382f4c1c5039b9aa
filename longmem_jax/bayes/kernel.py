"""One iteration of a chain: a NUTS trajectory, then Metropolis jumps between peaks.

The posterior of a frequency is a cluster of peaks about 1/n wide, and that of an ARFIMA(1,d,1)
often has two modes. Trajectories seldom cross the valleys between them, so each iteration also
proposes a fresh draw from around the known modes, or a heavy-tailed step in a frequency.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import ndtri
from numpyro.infer.hmc_util import IntegratorState, build_tree, euclidean_kinetic_energy

from longmem_jax.bayes.target import Point, Target, evaluate
from longmem_jax.compilation.programs import program
from longmem_jax.numerics.arrays import Flag, Scalar, Vector

BATCH = 25
"""The most iterations of one call, after which the progress bar moves."""
MAX_DEPTH = 10
MOST_MODES = 8
_NOWHERE = 1e300  # an energy
_FAR, _FAR_SHARE = 0.3, 0.2  # the scale of the steps that look for a distant peak, and their share
_FREEDOM = 6  # of the Student-t around each mode


class Jumps(NamedTuple):
    """The proposals. The spare rows of the mixture over the modes have no weight."""

    log_weights: Vector
    centres: Vector
    roots: Vector
    """The lower Cholesky factor of each mode's Hessian."""
    inverse_roots: Vector
    reach: Vector
    """For each frequency, the step in its coordinate from one peak to the next."""
    per_iteration: Scalar
    """How many jumps follow each trajectory."""
    fresh_share: Scalar
    """The chance that a jump is a fresh draw."""


class Proposal(NamedTuple):
    """Where a jump would go, if the move `is_jump`."""

    is_jump: Flag
    z: Vector
    log_ratio: Scalar
    """The log density of proposing the way back, less that of the way there."""


class Tuning(NamedTuple):
    """What the chains share."""

    inverse_mass: Vector
    mass_root: Vector
    jumps: Jumps
    target_accept: Scalar
    adapting: Scalar


class StepSize(NamedTuple):
    """The state of dual averaging (Hoffman and Gelman, 2014), on the log scale."""

    now: Scalar
    average: Scalar
    centre: Scalar
    shortfall: Scalar
    updates: Scalar

    @classmethod
    def at(cls, log_step: Any) -> "StepSize":
        """Return the state that begins with this step."""
        return cls(*np.array([log_step, log_step, log_step, 0, 0]))

    def updated(self, shortfall: Array) -> "StepSize":
        """Return the state after an acceptance rate this far below its target."""
        count = self.updates + 1
        mean = self.shortfall + (shortfall - self.shortfall) / (count + 10)
        now = self.centre - 10 * jnp.sqrt(count) * mean
        average = self.average + (now - self.average) * count**-0.75
        return StepSize(now, average, self.centre, mean, count)


class Chain(NamedTuple):
    """The state of one chain."""

    point: Point
    step: StepSize


class Trace(NamedTuple):
    """What each iteration records."""

    z: Vector
    params: Vector
    gradient: Vector
    lp: Vector
    energy: Vector
    diverging: Vector
    n_steps: Vector
    acceptance_rate: Vector
    step_size: Vector


def move(
    at: Callable[[Array], Point], chain: Chain, tuning: Tuning, proposal: Proposal, key: Array
) -> tuple[Point, Any]:
    """Return the point after a NUTS trajectory or a jump, and its tree. `at` evaluates a place.

    A jump is a tree of one step, which NUTS accepts by Metropolis's rule. So the program holds the
    gradient once, and takes half as long to compile.

    NumPyro's public kernels cannot carry a point's parameters along, so this calls its
    `build_tree`, which is undocumented; pyproject.toml admits only the releases that were tested.
    """

    # The tree carries the gradient as an opaque pytree, so the whole point rides in its place.
    def leapfrog(step: Array, inverse_mass: Array, state: Any) -> Any:
        z, momentum, _, old = state
        step = jnp.where(proposal.is_jump, 0, step)
        momentum -= step / 2 * old.gradient
        new = at(jnp.where(proposal.is_jump, proposal.z, z + step * inverse_mass @ momentum))
        energy = new.energy - jnp.where(proposal.is_jump, proposal.log_ratio, 0)
        return IntegratorState(new.z, momentum - step / 2 * new.gradient, energy, new)

    point, (first, second) = chain.point, jax.random.split(key)
    momentum = tuning.mass_root @ jax.random.normal(first, point.z.shape)
    tree = build_tree(
        leapfrog,
        euclidean_kinetic_energy,
        IntegratorState(point.z, momentum, point.energy, point),
        tuning.inverse_mass,
        jnp.exp(chain.step.now),
        second,
        max_tree_depth=(jnp.where(proposal.is_jump, 1, MAX_DEPTH), MAX_DEPTH),
    )
    return tree.z_proposal_grad, tree


def _log_mixture(jumps: Jumps, z: Vector) -> Array:
    distance = jnp.sum(jnp.einsum("mi,mij->mj", z - jumps.centres, jumps.roots) ** 2, axis=1)
    log_peaks = jnp.sum(jnp.log(jnp.diagonal(jumps.roots, axis1=1, axis2=2)), axis=1)
    decay = (_FREEDOM + len(z)) / 2 * jnp.log1p(distance / _FREEDOM)
    return jax.nn.logsumexp(jumps.log_weights + log_peaks - decay)


def _proposal(z: Vector, locations: np.ndarray, jumps: Jumps, key: Array) -> tuple[Array, Scalar]:
    """Return a fresh draw or a step in one of the frequencies, and its `Proposal.log_ratio`."""
    uniform = jax.random.uniform(key, (4 + len(z) + _FREEDOM,), minval=1e-300)
    (kind, choice, far, angle), normal = uniform[:4], ndtri(uniform[4:])
    mode = jnp.argmax(jnp.cumsum(jnp.exp(jumps.log_weights)) > choice)
    student = normal[: len(z)] / jnp.sqrt(jnp.mean(normal[len(z) :] ** 2))
    fresh = jumps.centres[mode] + student @ jumps.inverse_roots[mode]
    log_ratio = _log_mixture(jumps, z) - _log_mixture(jumps, fresh)
    if not len(locations):
        return fresh, log_ratio
    frequency = (choice * len(locations)).astype(int)
    step = jnp.where(far < _FAR_SHARE, _FAR, jumps.reach[frequency]) * jnp.tan(jnp.pi * angle)
    stepped = z + step * (jnp.arange(len(z)) == jnp.asarray(locations)[frequency])
    is_fresh = kind < jumps.fresh_share
    return jnp.where(is_fresh, fresh, stepped), jnp.where(is_fresh, log_ratio, 0)


@program(kind="looped")
def advance(
    target: Target, tuning: Tuning, count: Scalar, chain: Chain, seed: Vector
) -> tuple[Chain, Trace]:
    """Run `count` iterations, at most `BATCH`; only so many rows of the trace are filled.

    With a `count` of 0 the chain only jumps to its own place, as `evaluator` needs.
    """
    base = jax.random.wrap_key_data(jnp.asarray(seed), impl="threefry2x32")
    at, moves = functools.partial(evaluate, target), 1 + tuning.jumps.per_iteration

    def iterate(number: Array, state: tuple[Chain, Trace]) -> tuple[Chain, Trace]:
        (chain, trace), i, is_jump = state, number // moves, number % moves > 0
        first, second = jax.random.split(jax.random.fold_in(base, number))
        jump = _proposal(chain.point.z, target.prior.locations, tuning.jumps, first)
        proposal = _either(count > 0, Proposal(is_jump, *jump), Proposal(True, chain.point.z, 0))
        point, tree = move(at, chain, tuning, proposal, second)
        rate = tree.sum_accept_probs / tree.num_proposals
        tuned = chain.step.updated(tuning.target_accept - rate)
        step = _either(tuning.adapting & ~is_jump, tuned, chain.step)
        place = {"z": point.z, "params": point.params, "gradient": point.gradient}
        place["lp"] = -point.energy
        of_trajectory = Trace(
            **place,
            energy=tree.z_proposal_energy,
            diverging=tree.diverging,
            n_steps=tree.num_proposals,
            acceptance_rate=rate,
            step_size=jnp.exp(chain.step.now),
        )
        of_jump = Trace(*(rows[i] for rows in trace))._replace(**place)
        row = _either(is_jump, of_jump, of_trajectory)
        return Chain(point, step), jax.tree.map(lambda rows, x: rows.at[i].set(x), trace, row)

    z, params = chain.point.z.shape, chain.point.params.shape
    blank = Trace(*(jnp.zeros((BATCH, *shape)) for shape in [z, params, z, *[()] * 6]))
    return lax.fori_loop(0, jnp.maximum(count * moves, 1), iterate, (chain, blank))


def evaluator(target: Target) -> Callable[[Vector], Point]:
    """Return `evaluate` by way of `advance`, so that the search for modes compiles nothing more.

    It jumps from a point of so little density that any other is accepted.
    """
    size, frequencies = len(target.prior.labels) + len(target.factors), len(target.prior.locations)
    unit, units = np.eye(size), np.tile(np.eye(size), (MOST_MODES, 1, 1))
    jumps = Jumps(np.zeros(MOST_MODES), units[:, 0], units, units, np.ones(frequencies), 1, 1.0)
    target, tuning = jax.device_put((target, Tuning(unit, unit, jumps, 0.8, False)))
    params = np.zeros(len(target.factors) + len(target.prior.template.param_names))

    def point_at(z: Vector) -> Point:
        nowhere = Point(z, np.array(_NOWHERE), np.zeros(size), params, np.array(1.0))
        chain, seed = Chain(nowhere, StepSize.at(0.0)), np.zeros(2, np.uint32)
        point = jax.device_get(advance(target, tuning, 0, chain, seed)[0].point)
        return point if point.energy < _NOWHERE else point._replace(energy=np.array(np.inf))

    return point_at


def _either(condition: Flag, first: Any, second: Any) -> Any:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), first, second)


@program(kind="looped")
def advance_together(
    target: Target, tuning: Tuning, count: Scalar, chains: Chain, seeds: Vector
) -> tuple[Chain, Trace]:
    """Run `advance` on a stack of chains at once."""
    return jax.vmap(advance, (None, None, None, 0, 0))(target, tuning, count, chains, seeds)
