"""The JAX settings that our code needs, in force for one call and on one thread.

A setting that already has the value that we need is left alone, so that under JAX's defaults
nothing is traced twice.
"""

import contextlib
import functools
from collections.abc import Callable, Iterable
from typing import Any, ParamSpec, TypeVar

import jax
import numpy as np

from longmem_jax.compilation import forks

_P = ParamSpec("_P")
_R = TypeVar("_R")

# Each is the name of a context manager in `jax`.
_ARITHMETIC = {"numpy_rank_promotion": "allow", "numpy_dtype_promotion": "standard"}
_TRANSFER_GUARDS = (
    "transfer_guard_host_to_device",
    "transfer_guard_device_to_device",
    "transfer_guard_device_to_host",
)
# A search meets NaN and infinity on its way, and a seed gives the same draws everywhere.
_FRIENDLY = {
    "enable_x64": True,
    "disable_jit": False,
    "debug_nans": False,
    "debug_infs": False,
    "debug_key_reuse": False,
    "default_prng_impl": "threefry2x32",
    "threefry_partitionable": True,
}
_CARRIED = (
    *_ARITHMETIC,
    *_TRANSFER_GUARDS,
    *_FRIENDLY,
    "default_matmul_precision",
    "default_device",
)


def device() -> Any:
    """Return the device that `jax.default_device` names, or else JAX's first."""
    chosen = _value("default_device")
    return chosen if isinstance(chosen, jax.Device) else jax.local_devices(backend=chosen)[0]


def devices() -> list[Any]:
    """Return the devices to spread a study over: all, unless `jax.default_device` names one."""
    chosen = _value("default_device")
    return [chosen] if isinstance(chosen, jax.Device) else jax.devices(chosen)


def on_cpu() -> bool:
    """Tell whether programs run on a CPU, which may be so on a machine with a GPU."""
    return device().platform == "cpu"


def is_staging() -> bool:
    """Tell whether an outer `jit` is recording operations, even those on concrete values."""
    return isinstance(jax.lax.stop_gradient(np.float32(0)), jax.core.Tracer)


def pure(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Run `function` under the settings that our arithmetic needs, on the device of its data.

    The precision, the generator and JAX's aids to debugging stay the caller's. A rule for a
    derivative needs this too, since JAX may trace it after the call has returned.
    """

    @functools.wraps(function)
    def call(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        forks.refuse_if_forked()
        wanted = _for_arithmetic(_value("enable_x64"))
        place = _device_of(*args, *kwargs.values())
        if place is None or is_staging():
            return _call_under(wanted, function, args, kwargs)
        found = _call_under(wanted | {"default_device": place}, function, args, kwargs)
        return jax.tree.map(functools.partial(_held_on, place), found)

    return call


def friendly(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Run `function` in float64, on the device of its data, whatever else the caller has set."""

    @functools.wraps(function)
    def call(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        forks.refuse_if_forked()
        wanted = _FRIENDLY | _for_arithmetic(x64=True)
        place = _device_of(*args, *kwargs.values())
        if place is not None:
            wanted["default_device"] = place
        return _call_under(wanted, function, args, kwargs)

    return call


def carried(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Make `function` run on any thread under the present settings of this one."""
    wanted = {name: _value(name) for name in _CARRIED}

    def call(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        return _call_under(wanted, function, args, kwargs)

    return call


def _value(name: str) -> Any:
    return getattr(jax.config, f"jax_{name}")


def _for_arithmetic(x64: bool) -> dict[str, Any]:
    # Unless asked not to, recent GPUs multiply float32 matrices with a mantissa of 10 bits.
    precision = {"default_matmul_precision": None if x64 else "highest"}
    guards = {name: "allow" for name in _TRANSFER_GUARDS if _value(name) is not None}
    return _ARITHMETIC | precision | guards


def _call_under(wanted: dict[str, Any], function: Callable[..., _R], args: Any, kwargs: Any) -> _R:
    changes = [name for name, value in wanted.items() if _value(name) != value]
    if not changes:
        return function(*args, **kwargs)
    with contextlib.ExitStack() as stack:
        for name in changes:
            stack.enter_context(getattr(jax, name)(wanted[name]))
        return function(*args, **kwargs)


def _held_on(place: Any, x: Any) -> Any:
    if not isinstance(x, jax.Array) or _is_placed(x):
        return x
    return jax.device_put(x, place, src=place)  # a gradient's backward pass starts at `src`


def _is_placed(x: Any) -> bool:
    return isinstance(x, jax.Array) and not isinstance(x, jax.core.Tracer) and x.committed


def _device_of(*arguments: Any) -> Any:
    """Return the device on which arrays were placed, if there is just one; otherwise None."""
    # A list may hold a million numbers, a dict may have keys that JAX cannot sort, and JAX warns
    # of a generator.
    trees = [
        x for x in arguments if isinstance(x, (jax.Array, tuple)) or not isinstance(x, Iterable)
    ]
    found = {place for x in jax.tree.leaves(trees) if _is_placed(x) for place in x.devices()}
    return found.pop() if len(found) == 1 else None
