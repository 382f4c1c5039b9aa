"""A surface at concrete points, through compiled programs that know nothing of the search.

They take every parameter in its natural form, so which ones are fixed makes no difference to them.
On a short series the exact likelihood is split at the autocovariances (see `likelihoods.sharing`):
each half is differentiated by autodiff, and the chain rule joins them here.
"""

import dataclasses
import functools
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.compilation.programs import Program, program
from longmem_jax.inference.surface import Derivatives, Slopes, Surface
from longmem_jax.likelihoods import sharing
from longmem_jax.likelihoods.gaussian import Profile
from longmem_jax.numerics.arrays import Vector, floats, in_float64
from longmem_jax.processes.base import Process
from longmem_jax.processes.tabulated import Tabulated

_LEAST_LAGS = 2048  # so that the common sizes share a family's programs
_LONGEST_IN_THREADS = 2**17  # each thread needs the memory of one gradient


@program(kind="looped")
def _first_order(surface: Surface, values: Vector) -> Array:
    slopes, found = surface.slopes(lambda x: x)(values)
    return jnp.concatenate([jnp.stack([found.loglik, found.scale]), found.coefficients, slopes[0]])


@program(kind="brief")
def _second_order(surface: Surface, values: Vector, direction: Vector) -> Any:
    slopes = surface.slopes(lambda x: x)
    now, change, found = jax.jvp(slopes, (values,), (direction,), has_aux=True)
    return found, now.gradient, change


@program(kind="looped")
def _curvature(surface: Surface, values: Vector, directions: Vector) -> Array:
    return surface.curvature(lambda x: values + x @ directions, jnp.zeros(len(directions)))


@program("lags", kind="looped")
def _table(process: Process, lags: int, params: Vector) -> Array:
    """Return the autocovariances, and then their derivative in each parameter, as rows."""

    def along(direction: Array) -> Any:
        return jax.jvp(lambda x: process.with_params(x).acvf(lags), (params,), (direction,))

    acvf, slopes = jax.vmap(along, out_axes=(None, 0))(jnp.eye(len(params)))
    return jnp.concatenate([acvf[None], slopes])


@program("lags", kind="brief")
def _bend(process: Process, lags: int, params: Vector, direction: Vector, weights: Vector) -> Array:
    """Return the Hessian of a weighted sum of the autocovariances, times `direction`."""
    return jax.jvp(lambda x: _table(process, lags, x)[1:] @ weights, (params,), (direction,))[1]


class _Bound:
    """A program with its first arguments given, which is ready by the time it is called."""

    def __init__(self, source: Program[..., Any], given: tuple[Any, ...], *like: Vector) -> None:
        self._source, self._arguments = source, (*given, *like)
        self._leaves = [x for x in jax.tree.leaves(given) if not isinstance(x, int)]

    def prepare(self) -> None:
        self._source.prepare(*self._arguments)

    @functools.cached_property
    def compiled(self) -> Any:
        return self._source.compile(*self._arguments)

    def __call__(self, *rest: np.ndarray) -> Any:
        return jax.tree.map(np.asarray, self.compiled(*self._leaves, *rest))


