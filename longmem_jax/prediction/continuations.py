"""Draws that go on from the data, each under its own parameters.

A row of `params` holds the coefficients of the later columns of `sample`, then the parameters of
the model. The rows are taken one at a time, so the working memory is that of one.
"""

from collections.abc import Callable
from typing import Any

from jax import Array, lax

from longmem_jax.compilation.programs import program
from longmem_jax.likelihoods.methods.exact import Exact
from longmem_jax.numerics.arrays import Vector
from longmem_jax.prediction import simulation
from longmem_jax.prediction.conditional import forecast_sample
from longmem_jax.prediction.levels import nuisance_coefficients
from longmem_jax.processes.base import Process
from longmem_jax.processes.model import Model
from longmem_jax.processes.sample import Sample


def for_each_row(
    function: Callable[..., Any],
    template: Model,
    params: Vector,
    sample: Sample,
    *keys: Array,
) -> Any:
    """Apply `function` to each row's model and deviations, and to its key if there are keys."""
    k = len(sample.columns) - 1

    def one(given: tuple[Array, ...]) -> Any:
        row, *key = given
        deviations = sample.columns[:1] - row[:k] @ sample.columns[1:]
        if template.keeps_zeros:
            deviations *= sample.columns[:1] != 0
        return function(template.with_params(row[k:]), sample.with_columns(deviations), *key)

    return lax.map(one, (params, *keys))


def _draw(process: Process, key: Array, n: int) -> Array:
    return simulation.draws(process, key, n, 1, "auto", "stationary", None)[0]


@program("method", "steps")
def continuations(
    template: Process, params: Vector, keys: Array, sample: Sample, method: Exact, steps: int
) -> Array:
    """Return a draw of the next deviations from the regression, given those that were seen.

    It is the future of an unconditional draw, plus the forecast of what its past lacks of the data.
    """

    def of(process: Process, deviations: Sample, key: Array) -> Vector:
        x = _draw(process, key, sample.size + steps)
        lacking = deviations.with_columns(deviations.columns - x[: sample.size])
        future = lax.dynamic_slice_in_dim(x, sample.length, steps)
        return future + forecast_sample(process, lacking, method, steps).mean

    return for_each_row(of, template, params, sample, keys)


@program()
def drawn_levels(template: Process, params: Vector, keys: Array, sample: Sample) -> Array:
    """Return likewise what to add to the stand-in for each level that the differences bridge."""

    def of(process: Process, deviations: Sample, key: Array) -> Vector:
        lacking = deviations.columns - _draw(process, key, sample.size)
        return nuisance_coefficients(process, deviations.with_columns(lacking)).mean

    return for_each_row(of, template, params, sample, keys)
