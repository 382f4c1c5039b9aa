"""A conditional between a quick and a slow computation that stays one under `vmap` and `grad`."""

from collections.abc import Callable
from typing import TypeVar

import jax
from jax import Array, lax
from jax.custom_batching import custom_vmap

from longmem_jax.numerics.arrays import Scalar

_Result = TypeVar("_Result")


def quick_or_slow(
    condition: Scalar, quick: Callable[[], _Result], slow: Callable[[], _Result]
) -> _Result:
    """Return `quick()` if the traced `condition` holds, at no cost for `slow`; else `slow()`.

    Under `vmap` a plain conditional would always take both. Here all members take `slow` if one
    of them needs it, so it must be right wherever `quick` is.
    """
    # Without the checkpoint, a gradient would fill the residuals of `slow` with zeros.
    return lax.cond(_in_all_members(condition), quick, jax.checkpoint(slow))


@custom_vmap
def _in_all_members(condition: Array) -> Array:
    return condition


@_in_all_members.def_vmap
def _in_all_members_rule(_: int, __: object, condition: Array) -> tuple[Array, bool]:
    return _in_all_members(condition.all()), False
