"""Where the command keeps compiled programs between runs."""

import os
from pathlib import Path

import platformdirs

from longmem_jax.numerics import programs
from longmem_jax.numerics.store import Store


def enable() -> None:
    """Use the folder in LONGMEM_CACHE_DIR, or the user's cache folder; none if that is unfit."""
    chosen = os.environ.get("LONGMEM_CACHE_DIR")
    if chosen == "":
        return
    base = Path(chosen or platformdirs.user_cache_dir("longmem-jax", appauthor=False))
    folder = base / "programs"
    try:
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        about = folder.stat()
    except OSError:
        return
    # Entries are machine code, so nobody else may be able to write them.
    if not hasattr(os, "getuid") or (about.st_uid == os.getuid() and not about.st_mode & 0o022):
        programs.keep_in(Store(folder))
