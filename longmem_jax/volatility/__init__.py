"""Long memory in volatility: the models, and what they say of the variance of returns."""

from longmem_jax.volatility.arch import ARCHInfinity, WeightedARCH
from longmem_jax.volatility.base import VolatilityModel
from longmem_jax.volatility.fiaparch import FIAPARCH
from longmem_jax.volatility.fiegarch import FIEGARCH
from longmem_jax.volatility.figarch import FIGARCH, LMARCH
from longmem_jax.volatility.garch import GARCH
from longmem_jax.volatility.joint import ARFIMAGARCH
from longmem_jax.volatility.larch import LARCH
from longmem_jax.volatility.lmsv import LMSV
from longmem_jax.volatility.nonlinear_ma import NLMA
from longmem_jax.volatility.prediction import (
    conditional_variance,
    forecast_variance,
    smoothed_log_variance,
)

__all__ = [
    "ARFIMAGARCH",
    "FIAPARCH",
    "FIEGARCH",
    "FIGARCH",
    "GARCH",
    "LARCH",
    "LMARCH",
    "LMSV",
    "NLMA",
    "ARCHInfinity",
    "VolatilityModel",
    "WeightedARCH",
    "conditional_variance",
    "forecast_variance",
    "smoothed_log_variance",
]
