"""Small real series. Each function returns a pandas Series, and loads pandas only when called."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from longmem_jax.api.datasets import nile

__all__ = ["nile"]


def __getattr__(name: str) -> Any:
    if name in __all__:
        return getattr(importlib.import_module("longmem_jax.api.datasets"), name)
    raise AttributeError(f"There is no data set {name!r}; choose from {', '.join(__all__)}.")


def __dir__() -> list[str]:
    return list(__all__)
