"""The Kalman filter and smoother, a block of values at a step, so that the work is matrix products.

With s the state before a block, its values and the state after it are

    y = H s + e + noise,        s' = T s + f,        Cov(e) = G,  Cov(f, e) = C,  Cov(f) = Q.

The algebra is formal: only the covariances of the values need be positive definite, and not those
of the states. Values that are not `seen` are predicted, and change nothing.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import block_diag

from longmem_jax.numerics.arrays import Matrix, Vector, padded
from longmem_jax.numerics.dense import differentiable_cholesky


class BlockLaw(NamedTuple):
    """The matrices of one block."""

    loading: Array
    """H."""
    own: Array
    """G."""
    cross: Array
    """C."""
    transition: Array
    """T."""
    drift: Array
    """Q."""


class BlockSystem(NamedTuple):
    """A process, as blocks of `width` values."""

    start: Array
    """The covariance of the first state, whose mean is zero."""
    law: Callable[[Array], BlockLaw]
    """From the number of a block to its matrices."""
    width: int


class Readings(NamedTuple):
    """Series as the rows of `columns`, where they were seen, and the variance of their noise."""

    columns: Matrix
    seen: Vector
    noise: Vector


def added(first: BlockSystem, second: BlockSystem, share: float = 1.0) -> BlockSystem:
    """Return the system of one process plus `share` times another, with the states of both."""

    def law(number: Array) -> BlockLaw:
        a, b = first.law(number), second.law(number)
        return BlockLaw(
            jnp.hstack([a.loading, share * b.loading]),
            a.own + share**2 * b.own,
            jnp.vstack([a.cross, share * b.cross]),
            block_diag(a.transition, b.transition),
            block_diag(a.drift, b.drift),
        )

    return BlockSystem(block_diag(first.start, second.start), law, first.width)


def _in_blocks(readings: Readings, width: int) -> tuple[Array, Readings]:
    """Return the numbers of the blocks, and their readings along a new first axis."""
    count = -(-len(readings.seen) // width)

    def cut(x: Vector) -> Array:
        return jnp.moveaxis(padded(x, count * width).reshape(*x.shape[:-1], count, width), -2, 0)

    return jnp.arange(count), Readings(*map(cut, readings))


def _in_series(blocks: Array, size: int) -> Array:
    """Undo that for one array."""
    series = jnp.moveaxis(blocks, 0, -2)
    return series.reshape(*series.shape[:-2], series.shape[-2] * series.shape[-1])[..., :size]


class _State(NamedTuple):
    """Its mean, with a row for each series, and its covariance."""

    mean: Array
    cov: Array


class _Update(NamedTuple):
    """What a block tells, given the values before it."""

    cov: Array
    """That of its values, without their noise."""
    lower: Array
    """The Cholesky factor L of that of the values seen."""
    root: Array
    """L^-1, with zeros for the values that were not seen."""
    gain: Array
    """The covariance of the next state with the standardised errors."""


def _update(law: BlockLaw, cov: Array, seen: Vector, noise: Vector) -> tuple[Array, _Update]:
    """Return the covariance of the next state, and the update. Neither depends on the data."""
    with_state = cov @ law.loading.T
    own = law.own + law.loading @ with_state
    known = jnp.where(seen[:, None] & seen, own, 0) + jnp.diag(jnp.where(seen, noise, 1))
    lower, root = differentiable_cholesky(known)
    root = root * seen
    gain = (law.cross + law.transition @ with_state) @ root.T
    later = law.transition @ cov @ law.transition.T + law.drift - gain @ gain.T
    return (later + later.T) / 2, _Update(own, lower, root, gain)


def _step(law: BlockLaw, state: _State, block: Readings) -> tuple[_State, _Update, Array]:
    """Return the next state, the update, and the standardised errors of each series."""
    cov, update = _update(law, state.cov, block.seen, block.noise)
    errors = (block.columns - state.mean @ law.loading.T) @ update.root.T
    return _State(state.mean @ law.transition.T + errors @ update.gain.T, cov), update, errors


def _first(system: BlockSystem, readings: Readings) -> _State:
    return _State(jnp.zeros((len(readings.columns), len(system.start))), system.start)


def _filter(system: BlockSystem, readings: Readings, keep: Callable[..., Any]) -> Any:
    """Return `keep(law, state, update, errors)` for each block."""

    def step(state: _State, now: tuple[Array, Readings]) -> tuple[_State, Any]:
        law = system.law(now[0])
        later, update, errors = _step(law, state, now[1])
        return later, keep(law, state, update, errors)

    return lax.scan(step, _first(system, readings), _in_blocks(readings, system.width))[1]


def logdet_and_gram(system: BlockSystem, readings: Readings) -> tuple[Array, Array]:
    """Return log det Sigma and X' Sigma^-1 X, for the values that were seen."""
    end = len(readings.seen) - jnp.argmax(readings.seen[::-1])

    def add(totals: tuple[_State, Array, Array], now: tuple[Array, Readings]) -> Any:
        state, logdet, gram = totals
        state, update, errors = _step(system.law(now[0]), state, now[1])
        return (
            state,
            logdet + 2 * jnp.sum(jnp.log(jnp.diag(update.lower))),
            gram + errors @ errors.T,
        )

    @jax.checkpoint  # so a gradient stores one state for each block, and nothing else
    def step(totals: Any, now: tuple[Array, Readings]) -> tuple[Any, None]:
        is_padding = now[0] * system.width >= end
        return lax.cond(is_padding, lambda totals, _: totals, add, totals, now), None

    k = len(readings.columns)
    first = _first(system, readings), jnp.zeros(()), jnp.zeros((k, k))
    return lax.scan(step, first, _in_blocks(readings, system.width))[0][1:]


