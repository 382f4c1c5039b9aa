"""What a user gives as `dist` becomes a checked law."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from longmem_jax.errors import OptionError
from longmem_jax.numerics.arrays import Vector, floats
from longmem_jax.options import one_of
from longmem_jax.processes.laws import NAMED, NODES, WEIGHTS, Law, density
from longmem_jax.processes.parameters import setting

_KNOTS = np.sinh(np.linspace(-7.5, 7.5, 751))
_NEGLIGIBLE = -600.0  # a log-density
_SMOOTHING = 0.15  # standard deviations to each side, over which the curvature is averaged


class SplineLaw(Law):
    """A law of fixed shape, as a cubic spline through its log-density, which a file can hold.

    Past the last knots it goes on in straight lines. Its second derivative is averaged over a
    short stretch, so that a corner, such as that of Laplace's law, gives valid standard errors.
    """

    knots: tuple[float, ...] = setting(())
    values: tuple[float, ...] = setting(())

    def __repr__(self) -> str:
        return f"SplineLaw({len(self.knots)} knots)"

    def _value_and_slope(self, z: Array) -> tuple[Array, Array]:
        from scipy.interpolate import CubicSpline

        knots, inside = jnp.asarray(self.knots), jnp.clip(z, self.knots[0], self.knots[-1])
        piece = jnp.searchsorted(knots[1:-1], inside)
        a, b, c, d = jnp.asarray(CubicSpline(self.knots, self.values).c)[:, piece]
        x = inside - knots[piece]
        slope = c + x * (2 * b + 3 * a * x)
        return d + x * (c + x * (b + x * a)) + slope * (z - inside), slope

    def log_density(self, z: Vector) -> Array:
        at = lax.stop_gradient(z)
        values, slopes = self._value_and_slope(jnp.stack([at, at - _SMOOTHING, at + _SMOOTHING]))
        curvature = (slopes[2] - slopes[1]) / (2 * _SMOOTHING)
        return values[0] + (z - at) * (slopes[0] + (z - at) * curvature / 2)


def as_law(dist: Any) -> Law | None:
    """Return the law that `dist` stands for; None for the normal law."""
    if isinstance(dist, Law):
        return _checked(dist)
    for name in ("log_prob", "logpdf"):  # NumPyro's and SciPy's
        if hasattr(dist, name) and not isinstance(dist, type):
            return _tabulated(getattr(dist, name))
    if callable(dist) and not isinstance(dist, type):
        return _tabulated(dist)
    return NAMED.get(one_of("dist", dist, ["normal", *NAMED]))


def _moments(mass: np.ndarray) -> tuple[float, float, float]:
    """Return the total, the mean and the standard deviation of masses at the nodes."""
    mean = mass @ NODES / mass.sum()
    return mass.sum(), mean, np.sqrt(mass @ (NODES - mean) ** 2 / mass.sum())


def _checked(law: Law) -> Law:
    law.check_region()
    if law.name in NAMED:
        return law
    total, mean, std = _moments(np.asarray(density(floats(law), NODES)) * WEIGHTS)
    if not np.allclose([total, mean, std], [1, 0, 1], rtol=0, atol=5e-3):
        raise OptionError(
            f"The density of {law!r} has total {total:.3g}, mean {mean:.3g} and standard "
            f"deviation {std:.3g}; shift and scale it so that they are 1, 0 and 1."
        )
    return law


def _tabulated(log_density: Callable[[np.ndarray], Any]) -> SplineLaw:
    """Return the law of a log-density, whatever its constant, location and scale."""

    def at(z: np.ndarray) -> np.ndarray:
        try:
            values = np.asarray(log_density(centre + scale * z), float).reshape(z.shape)
        except (TypeError, ValueError) as error:
            raise OptionError(
                f"dist failed on an array of values ({error}); give one univariate distribution "
                "on the whole line, or a function from an array to its log-densities."
            ) from error
        return np.where(np.isnan(values), -np.inf, values)

    centre, scale = 0.0, 1.0
    with np.errstate(all="ignore"):
        for _ in range(12):  # each pass sees the density better than the last
            logs = at(NODES)
            mass = np.exp(logs - logs.max()) * WEIGHTS
            total, mean, std = _moments(mass)
            if (settled := abs(mean) + abs(std - 1) < 1e-4) or not np.isfinite(std):
                break
            centre, scale = centre + scale * mean, scale * max(std, 0.01)
        values = at(mean + std * _KNOTS) - logs.max() - np.log(total / std)
    if not settled or (mass * NODES**2)[np.abs(NODES) > 1e4].sum() > 0.01 * total:
        raise OptionError(
            "dist has no finite variance, or is no log-density; give a law with lighter tails, "
            "such as Student's t with 3 or more degrees of freedom."
        )
    first, last = np.flatnonzero(values > _NEGLIGIBLE)[[0, -1]]
    knots, kept = _KNOTS[first : last + 1], values[first : last + 1]
    # A density may fade away past the knots, but it may not stop short.
    edges = kept[[0, -1]][np.isinf(np.pad(values, 1)[[first, last + 2]])]
    if not np.isfinite(kept).all() or (edges > _NEGLIGIBLE / 6).any():
        raise OptionError(
            "The density of dist is zero for some values, where the likelihood would have walls; "
            "give a law on the whole line, or dist='skew-t'."
        )
    return SplineLaw(tuple(knots.tolist()), tuple(kept.tolist()))