class Scorer:
    """Gives the value and the derivatives of a concrete surface."""

    def __init__(self, surface: Surface) -> None:
        model, self._count = floats(surface.model), len(surface.sample.columns) - 1
        values = np.zeros(surface.leading + len(model.param_names))
        self._split = sharing.applies(model, surface.sample, surface.method)
        self._halves: list[_Bound] = []
        if self._split:
            sample, method = sharing.widened(surface.sample, surface.method)
            lags, params, values = max(sample.size, _LEAST_LAGS), values, np.zeros(sample.size)
            self._table = _Bound(_table, (model, lags), params)
            self._bend = _Bound(_bend, (model, lags), params, params, np.zeros(lags))
            self._halves = [self._table, self._bend]
            surface = Surface(Tabulated(values), sample, None, surface.free_scale, method)
        else:
            surface = dataclasses.replace(surface, model=model)
        given = (
            jax.device_put(dataclasses.replace(surface, free_scale=np.bool(surface.free_scale))),
        )
        self._size, self._columns = surface.sample.size, len(surface.sample.columns)
        self._first = _Bound(_first_order, given, values)
        self._second = _Bound(_second_order, given, values, values)
        self._curvature = None
        if not model.concentrates:
            self._curvature = _Bound(_curvature, given, values, np.eye(len(values)))
        self._pool = ThreadPoolExecutor(min(os.cpu_count() or 1, 4))  # its threads end with it

    def prepare(self, second_order: bool) -> None:
        """Begin to compile all that a search needs, and with `second_order` its conclusion."""
        wanted = [self._first, self._curvature, *self._halves[:1]]
        for bound in wanted + [self._second, *self._halves[1:]] * second_order:
            if bound is not None:
                bound.prepare()

    def _each(self, function: Callable[[Any], Any], rows: Any, uses: Iterable[Any]) -> list[Any]:
        """Apply `function`, which `uses` some programs, to each row, on several cores."""
        for bound in uses:
            _ = bound.compiled
        if len(rows) < 2 or self._size > _LONGEST_IN_THREADS:
            return list(map(function, rows))
        return list(self._pool.map(in_float64(function), rows))

    def first_order(self, points: np.ndarray, valid: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return, in rows: the log-likelihood; its gradient; the scale and the coefficients.

        A point that is not `valid` gets -inf.
        """

        def at(values: np.ndarray) -> np.ndarray:
            if not self._split:
                return self._first(values)
            table = self._table(values)[:, : self._size]
            found = self._first(table[0])
            with np.errstate(all="ignore"):
                gradient = table[1:] @ found[1 + self._columns :]
            return np.concatenate([found[: 2 + self._count], gradient])

        found = np.zeros((len(points), 2 + self._count + points.shape[1]))
        found[:, :2] = -np.inf, 1
        if valid.any():
            found[valid] = self._each(at, points[valid], [self._first, *self._halves[:1]])
        return found[:, 0], found[:, 2 + self._count :], found[:, 1 : 2 + self._count]

    def curvatures(self, points: np.ndarray, directions: np.ndarray) -> list[np.ndarray]:
        """Return `Surface.curvature` at each point, along its own rows of `directions`."""
        bound, pairs = self._curvature, list(zip(points, directions, strict=True))
        assert bound is not None
        return self._each(lambda pair: bound(*pair), pairs, [bound])

    def derivatives(self, values: np.ndarray, places: np.ndarray) -> Derivatives:
        """Return the first and second derivatives in the values at these `places`."""
        table = self._table(values) if self._split else None

        def along(direction: np.ndarray) -> tuple[Profile, np.ndarray, Slopes]:
            if table is None:
                return self._second(values, direction)
            acvf, slopes = table[0, : self._size], table[1:, : self._size]
            found, gradient, change = self._second(acvf, direction @ slopes)
            bend = self._bend(values, direction, np.pad(gradient, (0, len(table[0]) - len(acvf))))
            return found, slopes @ gradient, change._replace(gradient=slopes @ change[0] + bend)

        directions = np.eye(len(values))[places] if len(places) else np.zeros((1, len(values)))
        each = self._each(along, directions, [self._second, *self._halves[1:]])
        (found, gradient, _), k = each[0], self._count
        hessian, coefficients, *rest = (
            np.array(rows)[: len(places)] for rows in zip(*(x[2] for x in each), strict=True)
        )
        found = found._replace(
            coefficients=found.coefficients[:k], coefficient_cov=found.coefficient_cov[:k, :k]
        )
        changes = Slopes(hessian[:, places], coefficients[:, :k], *rest)
        return Derivatives(found, gradient[places], changes)
