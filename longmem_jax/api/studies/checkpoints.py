"""The file that holds a study, finished or not. docs/files.md describes it.

Every version that was ever released must stay readable. To change the format, raise `VERSION`,
add a step to `_MIGRATIONS`, and add a sample of the new version to the tests.
"""

import os
import time
import uuid
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from longmem_jax.api.files import archived, unarchived, write_atomically
from longmem_jax.errors import FormatError, LongmemWarning, OptionError, stack_level
from longmem_jax.inference.batched import hosts, outcomes

FORMAT = "longmem-jax study"
VERSION = 1

_Json = dict[str, Any]
_Content = tuple[_Json, np.ndarray]
_MIGRATIONS: dict[int, Callable[[_Json, np.ndarray], _Content]] = {}  # each to the next version
_WORK_PER_WRITE = 20  # so writing takes at most a twentieth of the time
_REMEDY = "give another path, or delete the file to start afresh. It was left as it was."


def width(header: _Json) -> int:
    """Return the number of columns of the table."""
    return sum(outcomes.width(len(method["labels"])) for method in header["methods"])


def dumps(header: _Json, table: np.ndarray) -> bytes:
    """Return the content of the file."""
    return archived({"format": FORMAT, "version": VERSION} | header, table=table)


def loads(content: bytes, origin: str) -> _Content:
    """Return the header and the table."""
    try:
        header, arrays = unarchived(content)
        table = arrays["table"]
        if header.pop("format") != FORMAT:
            raise ValueError("it has another format")
        version = header.pop("version")
        if version in range(1, VERSION + 1):
            for old in range(version, VERSION):
                header, table = _MIGRATIONS[old](header, table)
            if table.ndim != 2 or table.shape[1] != width(header):
                raise ValueError("its parts have different sizes")
            return header, table
    except Exception as error:  # damage to an archive shows as any of a dozen errors
        raise FormatError(
            f"{origin} is damaged, or is no checkpoint of a study ({error}); {_REMEDY}"
        ) from None
    raise FormatError(
        f"{origin} has format version {version!r}, and this release reads up to {VERSION}; "
        "upgrade longmem-jax."
    )


def read(path: Any) -> bytes:
    """Return the content of the file at `path`."""
    try:
        return _as_path(path).read_bytes()
    except OSError as error:
        raise FormatError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def _as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise OptionError(f"{path!r} is not valid as a checkpoint; give the path of a file.")
    return Path(path)


def _identity(header: _Json) -> _Json:
    """Return what decides the results, under the names that a user knows."""
    methods = [(x["name"], x["likelihood"], x["labels"]) for x in header["methods"]]
    names = {"start": "model", "gaps": "missing"}
    settings = {"reml": False} | header["settings"]
    return {names.get(k, k): x for k, x in settings.items()} | {"methods": methods}


def _difference(ours: _Json, theirs: _Json) -> str | None:
    """Name the first thing in which two studies differ."""
    stored = _identity(theirs)
    for name, value in _identity(ours).items():
        if stored.get(name) != value:
            return name
    for name in ours["fingerprints"] | theirs["fingerprints"]:
        a, b = (np.array(x["fingerprints"].get(name, ()), float) for x in (ours, theirs))
        if a.shape != b.shape or not np.allclose(a, b, 1e-6, 1e-9, equal_nan=True):
            return name
    return None


class Checkpoint:
    """The file of a running study, which only the first host touches. `done` is what it held."""

    def __init__(self, path: Any, header: _Json) -> None:
        self._path, self._header = _as_path(path), header
        self._next, self._warned = 0.0, False
        self.done = np.zeros((0, width(header)))
        if content := hosts.from_first(self._existing):
            stored, self.done = loads(content, str(path))
            if name := _difference(header, stored):
                raise FormatError(f"{path} holds another study, which differs in {name}; {_REMEDY}")
        self._written = len(self.done)

    def _existing(self) -> bytes:
        if self._path.is_dir():
            raise OptionError(f"The checkpoint {self._path} is a folder; give the path of a file.")
        return read(self._path) if os.path.exists(self._path) else b""  # noqa: PTH110

    def require_writable(self) -> None:
        """Raise unless the file can be replaced."""

        def attempt() -> bytes:
            probe = self._path.resolve().parent / f".{uuid.uuid4().hex}.tmp"
            try:
                probe.touch()
                probe.unlink()
                if self._path.exists():
                    self._path.open("ab").close()
            except OSError as error:
                raise OptionError(
                    f"Cannot write the checkpoint {self._path}: {error.strerror}. Choose another "
                    "path."
                ) from None
            return b""

        hosts.from_first(attempt)

    def keep(self, table: np.ndarray, now: bool = False) -> None:
        """Replace the file by the finished rows `table`, unless it was written a moment ago."""
        began = time.monotonic()
        if len(table) <= self._written or not hosts.is_first() or (began < self._next and not now):
            return
        try:
            write_atomically(self._path, dumps(self._header, table))
            self._written = len(table)
        except OptionError as error:  # a full disk must not cost the work done so far
            if not self._warned:
                message = f"{error} The study goes on; keep its result with save()."
                warnings.warn(message, LongmemWarning, stacklevel=stack_level())
            self._warned = True
        self._next = began + (1 + _WORK_PER_WRITE) * (time.monotonic() - began)
