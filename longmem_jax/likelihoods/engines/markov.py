"""A state space that holds a long-memory process to rounding error, at any times.

No finite one holds it exactly (Chan and Palma, 1998). But its variogram is a sum of some fifty
terms w (1 - exp(-rate h)), with weights of either sign that least squares finds.

The first state is the level, the last value before a block. With x the others, the level changes
over a time h by -a(h)'x and by something new, and x becomes A(h) x. Then v(h) = a(h)'b for fixed
weights b. Only the covariance that x has lost to the data is carried, and not its own. So every
matrix is made of variograms at short lags, and keeps its digits however far the series wanders:

    H_i = (1, -a(h_i)),    G_ij = v(h_i) + v(h_j) - v(h_i - h_j),    T = [[1, -a(D)], [0, A(D)]],
    C_i = e v(h_i) + g(D) - g(D - h_i),    Q = e g(D)' + g(D) e',    g(h) = (v(h), b - A(h) b),

where h_i are the times of a block from its level, D is the last of them, and e = (1, 0, ...).
"""

import dataclasses
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from longmem_jax.likelihoods.base import Terms
from longmem_jax.likelihoods.methods.cholesky import FOR_TIMES, require_dense
from longmem_jax.numerics import block_filter, exponentials, toeplitz
from longmem_jax.numerics.arrays import Scalar, Vector, padded
from longmem_jax.numerics.block_filter import BlockLaw, BlockSystem, Readings
from longmem_jax.numerics.filters import multiply
from longmem_jax.processes.arfima import ARFIMA
from longmem_jax.processes.artfima import ARTFIMA
from longmem_jax.processes.base import Process
from longmem_jax.processes.fou import FOU
from longmem_jax.processes.sample import Sample
from longmem_jax.processes.times import Times
from longmem_jax.processes.variograms import Variogram

MOST_DECADES = 12
"""The most powers of ten between the shortest lag and the span."""

_WIDTH = 32  # values in a block
_SPACING, _FINE_SPACING = 0.3, 0.2  # of the logarithms of the rates; a cut-off needs the finer
_SHORT_LAGS = 4  # that have states of their own, beyond those that AR and MA terms need
_FASTEST_ON_GRID, _FASTEST_AT_TIMES = 6.0, 25.0  # over the shortest lag
_LAGS_FOR_A_RATE = 3
_LONG = 2**14  # a longer grid has no more rates, so that the time stays in proportion


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class MarkovSample(Sample):
    """A sample that is to be filtered. Rates at another `shift` give a check on the result."""

    shift: Any = 0.0

    @classmethod
    def of(cls, sample: Sample, shift: float) -> "MarkovSample":
        """Return the same data, with the rates moved by this share of their spacing."""
        fields = {x.name: getattr(sample, x.name) for x in dataclasses.fields(Sample)}
        return cls(**fields, shift=np.asarray(shift))


class Filtering(NamedTuple):
    """What the filter runs on."""

    system: BlockSystem
    readings: Readings
    places: Vector | slice
    """Where the values of the sample lie among the readings."""


def terms(process: Process, sample: Sample) -> Terms:
    """Return the terms of the likelihood of a stationary process, or of a `Pinned` one."""
    system, readings, _ = filtering(Variogram.of(process), sample)
    return Terms(*block_filter.logdet_and_gram(system, readings), sample.count)


def filtering(variogram: Variogram, sample: Sample, real_lags: bool | None = None) -> Filtering:
    """Lay a sample out for the filter. One that is no `MarkovSample` is a single dense block.

    `real_lags` is for a process that has to share its layout with another.
    """
    readings = Readings(sample.columns, sample.mask, variogram.noise_in(sample))
    times = sample.times
    if not isinstance(sample, MarkovSample):
        require_dense(sample.size, FOR_TIMES)
        return Filtering(_as_one_block(*variogram.dense(sample)), readings, slice(None))
    if times is None:
        return Filtering(_on_grid(variogram, sample.size, sample.shift), readings, slice(None))
    if variogram.has_real_lags if real_lags is None else real_lags:
        return Filtering(_at_times(variogram, times, sample.shift), readings, slice(None))
    places = jnp.round(times.values).astype(int)

    def spread(x: Vector) -> Array:
        blank = jnp.zeros((*x.shape[:-1], times.grid_size))
        return blank.at[..., places].add(jnp.where(sample.mask, x, 0))

    columns, seen, noise = map(spread, readings)
    system = _on_grid(variogram, times.grid_size, sample.shift)
    return Filtering(system, Readings(columns, seen > 0, noise), places)


def _as_one_block(own: Array, between: Array) -> BlockSystem:
    n, none = len(own), jnp.zeros((0, 0))
    law = BlockLaw(jnp.zeros((n, 0)), own[:, None] + own - between, jnp.zeros((0, n)), none, none)
    return BlockSystem(none, lambda _: law, n)


def _rate_count(variogram: Variogram, fastest_times_span: float) -> int:
    cut_off = any(isinstance(part.given, ARTFIMA | FOU) for part in variogram.parts)
    count = math.asinh(fastest_times_span) / (_FINE_SPACING if cut_off else _SPACING)
    return 4 * math.ceil(count / 4)


def _with_level(g: Array) -> Array:
    """Return e g' + g e'."""
    half = jnp.outer(np.arange(len(g)) == 0, g)
    return half + half.T


def _start(variogram: Variogram, weights: Array) -> Array:
    """The level before a stationary series has its variance, and the covariance b with x."""
    stationary = _with_level(jnp.append(variogram.variance() / 2, weights))
    return jnp.where(variogram.is_pinned, 0, stationary)


