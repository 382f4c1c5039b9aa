import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sktime.forecasting.base import ForecastingHorizon

import longmem_jax as lm
from longmem_jax.sktime import ARFIMAForecaster
from tests.calendars import HOLIDAYS, TRADING, on
from tests.examples import N
from tests.reference import dense_conditional, draw

MONTHS = pd.period_range("2000-01", periods=N + 12, freq="M")
X = pd.DataFrame(
    {"wave": np.cos(np.arange(N + 12.0)), "step": np.arange(N + 12) // 50 * 1.0}, MONTHS
)
Y = pd.Series(5 + draw(lm.ARFIMA(0.25).acvf(N + 12)) + X["wave"].to_numpy(), MONTHS, name="flow")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_it_passes_the_checks_of_sktime():
    from sktime.utils.estimator_checks import check_estimator

    found = check_estimator(ARFIMAForecaster, verbose=False)
    assert len(found) > 100 and {k: x for k, x in found.items() if x != "PASSED"} == {}


@pytest.mark.parametrize(
    "index",
    [MONTHS, MONTHS.to_timestamp(), pd.RangeIndex(7, N + 19)],
    ids=["periods", "dates", "numbers"],
)
def test_forecasts_and_intervals_against_dense_algebra(index):
    y, x = Y.set_axis(index), X.set_axis(index)
    seen = (np.arange(N + 12) < N) & (np.arange(N + 12) != 40)
    model, rows = ARFIMAForecaster().fit(y.where(seen)[:N], x[:N]), [N + 1, N + 4]
    params, future = model.result_.params, x.iloc[rows, ::-1]
    level = params["const"] + X @ params[["wave", "step"]]
    mean, cov = dense_conditional(model.result_.process.acvf(N + 12), Y - level, seen)
    mean, variance = (mean + level).iloc[rows], np.diag(cov)[rows]
    found = model.predict([2, 5], future)
    assert found.index.equals(index[rows]) and found.name == "flow"
    assert_allclose(found, mean)
    assert_allclose(model.predict_var([2, 5], future)["flow"], variance)
    limits = mean.to_numpy()[:, None] + 1.6448536 * np.outer(variance**0.5, [-1, 1])
    assert_allclose(model.predict_interval([2, 5], future, coverage=0.9), limits)
    assert_allclose(model.predict_quantiles([2, 5], future, alpha=0.5).squeeze(), mean)
    within = ForecastingHorizon(index[3:9], is_relative=False)
    assert_allclose(model.predict(within), model.result_.fittedvalues[3:9])
    with pytest.raises(lm.DataError, match="needs the regressor 'wave'"):
        model.predict([1, 2], future)


def test_update():
    first, future = lm.fit(Y[:N], exog=X), X[N + 6 :]
    model = ARFIMAForecaster().fit(Y[:N], X[:N])
    model.update(Y[N - 3 : N + 6], X[N - 3 : N + 6], update_params=False)
    expected = first.append(Y[N : N + 6], exog=X).forecast(2, exog=X)
    assert_allclose(model.predict([1, 2], future), expected)
    model.update(Y[N + 5 : N + 6], X[N + 5 : N + 6])
    assert_allclose(model.result_.params, lm.fit(Y[: N + 6], exog=X).params, rtol=1e-6)
    model.update(Y[N - 1 : N], X[N - 1 : N])  # back in time, where it must forget what came later
    assert_allclose(model.predict([1, 2], X[N:]), first.forecast(2, exog=X), rtol=1e-6)


def test_the_options_of_fit_and_the_steps_of_sktime():
    y = np.exp(Y[:N] / 5).set_axis(np.arange(N)).drop(30)
    options = {"model": "ARFIMA(1,0,0)", "transform": "log", "trend": "ct"}
    model = ARFIMAForecaster(**options, estimation_error=True).fit(y)
    expected = lm.fit(y, **options).get_forecast(3, estimation_error=True).conf_int(0.1)
    assert_allclose(model.predict_interval([1, 2, 3]), expected)


def test_a_series_without_noise_is_continued():
    for y in (0 * Y, 3 + 2 * X["wave"]):
        with pytest.warns(lm.DataWarning, match="exactly"):
            model = ARFIMAForecaster().fit(y[:N], X[:N])
        assert_allclose(model.predict_quantiles([12], X[N:]), y.iloc[-1], atol=1e-7)


def test_a_horizon_of_trading_dates():
    y, last = on(TRADING), TRADING.searchsorted(HOLIDAYS[-1]) - 2
    model = ARFIMAForecaster().fit(y[:last])
    expected = model.result_.forecast(5)
    for rows, steps in (([0, 1, 2, 3, 4], slice(5)), ([1], [1])):
        times = TRADING[last:][rows]
        found = model.predict(ForecastingHorizon(times, is_relative=False))
        assert found.index.equals(times)
        assert_allclose(found, expected.iloc[steps])
    assert model.predict([1, 5]).equals(expected.iloc[[0, 4]])
    within = ForecastingHorizon(TRADING[5:40], is_relative=False)
    assert_allclose(model.predict(within), model.result_.fittedvalues[5:40])
    assert model.predict([-60]).index[0] == TRADING[last - 61]
    with pytest.raises(lm.DataError, match="no step of the calendar"):
        model.predict(ForecastingHorizon(HOLIDAYS[:1], is_relative=False))
    stated = ARFIMAForecaster(calendar="B").fit(y)
    assert_allclose(stated.predict([1, 2]), lm.fit(y, calendar="B").forecast(2))


@pytest.mark.parametrize("dated", [False, True])
@pytest.mark.filterwarnings("ignore:A future version of pandas")  # of a call that sktime makes
def test_an_index_of_every_second_month(dated):
    times = pd.period_range("1980-01", periods=2 * N + 6, freq="M")[::2]
    times = pd.DatetimeIndex(list(times.to_timestamp())) if dated else times
    model = ARFIMAForecaster().fit(Y[:N].set_axis(times[:N]))
    for fh in ([1, 3], ForecastingHorizon(times[[N, N + 2]], is_relative=False)):
        found = model.predict(fh)
        assert found.index.equals(times[[N, N + 2]])
        assert_allclose(found, lm.fit(Y[:N]).forecast(3).iloc[[0, 2]])


def test_the_predictive_law_of_a_logarithm_is_lognormal():
    found = ARFIMAForecaster(transform="log").fit(np.exp(Y[:N])).predict_proba([1, 4])
    logs = lm.fit(Y[:N]).get_forecast(4).summary_frame().iloc[[0, 3]]
    law = stats.lognorm(logs[["mean_se"]], scale=np.exp(logs[["mean"]]))
    shares = np.array([0.013, 0.5, 0.99])
    assert_allclose(found.quantile(shares.tolist()), law.ppf(shares), rtol=1e-5)
    assert_allclose([found.mean(), found.var()], [law.mean(), law.var()], rtol=1e-5)
    at = 1.3 * found.mean()
    assert_allclose([found.cdf(at), found.pdf(at)], [law.cdf(at), law.pdf(at)], rtol=1e-3)
    assert_allclose(found.iloc[[1]].cdf(-at[1:]), 0)
