"""The errors and warnings of the package. Each message names the cause and the remedy."""

import sys
import warnings
from collections.abc import Iterable

__all__ = [
    "BoundaryWarning",
    "ConvergenceWarning",
    "DataError",
    "DataWarning",
    "FormatError",
    "LongmemError",
    "LongmemWarning",
    "MemoryLimitError",
    "ModelError",
    "OptionError",
    "PrecisionWarning",
]


class LongmemError(ValueError):
    """Base class of every error that bad input causes."""


class DataError(LongmemError):
    """The series, its index, its mask or its regressors cannot be used."""


class ModelError(LongmemError):
    """A model string, a label or a parameter value is wrong."""


class OptionError(LongmemError):
    """An option is unknown, out of range, or does not apply."""


class MemoryLimitError(LongmemError):
    """The chosen engine would need more memory than it allows itself."""


class FormatError(LongmemError):
    """A saved result cannot be read."""


class LongmemWarning(UserWarning):
    """Base class of every warning of the package."""


class ConvergenceWarning(LongmemWarning):
    """A search or a sampler did not settle, so its result is doubtful."""


class BoundaryWarning(LongmemWarning):
    """An estimate lies at the boundary of the region where the model or the method is valid."""


class DataWarning(LongmemWarning):
    """The data may not be what they are taken for."""


class PrecisionWarning(LongmemWarning):
    """A result has fewer correct digits than usual."""


def stack_level() -> int:
    """Return the `stacklevel` at which a warning names the line that called into the package."""
    frame, level = sys._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(
        (__package__, "contextlib")
    ):
        frame, level = frame.f_back, level + 1
    return level


def warn(found: Iterable[LongmemWarning]) -> None:
    """Give the warnings, at the user's own line."""
    for warning in found:
        warnings.warn(warning, stacklevel=stack_level())
