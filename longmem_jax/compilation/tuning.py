"""Options of XLA's CPU compiler. They are no stable interface, so each is probed before use."""

import functools
import os
from typing import Any, Literal

import jax

from longmem_jax.compilation import settings

Kind = Literal["usual", "looped", "batched", "brief"]
"""How a program is used: in no special way, often on small arrays, on a batch, or seldom."""

# Older code generation, in as many parts as there are cores, halves the wait at equal run time.
_USUAL = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_parallel_codegen_split_count": min(os.cpu_count() or 1, 8),
}
# Calls into YNNPACK cost more than XLA's own loops on small arrays.
_LOOPED = _USUAL | {"xla_cpu_experimental_ynn_fusion_type": ""}
# Without optimisation a program compiles four times as fast, and runs about three times as long.
_BRIEF = _LOOPED | {"xla_backend_optimization_level": 0, "xla_cpu_parallel_codegen_split_count": 1}
# Waking other threads takes longer than a small FFT does, and one thread can use wide vectors.
_SMALL_ARRAYS = {
    "xla_cpu_multi_thread_eigen": False,
    "xla_cpu_enable_concurrency_optimized_scheduler": False,
    "xla_cpu_prefer_vector_width": 512,
}
_OPTIONS: dict[Kind, dict[str, Any]] = {
    "usual": _USUAL,
    "looped": _LOOPED | _SMALL_ARRAYS,
    "batched": _LOOPED,
    "brief": _BRIEF,
}
_LONG = 8192
# On longer arrays than that, optimisation and threads are both repaid. Packed data are one array.
_IF_LONG: dict[Kind, Kind] = {"brief": "usual", "looped": "batched"}


@functools.cache
def _accepted(wanted: tuple[tuple[str, Any], ...]) -> dict[str, Any]:
    try:
        jax.jit(lambda: None, compiler_options=dict(wanted)).lower().compile()
    except Exception:
        each = wanted if len(wanted) > 1 else ()
        return {name: value for name, value in each if _accepted(((name, value),))}
    return dict(wanted)


def options(kind: Kind, longest: int = 0) -> dict[str, Any]:
    """Return the options that the installed JAX takes, for arrays up to the `longest`."""
    if not settings.on_cpu():
        return {}
    wanted = _OPTIONS[_IF_LONG.get(kind, kind) if longest > _LONG else kind]
    return dict(_accepted(tuple(wanted.items())))
