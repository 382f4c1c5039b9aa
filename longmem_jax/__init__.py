"""Exact, fast and differentiable long-memory time series.

Importing the package changes no JAX setting, and loads pandas, Matplotlib and NumPyro only when a
function that needs them is first used. Only the names in `__all__` are public.
"""

import importlib
from typing import TYPE_CHECKING, Any

from longmem_jax import datasets, likelihoods, semiparametric, volatility
from longmem_jax.api.fractional import fracdiff
from longmem_jax.errors import (
    BoundaryWarning,
    ConvergenceWarning,
    DataError,
    DataWarning,
    FormatError,
    LongmemError,
    LongmemWarning,
    MemoryLimitError,
    ModelError,
    OptionError,
    PrecisionWarning,
)
from longmem_jax.inference import estimators
from longmem_jax.inference.estimate import MLEResult
from longmem_jax.inference.information import fisher_information, observed_information
from longmem_jax.inference.mle import mle
from longmem_jax.inference.optimizer import Status
from longmem_jax.likelihoods.gaussian import loglik
from longmem_jax.prediction.conditional import Prediction, backcast, forecast, impute
from longmem_jax.prediction.signal import extract_signal
from longmem_jax.prediction.simulation import simulate, student_t
from longmem_jax.prediction.states import States, filtered_states, smoothed_states
from longmem_jax.processes import classical, constraints
from longmem_jax.processes.arfima import ARFIMA
from longmem_jax.processes.base import Process
from longmem_jax.processes.cyclical import FEXP, GARMA, GEXP
from longmem_jax.processes.fgn import FGN
from longmem_jax.processes.parameters import parameter, setting
from longmem_jax.processes.seasonal import SARFIMA, SFEXP
from longmem_jax.processes.sums import Sum
from longmem_jax.processes.white_noise import WhiteNoise
from longmem_jax.volatility import ARFIMAGARCH, FIEGARCH, FIGARCH, GARCH, LARCH, LMARCH, LMSV, NLMA

if TYPE_CHECKING:
    from longmem_jax import bayes
    from longmem_jax.api.bootstrap import Bootstrap
    from longmem_jax.api.comparisons import lr_test, score_test
    from longmem_jax.api.d_comparison import compare_d, plot_d
    from longmem_jax.api.d_estimation import estimate_d
    from longmem_jax.api.d_result import DEstimate
    from longmem_jax.api.fisher_study import fisher_study
    from longmem_jax.api.fitting import fit
    from longmem_jax.api.hypotheses import HypothesisTest
    from longmem_jax.api.many import fit_many
    from longmem_jax.api.posterior import Posterior
    from longmem_jax.api.predictions import PredictionResult
    from longmem_jax.api.reading.series import read_series
    from longmem_jax.api.result import FitResult, load_result
    from longmem_jax.api.sample_statistics import (
        lo_test,
        periodogram,
        sample_acf,
        sample_pacf,
        smoothed_periodogram,
    )
    from longmem_jax.api.sampling import sample_posterior
    from longmem_jax.api.selection import select_order
    from longmem_jax.api.studies import monte_carlo
    from longmem_jax.api.study import Study, load_study
    from longmem_jax.api.volatility_result import VolatilityForecast, VolatilityResult

__version__ = "0.1.0"

_LAZY = {
    "read_series": "api.reading.series",
    "Bootstrap": "api.bootstrap",
    "Study": "api.study",
    "fisher_study": "api.fisher_study",
    "fit_many": "api.many",
    "load_study": "api.study",
    "monte_carlo": "api.studies",
    "DEstimate": "api.d_result",
    "FitResult": "api.result",
    "Posterior": "api.posterior",
    "PredictionResult": "api.predictions",
    "compare_d": "api.d_comparison",
    "estimate_d": "api.d_estimation",
    "fit": "api.fitting",
    "HypothesisTest": "api.hypotheses",
    "lr_test": "api.comparisons",
    "score_test": "api.comparisons",
    "select_order": "api.selection",
    "VolatilityForecast": "api.volatility_result",
    "VolatilityResult": "api.volatility_result",
    "lo_test": "api.sample_statistics",
    "load_result": "api.result",
    "sample_posterior": "api.sampling",
    "periodogram": "api.sample_statistics",
    "plot_d": "api.d_comparison",
    "sample_acf": "api.sample_statistics",
    "sample_pacf": "api.sample_statistics",
    "smoothed_periodogram": "api.sample_statistics",
}

__all__ = [
    "ARFIMA",
    "ARFIMAGARCH",
    "FEXP",
    "FGN",
    "FIEGARCH",
    "FIGARCH",
    "GARCH",
    "GARMA",
    "GEXP",
    "LARCH",
    "LMARCH",
    "LMSV",
    "NLMA",
    "SARFIMA",
    "SFEXP",
    "Bootstrap",
    "BoundaryWarning",
    "ConvergenceWarning",
    "DEstimate",
    "DataError",
    "DataWarning",
    "FitResult",
    "FormatError",
    "HypothesisTest",
    "LongmemError",
    "LongmemWarning",
    "MLEResult",
    "MemoryLimitError",
    "ModelError",
    "OptionError",
    "Posterior",
    "PrecisionWarning",
    "Prediction",
    "PredictionResult",
    "Process",
    "States",
    "Status",
    "Study",
    "Sum",
    "VolatilityForecast",
    "VolatilityResult",
    "WhiteNoise",
    "backcast",
    "bayes",
    "classical",
    "compare_d",
    "constraints",
    "datasets",
    "estimate_d",
    "estimators",
    "extract_signal",
    "filtered_states",
    "fisher_information",
    "fisher_study",
    "fit",
    "fit_many",
    "forecast",
    "fracdiff",
    "impute",
    "likelihoods",
    "lo_test",
    "load_result",
    "load_study",
    "loglik",
    "lr_test",
    "mle",
    "monte_carlo",
    "observed_information",
    "parameter",
    "periodogram",
    "plot_d",
    "read_series",
    "sample_acf",
    "sample_pacf",
    "sample_posterior",
    "score_test",
    "select_order",
    "semiparametric",
    "setting",
    "simulate",
    "smoothed_periodogram",
    "smoothed_states",
    "student_t",
    "volatility",
]


def __getattr__(name: str) -> Any:
    if name == "bayes":
        return importlib.import_module(f"{__name__}.bayes")
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_LAZY[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
