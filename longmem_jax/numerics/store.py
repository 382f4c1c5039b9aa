"""Compiled programs on disk, so that a new process needs neither to trace nor to compile.

JAX's own persistent cache is keyed by the lowered program, so it still pays for tracing, which
is a third of the wait. Here the key is everything that the trace depends on. Loading an entry
runs machine code, so the folder must be the user's own. Any failure costs only time.
"""

import contextlib
import dataclasses
import functools
import hashlib
import os
import pickle
import platform
import sys
import uuid
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import jaxlib
import numpy as np
import optax
from jax.experimental import serialize_executable

_MOST_ENTRIES = 400


@functools.cache
def _environment() -> str:
    """Describe the code, the libraries, the settings and the hardware."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    code = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    versions = [module.__version__ for module in (jax, jaxlib, np, optax)]
    settings = sorted(item for item in os.environ.items() if item[0].startswith(("JAX_", "XLA_")))
    devices = [(device.device_kind, device.client.platform_version) for device in jax.devices()]
    processor = (platform.machine(), np.show_config(mode="dicts").get("SIMD Extensions"))
    return repr((code, sys.version, versions, settings, devices, processor, os.cpu_count()))


@functools.cache
def _load_lapack() -> None:
    """Make JAX register its LAPACK kernels, which it does only when it lowers a call to one."""
    jax.jit(jnp.linalg.cholesky).lower(np.eye(2, dtype=np.float32))


@dataclasses.dataclass
class Store:
    """A folder of compiled programs."""

    folder: Path
    _loaded: dict[str, Any] = dataclasses.field(default_factory=dict)

    def fetch(self, description: object, compile_it: Callable[[], Any]) -> Any:
        """Return the program that `description` identifies, compiling it if it is not here."""
        key = hashlib.sha256(repr((description, _environment())).encode()).hexdigest()
        if key not in self._loaded:
            path = self.folder / f"{key}.program"
            try:
                self._loaded[key] = self._read(path)
            except Exception:
                self._loaded[key] = compile_it()
                with contextlib.suppress(Exception):
                    self._write(path, self._loaded[key])
        return self._loaded[key]

    def _read(self, path: Path) -> Any:
        content = zlib.decompress(path.read_bytes())  # which also checks that it is whole
        if b"lapack" in content:
            _load_lapack()
        path.touch()
        code, inputs, outputs = pickle.loads(content)
        return serialize_executable.deserialize_and_load(
            code, inputs, outputs, execution_devices=jax.devices()[:1]
        )

    def _write(self, path: Path, compiled: Any) -> None:
        draft = path.with_name(f"{uuid.uuid4().hex}.draft.program")
        draft.write_bytes(zlib.compress(pickle.dumps(serialize_executable.serialize(compiled)), 1))
        draft.replace(path)
        entries = sorted(self.folder.glob("*.program"), key=lambda entry: entry.stat().st_mtime)
        for entry in entries[:-_MOST_ENTRIES]:
            entry.unlink()
