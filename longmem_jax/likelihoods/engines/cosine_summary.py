"""All that the condensed engine needs of a series, in arrays whose shapes do not depend on n."""

import dataclasses
import functools
from typing import Any, NamedTuple, Self

import jax
import numpy as np

from longmem_jax.numerics import panels
from longmem_jax.numerics.arrays import Scalar, Vector, is_traced, namespace, working_dtype
from longmem_jax.processes.sample import Sample

_SHORTEST = 16
_KERNELS = 64
_REACH = 7.6  # of the double-exponential rule: it then goes 50 beyond each end in log tau
_CHECK_ORDER = panels.NODES - 2


class Band(NamedTuple):
    """Frequencies, with the functions of them that every evaluation needs."""

    omega: Vector
    u: Vector
    """4 sin^2(omega / 2)."""
    log_u: Vector
    sine: Vector

    @classmethod
    def at(cls, omega: np.ndarray) -> Self:
        """Return the band of these frequencies."""
        u = 4 * np.sin(omega / 2) ** 2
        return cls(omega, u, np.log(u), np.sin(omega))


class Half(NamedTuple):
    """What belongs to the even or to the odd cosines. A `Grid` has both, along a first axis."""

    band: Band
    counts: Vector
    w: Vector
    """2 cos(omega / 2) / sqrt(n)."""
    cauchy: Vector
    """1 / (u + tau), with a row for each tau."""
    ends: Vector
    """1 - r^n for the even cosines, and 1 + r^n for the odd."""
    excess: Vector
    """`ends` times sqrt(tau / (tau + 4)), less 1."""
    weights: Vector
    """Those of the integral over `Grid.fine`."""
    odd: Scalar


class Grid(NamedTuple):
    """The nodes for one length. Each tau = r + 1/r - 2 stands for the kernel r^|h|."""

    halves: Half
    fine: Band
    log_tau: Vector
    steps: Vector
    """The weights of an integral over log tau."""


@functools.lru_cache(8)
def _grid(n: int, order: int) -> Grid:
    low, high = -2 * np.log(n), np.log(4)
    step = (high - low + 2 * _REACH) / (_KERNELS - 1)
    # Half a step turns the sign of the trapezoid rule's error, so the check sees that too.
    v = low - _REACH + step * (np.arange(_KERNELS) + (order != panels.NODES) / 2)
    up, down = np.exp((v - high) / 2), np.exp((low - v) / 2)
    log_tau, band = v + up - down, Band.at(panels.frequencies(n, order))
    tau, odd, rule = np.exp(log_tau), np.array([0.0, 1.0]), panels.integral(n, order)
    decay, root = -2 * n * np.arcsinh(np.sqrt(tau) / 2), np.sqrt(tau / (tau + 4))
    ends = np.stack([-np.expm1(decay), 1 + np.exp(decay)])
    excess = np.outer(2 * odd - 1, np.exp(decay) * root) - 4 / ((tau + 4) * (1 + root))
    counts = panels.condense(panels.split(np.ones(n)), n)
    counts = counts if order == panels.NODES else panels.lowered(counts, n, order)
    w, cauchy = 2 * np.cos(band.omega / 2) / np.sqrt(n), 1 / (band.u[:, None] + tau[:, None])
    halves = Half(band, counts, w, cauchy, ends, excess, rule.weights, odd)
    return Grid(halves, Band.at(rule.nodes), log_tau, step * (1 + up / 2 + down / 2))


class Sums(NamedTuple):
    """The cosine coefficients of the columns: that of j = 0, and the rest on the nodes."""

    level: Vector
    values: Vector
    products: Vector


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class CosineSummary(Sample):
    """A stand-in for a sample without gaps. Its short `columns` have the same inner products."""

    grid: Any = None
    sums: Any = None
    of_differences: Any = None
    """The `Sums` of the differences from a zero past, if they are wanted."""

    def with_columns(self, columns: Any) -> Self:
        return self

    def differenced(self, count: Scalar) -> Self:
        pick = functools.partial(namespace(self, count).where, count > 0)
        return dataclasses.replace(self, sums=jax.tree.map(pick, self.of_differences, self.sums))


def _sums(columns: Any, spare: int) -> Sums:
    import scipy.fft

    dct = jax.scipy.fft.dct if is_traced(columns) else scipy.fft.dct
    xp, (k, n) = namespace(columns), columns.shape
    coefficients = dct(columns, norm="ortho")
    level, x = xp.pad(coefficients[:, 0], (0, spare)), panels.split(coefficients)
    del coefficients
    pairs = {(i, j): panels.condense(x[i] * x[j], n) for i in range(k) for j in range(i + 1)}
    products = xp.array([[pairs[max(i, j), min(i, j)] for j in range(k)] for i in range(k)])
    values = xp.pad(panels.condense(x, n), ((0, spare), (0, 0), (0, 0)))
    return Sums(level, values, xp.pad(products, ((0, spare), (0, spare), (0, 0), (0, 0))))


def can_summarise(sample: Sample) -> bool:
    """Tell whether this is a series without gaps, of known length and in float64."""
    if isinstance(sample, CosineSummary) or is_traced(sample.length):
        return False
    whole = sample.observed is None and sample.nuisance is None and sample.is_toeplitz
    return whole and bool(sample.length >= _SHORTEST) and working_dtype().itemsize == 8


def summarise(
    sample: Sample, differences: bool = False, spare: int = 0
) -> tuple[CosineSummary, CosineSummary]:
    """Return the summary of a sample of known length, and a coarser one to check it against.

    `spare` columns of zeros are added.
    """
    n = int(sample.length)
    xp = namespace(sample)
    columns = xp.asarray(sample.columns)[:, :n]
    values, vectors = xp.linalg.eigh(columns[1:] @ columns[1:].T)
    short = xp.pad(vectors * xp.sqrt(values), (1, spare))
    changes = _sums(xp.diff(columns, prepend=0), spare) if differences else None
    sums = _sums(columns, spare), changes

    def lowered(x: Sums | None) -> Sums | None:
        return x and Sums(x.level, *(panels.lowered(part, n, _CHECK_ORDER) for part in x[1:]))

    length: Any = np.asarray(n)

    def summary(order: int, own: Sums | None, of_differences: Sums | None) -> CosineSummary:
        grid = _grid(n, order)
        return CosineSummary(short, length, grid=grid, sums=own, of_differences=of_differences)

    return summary(panels.NODES, *sums), summary(_CHECK_ORDER, *map(lowered, sums))
