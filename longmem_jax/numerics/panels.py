"""Sums over the n cosine frequencies, and integrals against cos(n w), on a fixed number of nodes.

Both are for functions that are smooth except near 0 and pi, so their panels double in width away
from either end, up to a width that the number of nodes allows.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre

from longmem_jax.numerics.arrays import Vector, namespace

NODES = 16
"""The nodes of a panel. A rule of lower `order` leaves the last of them without weight."""

_RUN, _PANELS = 2 * NODES, 22
_SLOTS = _RUN + _PANELS * NODES  # for each half of each parity
_INTEGRAL_PANELS = 72
_TINY = 1e-5  # over n


@functools.cache
def _gauss(order: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return nodes on (-1, 1), weights, and the map from Legendre to Lagrange polynomials."""
    z, weights = legendre.leggauss(order)
    lagrange = (legendre.legvander(z, order - 1) * (np.arange(order) + 0.5)).T * weights
    spare = (0, NODES - order)
    return np.pad(z, spare), np.pad(weights, spare), np.pad(lagrange, ((0, 0), spare))


def _onto(points: np.ndarray, order: int = NODES) -> np.ndarray:
    """Return the matrix that moves weights at `points` onto the nodes of (-1, 1)."""
    return legendre.legvander(points, order - 1) @ _gauss(order)[2]


def _layout(n: int) -> tuple[int, int]:
    """Return how often the panels double, and how many of the widest span a half; 0 for none."""
    longest = -(-n // 4)
    if longest <= _SLOTS:
        return 0, 0
    counts = ((level, -(-longest // (_RUN << level))) for level in range(_PANELS))
    return next((level, wide) for level, wide in counts if level + wide - 1 <= _PANELS)


def _halves(n: int) -> list[range]:
    """Return the even j > 0 and the odd j < n, each from its lower end and from its upper end."""
    blocks = range(2, n, 2), range(1, n, 2)
    return [x for j in blocks for x in (j[: len(j) // 2], j[len(j) // 2 :][::-1])]


def split(x: Vector) -> Vector:
    """Return values for j = 0..n-1 as four halves, along a new axis, padded for `condense`."""
    xp, n = namespace(x), x.shape[-1]
    levels, wide = _layout(n)
    size, lead = wide * (_RUN << levels) or _SLOTS, [(0, 0)] * (x.ndim - 1)
    halves = (x[..., j.start :: j.step][..., : len(j)] for j in _halves(n))
    return xp.stack([xp.pad(half, [*lead, (0, size - half.shape[-1])]) for half in halves], -2)


def condense(halves: Vector, n: int) -> Vector:
    """Move the weights of `split` onto the nodes, with an axis for even and odd j.

    The first of each half stay where they are. Runs of the rest move onto one panel each, and
    then pairs of panels onto one, again and again.
    """
    xp, lead, (levels, wide) = namespace(halves), halves.shape[:-1], _layout(n)
    if wide:
        z = _gauss(NODES)[0]
        found, merge = [halves[..., :_RUN]], _onto(np.r_[z - 1, z + 1] / 2)
        panels = halves.reshape(-1, _RUN) @ _onto((2 * np.arange(_RUN) + 1) / _RUN - 1)
        for _ in range(levels):
            found.append(panels.reshape(*lead, -1)[..., NODES : 2 * NODES])
            panels = panels.reshape(-1, _RUN) @ merge
        found.append(panels.reshape(*lead, -1)[..., NODES:])
        found.append(np.zeros((*lead, (_PANELS + 1 - levels - wide) * NODES)))
        halves = xp.concatenate(found, -1)
    return halves.reshape(*lead[:-1], 2, -1)


def lowered(weights: Vector, n: int, order: int) -> Vector:
    """Move the weights of `condense` onto the nodes of a lower order."""
    if not _layout(n)[1]:
        return weights
    halves = weights.reshape(*weights.shape[:-1], 2, _SLOTS)
    panels = halves[..., _RUN:].reshape(-1, NODES) @ _onto(_gauss(NODES)[0], order)
    joined = [halves[..., :_RUN], panels.reshape(*halves.shape[:-1], -1)]
    return namespace(weights).concatenate(joined, -1).reshape(weights.shape)


def frequencies(n: int, order: int) -> np.ndarray:
    """Return the nodes of `condense`, in radians. Those without a use lie at pi / 2."""
    levels, wide = _layout(n)
    places = np.arange(float(_SLOTS))
    if wide:
        edges = _RUN * np.r_[2 ** np.arange(levels), 2**levels * np.arange(1, wide + 1)] - 0.5
        nodes = edges[:-1, None] + np.diff(edges)[:, None] * (1 + _gauss(order)[0]) / 2
        places = np.r_[places[:_RUN], nodes.ravel(), np.full(_SLOTS, n)][:_SLOTS]
    j = np.array([half.start + half.step * places for half in _halves(n)])
    return np.where((j > 0) & (j < n), np.pi * j / n, np.pi / 2).reshape(2, -1)


class Integral(NamedTuple):
    """A rule for the means of h(w) (1 - cos nw) and h(w) (1 + cos nw) over (0, pi).

    It leaves out the stretch below its first node, which has no weight.
    """

    nodes: Any
    weights: Any


def integral(n: int, order: int) -> Integral:
    """Return Filon's rule, which is exact if h is a polynomial on each panel."""
    from scipy.special import spherical_jn

    def graded(nearest: float, ratio: float) -> np.ndarray:
        return np.geomspace(nearest, 0.2, int(np.log(0.2 / nearest) / np.log(ratio)) + 2)

    low, high = graded(_TINY / n, 2.6), np.pi - np.r_[graded(0.1 / n, 2.6)[::-1], 0]
    middle = np.linspace(low[-1], high[0], _INTEGRAL_PANELS + 3 - len(low) - len(high))
    edges, (z, weights, _) = np.r_[low, middle[1:-1], high], _gauss(order)
    centre, half, degree = (
        (edges[1:] + edges[:-1])[:, None] / 2,
        np.diff(edges)[:, None] / 2,
        np.arange(order),
    )
    moments = (2 * degree + 1) * 1j**degree * spherical_jn(degree, n * half)
    cosine = (np.exp(1j * n * centre) * (moments @ legendre.legvander(z, order - 1).T)).real
    nodes = centre + half * z
    minus = np.where(n * half < 0.5, 2 * np.sin(n * nodes / 2) ** 2, 1 - cosine)
    both = (half * weights / np.pi * np.stack([minus, 2 - minus])).reshape(2, -1)
    return Integral(np.r_[edges[0], nodes.ravel()], np.pad(both, ((0, 0), (1, 0))))
