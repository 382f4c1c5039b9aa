"""One iteration of a chain: a NUTS trajectory, then Metropolis jumps between peaks.

The posterior of a frequency is a cluster of peaks about 1/n wide, and that of an ARFIMA(1,d,1)
often has two modes. Trajectories seldom cross the valleys between them, so each iteration also
proposes a fresh draw from around the known modes, and heavy-tailed steps in each frequency.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpyro.infer.hmc_util import IntegratorState, build_tree, euclidean_kinetic_energy

from longmem_jax.bayes.target import Point, Target, evaluate
from longmem_jax.compilation.programs import program
from longmem_jax.numerics.arrays import Scalar, Vector

BATCH = 25
"""The most iterations of one call, after which the progress bar moves."""
MAX_DEPTH = 10
_STEPS_PER_FREQUENCY = 2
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

    params: Vector
    gradient: Vector
    lp: Vector
    energy: Vector
    diverging: Vector
    n_steps: Vector
    acceptance_rate: Vector
    step_size: Vector


def trajectory(
    at: Callable[[Array], Point], chain: Chain, tuning: Tuning, key: Array
) -> tuple[Point, Any]:
    """Return the next point of a NUTS chain, and its tree. `at` evaluates a place.

    NumPyro's public kernels cannot carry a point's parameters along, so this calls its
    `build_tree`, which is undocumented; pyproject.toml admits only the releases that were tested.
    """

    # The tree carries the gradient as an opaque pytree, so the whole point rides in its place.
    def leapfrog(step: Array, inverse_mass: Array, state: Any) -> Any:
        z, momentum, _, old = state
        momentum -= step / 2 * old.gradient
        new = at(z + step * inverse_mass @ momentum)
        return IntegratorState(new.z, momentum - step / 2 * new.gradient, new.energy, new)

    point, (first, second) = chain.point, jax.random.split(key)
    momentum = tuning.mass_root @ jax.random.normal(first, point.z.shape)
    tree = build_tree(
        leapfrog,
        euclidean_kinetic_energy,
        IntegratorState(point.z, momentum, point.energy, point),
        tuning.inverse_mass,
        jnp.exp(chain.step.now),
        second,
        max_tree_depth=MAX_DEPTH,
    )
    return tree.z_proposal_grad, tree


def _log_mixture(jumps: Jumps, z: Vector) -> Array:
    distance = jnp.sum(jnp.einsum("mi,mij->mj", z - jumps.centres, jumps.roots) ** 2, axis=1)
    log_peaks = jnp.sum(jnp.log(jnp.diagonal(jumps.roots, axis1=1, axis2=2)), axis=1)
    decay = (_FREEDOM + len(z)) / 2 * jnp.log1p(distance / _FREEDOM)
    return jax.nn.logsumexp(jumps.log_weights + log_peaks - decay)


def _jump(target: Target, point: Point, jumps: Jumps, key: Array) -> Point:
    size, places = len(point.z), np.tile(target.prior.locations, _STEPS_PER_FREQUENCY)
    first, second = jax.random.split(key)
    normal = jax.random.normal(first, (size + _FREEDOM,))
    choice, angle, chance = jax.random.uniform(second, (3, 1 + len(places)))
    mode = jnp.argmax(jnp.cumsum(jnp.exp(jumps.log_weights)) > choice[0])
    student = normal[:size] / jnp.sqrt(jnp.mean(normal[size:] ** 2))
    fresh = jumps.centres[mode] + student @ jumps.inverse_roots[mode]
    reach = jnp.where(choice[1:] < _FAR_SHARE, _FAR, jnp.tile(jumps.reach, _STEPS_PER_FREQUENCY))
    steps = (reach * jnp.tan(jnp.pi * angle[1:]))[:, None] * np.eye(size)[places]
    steps = jnp.concatenate([jnp.zeros((1, size)), steps])
    correction = _log_mixture(jumps, point.z) - _log_mixture(jumps, fresh)

    def attempt(i: Array, old: Point) -> Point:
        new = evaluate(target, jnp.where(i == 0, fresh, old.z + steps[i]))
        accept = jnp.log(chance[i]) < old.energy - new.energy + jnp.where(i == 0, correction, 0)
        return jax.tree.map(lambda a, b: jnp.where(accept, a, b), new, old)

    return lax.fori_loop(0, len(steps), attempt, point)


@program(kind="looped")
def advance(
    target: Target, tuning: Tuning, count: Scalar, chain: Chain, seed: Vector
) -> tuple[Chain, Trace]:
    """Run `count` iterations, at most `BATCH`; only so many rows of the trace are filled."""
    keys = jax.random.split(
        jax.random.wrap_key_data(jnp.asarray(seed), impl="threefry2x32"), (BATCH, 2)
    )

    def iterate(i: Array, state: tuple[Chain, Trace]) -> tuple[Chain, Trace]:
        chain, trace = state
        point, tree = trajectory(functools.partial(evaluate, target), chain, tuning, keys[i, 0])
        point = _jump(target, point, tuning.jumps, keys[i, 1])
        rate = tree.sum_accept_probs / tree.num_proposals
        tuned = chain.step.updated(tuning.target_accept - rate)
        step = jax.tree.map(lambda a, b: jnp.where(tuning.adapting, a, b), tuned, chain.step)
        row = Trace(
            params=point.params,
            gradient=point.gradient,
            lp=-point.energy,
            energy=tree.z_proposal_energy,
            diverging=tree.diverging,
            n_steps=tree.num_proposals,
            acceptance_rate=rate,
            step_size=jnp.exp(chain.step.now),
        )
        return Chain(point, step), jax.tree.map(lambda rows, x: rows.at[i].set(x), trace, row)

    shapes = [chain.point.params.shape, chain.point.z.shape, *[()] * 6]
    return lax.fori_loop(
        0, count, iterate, (chain, Trace(*(jnp.zeros((BATCH, *s)) for s in shapes)))
    )


@program(kind="looped")
def advance_together(
    target: Target, tuning: Tuning, count: Scalar, chains: Chain, seeds: Vector
) -> tuple[Chain, Trace]:
    """Run `advance` on a stack of chains at once."""
    return jax.vmap(advance, (None, None, None, 0, 0))(target, tuning, count, chains, seeds)
