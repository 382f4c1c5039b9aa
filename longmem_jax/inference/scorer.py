"""A surface at concrete points, through compiled programs that know nothing of the search.

They take every parameter in its natural form, so which ones are fixed makes no difference to them.
"""

import dataclasses
import functools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.compilation.programs import Bound, program
from longmem_jax.inference.surface import Derivatives, Slopes, Surface
from longmem_jax.likelihoods import condensed, sharing
from longmem_jax.likelihoods.base import Profile
from longmem_jax.likelihoods.exact import Exact
from longmem_jax.likelihoods.restricted import Restricted
from longmem_jax.numerics.arrays import Vector, floats, in_float64
from longmem_jax.processes.base import Process
from longmem_jax.processes.tabulated import Tabulated

_LEAST_LAGS = 2048  # so that the common sizes share a family's programs
_LONGEST_IN_THREADS = 2**17  # each thread needs the memory of one gradient


@program()
def _first_order(surface: Surface, values: Vector) -> Array:
    slopes, found = surface.slopes(lambda x: x)(values)
    return jnp.concatenate([jnp.stack([found.loglik, found.scale]), found.coefficients, slopes[0]])


@program(kind="brief")
def _second_order(
    surface: Surface, values: Vector, direction: Vector
) -> tuple[Profile, Array, Slopes]:
    now, change, found = jax.jvp(surface.slopes(lambda x: x), (values,), (direction,), has_aux=True)
    return found, now.gradient, change


@program()
def _curvature(surface: Surface, values: Vector, directions: Vector) -> Array:
    return surface.curvature(lambda x: values + x @ directions, jnp.zeros(len(directions)))


