"""Writing files whole or not at all."""

import contextlib
import os
import sys
import uuid
from pathlib import Path

from longmem_jax.errors import OptionError


def _standard_stream(path: Path) -> int | None:
    """Return the descriptor of standard output or error if `path` leads there."""
    for descriptor in (1, 2):
        with contextlib.suppress(OSError):
            if os.path.samestat(path.stat(), os.fstat(descriptor)):
                return descriptor
    return None


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Replace the file at `path` by `content`; on any failure the old file stays whole."""
    given, target = Path(path), Path(path).resolve()
    data = content.encode() if isinstance(content, str) else content
    draft = target.parent / f".{target.name}.{uuid.uuid4().hex[:8]}.tmp"
    try:
        if (descriptor := _standard_stream(given)) is not None:
            sys.stdout.flush()
            with os.fdopen(descriptor, "wb", closefd=False) as stream:
                stream.write(data + b"\n" * (isinstance(content, str) and content[-1:] != "\n"))
            return
        if given.exists() and not given.is_file():  # a device or a pipe cannot be replaced
            given.write_bytes(data)
            return
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        raise OptionError(f"Cannot write {path}: {error.strerror}. Choose another path.") from None
    finally:
        if draft.exists():
            draft.unlink()
