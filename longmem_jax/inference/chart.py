"""The map from the coordinates of a search to its values, with what is fixed as data.

One small program for each family turns many points into values, with the derivatives of that map.
For a Gaussian process it also gives Whittle's likelihood there, with its information.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from longmem_jax.compilation.programs import program
from longmem_jax.inference import pilot
from longmem_jax.inference.problem import Problem, Setting
from longmem_jax.likelihoods import sharing, whittle
from longmem_jax.likelihoods.base import Likelihood, profile
from longmem_jax.likelihoods.condensed import Condensed
from longmem_jax.likelihoods.exact import Exact
from longmem_jax.numerics.arrays import Scalar, Vector, floats
from longmem_jax.processes.model import Model

_HELD, _MAPPED, _PLAIN = 0, 1, 2  # a value is its base, the image of its coordinate, or that itself
_ROWS = 32


class Places(NamedTuple):
    """Points in rows, with a coordinate for every value. That of a held value stays at 0."""

    x: np.ndarray
    base: np.ndarray
    role: np.ndarray

    @property
    def dimensions(self) -> np.ndarray:
        """How many coordinates of each row can move."""
        return np.sum(self.role != _HELD, axis=1)

    def take(self, rows: Any) -> "Places":
        """Return some of the rows."""
        return Places(*(part[rows] for part in self))


class Local(NamedTuple):
    """What is known at each of some points. The last three are of Whittle's likelihood."""

    valid: np.ndarray
    values: np.ndarray
    slopes: np.ndarray
    """For each coordinate, the derivatives of the values."""
    depth: np.ndarray
    gradient: np.ndarray
    curvature: np.ndarray


@program("method", "kept")
def _locals(
    form: Any,
    spectrum: Any,
    free_scale: Scalar,
    method: Likelihood,
    kept: tuple[str, ...],
    rows: Vector,
    count: Scalar,
) -> Array:
    """Return the fields of `Local` side by side, for the first `count` of `rows`."""
    k = rows.shape[2] - len(form.param_names)

    def one(row: Array) -> Array:
        u, base, role = row

        def quantities(u: Array) -> tuple[tuple[Array, ...], Any]:
            moved = jnp.where(role == _MAPPED, u, 0)[k:][form.free_mask(kept)]
            mapped = form.with_params(base[k:]).from_search_space(
                moved, kept, method.memory_ceiling
            )
            plain = jnp.where(role == _PLAIN, u, base)
            values = jnp.where(role == _MAPPED, jnp.pad(mapped.params, (k, 0)), plain)
            model = form.with_params(values[k:])
            if spectrum is None:
                return (values,), (model, values)
            omega, weights = whittle.off_poles(model, spectrum.omega, spectrum.weights)
            log_f = model.log_spectral_density(omega)
            depth = -profile(whittle.spectrum_terms(log_f, weights, spectrum), free_scale).loglik
            return (values, depth, log_f), (model, values, depth, weights)

        slopes, (model, values, *rest) = jax.jacfwd(quantities, has_aux=True)(u)
        found = [method.valid(model), values, slopes[0].T]
        if spectrum is not None:
            found += [
                rest[0],
                slopes[1],
                pilot.information(model, slopes[2].T, rest[1], free_scale),
            ]
        return jnp.concatenate([jnp.ravel(part) for part in found])

    m = rows.shape[2]
    blank = jnp.zeros((len(rows), (1 + m + m * m) * (1 + (spectrum is not None))))
    return lax.fori_loop(0, count, lambda i, table: table.at[i].set(one(rows[i])), blank)


class Chart:
    """The coordinates of the models whose labels are among those of `form`; the rest are zero."""

    def __init__(self, form: Any, start: Model, setting: Setting, problem: Problem) -> None:
        surface = problem.surface(form, setting)
        self._labels, self._setting, self.leading = form.param_names, setting, surface.leading
        self._origin, self._unit = problem.units(form, setting)
        # Only where fixed and free values share a joint map does their pattern need a program.
        held = problem.held(start)
        kept = tuple(
            label
            for labels, constraint in start.parameter_blocks()
            if not constraint.plain_if_partly_fixed and not set(labels) <= set(held)
            for label in labels
            if label in held
        )
        spectrum = pilot.banded_periodogram(form, surface.sample) if form.concentrates else None
        method = problem.method
        method = (
            method.with_engine(Exact()) if type(method.engine) in (Exact, Condensed) else method
        )
        given = jax.device_put((floats(form), spectrum, np.bool(surface.free_scale)))
        like = [np.zeros((_ROWS, 3, len(self._unit))), np.int64(0)]
        self._locals = _locals.bind(*given, method, kept, like=like, kind=sharing.effort(form))
        self._locals.prepare()

    def positions(self, model: Model) -> np.ndarray:
        """Return where the values of `model` lie among those of the form."""
        own = [self.leading + self._labels.index(label) for label in model.param_names]
        return np.array([*range(self.leading), *own])

    def places(self, starts: list[Any], problem: Problem, beta: Any = None) -> Places:
        """Return the points of models of one order, with `beta` if the regression is searched."""
        first, k = starts[0], self.leading
        positions, searched = self.positions(first), problem.searched(first, self._setting)
        free = dict(zip(first.param_names, searched[k:], strict=True))
        roles = [_PLAIN] * k
        for labels, constraint in first.parameter_blocks():
            plain = constraint.plain_if_partly_fixed and not all(free[label] for label in labels)
            roles += [_PLAIN if plain else _MAPPED] * len(labels)
        x, base, role = np.zeros((3, len(starts), len(self._unit)))
        role[:, positions] = np.where(searched, roles, _HELD)
        base[:, positions[k:]] = [start.params for start in starts]
        x[:, positions[k:][searched[k:]]] = [problem.encode(start) for start in starts]
        if beta is not None:
            x[:, :k] = self._setting.regression.coefficients(beta)
        return Places(np.where(role != _HELD, (x - self._origin) / self._unit, 0), base, role)

    def at(self, places: Places) -> Local:
        """Return what is known at each of the points."""
        (count, m), parts = places.x.shape, []
        rows = np.zeros((-(-count // _ROWS) * _ROWS, 3, m))
        rows[:count] = np.stack([self._origin + self._unit * places.x, *places[1:]], axis=1)
        for first in range(0, count, _ROWS):
            some = rows[first : first + _ROWS], np.int64(min(count - first, _ROWS))
            parts.append(np.asarray(self._locals(*some)))
        table = np.concatenate(parts)[:count].reshape(count, -1, 1 + m + m * m)
        # Both halves hold a number, a vector and a matrix. Whittle's half comes in plain units.
        number, vector, matrix = table[..., 0], table[..., 1 : 1 + m], table[..., 1 + m :]
        matrix = matrix.reshape(count, -1, m, m)
        slopes = matrix[:, 0] * self._unit[:, None]
        return Local(
            number[:, 0] > 0, vector[:, 0], slopes, number[:, -1], vector[:, -1], matrix[:, -1]
        )
