"""Exact, fast and differentiable long-memory time series.

Importing the package changes no JAX setting, and loads pandas, Matplotlib and NumPyro only when a
function that needs them is first used. Only the names in `__all__` are public.
"""

import importlib
from typing import TYPE_CHECKING, Any

from longmem_jax import datasets, events, likelihoods, old_paths, semiparametric, volatility
from longmem_jax.api.fracdiff import fracdiff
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
from longmem_jax.inference.covariance.information import fisher_information, observed_information
from longmem_jax.inference.mle import mle
from longmem_jax.inference.result import MLEResult, Status
from longmem_jax.likelihoods.loglik import loglik
from longmem_jax.prediction.conditional import backcast, forecast, impute
from longmem_jax.prediction.filtering import Prediction
from longmem_jax.prediction.signal import extract_signal
from longmem_jax.prediction.simulation import simulate, student_t
from longmem_jax.prediction.states import States, filtered_states, smoothed_states
from longmem_jax.processes import classical, constraints, laws
from longmem_jax.processes.arfima import ARFIMA
from longmem_jax.processes.artfima import ARTFIMA
from longmem_jax.processes.base import Process, Sum
from longmem_jax.processes.cyclical import FEXP, GARMA, GEXP
from longmem_jax.processes.fbm import FBM
from longmem_jax.processes.fgn import FGN
from longmem_jax.processes.flexible import ARFISMA
from longmem_jax.processes.flicker import Flicker
from longmem_jax.processes.fou import FOU
from longmem_jax.processes.parameters import parameter, setting
from longmem_jax.processes.random_walk import RandomWalk
from longmem_jax.processes.seasonal import SARFIMA, SFEXP
from longmem_jax.processes.white_noise import WhiteNoise
from longmem_jax.volatility import (
    ARFIMAGARCH,
    FIAPARCH,
    FIEGARCH,
    FIGARCH,
    GARCH,
    LARCH,
    LMARCH,
    LMSV,
    NLMA,
)

if TYPE_CHECKING:
    from longmem_jax import bayes
    from longmem_jax.api.backtests.backtest import backtest
    from longmem_jax.api.backtests.comparison import ForecastComparison
    from longmem_jax.api.backtests.result import Backtest
    from longmem_jax.api.fit import fit
    from longmem_jax.api.fit_many import fit_many
    from longmem_jax.api.fitting.bootstrap import Bootstrap
    from longmem_jax.api.fitting.selection import select_order
    from longmem_jax.api.memory.comparison import compare_d, plot_d
    from longmem_jax.api.memory.diagnosis.report import Diagnosis, diagnose
    from longmem_jax.api.memory.estimate_d import estimate_d
    from longmem_jax.api.memory.result import DEstimate
    from longmem_jax.api.memory.rolling import plot_rolling_d, rolling_d
    from longmem_jax.api.memory.sample_statistics import (
        lo_test,
        periodogram,
        sample_acf,
        sample_pacf,
        smoothed_periodogram,
    )
    from longmem_jax.api.memory.spurious import BreakTest, break_test, qu_test
    from longmem_jax.api.posteriors.comparison import compare_posteriors
    from longmem_jax.api.posteriors.result import Posterior, load_posterior
    from longmem_jax.api.posteriors.sampling import sample_posterior
    from longmem_jax.api.reading.series import read_series
    from longmem_jax.api.results.comparisons import lr_test, score_test
    from longmem_jax.api.results.contrasts import Contrasts
    from longmem_jax.api.results.forecasts import PredictionResult, VolatilityForecast
    from longmem_jax.api.results.har import HARResult
    from longmem_jax.api.results.hypotheses import HypothesisTest
    from longmem_jax.api.results.loading import load_result
    from longmem_jax.api.results.result import FitResult
    from longmem_jax.api.results.trend_test import TrendTest
    from longmem_jax.api.results.volatility import VolatilityResult
    from longmem_jax.api.studies.fisher_study import fisher_study
    from longmem_jax.api.studies.monte_carlo import monte_carlo
    from longmem_jax.api.studies.result import Study, load_study
    from longmem_jax.api.trends.steps import StepSearch, find_steps

