"""Local Whittle estimators that allow for a second component in the spectrum.

Near zero the spectrum is taken to be G (omega^(-2d) + theta omega^(-2c)), with theta >= 0. Level
shifts and trends have c = 1 (Hou and Perron, 2014), and added noise has c = 0 (Hurvich, Moulines
and Soulier, 2005). The search is over d and s = log(1 + ratio), where the ratio is that of the two
components at the end of the band at which the second is strongest.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from longmem_jax.compilation.programs import program
from longmem_jax.numerics.arrays import Length, Scalar, within
from longmem_jax.semiparametric import bands, series, whittle
from longmem_jax.semiparametric.estimate import Estimate, as_estimate
from longmem_jax.semiparametric.roots import implicit, tolerance

_SHORTEST = 32
_RATIOS = np.r_[0, 0.25, 0.5:8:16j, 9:20:12j]  # the grid of s, whose ends bound it
_GRID_POINTS = 25
_STEP_LENGTHS = 0.3 ** np.arange(7)
_MAX_STEPS = 200


class _Components(NamedTuple):
    """The two components over a band."""

    x: Any
    """-2 log omega, less its value where the second component is strongest."""
    used: Length
    c: Scalar
    lowest: Scalar
    highest: Scalar
    """The bounds of d."""

    def mean(self, values: Array) -> Array:
        return jnp.sum(jnp.where(within(len(self.x), self.used), values, 0), -1) / self.used

    def parts(self, d: Array, s: Array) -> tuple[Array, Array]:
        """Return the first component, and the sum of both."""
        memory = jnp.exp(d[..., None] * self.x)
        return memory, memory + jnp.expm1(s)[..., None] * jnp.exp(self.c * self.x)

    def objective(self, d: Array, s: Array, ordinates: Array) -> Array:
        total = self.parts(d, s)[1]
        return jnp.log(self.mean(ordinates / total)) + self.mean(jnp.log(total))

    def scores(self, point: Array) -> Array:
        """Return the derivatives of the log spectrum in d and s, less their means."""
        memory, total = self.parts(*point)
        scores = jnp.stack([self.x * memory, jnp.exp(point[1] + self.c * self.x)]) / total
        return scores - self.mean(scores)[:, None]

    def gradient(self, point: Array, ordinates: Array) -> Array:
        ratios = ordinates / self.parts(*point)[1]
        return -self.mean(self.scores(point) * ratios) / self.mean(ratios)

    def information(self, point: Array) -> Array:
        scores = self.scores(point)
        return self.mean(scores * scores[:, None])


def _determinant(a: Array) -> Array:
    return a[0, 0] * a[1, 1] - a[0, 1] * a[1, 0]


def _start(spectrum: _Components, ordinates: Array) -> Array:
    """Return the best point of a grid: memory and the second component can trade places."""
    ds, ratios = jnp.linspace(spectrum.lowest, spectrum.highest, _GRID_POINTS), jnp.array(_RATIOS)

    def row(d: Array) -> Array:
        inverse = 1 / spectrum.parts(d, ratios)[1]
        real = jnp.where(within(len(ordinates), spectrum.used), ordinates, 0)
        return jnp.log(inverse @ real) - spectrum.mean(jnp.log(inverse))

    i, j = jnp.divmod(jnp.argmin(lax.map(row, ds)), len(_RATIOS))
    return jnp.stack([ds[i], ratios[j]])


def _descend(spectrum: _Components, ordinates: Array) -> tuple[Array, Array, Array]:
    """Return the minimum, which of its coordinates are off their bounds, and whether it settled.

    Newton's method in a box, with Fisher scoring where the curvature is not positive.
    """
    low, high = jnp.array([[spectrum.lowest, 0], [spectrum.highest, _RATIOS[-1]]])
    small = tolerance(ordinates) ** 0.7

    def step(state: tuple[Array, ...]) -> tuple[Array, ...]:
        point, _, _, count = state
        gradient = spectrum.gradient(point, ordinates)
        free = ~jnp.where(gradient > 0, point <= low, point >= high)
        gradient, both = jnp.where(free, gradient, 0), free & free[:, None]
        hessian = jnp.where(both, jax.jacfwd(spectrum.gradient)(point, ordinates), jnp.eye(2))
        fisher = jnp.where(both, spectrum.information(point), jnp.eye(2)) + small * jnp.eye(2)
        convex = (hessian[0, 0] > 0) & (_determinant(hessian) > 0)
        curvature = jnp.where(convex, hessian, fisher)
        adjugate = jnp.trace(curvature) * jnp.eye(2) - curvature
        newton = -adjugate @ gradient / _determinant(curvature)
        size = jnp.max(jnp.abs(newton))
        # A bound can block Newton's direction, so each coordinate is also tried alone.
        directions = jnp.concatenate([newton[None], -jnp.diag(gradient / jnp.diag(fisher))])
        directions /= jnp.maximum(jnp.max(jnp.abs(directions), 1, keepdims=True), 1)
        moves = (directions[:, None] * _STEP_LENGTHS[:, None]).reshape(-1, 2)
        trials = jnp.clip(point + moves, low, high)
        values = spectrum.objective(trials[:, 0], trials[:, 1], ordinates)
        # Next to the minimum the values differ only by rounding.
        best = jnp.where(convex & (size < small**0.5), 0, jnp.argmin(values))
        flat = ~convex & (jnp.max(jnp.abs(gradient)) < small)
        return trials[best], free, (size < small) | flat | jnp.isnan(size), count + 1

    start = _start(spectrum, ordinates)
    state: tuple[Array, ...] = start, jnp.ones(2, bool), jnp.array(False), jnp.array(0)
    point, free, settled, _ = lax.while_loop(lambda s: ~s[2] & (s[3] < _MAX_STEPS), step, state)
    return point, free, settled


@program()
def _estimate(ordinates: Array, spectrum: _Components) -> Estimate:
    def one(ordinates: Array) -> tuple[Array, Array, Array]:
        found, free, settled = _descend(spectrum, lax.stop_gradient(ordinates))
        point = implicit(
            lambda p: jnp.where(free, spectrum.gradient(p, ordinates), p - found), found
        )
        information = spectrum.information(point)
        se = jnp.sqrt(information[1, 1] / jnp.maximum(_determinant(information), 0) / spectrum.used)
        return jnp.where(jnp.isnan(ordinates[0]), jnp.nan, point[0]), se, settled & free[0]

    d, se, converged = jnp.vectorize(one, signature="(m)->(),(),()")(ordinates)
    return as_estimate(d, se, spectrum.used, converged)


def _fitted(
    y: Any, m: int | None, exponent: float, c: float, bounds: tuple[float, float]
) -> Estimate:
    y = series.as_series(y, _SHORTEST)
    n = y.shape[-1]
    band = bands.nearest(n, bands.bandwidth(m, n, 1, exponent), 1)
    x = -2 * np.log(band.steps / (1 if c else band.used))
    return _estimate(whittle.usable_ordinates(y, band), _Components(x, band.used, c, *bounds))


def hou_perron(y: Any, m: int | None = None) -> Estimate:
    """Return the estimate of Hou and Perron (2014), which allows for level shifts and trends.

    It uses the lowest m Fourier frequencies, floor(n^0.7) by default, and is searched in
    [-1, 0.99]. The standard error comes from the information of those m frequencies about both
    components; its limit, 1 / (2 sqrt(m)), is too small at usual lengths.
    """
    return _fitted(y, m, 0.7, 1.0, (-1.0, 0.99))


def local_whittle_noise(y: Any, m: int | None = None) -> Estimate:
    """Return the estimate of Hurvich, Moulines and Soulier (2005), for a signal under noise.

    It uses the lowest m Fourier frequencies, floor(n^0.8) by default, and is searched in
    [0.01, 1.5]: at d = 0 the signal cannot be told from the noise. The standard error is as in
    `hou_perron`, and tends to (1 + 2d) / (4 d sqrt(m)).
    """
    return _fitted(y, m, 0.8, 0.0, (0.01, 1.5))
