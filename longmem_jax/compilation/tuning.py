"""Options of XLA's CPU compiler. They are no stable interface, so each is probed before use."""

import functools
import os
from typing import Any, Literal

import jax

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
# Waking other threads takes longer than a small FFT does.
_ONE_THREAD = {
    "xla_cpu_multi_thread_eigen": False,
    "xla_cpu_enable_concurrency_optimized_scheduler": False,
    "xla_cpu_prefer_vector_width": 512,
}
_OPTIONS: dict[Kind, dict[str, Any]] = {
    "usual": _USUAL,
    "looped": _LOOPED | _ONE_THREAD,
    "batched": _LOOPED,
    "brief": _BRIEF,
}


@functools.cache
def _accepted(name: str, value: object) -> bool:
    try:
        jax.jit(lambda: None, compiler_options={name: value}).lower().compile()
    except Exception:
        return False
    return True


def options(kind: Kind) -> dict[str, Any]:
    """Return the options for this kind of program that the installed JAX takes."""
    wanted = _OPTIONS[kind] if jax.default_backend() == "cpu" else {}
    return {name: value for name, value in wanted.items() if _accepted(name, value)}