class Scorer:
    """Gives the value and the derivatives of a concrete surface."""

    def __init__(self, surface: Surface) -> None:
        self._count, self._size = len(surface.sample.columns) - 1, surface.sample.size
        self._pool = ThreadPoolExecutor(min(os.cpu_count() or 1, 4))  # its threads end with it
        self._bind(dataclasses.replace(surface, free_scale=np.bool(surface.free_scale)))

    def _bind(self, surface: Surface) -> None:
        values = np.zeros(surface.leading + len(surface.model.param_names))
        surface = jax.device_put(dataclasses.replace(surface, model=floats(surface.model)))
        self._first = _first_order.bind(surface, like=[values])
        self._second = _second_order.bind(surface, like=[values, values])
        self._curvature = _curvature.bind(surface, like=[values, np.diag(values)])
        self._climbing = [self._first] + [self._curvature] * (not surface.model.concentrates)
        self._concluding = [self._second]

    def _at(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(self._first(values))

    def _changes(self, values: np.ndarray) -> Callable[[np.ndarray], Any]:
        return lambda direction: jax.device_get(self._second(values, direction))

    def trusted(self, values: np.ndarray) -> "Scorer":
        """Return a scorer of the same values that is exact at this point."""
        return self

    def prepare(self, concluding: bool) -> None:
        """Begin to compile all that a search needs, and if `concluding` its second derivatives."""
        for bound in self._concluding * concluding + self._climbing:  # the slowest first
            bound.prepare()

    def _each(self, function: Callable[[Any], Any], rows: Any, uses: Sequence[Bound]) -> list[Any]:
        """Apply `function`, which `uses` some programs, to each row, on several cores."""
        for bound in uses:
            bound.wait()
        if len(rows) < 2 or self._size > _LONGEST_IN_THREADS:
            return list(map(function, rows))
        return list(self._pool.map(in_float64(function), rows))

    def first_order(self, points: np.ndarray, valid: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return, in rows: the log-likelihood; its gradient; the scale and the coefficients.

        A point that is not `valid` gets -inf.
        """
        found = np.zeros((len(points), 2 + self._count + points.shape[1]))
        found[:, :2] = -np.inf, 1
        if valid.any():
            found[valid] = self._each(self._at, points[valid], self._climbing)
        return found[:, 0], found[:, 2 + self._count :], found[:, 1 : 2 + self._count]

    def curvatures(self, points: np.ndarray, directions: np.ndarray) -> list[np.ndarray]:
        """Return `Surface.curvature` at each point, along its own rows of `directions`."""
        pairs = list(zip(points, directions, strict=True))
        return self._each(lambda pair: np.asarray(self._curvature(*pair)), pairs, self._climbing)

    def derivatives(self, values: np.ndarray, places: np.ndarray) -> Derivatives:
        """Return the first and second derivatives in the values at these `places`."""
        directions = np.eye(len(values))[places] if len(places) else np.zeros((1, len(values)))
        each = self._each(self._changes(values), directions, self._concluding)
        (found, gradient, _), k = each[0], self._count
        hessian, coefficients, *rest = (
            np.array(rows)[: len(places)] for rows in zip(*(x[2] for x in each), strict=True)
        )
        found = found._replace(
            coefficients=found.coefficients[:k], coefficient_cov=found.coefficient_cov[:k, :k]
        )
        changes = Slopes(hessian[:, places], coefficients[:, :k], *rest)
        return Derivatives(found, gradient[places], changes)


@program("lags")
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


@program(kind="brief")
def _first_in_table(surface: Surface, table: Tabulated) -> Array:
    return _first_order(dataclasses.replace(surface, model=table), table.table)


@program(kind="brief")
def _second_in_table(surface: Surface, table: Tabulated, direction: Vector) -> Any:
    return _second_order(dataclasses.replace(surface, model=table), table.table, direction)


class _SplitScorer(Scorer):
    """The exact likelihood of a short series, split at the autocovariances.

    One half is compiled for each family and the other for each size. Autodiff differentiates
    both, and the chain rule joins them here.
    """

    def _bind(self, surface: Surface) -> None:
        sample, method = sharing.widened(surface.sample, surface.method)
        process, params = floats(surface.model), np.zeros(len(surface.model.param_names))
        effort, self._crossing = sharing.effort(process), None
        if isinstance(method, Restricted) and method.crosses:
            process, self._crossing = method.stationary(process), method.stationary(surface.model)
        self._size, self._columns, self._length = sample.size, len(sample.columns), sample.length
        lags, acvf = max(sample.size, _LEAST_LAGS), np.zeros(sample.size)
        surface = jax.device_put(Surface(None, sample, None, surface.free_scale, method))
        self._table = _table.bind(process, lags, like=[params], kind=effort)
        self._bend = _bend.bind(process, lags, like=[params, params, np.zeros(lags)])
        self._inverse = sharing.inverted.bind(like=[acvf, sample.length])
        table = Tabulated(acvf, (acvf, acvf[0]), self._crossing and acvf[0])
        self._first = _first_in_table.bind(surface, like=[table])
        self._second = _second_in_table.bind(surface, like=[table, acvf])
        self._climbing = [self._table, self._inverse, self._first]
        self._concluding = [self._bend, self._second]

    def _tabulated(self, values: np.ndarray, acvf: np.ndarray) -> tuple[Any, ...]:
        """Return the leaves of a `Tabulated`."""
        count = [self._crossing.with_params(values).differences] if self._crossing else []
        return acvf, *self._inverse(acvf, self._length), *count

    def _at(self, values: np.ndarray) -> np.ndarray:
        table = np.asarray(self._table(values))[:, : self._size]
        found = np.asarray(self._first(*self._tabulated(values, table[0])))
        with np.errstate(all="ignore"):
            return np.concatenate(
                [found[: 2 + self._count], table[1:] @ found[1 + self._columns :]]
            )

    def _changes(self, values: np.ndarray) -> Callable[[np.ndarray], Any]:
        table = np.asarray(self._table(values))
        acvf, slopes = table[0, : self._size], table[1:, : self._size]
        tabulated = self._tabulated(values, acvf)

        def along(direction: np.ndarray) -> tuple[Profile, np.ndarray, Slopes]:
            found, gradient, change = jax.device_get(self._second(*tabulated, direction @ slopes))
            bend = self._bend(values, direction, np.pad(gradient, (0, len(table[0]) - len(acvf))))
            hessian = slopes @ change.gradient + np.asarray(bend)
            return found, slopes @ gradient, change._replace(gradient=hessian)

        return np.errstate(all="ignore")(along)


class _CondensedScorer(Scorer):
    """The exact likelihood of a long series from its digest, by programs for every length."""

    def _bind(self, surface: Surface) -> None:
        self._surface, method = surface, surface.method.with_engine(Exact())
        spare = -len(surface.sample.columns) % sharing.COLUMNS
        self._size, self._columns = 0, len(surface.sample.columns) + spare
        fine, coarse = (
            jax.device_put(Surface(floats(surface.model), x, None, surface.free_scale, method))
            for x in condensed.digests_for(surface.sample, method, spare)
        )
        values = np.zeros(len(surface.model.param_names))
        self._first, self._check = (
            _first_order.bind(x, like=[values], kind="looped") for x in (fine, coarse)
        )
        self._second = _second_order.bind(fine, like=[values, values], kind="looped")
        self._climbing, self._concluding = [self._first], [self._second]

    def _at(self, values: np.ndarray) -> np.ndarray:
        return np.delete(super()._at(values), slice(2 + self._count, 1 + self._columns))

    @functools.cached_property
    def _plain(self) -> Scorer:
        method = condensed.plain(self._surface.method)
        return _without_digest(dataclasses.replace(self._surface, method=method))

    def trusted(self, values: np.ndarray) -> Scorer:
        fine, coarse = (np.asarray(bound(values))[0] for bound in (self._first, self._check))
        return self if abs(fine - coarse) < condensed.TOLERANCE else self._plain


def _without_digest(surface: Surface) -> Scorer:
    shared = sharing.applies(surface.model, surface.sample, surface.method)
    return (_SplitScorer if shared else Scorer)(surface)


def scorer_for(surface: Surface) -> tuple[Any, Scorer]:
    """Return the model, with any spare terms, whose values the scorer takes, and the scorer."""
    given = surface.model, surface.sample, surface.method
    digested = condensed.wins(*given, sharing.LARGEST + 1)
    if digested or sharing.applies(*given):
        surface = dataclasses.replace(surface, model=surface.model.with_spare_terms())
    return surface.model, _CondensedScorer(surface) if digested else _without_digest(surface)
