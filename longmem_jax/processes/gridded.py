"""Autocovariances of a singular spectrum times a smooth one, to rounding error.

The singular factor has autocovariances of its own. An FFT of the smooth one on a grid gives its
Fourier coefficients, and the two are convolved. Only a root near the unit circle needs a fine
grid, and the last coefficients show whether it was fine enough.
"""

import copy
import dataclasses
import math
import warnings
from abc import abstractmethod
from typing import Any, Self, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from longmem_jax.errors import ModelError, PrecisionWarning, stack_level
from longmem_jax.numerics import special
from longmem_jax.numerics.arrays import Vector, concrete, is_traced, padded
from longmem_jax.numerics.fourier import correlate, fft_size
from longmem_jax.options import whole_number
from longmem_jax.processes.factored import Factored
from longmem_jax.processes.model import Model
from longmem_jax.processes.parameters import STATIC, SelfSizing, map_parts, parts_of

_Model = TypeVar("_Model", bound=Model)

USUAL_GRID, LARGEST_GRID = 2**12, 2**22
_LARGEST_FOR_INVERSE = 2**15
_DECAY = 80.0  # coefficients that fall like r^k are below 1e-13 by k = (3/8) _DECAY / -log r


class Gridded(Factored, SelfSizing):
    """The processes of the GEXP family. Both settings are keyword-only.

    Attributes:
        grid: The number of frequencies on which AR and MA terms are sampled. By default it is
            sized from those parameters that are concrete. Where it proves too coarse for an AR
            root, the autocovariances are NaN. Without such terms it has no effect.
        truncation: If given, the autocovariances are McElroy and Holan's truncated sum with
            J = truncation, which is less accurate.
    """

    grid: int | None = dataclasses.field(default=None, kw_only=True, metadata=STATIC)
    truncation: int | None = dataclasses.field(default=None, kw_only=True, metadata=STATIC)
    _size: int = dataclasses.field(default=0, init=False, metadata=STATIC)

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, least in (("grid", 16), ("truncation", 1)):
            if getattr(self, name) is not None:
                whole_number(name, getattr(self, name), least, ModelError)
        object.__setattr__(self, "_size", self._chosen_grid())

    @abstractmethod
    def spectral_pieces(self, size: int, n: int) -> tuple[Array, Array]:
        """Return rows of Fourier coefficients for k = 1 - size/2..size/2, and rows of closed
        forms for the lags -size/2..n + size/2 - 2, whose convolutions add up to gamma / sigma2."""

    def least_grid(self) -> int:
        """Return the grid that the form of the process calls for, whatever its parameters."""
        return 64

    def polynomials(self, inverse: bool) -> list[tuple[Vector, int]]:
        """Return each denominator 1 + c_1 z^lag + ... of f, or of 1 / f, as c and the lag."""
        return []

    def has_roots(self) -> bool:
        """Tell whether the grid that it needs depends on its parameters."""
        return any(np.size(c) for c, _ in self.polynomials(False) + self.polynomials(True))

    def grid_needed(self, inverse: bool = False) -> int:
        """Return the grid that the concrete parameters call for, for f or for 1 / f."""
        needed = max([1, *(_grid_for_roots(*each) for each in self.polynomials(inverse))])
        return max(2 ** math.ceil(math.log2(min(needed, 2 * LARGEST_GRID))), self.least_grid())

    def _chosen_grid(self) -> int:
        if not self.has_roots():
            return self.least_grid()
        if self.grid is not None:
            return self.grid + self.grid % 2
        # Near-unit MA roots matter only to the reciprocal spectrum, so they get a smaller say.
        inverse = min(self.grid_needed(inverse=True), _LARGEST_FOR_INVERSE)
        return min(max(USUAL_GRID, self.grid_needed(), inverse), LARGEST_GRID)

    def grid_in_use(self) -> int:
        """Return the number of frequencies."""
        return self._size

    def resolved(self) -> Self:
        if is_traced(self) or (size := self._chosen_grid()) == self._size:
            return self
        resolved = copy.copy(self)
        object.__setattr__(resolved, "_size", size)
        return resolved

    def sharing_grid(self, **changes: Any) -> Self:
        """Return a changed process on this one's grid, which traced parameters could not size."""
        return dataclasses.replace(self, grid=self._size, **changes)  # type: ignore[type-var]

    def warn_if_imprecise(self) -> None:
        exact = self.truncation is None and not is_traced(self)
        if exact and self.grid_needed() > 2 * self._size and self.in_region(invertible=False):
            warnings.warn(
                f"A grid of {self._size:,} is too coarse for {self!r}, whose autocovariances may "
                "come out as NaN. Give a larger grid=, or an AR root further from the circle.",
                PrecisionWarning,
                stacklevel=stack_level(),
            )

    def unchecked_acvf(self, n: int) -> Vector:
        if self.truncation is not None:
            return truncated_acvf(self, n, self.truncation)
        size = self._size
        coefficients, closed_forms = self.spectral_pieces(size, n)
        total = fft_size(n + size)
        spectra = jnp.fft.rfft(jnp.stack([padded(x, total) for x in (coefficients, closed_forms)]))
        product = spectra[0] * spectra[1]
        acvf = jnp.fft.irfft(jnp.sum(product, axis=0), total)[size - 1 : size - 1 + n]
        tails = jnp.sum(jnp.abs(coefficients[:, -(size // 8) :]), axis=1)
        error = lax.stop_gradient(tails @ jnp.abs(closed_forms[:, size // 2]) / acvf[0])
        tolerance = 2e-9 if acvf.dtype == jnp.float64 else 1e-2
        return self.sigma2 * acvf * jnp.where(jnp.abs(error) < tolerance, 1, jnp.nan)


def with_grid(model: _Model, grid: int | None) -> _Model:
    """Return any model with its gridded parts on this grid; None lets the parameters choose it."""
    return map_parts(lambda part: dataclasses.replace(part, grid=grid), model, Gridded)


def _with_roots(model: Model) -> list[Gridded]:
    return [part for part in parts_of(model, Gridded) if part.has_roots()]


def grid_in_use(model: Model) -> int:
    """Return the finest grid of any model that its parameters could outgrow, or 0."""
    return max((part.grid_in_use() for part in _with_roots(model)), default=0)


def grid_needed(model: Model, inverse: bool = False) -> int:
    """Return the grid that the concrete parameters of any model call for, or 0."""
    inverse &= isinstance(model, Gridded)  # the reciprocal of a sum comes from quadrature
    return max((part.grid_needed(inverse) for part in _with_roots(model)), default=0)


def has_automatic_grid(model: Model) -> bool:
    """Tell whether the model has parts that need a grid to be chosen, and leaves that open."""
    parts = _with_roots(model)
    return bool(parts) and all(part.grid is None for part in parts)


def two_sided(acvf: Vector, size: int, n: int) -> Array:
    """Return the lags that `Gridded.spectral_pieces` asks for, from the lags 0..n + size/2 - 1."""
    return jnp.concatenate([acvf[..., size // 2 : 0 : -1], acvf[..., : n + size // 2 - 1]], -1)


def half_circle(size: int) -> Array:
    """Return the frequencies 2 pi j / size from 0 to pi."""
    return 2 * jnp.pi * jnp.arange(size // 2 + 1) / size


def fourier_coefficients(values: Array) -> Array:
    """Return b_k for k = 1 - size/2..size/2, from an even b(w) on the `half_circle`."""
    size = 2 * (values.shape[-1] - 1)
    return jnp.roll(jnp.fft.irfft(values, size), size // 2 - 1, axis=-1)


def _grid_for_roots(coefficients: Vector, lag: int) -> float:
    """Return the grid that resolves 1 / |1 + c_1 z^lag + ...|^2; 0 if that cannot be known."""
    values = concrete(coefficients)
    if values is None or values.ndim != 1 or not np.isfinite(values).all():
        return 0
    radius = np.abs(np.roots([1, *values])).max(initial=0)
    return 4 * lag * len(values) - _DECAY * lag / np.log(radius) if 0 < radius < 1 else 0


def truncated_acvf(process: Factored, n: int, truncation: int, tail: bool = True) -> Vector:
    """Return sum_{j<J} beta_j beta_{j+h} and its estimated tail (McElroy and Holan, 4.6-4.7)."""
    if n > truncation:
        raise ModelError(
            f"The truncation J={truncation} is below the {n} lags asked for; raise it."
        )
    weights = process.filter_weights(truncation + n, 1)
    acvf = process.sigma2 * correlate(weights[:truncation], weights)[:n]
    if not tail:
        return acvf
    c, amplitude = process.leading_tail(n)
    shape = special.incomplete_hypergeometric(1 - c, 1 - 2 * c, jnp.arange(n) / truncation)
    return acvf + jnp.where(c > 0, truncation ** (2 * c - 1) * shape * amplitude / (1 - 2 * c), 0)
