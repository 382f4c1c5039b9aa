"""The Durbin-Levinson recursion as a `lax.scan`: O(n^2) time and O(n) memory."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from longmem_jax.numerics.arrays import Length, Vector, delayed, impulse, padded, within


class Predictor(NamedTuple):
    """The prediction-error filter (1, -phi_t1, ..., -phi_tt) of order t, padded with zeros."""

    forward: Array
    backward: Array
    """The same t + 1 weights in reverse order."""
    variance: Array


def _first(column: Vector) -> Predictor:
    unit = impulse(column.shape[0])
    return Predictor(unit, unit, column[0])


def _next(predictor: Predictor, column: Vector, active: Array | bool) -> tuple[Predictor, Array]:
    """Raise the order by one; return the new predictor and its reflection coefficient."""
    forward, backward, variance = predictor
    backward = delayed(backward)
    reflection = jnp.where(active, jnp.sum(backward * column) / variance, 0.0)
    raised = Predictor(
        forward - reflection * backward,
        backward - reflection * forward,
        variance * (1 - reflection**2),
    )
    return raised, reflection


def levinson(column: Vector, length: Length) -> tuple[Array, Array]:
    """Return the filter of order length - 1, and the reflection coefficients of lags 1, 2, ..."""
    active = within(column.shape[0], length)[1:]
    last, reflections = lax.scan(lambda p, on: _next(p, column, on), _first(column), active)
    return last.forward, reflections


def innovations(column: Vector, x: Array) -> tuple[Array, Array]:
    """Return the one-step prediction errors of each row of `x`, and their variances."""

    def step(predictor: Predictor, _: None) -> tuple[Predictor, tuple[Array, Array]]:
        error = x @ predictor.backward
        return _next(predictor, column, True)[0], (error, predictor.variance)

    _, (errors, variances) = lax.scan(step, _first(column), length=column.shape[0])
    return jnp.moveaxis(errors, 0, -1), variances


def colour(column: Vector, noise: Array) -> Array:
    """Return L noise for each row of `noise`, where L L' is the Toeplitz matrix of `column`."""
    n = column.shape[0]

    def step(state: tuple[Predictor, Array], t: Array) -> tuple[tuple[Predictor, Array], None]:
        predictor, x = state
        value = jnp.sqrt(predictor.variance) * noise[..., t] - x @ predictor.backward
        return (_next(predictor, column, True)[0], x.at[..., t].set(value)), None

    (_, x), _ = lax.scan(step, (_first(column), jnp.zeros_like(noise)), jnp.arange(n))
    return x


def first_column_and_logdet(
    column: Vector, forward: Array, reflections: Array, length: Length
) -> tuple[Array, Array]:
    """Return T^-1 e_1 and log det T from the last filter and the reflection coefficients."""
    size = column.shape[0]
    shrinkage = jnp.log1p(-(padded(reflections, size - 1) ** 2))
    logdet = length * jnp.log(column[0]) + jnp.sum((length - jnp.arange(1, size)) * shrinkage)
    return padded(forward, size) / (column[0] * jnp.exp(jnp.sum(shrinkage))), logdet
