"""Work that only the first of several hosts does, such as reading a file that only it has."""

from collections.abc import Callable

import jax
import numpy as np

from longmem_jax.errors import FormatError, LongmemError, OptionError

_ERRORS = (LongmemError, OptionError, FormatError)


def is_first() -> bool:
    """Tell whether this process is the first of `jax.distributed`, or is alone."""
    return jax.process_index() == 0


def from_first(work: Callable[[], bytes]) -> bytes:
    """Return on every host what `work` returns on the first, or raise there what it raises."""
    if jax.process_count() == 1:
        return work()
    from jax.experimental import multihost_utils

    content, error = b"", -1
    try:
        content = work() if is_first() else b""
    except LongmemError as raised:
        content = str(raised).encode()
        error = max(i for i, kind in enumerate(_ERRORS) if isinstance(raised, kind))
    size, error = multihost_utils.broadcast_one_to_all(np.array([len(content), error]))
    words = np.frombuffer(content.ljust(size // 4 * 4 + 4, b"\0"), np.uint32)
    content = np.asarray(multihost_utils.broadcast_one_to_all(words), np.uint32).tobytes()[:size]
    if error >= 0:
        raise _ERRORS[error](content.decode())
    return content
