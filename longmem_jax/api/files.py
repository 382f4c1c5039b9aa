"""Writing files whole or not at all, and archives of arrays."""

import contextlib
import io
import json
import os
import sys
import uuid
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from longmem_jax.errors import OptionError


def archived(header: dict[str, Any], **arrays: Any) -> bytes:
    """Return a NumPy archive of the arrays, with `header` as JSON in one more."""
    text = json.dumps(header, allow_nan=False)
    with io.BytesIO() as file:
        np.savez(file, header=np.frombuffer(text.encode(), np.uint8), **arrays)
        return file.getvalue()


def unarchived(content: bytes) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Invert `archived`, without pickle. The archive's checksums expose any damage."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        arrays = {
            name.removesuffix(".npy"): np.load(io.BytesIO(archive.read(name)), allow_pickle=False)
            for name in archive.namelist()
        }
    return json.loads(arrays.pop("header").tobytes()), arrays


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
