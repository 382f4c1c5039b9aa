"""`auto` against statsforecast's AutoARIMA, over rolling origins on the series of ../shared/data.

Both choose and estimate a model on the first four fifths of a series. With those estimates they
forecast from each of up to 40 later origins: 24 steps for a monthly series, and else 10. AutoARIMA
is told the season, and takes no gaps, so it gets them filled by straight lines up to each origin.

statsforecast needs an older pandas, so install it in an environment of its own.
"""

import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import longmem_jax as lm
from benchmarks.first_session import DATA
from benchmarks.harness import Row

ORIGINS = 40


def filled(y: pd.Series) -> np.ndarray:
    """Return the values, with straight lines across the gaps."""
    return y.interpolate().to_numpy()


def contest(file: Path) -> Row:
    """Return the ratio of the root mean squared errors on one series."""
    from statsforecast.arima import arima_string
    from statsforecast.models import AutoARIMA

    y = lm.read_series(file)
    monthly = y.index.dtype.kind not in "iu" and y.index[0].month != y.index[1].month
    known, steps = 4 * len(y) // 5, 24 if monthly else 10
    origins = np.unique(np.linspace(known + 1, len(y) - steps, ORIGINS).astype(int))
    ours = lm.fit(y.iloc[:known], "auto")
    models = {"auto": "auto", "more": {"model": "auto", "diff": ours.diff + 1, "mean": False}}
    table = lm.backtest(y, models, start=known, steps=steps, refit=0).forecasts
    table = table[table["origin"].isin(y.index[origins - 1])]
    a, more = ((table["actual"] - table["mean"]) ** 2).groupby(table["model"]).mean() ** 0.5

    theirs = AutoARIMA(season_length=12 if monthly else 1).fit(filled(y.iloc[:known]))
    forecasts = [theirs.forward(filled(y.iloc[:origin]), steps)["mean"] for origin in origins]
    b = np.sqrt(np.nanmean((forecasts - y.to_numpy()[origins[:, None] + np.arange(steps)]) ** 2))
    chosen = ours.choice.removeprefix("auto chose ").partition(". ")[0]
    detail = f"{a:.4g} by {chosen} / {b:.4g} by {arima_string(theirs.model_).strip()}"
    detail += f"; with one more difference {more / b:.3f}"
    return Row(file.stem, f"{a / b:.3f}", "≤ 1.1" + " (missed)" * bool(a > 1.1 * b), detail)


def run() -> Iterator[Row]:
    """Yield the rows."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield from map(contest, sorted(DATA.glob("*.csv")))
    except ModuleNotFoundError as error:
        yield Row("Nothing was measured", str(error))