def _block(loading: Array, between: Array, transition: Array, g: Array, v: Array) -> BlockLaw:
    """Return the law from H, v(h_i - h_j), T, the rows g(D) and g(D - h_i), and v(h_i)."""
    cross = (g[0] - g[1:]).T + jnp.outer(np.arange(len(transition)) == 0, v)
    return BlockLaw(loading, v[:, None] + v - between, cross, transition, _with_level(g[0]))


def _at_times(variogram: Variogram, times: Times, shift: Scalar) -> BlockSystem:
    """Here A is diagonal, and each block has matrices of its own."""
    count = _rate_count(variogram, _FASTEST_AT_TIMES * 10.0**times.decades)
    longest, shortest = lax.stop_gradient((times.span + times.step, times.shortest))
    rates = exponentials.lattice(count, longest, _FASTEST_AT_TIMES / shortest, shift)
    lags = exponentials.lags(_LAGS_FOR_A_RATE * count, shortest, longest)
    values = variogram.at(lags)
    weights = exponentials.fitted_weights(exponentials.rises(lags, rates), values, values)

    steps = jnp.diff(jnp.asarray(times.values), prepend=-jnp.atleast_1d(times.step))
    steps = padded(steps, -(-len(steps) // _WIDTH) * _WIDTH).reshape(-1, _WIDTH)

    def law(number: Array) -> BlockLaw:
        rises = exponentials.rises(steps[number], rates)

        def later(terms: Array, now: Any) -> tuple[Array, Array]:
            """Lengthen the lag from the level and from each earlier value by one step."""
            rise, earlier = now
            terms = jnp.where(earlier[:, None], rise * weights + (1 - rates * rise) * terms, 0)
            return terms, terms.sum(axis=1)

        nothing, earlier = jnp.zeros((_WIDTH + 1, count)), np.tri(_WIDTH, _WIDTH + 1, dtype=bool)
        to_end, v = lax.scan(later, nothing, (rises, earlier))
        ahead = jnp.cumsum(steps[number])
        loading = jnp.pad(-exponentials.rises(ahead, rates), ((0, 0), (1, 0)), constant_values=1)
        decays = jnp.diag(jnp.exp(-ahead[-1] * jnp.append(0, rates)))
        g = jnp.hstack([to_end.sum(axis=1, keepdims=True), rates * to_end])
        return _block(loading, v[:, 1:] + v[:, 1:].T, decays.at[0].set(loading[-1]), g, v[:, 0])

    return BlockSystem(_start(variogram, weights), law, _WIDTH)


def _on_grid(variogram: Variogram, size: int, shift: Scalar) -> BlockSystem:
    """Here the terms that oscillate or stop have states too, and all blocks are alike.

    With u(h) = v(h + 1) - v(h), the weights begin with u at the first m lags. From there on it
    follows the AR recursion, and the exponentials make up what that leaves.
    """
    phi, m = _short_memory(variogram)
    span = max(size, 2 * _WIDTH)
    count = _rate_count(variogram, _FASTEST_ON_GRID * min(span, _LONG))
    decays = jnp.exp(-exponentials.lattice(count, span, _FASTEST_ON_GRID, shift))
    rates = -jnp.log1p(decays - 1)  # those that the rounded decays have
    lags = exponentials.whole_lags(_LAGS_FOR_A_RATE * count, span)
    v = variogram.table(span + m + 1)
    rest = multiply(-phi, v)[m:]
    values = rest[lags] - rest[0]
    basis = exponentials.rises(1.0 * lags, rates) / exponentials.rises(np.ones(1), rates)
    scale = (1 - phi.sum()) * v[lags + m] + jnp.abs(values)
    weights = jnp.append(jnp.diff(v[: m + 1]), exponentials.fitted_weights(basis, values, scale))

    window = jnp.eye(m, m + count, 1).at[-1].set(jnp.append(padded(phi, m)[::-1], np.ones(count)))
    one = jnp.vstack([window, jnp.pad(jnp.diag(decays), ((0, 0), (m, 0)))])
    first_g = jnp.concatenate([v[1:2], weights[:m] - window @ weights, (1 - decays) * weights[m:]])
    one = jnp.pad(one, ((1, 0), (1, 0))).at[0, :2].set(np.array([1.0, -1.0]))

    def later(now: tuple[Array, Array], _: None) -> tuple[Any, Any]:
        following = now[0] @ one, first_g + one @ now[1]
        return following, following

    level = jnp.eye(len(one))[0]
    loading, g = lax.scan(later, (level, 0 * level), length=_WIDTH)[1]
    g = jnp.pad(g, ((1, 0), (0, 0)))
    between, transition = toeplitz.dense(g[:-1, 0]), jnp.linalg.matrix_power(one, _WIDTH)
    law = _block(loading, between, transition, g[::-1], g[1:, 0])
    return BlockSystem(_start(variogram, weights), lambda _: law, _WIDTH)


def _short_memory(variogram: Variogram) -> tuple[Array, int]:
    """Return the phi of the product of the parts' AR polynomials, and how many lags need states."""
    parts = [x.given for x in variogram.parts if isinstance(x.given, ARFIMA | ARTFIMA)]
    product = jnp.ones(1)
    for part in parts:
        product = jnp.asarray(multiply(-part.ar, padded(product, len(product) + len(part.ar))))
    return -product[1:], _SHORT_LAGS + sum(max(len(x.ar), len(x.ma)) for x in parts)
