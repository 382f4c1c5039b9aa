"""The test of a trend, with an interval that allows for the error in the noise's parameters."""

import dataclasses
import functools
from typing import Any

import numpy as np
import pandas as pd

from longmem_jax.api.fitting import averaging
from longmem_jax.api.fitting.estimation import estimated
from longmem_jax.api.fitting.record import Record
from longmem_jax.api.inputs import rates
from longmem_jax.api.inputs.design import Design
from longmem_jax.api.inputs.models import describe
from longmem_jax.api.results import variograms
from longmem_jax.errors import ModelError
from longmem_jax.inference.averaging import Nodes
from longmem_jax.likelihoods.methods.exact import Exact
from longmem_jax.likelihoods.methods.restricted import restricted
from longmem_jax.numerics.arrays import in_float64
from longmem_jax.numerics.mixtures import TMixture
from longmem_jax.options import probability
from longmem_jax.processes.arfima import ARFIMA
from longmem_jax.processes.fou import FOU
from longmem_jax.processes.white_noise import WhiteNoise


def slope_weights(design: Design, fixed: Any, per: str | float | None) -> np.ndarray:
    """Return the weights on the design's labels that give the mean slope over the series."""
    data, lags = design.data, design.lags
    first = design.origin + data.first
    last = first + (len(data.y) - 1 if data.elapsed is None else data.elapsed[-1])
    weights = {f"trend.{j}": (last**j - first**j) / (last - first) for j in design.trend}
    if len(lags) == 1 and design.mean and not weights:  # the constant is then a drift
        weights = {"const": 1 / lags[0]}
    elif lags and (design.mean or 1 not in design.trend):
        weights = {}
    if not set(weights) - set(fixed):
        raise ModelError(
            "The fit estimates no slope; give trend=1, with at most one difference, and leave its "
            "coefficient free."
        )
    return rates.steps_in(per, data) * np.array([weights.get(x, 0.0) for x in design.labels])


def slope_of(record: Record, weights: np.ndarray) -> tuple[float, float]:
    """Return the estimate of that slope, and its standard error."""
    used = np.flatnonzero(weights)
    variance = weights[used] @ record.cov[np.ix_(used, used)] @ weights[used]
    return float(weights @ record.best.beta), float(np.sqrt(variance))


def normal_law(record: Record, weights: np.ndarray) -> TMixture:
    """Return the law that those two stand for."""
    slope, se = slope_of(record, weights)
    return TMixture(np.ones(1), np.array([slope]), np.array([se]), np.inf)


class TrendTest:
    """A slope, with its integrated interval. `FitResult.trend_test` makes one.

    Attributes:
        slope: The estimate, for each `per`. Of a curved trend it is the mean over the series.
        se: Its standard error, with the parameters of the noise taken as known.
        pvalue: The two-sided p-value of no trend, with those parameters averaged over.
        per: As it was given; None is one step.
    """

    def __init__(self, record: Record, per: str | float | None, nodes: Nodes | None) -> None:
        self._record, self._weights = record, slope_weights(record.design, record.fixed, per)
        if nodes is None:
            self._law = normal_law(record, self._weights)
        else:
            self._law = averaging.contrast(record, nodes, self._weights)
        self.slope, self.se = slope_of(record, self._weights)
        self.pvalue, self.per = self._law.pvalue, per

    def conf_int(self, alpha: float = 0.05) -> tuple[float, float]:
        """Return the 1 - alpha interval. It leaves out zero just if `pvalue` is below alpha."""
        return self._law.interval(probability("alpha", alpha))

    @functools.cached_property
    @in_float64
    def _under_short_memory(self) -> dict[str, Record]:
        record, found = self._record, {}
        fixed = {label: x for label, x in record.fixed.items() if label in record.design.labels}
        design = dataclasses.replace(record.design, mean=bool(record.design.mean))
        ar1: Any = (
            (ARFIMA(ar=np.zeros(1)), {"d": 0.0})
            if design.data.times is None
            else (FOU(), {"H": 0.5})
        )
        for name, (process, held) in {"white noise": (WhiteNoise(), {}), "AR(1)": ar1}.items():
            method = restricted(Exact(), process, True, design.free_mean(fixed))
            spec = record.specification.with_model(process, fixed | held)
            spec = dataclasses.replace(spec, likelihood=method, law=None, cov_type="hessian")
            found[name] = estimated(spec, design)
        return found

    def table(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return `slope`, `se`, `lower`, `upper` and `pvalue`, and what short memory would claim.

        The first row is the fit's. Those of white and AR(1) noise have the usual normal intervals.
        """
        model = describe(self._record.best.process, self._record.fixed)
        rows = {model: [self.slope, self.se, *self.conf_int(alpha), self.pvalue]}
        for name, record in self._under_short_memory.items():
            law = normal_law(record, self._weights)
            rows[name] = [*slope_of(record, self._weights), *law.interval(alpha), law.pvalue]
        columns = ["slope", "se", "lower", "upper", "pvalue"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns)

    @property
    def unit(self) -> str:
        """What the slope is for, in words."""
        if isinstance(self.per, str):
            return self.per
        step = "step" if self._record.design.data.times is None else "unit of time"
        return f"{self.per:g} x {step}" if self.per else step

    def sentence(self, alpha: float = 0.05) -> str:
        """Return the slope, its interval and its p-value in words."""
        transform, (low, high) = self._record.design.data.transform, self.conf_int(alpha)
        kind = "" if averaging.applies(self._record) else " normal"
        return (
            f"Trend{f' of {transform}' if transform else ''}: {self.slope:.4g} per {self.unit} "
            f"({100 * (1 - alpha):g}%{kind} interval {low:.4g} to {high:.4g}, "
            f"p = {self.pvalue:.2g})"
        )

    def __repr__(self) -> str:
        return f"{self.sentence()}\n{self.table().to_string(float_format='{:.4g}'.format)}"

    @in_float64
    def plot(self, *, fig: Any = None) -> Any:
        """Draw the data with their fitted mean, what that leaves, and its spectrum."""
        from longmem_jax.api.plots import trends

        record, design = self._record, self._record.design
        deviations = pd.Series(record.deviations, design.times, name=design.data.name)
        values = design.scales() * design.y + design.const_shift
        series = pd.Series(values, design.times, name=design.data.name)
        mean = design.scales() * (design.matrix() @ record.best.beta) + design.const_shift
        # With no mean, the constant is the level before the series, and not the middle of it.
        middle = 0 if record.best.process.in_region() else deviations.mean()
        fig, last = trends.panels(series, mean + middle, self.sentence(), bool(design.lags), fig)
        variograms.draw_fitted_noise(record, last)
        return fig
