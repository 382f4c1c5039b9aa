"""Does long memory forecast the S&P 500's realized variance better than HAR does?"""

import warnings
from collections.abc import Iterator

import longmem_jax as lm
from benchmarks.first_session import DATA
from benchmarks.harness import Row

MODELS = ["HAR(1,5,22)", "ARFIMA(0,d,0)", "ARFIMA(1,d,0)", "FOU+noise", "ARMA(1,1)", "naive"]
WINDOW, HORIZONS = 1000, (1, 22)


def run() -> Iterator[Row]:
    """Yield the rows."""
    y = lm.read_series(DATA / "sp500_realized_variance.csv")
    with warnings.catch_warnings(action="ignore"):
        found = lm.backtest(
            y, MODELS, start=WINDOW, window=WINDOW, steps=HORIZONS[-1], refit=22, transform="log"
        )
    summary = found.summary()
    for horizon in HORIZONS:
        for model in MODELS:
            losses = ", ".join(f"{k} {x:.4g}" for k, x in summary.loc[model, horizon].items())
            against = ""
            if model != MODELS[0]:
                test = found.compare(model, MODELS[0], loss="qlike", horizon=horizon)
                against = f"QLIKE less HAR's {test.difference:+.4f}, p = {test.pvalue:.2g}"
            yield Row(f"{model}, {horizon} ahead", losses, "", against)
