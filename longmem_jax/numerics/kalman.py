"""Kalman recursions for a state that holds forecasts (Chan and Palma, 1998, equations 2.4-2.15).

    y_t = X_t[0] + e_t,        X_{t+1} = F X_t + psi e_t,

where X_t[j] is the forecast of y_{t+j} from the infinite past before t. F moves the state up one
place, and fills the last with `closure` @ X_t, or with zero.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from longmem_jax.numerics.arrays import Matrix, Vector, delayed, impulse, padded


class StateSpace(NamedTuple):
    """psi_1..psi_m, var(e), the covariance of X_1, and the last row of F."""

    psi: Array
    variance: Array
    initial: Array
    closure: Any = None

    def advance(self, x: Vector) -> Vector:
        """Return F x along the last axis."""
        if self.closure is None:
            return padded(x[..., 1:], x.shape[-1])
        return jnp.concatenate([x[..., 1:], (x @ self.closure)[..., None]], axis=-1)

    def retreat(self, x: Array) -> Array:
        """Return F' x along the last axis."""
        return delayed(x) if self.closure is None else delayed(x) + x[..., -1:] * self.closure


class Steps(NamedTuple):
    """For each time: the prediction errors, their variance, and what else was asked for."""

    errors: Array
    variances: Array
    gains: Array
    means: Array
    covariances: Array


def riccati(model: StateSpace, rows: Matrix, observed: Array, kept: int = 0) -> Steps:
    """Filter each of `rows` in O(m^2) a step, skipping the update where nothing is `observed`.

    With `kept`, also return the gains, and that many leading rows of each predicted state and of
    its covariance.
    """
    shock = model.variance * model.psi

    def step(state: tuple[Array, Array], now: tuple[Array, Array]) -> tuple[Any, Steps]:
        (mean, cov), (values, seen) = state, now
        errors, variance = values - mean[:, 0], cov[0, 0] + model.variance
        joint = model.advance(cov[0]) + shock
        gain = jnp.where(seen, joint / variance, 0)
        moved = model.advance(model.advance(cov).T).T + shock[:, None] * model.psi
        later = model.advance(mean) + errors[:, None] * gain, moved - gain[:, None] * joint
        return later, Steps(
            errors, variance, gain if kept else gain[:0], mean[:, :kept], cov[:kept]
        )

    first = jnp.zeros((len(rows), len(model.psi))), model.initial
    if model.closure is None:
        # The step is then linear in the covariance, so a gradient stores only vectors.
        return lax.scan(step, first, (jnp.transpose(rows), observed))[1]
    return _checkpointed_scan(step, first, (jnp.transpose(rows), observed))


def _checkpointed_scan(step: Callable[..., Any], first: Any, inputs: tuple[Array, ...]) -> Any:
    """Return the outputs of a scan whose gradient stores only about sqrt(n) of its states."""
    n = len(inputs[0])
    width = math.isqrt(n - 1) + 1

    def blocks(x: Array) -> Array:
        return jnp.pad(x, [(0, width**2 - n)] + [(0, 0)] * (x.ndim - 1)).reshape(
            width, width, *x.shape[1:]
        )

    block = jax.checkpoint(lambda state, part: lax.scan(step, state, part), prevent_cse=False)
    _, outputs = lax.scan(block, first, jax.tree.map(blocks, inputs))
    return jax.tree.map(lambda x: x.reshape(width**2, *x.shape[2:])[:n], outputs)


def chandrasekhar(acvf: Vector, rows: Matrix) -> tuple[Vector, Vector]:
    """Return the errors and variances of `riccati`, without gaps, in O(m) a step.

    From a stationary start the covariance changes by rank one at each step, so two vectors carry
    it (Morf, Sidhu and Kailath, 1974). `acvf` holds the lags 0..m that are not zero.
    """
    size = len(acvf)

    def step(state: Array, values: Array) -> tuple[Array, Array]:
        change, joint, means = state[:1], state[1:2], state[2:]
        reflection, errors = change[0, 0] / joint[0, 0], values - means[:, 0]
        updated = (change - reflection * joint, means + errors[:, None] / joint[0, 0] * joint)
        change_on, means_on = (padded(x[:, 1:], size) for x in updated)
        later = jnp.concatenate([change_on, joint - reflection * change, means_on])
        return later, state[1:, 0]

    first = jnp.pad(jnp.stack([padded(acvf[1:], size), acvf]), ((0, len(rows)), (0, 0)))
    heads = lax.scan(step, first, jnp.transpose(rows))[1]
    return rows.T - heads[:, 1:], heads[:, 0]


def filtered(steps: Steps, observed: Array) -> tuple[Array, Array]:
    """Return the mean and covariance of the kept states of one series, given the values so far."""
    kept = steps.means.shape[-1]
    joint, weight = steps.covariances[:, :, 0], observed / steps.variances
    mean = steps.means[:, 0] + joint * (weight * steps.errors[:, 0])[:, None]
    return mean, steps.covariances[:, :, :kept] - weight[:, None, None] * joint[:, None] * joint[
        ..., None
    ]


def smoothed(model: StateSpace, steps: Steps, observed: Array) -> tuple[Array, Array]:
    """Return the same given all the values, by de Jong's (1989) backward recursion."""
    m, kept = len(model.psi), steps.means.shape[-1]
    unit = impulse(m)

    def step(state: tuple[Array, Array], now: tuple[Steps, Array]) -> tuple[Any, Any]:
        (score, information), ((errors, variance, gain, mean, cov), seen) = state, now

        def back(x: Array) -> Array:
            return model.retreat(x) - (x @ gain)[..., None] * unit

        score = back(score) + seen * errors[0] / variance * unit
        information = back(back(information).T) + seen / variance * unit[:, None] * unit
        return (score, information), (
            mean[0] + cov @ score,
            cov[:, :kept] - cov @ information @ cov.T,
        )

    return lax.scan(step, (jnp.zeros(m), jnp.zeros((m, m))), (steps, observed), reverse=True)[1]