__version__ = "0.1.0"

old_paths.register()

_LAZY = {
    "backtest": "api.backtests.backtest",
    "Backtest": "api.backtests.result",
    "ForecastComparison": "api.backtests.comparison",
    "HARResult": "api.results.har",
    "read_series": "api.reading.series",
    "find_steps": "api.trends.steps",
    "StepSearch": "api.trends.steps",
    "TrendTest": "api.results.trend_test",
    "Bootstrap": "api.fitting.bootstrap",
    "Study": "api.studies.result",
    "fisher_study": "api.studies.fisher_study",
    "fit_many": "api.fit_many",
    "load_study": "api.studies.result",
    "monte_carlo": "api.studies.monte_carlo",
    "Contrasts": "api.results.contrasts",
    "DEstimate": "api.memory.result",
    "FitResult": "api.results.result",
    "Posterior": "api.posteriors.result",
    "PredictionResult": "api.results.forecasts",
    "compare_d": "api.memory.comparison",
    "compare_posteriors": "api.posteriors.comparison",
    "estimate_d": "api.memory.estimate_d",
    "fit": "api.fit",
    "HypothesisTest": "api.results.hypotheses",
    "lr_test": "api.results.comparisons",
    "score_test": "api.results.comparisons",
    "select_order": "api.fitting.selection",
    "VolatilityForecast": "api.results.forecasts",
    "VolatilityResult": "api.results.volatility",
    "Diagnosis": "api.memory.diagnosis.report",
    "diagnose": "api.memory.diagnosis.report",
    "plot_rolling_d": "api.memory.rolling",
    "rolling_d": "api.memory.rolling",
    "BreakTest": "api.memory.spurious",
    "break_test": "api.memory.spurious",
    "qu_test": "api.memory.spurious",
    "lo_test": "api.memory.sample_statistics",
    "load_posterior": "api.posteriors.result",
    "load_result": "api.results.loading",
    "sample_posterior": "api.posteriors.sampling",
    "periodogram": "api.memory.sample_statistics",
    "plot_d": "api.memory.comparison",
    "sample_acf": "api.memory.sample_statistics",
    "sample_pacf": "api.memory.sample_statistics",
    "smoothed_periodogram": "api.memory.sample_statistics",
}

__all__ = [
    "ARFIMA",
    "ARFIMAGARCH",
    "ARFISMA",
    "ARTFIMA",
    "FBM",
    "FEXP",
    "FGN",
    "FIAPARCH",
    "FIEGARCH",
    "FIGARCH",
    "FOU",
    "GARCH",
    "GARMA",
    "GEXP",
    "LARCH",
    "LMARCH",
    "LMSV",
    "NLMA",
    "SARFIMA",
    "SFEXP",
    "Backtest",
    "Bootstrap",
    "BoundaryWarning",
    "BreakTest",
    "Contrasts",
    "ConvergenceWarning",
    "DEstimate",
    "DataError",
    "DataWarning",
    "Diagnosis",
    "FitResult",
    "Flicker",
    "ForecastComparison",
    "FormatError",
    "HARResult",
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
    "RandomWalk",
    "States",
    "Status",
    "StepSearch",
    "Study",
    "Sum",
    "TrendTest",
    "VolatilityForecast",
    "VolatilityResult",
    "WhiteNoise",
    "backcast",
    "backtest",
    "bayes",
    "break_test",
    "classical",
    "compare_d",
    "compare_posteriors",
    "constraints",
    "datasets",
    "diagnose",
    "estimate_d",
    "estimators",
    "events",
    "extract_signal",
    "filtered_states",
    "find_steps",
    "fisher_information",
    "fisher_study",
    "fit",
    "fit_many",
    "forecast",
    "fracdiff",
    "impute",
    "laws",
    "likelihoods",
    "lo_test",
    "load_posterior",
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
    "plot_rolling_d",
    "qu_test",
    "read_series",
    "rolling_d",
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
