"""HAR against published coefficients, and against statsmodels' regressions."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.tsa.arima_process import arma2ma

import longmem_jax as lm

NILE = lm.datasets.nile().astype(float)


def regression(y, *more):
    means = [y.rolling(lag).mean().shift() for lag in (1, 5, 22)]
    return sm.OLS(y, sm.add_constant(np.column_stack([*more, *means])), missing="drop").fit()


def test_the_published_coefficients(real_series):
    res = lm.fit(real_series("sp500_realized_variance.csv"), "HAR(1,5,22)")
    assert res.params.index.tolist() == ["const", "har.1", "har.5", "har.22", "sigma2"]
    assert_allclose(res.params[:4], [0.1123142, 0.2273436, 0.4903494, 0.1863766], atol=5e-8)


@pytest.mark.parametrize("power", [0.0, -1.0])
def test_estimates_and_errors_with_gaps_a_trend_and_a_transform(power):
    y = NILE.mask(np.arange(663) % 100 == 50)
    res = lm.fit(y, "HAR(1,5,22)", trend=1, transform=power)
    expected = regression(1 - 1 / y if power else np.log(y), np.arange(1, 664))
    assert_allclose(res.params, [*expected.params, expected.scale], rtol=1e-5)
    assert_allclose(res.bse[:-1], expected.HC0_se, rtol=1e-5)
    assert res.nobs == expected.nobs == res.resid.count()
    assert "har.22" in res.summary()


@pytest.mark.parametrize("diff", [0, 1])
def test_forecasts_iterate_the_regression(diff):
    y = NILE.diff().dropna() if diff else NILE
    ols, path = regression(y), y.tolist()
    for _ in range(30):
        path.append(ols.params @ np.r_[1, [np.mean(path[-lag:]) for lag in (1, 5, 22)]])
    ar = sum(
        c / lag * (np.arange(22) < lag) for c, lag in zip(ols.params[1:], (1, 5, 22), strict=True)
    )
    psi, mean = arma2ma(np.r_[1, -ar], [1], 30), path[-30:]
    if diff:
        psi, mean = np.cumsum(psi), NILE.iloc[-1] + np.cumsum(mean)
    found = lm.fit(NILE, "HAR", diff=diff).get_forecast(30)
    assert_allclose(found.predicted_mean, mean)
    assert_allclose(found.se_mean**2, ols.scale * np.cumsum(psi**2))


def test_a_late_gap_takes_its_prediction_and_widens_the_interval():
    res = lm.fit(NILE.mask(NILE.index == 1283), "HAR(1,2)")
    const, first, second, sigma2 = res.params
    gap = const + first * NILE[1282] + second * NILE.loc[1281:1282].mean()
    found = res.get_forecast()
    assert_allclose(
        found.predicted_mean, const + (first + second / 2) * NILE[1284] + second * gap / 2
    )
    assert_allclose(found.se_mean**2, sigma2 * (1 + second**2 / 4))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lm.fit(NILE, "HAR", reml=True), "takes no reml="),
        (lambda: lm.fit(NILE, "HAR", exog=pd.Series(1.0, NILE.index)), "repeats other terms"),
        (lambda: lm.fit(np.ones(99), "HAR"), "collinear"),
        (lambda: lm.fit(NILE, "naive"), "is a baseline"),
        (lambda: lm.fit_many([NILE], "HAR(1,5,22)"), "is a baseline"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(lm.LongmemError, match=message):
        call()
