"""Compiled programs, kept between runs of the command in the user's cache folder."""

import os
import warnings
from pathlib import Path

import jax
import platformdirs


def enable() -> None:
    """Use the folder in LONGMEM_CACHE_DIR or the usual one; none if it is empty or unwritable."""
    chosen = os.environ.get("LONGMEM_CACHE_DIR")
    if chosen == "":
        return
    folder = Path(chosen or platformdirs.user_cache_dir("longmem-jax", appauthor=False))
    try:
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
    except OSError:
        return
    if os.access(folder, os.W_OK):
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


def ignore_its_warnings() -> None:
    """Stay quiet about a damaged or full cache, which costs only time."""
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
