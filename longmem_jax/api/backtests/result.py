"""The result of `backtest`: the forecasts, their losses, and the tests on them."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from longmem_jax.api.backtests.comparison import ForecastComparison, equal_accuracy
from longmem_jax.api.backtests.exceedances import coverage_tests
from longmem_jax.errors import DataError, OptionError
from longmem_jax.options import one_of, probability, whole_number

LOSSES = ("squared", "absolute", "qlike", "crps")
_SMALLEST_ALPHA = 1e-5


@dataclasses.dataclass(frozen=True, eq=False)
class Backtest:
    """Forecasts from each origin in turn, beside the values that came. `lm.backtest` makes one.

    Attributes:
        forecasts: A row for each `model`, `origin` and `horizon`, in the units of the data. The
            origin is the last time that was known, and `time` is that of the `actual` value. The
            forecast has `mean`, `mean_se`, `mean_ci_lower`, `mean_ci_upper` and, after a transform,
            `median`. Its scores are `crps`, and `pit`, the probability that it gave to the values
            below the actual one. A volatility model adds `variance`, `value_at_risk` and
            `expected_shortfall`.
        estimates: A row for each fit: `model`, `origin`, the `fitted` model string, `converged`,
            `at_boundary`, and a column for each parameter.
        alpha: The intervals cover 1 - alpha.
    """

    forecasts: pd.DataFrame
    estimates: pd.DataFrame
    alpha: float

    def __repr__(self) -> str:
        return self.summary().to_string(float_format="{:.5g}".format, max_rows=60)

    def _repr_html_(self) -> str:
        return self.summary().to_html(float_format="{:.5g}".format, max_rows=60, border=0)

    @property
    def _models(self) -> list[Any]:
        return self.forecasts["model"].unique().tolist()

    @property
    def _is_of_returns(self) -> bool:
        return "variance" in self.forecasts

    @property
    def default_loss(self) -> str:
        """The loss of `compare` and `plot`: "squared", or "qlike" beside a volatility model."""
        return "qlike" if self._is_of_returns else "squared"

    def _losses(self) -> pd.DataFrame:
        """Return each loss of each forecast. QLIKE is there only if it applies."""
        table = self.forecasts
        actual, errors = table["actual"], table["actual"] - table["mean"]
        losses = {"squared": errors**2, "absolute": errors.abs()}
        if self._is_of_returns:
            losses["qlike"] = 2 * np.log(table["mean_se"]) + (errors / table["mean_se"]) ** 2
        elif (actual.dropna() > 0).all():  # a variance at or below zero is infinitely wrong
            ratios = actual / table["mean"].where(table["mean"] > 0)
            losses["qlike"] = (ratios - np.log(ratios) - 1).mask(errors >= actual, np.inf)
        covered = actual.between(table["mean_ci_lower"], table["mean_ci_upper"])
        losses |= {"crps": table["crps"], "coverage": covered.astype(float).where(errors.notna())}
        # Uneven times may repeat, and models may differ in their calendars.
        repeat = table.groupby(["model", "horizon", "time"], sort=False).cumcount()
        keys = table[["model", "horizon", "time"]].assign(repeat=repeat)
        return pd.DataFrame(losses).set_axis(pd.MultiIndex.from_frame(keys))

    def summary(self) -> pd.DataFrame:
        """Return `nobs`, `rmse`, `mae`, `qlike`, `crps` and `coverage`, by model and horizon.

        They are over the values that every model forecast. For a positive series, such as a
        realized variance, QLIKE is the mean of y/f - log(y/f) - 1. Beside a volatility model it is
        that of log v + e^2/v, for the error e and its variance v. Other series have none.
        """
        losses = self._losses()
        counts = losses["squared"].groupby(["horizon", "time", "repeat"], sort=False)
        losses = losses.where(counts.transform("count") == len(self._models), axis=0)
        groups = losses.groupby(["model", "horizon"], sort=False)
        table = groups.mean().rename(columns={"squared": "rmse", "absolute": "mae"})
        table.insert(0, "nobs", groups["squared"].count())
        return table.assign(rmse=np.sqrt(table["rmse"]))

    def _by_time(self, loss: str | None, horizon: int) -> tuple[str, pd.DataFrame]:
        """Return the name of a loss, and a column of it for each model."""
        losses = self._losses()
        if (
            loss := one_of("loss", self.default_loss if loss is None else loss, LOSSES)
        ) not in losses:
            raise OptionError(
                "loss='qlike' is for a positive series or a volatility model; choose another."
            )
        if whole_number("horizon", horizon) > (most := self.forecasts["horizon"].max()):
            raise OptionError(f"horizon={horizon} was not forecast; give up to {most}.")
        own = losses[loss].xs(horizon, level="horizon")
        table = pd.concat({name: own.xs(name, level="model") for name in self._models}, axis=1)
        return loss, table.droplevel("repeat")

    def compare(
        self, first: Any, second: Any, *, loss: str | None = None, horizon: int = 1
    ) -> ForecastComparison:
        """Test whether two models forecast equally well. A negative difference favours the first.

        It is Diebold and Mariano's test, in a form that allows the differences in loss to have long
        memory. `loss` is "squared", "absolute", "qlike" or "crps".
        """
        loss, table = self._by_time(loss, horizon)
        for name in (first, second):
            if name not in self._models:
                one_of("model", str(name), map(str, self._models))
            if np.isinf(table[name]).any():
                raise DataError(
                    f"The {loss} loss of {name} is infinite at some time, as when a positive "
                    "series gets a negative forecast; give transform='log', or another loss."
                )
        return equal_accuracy((table[first] - table[second]).to_numpy())

    def var_test(self, alpha: float = 0.01) -> pd.DataFrame:
        """Test each model's one-step value at risk, which a loss should pass at the rate `alpha`.

        The table has the `expected` and the actual number of `hits`. The likelihood ratios are
        `kupiec` for their rate, `independence` for their clustering and `christoffersen` for both,
        with the p-values `pvalue.kupiec` and so on.
        """
        if not _SMALLEST_ALPHA <= probability("alpha", alpha) <= 0.5:
            raise OptionError(
                f"alpha={alpha:g} is no chance of a rare loss; give {_SMALLEST_ALPHA:g} to 0.5."
            )
        table = self.forecasts[self.forecasts["horizon"] == 1].dropna(subset="pit")
        if table["model"].value_counts().reindex(self._models, fill_value=0).min() < 2:
            raise DataError("The tests need at least 2 forecasts; give an earlier start.")
        rows = {
            name: coverage_tests(pit.to_numpy() < alpha, alpha)
            for name, pit in table.groupby("model", sort=False)["pit"]
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")

    def plot(self, *, loss: str | None = None, horizon: int = 1, fig: Any = None) -> Any:
        """Draw the forecasts over the values, and how each model's loss builds up; return `fig`."""
        from longmem_jax.api.plots import backtests

        loss, losses = self._by_time(loss, horizon)
        table = self.forecasts[self.forecasts["horizon"] == horizon]
        return backtests.panels(table, losses, loss, self.alpha, fig)
