"""From a record, or its stored form, to the result that shows it."""

import os

from longmem_jax.api.fitting.record import Record
from longmem_jax.api.results import storage
from longmem_jax.api.results.result import FitResult
from longmem_jax.api.results.volatility import VolatilityResult
from longmem_jax.volatility import VolatilityModel


def result_kind(model: object) -> type[FitResult]:
    """Return the class of the results of a model."""
    return VolatilityResult if isinstance(model, VolatilityModel) else FitResult


def result_of(record: Record) -> FitResult:
    """Return the view that suits the model of `record`."""
    return result_kind(record.best.process)(record)


def load_result(source: str | os.PathLike[str]) -> FitResult:
    """Read what `FitResult.to_json` wrote, from its text or the path of its file."""
    return result_of(storage.loads(source))


def _unpickle(text: str, classes: object) -> FitResult:
    """Pickles of the first release name this function."""
    return load_result(text)
