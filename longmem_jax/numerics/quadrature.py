"""Adaptive quadrature for integrands with sharp peaks, and with singularities at known points.

Each interval between two break points is mapped to the line by the tanh-sinh substitution
(Takahasi and Mori, 1974), which tames its ends. Gauss-Legendre panels on the line are then
halved, worst first, which finds the peaks.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_REACH = 3.1  # the outermost nodes lie about 1e-15 of an interval from its ends
_FIRST_PANELS = 8


class Rule(NamedTuple):
    """Nodes and weights, with the estimated relative error on the integrand they were made for."""

    nodes: Array
    weights: Array
    error: Array


def _panel(panel: Array) -> tuple[Array, Array]:
    """Return the nodes and weights of the part (low, high) of the mapped interval (a, b)."""
    a, b, low, high = panel
    t = (low + high) / 2 + (high - low) / 2 * _NODES
    share = jax.nn.sigmoid(-jnp.pi * jnp.sinh(jnp.abs(t)))
    distance = (b - a) * share
    weights = (high - low) / 2 * _WEIGHTS * jnp.pi * jnp.cosh(t) * distance * (1 - share)
    end = jnp.where(t < 0, a, b)
    # A node that rounds onto its end would meet the singularity itself.
    usable = distance > 4 * jnp.finfo(distance.dtype).eps * jnp.abs(end)
    nodes = jnp.where(usable, end - jnp.sign(t) * distance, jnp.nan)
    return nodes, jnp.where(usable, weights, 0)


def _halves(panel: Array) -> Array:
    middle = (panel[2] + panel[3]) / 2
    return jnp.stack([panel.at[3].set(middle), panel.at[2].set(middle)])


def adaptive_rule(integrand: Callable[[Array], Array], breaks: Array, tolerance: float) -> Rule:
    """Return a rule from the first to the last of the sorted `breaks`.

    `integrand` maps m nodes to (m, k) non-negative values; each of the k integrals is held to the
    relative `tolerance`. It is only sampled, so it must not carry derivatives.
    """
    breaks = lax.stop_gradient(breaks)
    widest = jnp.argmax(jnp.diff(breaks))
    harmless = (breaks[widest] + breaks[widest + 1]) / 2

    def rule(panels: Array) -> tuple[Array, Array]:
        nodes, weights = jax.vmap(_panel)(panels)
        return jnp.where(jnp.isnan(nodes), harmless, nodes), weights

    def estimate(panel: Array) -> tuple[Array, Array]:
        nodes, weights = rule(jnp.concatenate([panel[None], _halves(panel)]))
        values = integrand(nodes.ravel()).reshape(*nodes.shape, -1)
        whole, left, right = jnp.sum(weights[..., None] * values, axis=1)
        return left + right, jnp.abs(left + right - whole)

    cuts = np.linspace(-_REACH, _REACH, _FIRST_PANELS + 1)
    corners = jnp.broadcast_arrays(breaks[:-1, None], breaks[1:, None], cuts[:-1], cuts[1:])
    first = jnp.stack(corners, axis=-1).reshape(-1, 4)
    spare = 256 + 2 * first.shape[0]
    table = jax.tree.map(
        lambda x: jnp.pad(x, ((0, spare), (0, 0))), (first, *jax.vmap(estimate)(first))
    )

    def errors(table: tuple[Array, ...]) -> Array:
        total = jnp.sum(table[1], axis=0)
        return jnp.max(table[2] / jnp.where(total > 0, total, 1), axis=1)

    def split(state: tuple[tuple[Array, ...], Array]) -> tuple[tuple[Array, ...], Array]:
        table, used = state
        worst = jnp.argmax(errors(table))
        halves = _halves(table[0][worst])
        rows = jnp.stack([worst, used])
        new = (halves, *jax.vmap(estimate)(halves))
        return jax.tree.map(lambda old, x: old.at[rows].set(x), table, new), used + 1

    table, _ = lax.while_loop(
        lambda state: (jnp.sum(errors(state[0])) > tolerance) & (state[1] < len(state[0][0])),
        split,
        (table, jnp.asarray(first.shape[0])),
    )
    nodes, weights = rule(table[0])
    return Rule(nodes.ravel(), weights.ravel(), jnp.sum(errors(table)))
