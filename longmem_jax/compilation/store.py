"""Compiled programs on disk, so that a new process needs neither to trace nor to compile.

JAX's own persistent cache is a global setting, and is keyed by the lowered program, so it still
pays for tracing. Here an entry is named by `fingerprint.digest`. Loading one runs machine code, so
the folder must be the user's own. Any failure costs only time.
"""

import contextlib
import functools
import os
import pickle
import threading
import uuid
import zlib
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import platformdirs
from jax.experimental import serialize_executable

from longmem_jax.compilation import fingerprint, settings

_MOST_BYTES = 256 * 2**20
_this_thread = threading.local()


def _folder() -> Path | None:
    """Return the folder under LONGMEM_CACHE_DIR or the user's cache; None if it is off or unfit."""
    chosen = os.environ.get("LONGMEM_CACHE_DIR")
    if chosen == "":
        return None
    try:
        folder = Path(chosen or _user_cache(), "programs")
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        return folder if _is_private(folder) and os.access(folder, os.X_OK) else None
    except (OSError, RuntimeError, KeyError):  # the last two, for a user who has no home
        return None


def _user_cache() -> Path:
    # Without a home, some versions of platformdirs leave "~" in the path; this raises then.
    return platformdirs.user_cache_path("longmem-jax", appauthor=False).expanduser()


def _is_private(folder: Path) -> bool:
    """Tell whether no other user can write to `folder`."""
    if not hasattr(os, "getuid"):
        # On Windows Python reads no owner or access list, but a user's profile is closed to others.
        return folder.resolve().is_relative_to(Path.home().resolve())
    about = folder.stat()
    return about.st_uid == os.getuid() and not about.st_mode & 0o022


def path_of(key: object) -> Path | None:
    """Return the file for the program with this key, or None if it is not to be stored."""
    folder = _folder()
    name = folder and fingerprint.digest(key)
    return folder / f"{name}.program" if folder and name else None


@functools.cache
def _load_lapack() -> None:
    """Make JAX register its LAPACK kernels, which it does only when it lowers a call to one."""
    jax.jit(jnp.linalg.cholesky).lower(np.eye(2, dtype=np.float32))


def read(path: Path) -> Any:
    """Return the program in `path`; None if it is absent or damaged."""
    try:
        content = zlib.decompress(path.read_bytes())  # which also checks that it is whole
        name, (code, inputs, outputs) = pickle.loads(content)
        if name != path.name:
            return None
        if b"lapack" in content:
            _load_lapack()
        with contextlib.suppress(OSError):
            os.utime(path)
        device = settings.device()
        return serialize_executable.deserialize_and_load(
            code, inputs, outputs, backend=device.client, execution_devices=[device]
        )
    except Exception:
        return None


def discard(path: Path) -> None:
    """Remove a program that does not work."""
    with contextlib.suppress(OSError):
        path.unlink()


def compile_and_keep(lowered: Any, options: dict[str, Any], path: Path | None) -> Any:
    """Compile a program, and write it to `path` unless it came from JAX's own cache.

    A program that was itself loaded is serialised without its kernels.
    """
    _this_thread.hit_jax_cache = False
    compiled = lowered.compile(options)
    if path is not None and not _this_thread.hit_jax_cache:
        _write(path, compiled)
    return compiled


def _note_event(event: str, **_: Any) -> None:
    if event == "/jax/compilation_cache/cache_hits":
        _this_thread.hit_jax_cache = True


jax.monitoring.register_event_listener(_note_event)


def _write(path: Path, compiled: Any) -> None:
    """Keep a program, whole or not at all, and make room by dropping the least recently used."""
    draft = path.with_name(f"{uuid.uuid4().hex}.draft")
    with contextlib.suppress(Exception):
        try:
            if fingerprint.sources_unchanged():
                content = pickle.dumps((path.name, serialize_executable.serialize(compiled)))
                draft.write_bytes(zlib.compress(content, 1))
                draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
        _trim(path.parent)


def _trim(folder: Path) -> None:
    entries = [(x.stat(), x) for x in folder.iterdir() if x.suffix in (".program", ".draft")]
    total = 0
    for about, entry in sorted(entries, key=lambda pair: -pair[0].st_mtime):
        total += about.st_size
        if total > _MOST_BYTES:
            entry.unlink(missing_ok=True)
