"""Where the things that stored pickles name by module are now."""

import importlib
import sys
import types
from typing import Any

_MOVED = {
    "api.bootstrap": "api.fitting.bootstrap",
    "api.d_result": "api.memory.result",
    "api.data": "api.inputs.data",
    "api.hypotheses": "api.results.hypotheses",
    "api.posterior": "api.posteriors.result",
    "api.predictions": "api.results.forecasts",
    "api.result": "api.results.loading",
    "api.study": "api.studies.result",
    "api.summary": "api.results.summary",
    "api.volatility_result": "api.results.forecasts",
    "processes.sums": "processes.base",
    "inference.estimate": "inference.result",
    "inference.conclusion": "inference.result",
    "inference.optimizer": "inference.result",
    "inference.slopes": "inference.estimators.slopes",
    "inference.squares": "inference.estimators.squares",
}
_METHODS = (
    "cholesky condensed css debiased_whittle durbin_levinson exact exact_whittle haslett_raftery "
    "kalman pcg superfast truncated_ar truncated_ma whittle"
)
_MOVED |= {f"likelihoods.{name}": f"likelihoods.methods.{name}" for name in _METHODS.split()}


class _Moved(types.ModuleType):
    """Stands for a module under its old name, and imports it only when a name is asked for."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        now = _MOVED[self.__name__.removeprefix(f"{__package__}.")]
        return getattr(importlib.import_module(f"{__package__}.{now}"), name)


def register() -> None:
    """Let pickle import the old names."""
    for old in _MOVED:
        sys.modules[f"{__package__}.{old}"] = _Moved(f"{__package__}.{old}")
