"""A name for a program that holds across processes: a digest of all that it depends on."""

import dataclasses
import enum
import functools
import hashlib
import importlib.metadata
import os
import platform
import sys
import types
from pathlib import Path
from typing import Any

import jax

from longmem_jax.compilation import settings

_PACKAGE = Path(__file__).parents[1]
_LIBRARIES = ("jax", "jaxlib", "numpy", "scipy", "optax", "numpyro")
_VERSIONED = {"builtins", _PACKAGE.name, *_LIBRARIES}
_PROCESSOR_FACTS = ("model name", "flags", "Features", "CPU implementer", "CPU part")


class _UnknownCodeError(Exception):
    """The program depends on something that could change while its name stays the same."""


def _sources() -> str:
    files = sorted(_PACKAGE.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()


_SOURCES = _sources()


def sources_unchanged() -> bool:
    """Tell whether the package's files are still those that were there at import."""
    return _sources() == _SOURCES


def _processor() -> list[str]:
    """Return the CPU's model and features; where those cannot be read, the machine's name."""
    try:
        with Path("/proc/cpuinfo").open() as file:
            lines = file.read(2**14).partition("\n\n")[0].splitlines()
    except OSError:
        lines = []
    facts = [line for line in lines if line.startswith(_PROCESSOR_FACTS)]
    return [platform.machine(), *(facts or [platform.processor(), platform.node()])]


@functools.cache
def _machine(device: Any) -> str:
    versions = [importlib.metadata.version(name) for name in _LIBRARIES]
    accelerator = device.id, device.device_kind, device.client.platform_version
    return repr((_SOURCES, sys.version, versions, accelerator, _processor(), os.cpu_count()))


def _settings() -> str:
    variables = [item for item in os.environ.items() if item[0].startswith("XLA_")]
    return repr(sorted(variables + [item for item in jax.config.values.items() if item[1]]))


def _spelled(x: Any) -> Any:
    """Return `x` as plain data, in which every class and function is of a versioned library."""
    if x is None or type(x) in (bool, int, float, str):
        return x
    if type(x) in (tuple, list):
        return [_spelled(part) for part in x]
    if isinstance(x, jax.tree_util.PyTreeDef):
        return _spelled((x.node_data(), x.children()))
    if isinstance(x, jax.core.ShapedArray):
        return x.shape, str(x.dtype), x.weak_type
    if isinstance(x, jax.sharding.Sharding) and x.num_devices == 1:
        return repr(x)
    if isinstance(x, enum.Enum):
        return _spelled((type(x), x.name))
    if dataclasses.is_dataclass(x) and not isinstance(x, type):
        return _spelled((type(x), [getattr(x, field.name) for field in dataclasses.fields(x)]))
    module, name = getattr(x, "__module__", None) or "", getattr(x, "__qualname__", "")
    found = getattr(sys.modules.get(module), name, None)
    if x in (types.NoneType, types.FunctionType) or (
        found is x and module.partition(".")[0] in _VERSIONED
    ):
        return module, name
    raise _UnknownCodeError


def digest(key: object) -> str | None:
    """Return the name of the program with this key; None if it runs any of a user's own code."""
    try:
        text = repr((_spelled(key), _machine(settings.device()), _settings()))
    except (_UnknownCodeError, importlib.metadata.PackageNotFoundError):
        return None
    return hashlib.sha256(text.encode()).hexdigest()