def predicted(system: BlockSystem, readings: Readings) -> tuple[Array, Array]:
    """Return the means of the values less their noise, given those before, and the variances."""

    def moments(law: BlockLaw, state: _State, update: _Update, errors: Array) -> tuple[Array, ...]:
        weights = jnp.triu(update.root @ update.cov, 1)
        mean = state.mean @ law.loading.T + errors @ weights
        return mean, jnp.diag(update.cov) - jnp.sum(weights**2, axis=0)

    means, variances = _filter(system, readings, moments)
    return _in_series(means, len(readings.seen)), _in_series(variances, len(readings.seen))


def _backwards(system: BlockSystem, readings: Readings, keep: Callable[..., Any]) -> Any:
    """Return `keep(number, law, state, update, errors, after)` for each block.

    This is de Jong's (1989) backward pass, which inverts no covariance of the states. `after` has
    what the later values say of the next state: a score for each series, and the information.
    """

    def step(after: _State, now: tuple[Array, Readings, _State]) -> tuple[_State, Any]:
        (score, information), (number, block, state) = after, now
        law = system.law(number)
        _, update, errors = _step(law, state, block)
        loading = update.root @ law.loading
        onward = law.transition - update.gain @ loading
        score = errors @ loading + score @ onward
        information = loading.T @ loading + onward.T @ information @ onward
        return _State(score, information), keep(number, law, state, update, errors, after)

    states = _filter(system, readings, lambda law, state, update, errors: state)
    last = _State(jnp.zeros_like(states.mean[0]), jnp.zeros_like(states.cov[0]))
    return lax.scan(step, last, (*_in_blocks(readings, system.width), states), reverse=True)[1]


def step_products(system: BlockSystem, readings: Readings) -> tuple[Array, Array, Array]:
    """Return X' Sigma^-1 s and s' Sigma^-1 s for the step s at each time, and the errors of X.

    The first state has to be the level, so that raising it raises every later value.
    """

    def products(
        _: Array, __: BlockLaw, state: _State, update: _Update, errors: Array, after: _State
    ) -> Any:
        within = update.root @ jnp.tri(system.width)
        missed = jnp.eye(len(state.cov), 1) - update.gain @ within
        squares = jnp.sum(within**2, axis=0) + jnp.sum(missed * (after.cov @ missed), axis=0)
        return errors @ within + after.mean @ missed, squares, errors

    found = _backwards(system, readings, products)
    return tuple(_in_series(x, len(readings.seen)) for x in found)  # type: ignore[return-value]


def smoothed(
    system: BlockSystem, readings: Readings, signal: BlockSystem
) -> tuple[Array, Array, Array]:
    """Return the means of a `signal` given all the values, their variances, and X' Sigma^-1 X.

    The signal has the states of the system.
    """

    def moments(
        number: Array, law: BlockLaw, state: _State, update: _Update, errors: Array, after: _State
    ) -> Any:
        part = signal.law(number)
        with_state = state.cov @ part.loading.T
        with_errors = update.root @ (part.own + law.loading @ with_state)
        with_next = part.cross + law.transition @ with_state - update.gain @ with_errors
        mean = state.mean @ part.loading.T + errors @ with_errors + after.mean @ with_next
        variance = jnp.diag(part.own) + jnp.sum(part.loading.T * with_state, axis=0)
        variance -= jnp.sum(with_errors**2, axis=0)
        variance -= jnp.sum(with_next * (after.cov @ with_next), axis=0)
        return mean, variance, errors @ errors.T

    means, variances, grams = _backwards(system, readings, moments)
    size = len(readings.seen)
    return _in_series(means, size), _in_series(variances, size), grams.sum(axis=0)


def coloured(system: BlockSystem, readings: Readings) -> Array:
    """Return the series whose standardised prediction errors are `readings.columns`."""

    def step(state: _State, now: tuple[Array, Readings]) -> tuple[_State, Array]:
        law, (errors, seen, noise) = system.law(now[0]), now[1]
        cov, update = _update(law, state.cov, seen, noise)
        mean = state.mean @ law.transition.T + errors @ update.gain.T
        weights = update.root @ (update.cov + jnp.diag(noise))
        return _State(mean, cov), state.mean @ law.loading.T + errors @ weights

    series = lax.scan(step, _first(system, readings), _in_blocks(readings, system.width))[1]
    return _in_series(series, len(readings.seen))
