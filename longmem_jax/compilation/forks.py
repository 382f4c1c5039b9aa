"""A process that is forked after JAX has started lacks JAX's threads, and would wait for them."""

import os
import sys

from longmem_jax.errors import LongmemError

_forked = False


def _note_fork() -> None:
    # JAX has no public way to ask whether it has started that does not start it.
    global _forked
    _forked = bool(getattr(sys.modules.get("jax._src.xla_bridge"), "_backends", None))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


def refuse_if_forked() -> None:
    """Raise in a process where any computation would hang."""
    if _forked:
        raise LongmemError(
            "This process was forked after JAX had started, and JAX would hang in it. Start the "
            'workers with multiprocessing.get_context("spawn"), or use lm.fit_many, which needs '
            "no pool."
        )
