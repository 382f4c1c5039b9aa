"""At d = 0 the result answers as statsmodels' ARIMA does at the same parameters."""

import contextlib
import dataclasses
import io
import pickle
import warnings
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.tsa.arima.model import ARIMA

import longmem_jax as lm
from longmem_jax.api.inputs.equations import equations
from tests.examples import ARFIMA11, N
from tests.reference import dense_conditional, draw

MONTHS = pd.date_range("2000-01-01", periods=N + 30, freq="MS")
X = pd.DataFrame({"rain fall": np.cos(np.arange(N + 30.0))}, MONTHS)
Y = pd.Series(5 + draw(ARFIMA11.acvf(N)), MONTHS[:N]).add(X["rain fall"][:N]).rename("flow_%")


def both(y, d, trend, exog=X[:N]):
    ours = lm.fit(y, f"ARFIMA(1,{d},1)", trend=trend, exog=exog)
    theirs = ARIMA(y, exog, order=(1, d, 1), trend=trend)
    theirs.ssm.tolerance = 0  # or it stops updating its variances
    with warnings.catch_warnings(action="ignore"):
        return ours, theirs.smooth(ours.params.drop("d").to_numpy(), cov_type="none")


@pytest.fixture(scope="module")
def pair():
    return both(Y, 0, "ct")


@pytest.fixture(scope="module")
def res(pair):
    return pair[0]


@pytest.mark.parametrize(
    ("span", "ahead"),
    [
        ((), 0),
        ((10, 20), 0),
        ((-5,), 0),
        ((0, 0), 0),
        ((N - 3, N + 4), 5),
        ((N + 2, N + 4), 5),
        ((N + 2,), 3),
        (("2003", "2004"), 0),
        (("2007-06-01", pd.Timestamp("2009-02-01")), 14),
        ((None, None, True), 0),
        ((1, 5, True), 0),
        ((40, N + 1, True), 2),
        ((40, 60, 5), 0),
        ((40, 60, "2004-01-01"), 0),
    ],
)
def test_predictions(pair, span, ahead):
    exog = X[N : N + ahead] if ahead else None
    ours, theirs = (x.get_prediction(*span, exog=exog).summary_frame(alpha=0.1) for x in pair)
    assert ours.index.equals(theirs.index) and list(ours) == list(theirs)
    assert_allclose(ours, theirs, atol=1e-8)
    assert_allclose(pair[0].predict(*span, exog=exog), ours["mean"])


def test_gaps_at_the_ends_and_within():
    ours, theirs = both(Y.mask(np.isin(np.arange(N), [0, 1, 30, N - 2, N - 1])), 0, "c")
    for span in [(0, N + 2), (N - 1, N + 2), (29, N + 2, 2)]:
        found = (x.get_prediction(*span, exog=X[N : N + 3]).summary_frame() for x in (ours, theirs))
        assert_allclose(*found, atol=1e-8)


def test_a_differenced_series_is_predicted_in_levels():
    ours, theirs = both(Y.cumsum().to_numpy() - 5 * np.arange(N), 1, "t", None)
    assert ours.params.index[0] == "trend.1" and np.isnan(ours.predict()[0])
    # statsmodels starts the level with a large variance in place of an infinite one.
    for span in [(1, N + 5), (50, N + 5, True)]:
        found = (x.get_prediction(*span).summary_frame() for x in (ours, theirs))
        assert_allclose(*found, atol=1e-3)
    assert_allclose(ours.impulse_responses(9), theirs.impulse_responses(9))
    assert_allclose(ours.aicc, theirs.aicc, atol=1e-3)
    with pytest.raises(lm.OptionError, match="give a later start"):
        ours.predict(dynamic=True)


def test_long_memory_against_dense_algebra_and_the_years_of_the_nile():
    nile = lm.datasets.nile()[:N]
    res = lm.fit(nile)
    found, const = res.get_prediction("700", "730", "710"), res.params["const"]
    y, known = np.pad(nile - const, (0, 13)), np.arange(N + 13) < 710 - 622
    mean, cov = dense_conditional(res.process.acvf(N + 13), y, known)
    assert_allclose(found.predicted_mean.loc[:709], res.fittedvalues.loc[700:709])
    assert_allclose(found.predicted_mean.loc[710:], const + mean[~known])
    assert_allclose(found.se_mean.loc[710:], np.sqrt(np.diag(cov)[~known]))
    with pytest.warns(lm.LongmemWarning, match="give start='700'"):
        res.predict(700)


def test_the_options_of_a_forecast_carry_over():
    res = lm.fit(np.exp(Y / 5), "ARFIMA(1,0,1)", transform="log")
    found = res.get_prediction(N - 4, N + 2, estimation_error=True).summary_frame()
    assert_allclose(found[4:], res.get_forecast(3, estimation_error=True).summary_frame())
    assert_allclose(found["median"][:4], res.fittedvalues[-4:])
    assert_allclose(res.apply(np.exp(Y / 5)).llf, res.llf)


@pytest.mark.slow
def test_predictions_keep_the_law_of_the_innovations():
    y = np.asarray(lm.datasets.nile())
    for res in (lm.fit(y, dist="t"), lm.fit(np.diff(y), "GARCH(1,1)", dist="t")):
        n = len(res.resid)
        found = res.get_prediction(n - 3, n + 2).summary_frame(0.001)
        assert_allclose(found[3:], res.get_forecast(3).summary_frame(0.001))
        reach = (found["mean_ci_upper"] - found["mean"]) / found["mean_se"]
        assert_allclose(reach[:3], reach.iloc[3])
        assert reach.iloc[0] > 4
        assert_allclose(res.apply(res.record.design.data.y).llf, res.llf)
    assert res.apply(np.diff(y)[100:]).record.presample.variance != res.record.presample.variance
    with pytest.raises(lm.ModelError, match="forecast_variance"):
        res.impulse_responses(3)


@pytest.mark.parametrize("options", [{}, {"orthogonalized": True}, {"cumulative": True}])
def test_impulse_responses(pair, options):
    ours, theirs = (x.impulse_responses(12, **options) for x in pair)
    assert ours.index.equals(theirs.index)
    assert_allclose(ours, theirs, atol=1e-12)


def test_apply(pair):
    other, exog = Y[::-1].set_axis(MONTHS[20 : N + 20])[:60], X[20:80]
    ours, theirs = (x.apply(other, exog=exog) for x in pair)
    assert_allclose([ours.llf, ours.nobs], [theirs.llf, theirs.nobs])
    assert_allclose(ours.forecast(3, exog=X[80:83]), theirs.forecast(3, exog=X[80:83]))
    assert ours.params.equals(pair[0].params) and ours.resid.index.equals(other.index)
    again = pair[0].apply(2 * Y, X[:N].to_numpy(), refit=True)
    assert_allclose(again.params, pair[0].params * [2, 2, 2, 1, 1, 1, 4], rtol=1e-5)
    with pytest.raises(lm.DataError, match="give exog="):
        pair[0].apply(other)


@pytest.mark.parametrize(
    "options",
    [
        {"method": None},
        {"method": "boxpierce", "lags": 6},
        {"method": "ljungbox", "lags": [3, 9], "df_adjust": True},
    ],
)
def test_serial_correlation_and_aicc(pair, options):
    assert_allclose(*(x.test_serial_correlation(**options) for x in pair), rtol=1e-6)
    assert_allclose(pair[0].aicc, pair[1].aicc)


def test_restrictions_in_words(pair):
    ours, theirs = pair
    theirs._results.cov_params_default = ours.cov_params().drop(index="d", columns="d").to_numpy()
    text = "ar.L1 = 0.5, (2 * ma.L1 - ar.L1 / 4 = -1 + const), sigma2"
    found, expected = ours.t_test(text), theirs.t_test(text)
    for name in ("effect", "sd", "tvalue", "pvalue"):
        assert_allclose(getattr(found, name), getattr(expected, name))
    pd.testing.assert_frame_equal(found.summary_frame(0.1), expected.summary_frame(alpha=0.1))
    assert_allclose(ours.wald_test(text).statistic, theirs.wald_test(text, scalar=True).statistic)
    row = np.eye(7)[2]
    for same in ["rain fall = 1", ["rain fall == 1"], {"rain fall": 1}, (row, 1), ([row], [1])]:
        z = (ours.params["rain fall"] - 1) / ours.bse["rain fall"]
        assert_allclose([ours.t_test(same).tvalue[0], ours.wald_test(same).statistic], [z, z**2])


@given(st.lists(st.integers(-9, 9), min_size=4, max_size=4), st.floats(-1e20, 1e20))
def test_any_linear_equation_is_read(weights, value):
    labels = ["d", "ar.L1", "ar.L12", "e"]
    left = " + ".join(f"{w}*{label}" for w, label in zip(weights, labels, strict=True))
    matrix, values = equations(f"{left} = {value!r}", labels)
    assert matrix.tolist() == [weights] and values.tolist() == [value]


def test_the_tables_of_the_summary(res):
    summary = pickle.loads(pickle.dumps(res.summary()))
    facts, estimates, checks = summary.tables
    table = pd.read_csv(io.StringIO(estimates.as_csv()), index_col=0)
    assert_allclose(table["coef"], res.params, rtol=1e-5)
    assert facts.data[1][2:] == ["AIC:", f"{res.aic:.3f}"] and checks.data[0][0] == "Ljung-Box:"
    assert str(estimates).split() == " ".join(np.ravel(estimates.data)).split()
    page = ElementTree.fromstring(f"<div>{summary.as_html()}</div>")
    assert [[cell.text or "" for cell in row] for row in page.findall("table")[1]] == estimates.data
    latex = summary.as_latex()
    assert r"flow\_\%" in latex and "P$>$$|$z$|$" in latex and latex.count(r"\begin{tabular}") == 3
    words = lm.estimate_d(Y).summary()
    assert not words.tables and words in words.as_latex() and words.as_html().startswith("<pre>")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda _: lm.fit(Y, order=(1, 0, 2)), r"lm.fit\(y, 'ARFIMA\(1,d,2\)'\)"),
        (lambda _: lm.fit(Y, (1, 1, 0)), r"'ARFIMA\(1,0,0\)', diff=1, mean=False"),
        (
            lambda _: lm.sample_posterior(Y, order=(0, 1, 1), seasonal_order=(0, 1, 1, 12)),
            r"'SARFIMA\(0,d,1\)\(0,D,1\)\[12\]', diff=\{1: 1, 12: 1\}",
        ),
        (lambda _: lm.fit(Y, order="auto"), "Name the model by a string"),
        (lambda _: lm.fit(Y, trend="tc"), "choose from n, c, t, ct"),
        (lambda _: lm.fit(Y, trend="ct", mean=False), "give only one"),
        (lambda res: res.predict(9, 3), "swap them"),
        (lambda res: res.predict("1990"), "no time of the series"),
        (lambda res: res.predict("2003-01-15"), "no time of the series"),
        (lambda res: res.predict(0, "soon"), "no time of the series"),
        (lambda res: res.predict(-N - 1), "before the first"),
        (lambda res: res.predict(0, N), "give exog="),
        (lambda res: res.t_test("ar.L1 * ma.L1 = 0"), "write linear equations"),
        (lambda res: res.t_test("ar.L1 / 0"), "write linear equations"),
        (lambda res: res.wald_test("ar.L1 > 0"), "write linear equations"),
        (lambda res: res.wald_test("ar.L2 = 0"), "Did you mean 'ar.L1'"),
        (lambda res: res.t_test("d = 0"), "fixed parameters"),
        (lambda res: res.impulse_responses(3, 1), "one innovation"),
        (lambda res: res.test_serial_correlation("lb"), "choose from ljungbox"),
        (lambda res: res.test_serial_correlation(lags=10**9), "too many"),
    ],
)
def test_refusals_say_what_to_write(res, call, message):
    with pytest.raises(lm.LongmemError, match=message):
        call(res)


def test_the_ways_in_which_statsmodels_is_called(pair):
    new, later = Y[:3].set_axis(MONTHS[N : N + 3]), X[N + 3 : N + 6]
    ours, theirs = (x.append(new, X[N : N + 3]).forecast(MONTHS[N + 5], exog=later) for x in pair)
    assert ours.index.equals(theirs.index)
    assert_allclose(ours, theirs)
    assert pair[0].forecast(f"{MONTHS[N + 2]:%Y-%m-%d}", exog=X).equals(pair[0].forecast(3, exog=X))
    with pytest.raises(lm.OptionError, match="lies within the series"):
        pair[0].forecast("2001-01-01")


@pytest.mark.parametrize("options", [{"diff": 1}, {"reml": True}, {"diff": {4: 1}}])
@pytest.mark.filterwarnings("ignore::longmem_jax.BoundaryWarning")
def test_a_gap_is_predicted_from_the_values_before_it(options):
    y = np.cumsum(Y.to_numpy() - Y.mean())
    y[[2, 6, 30, 31, 35]] = np.nan
    res = lm.fit(y, **options)
    found = res.get_prediction().summary_frame()
    for gap in (30, 31, 35):
        expected = res.apply(y[:gap]).get_forecast().summary_frame()
        assert_allclose(found.iloc[[gap]], expected, rtol=1e-7)
    # Nothing is known of a season before its first value.
    assert np.isnan(found["mean"][6]) == isinstance(options.get("diff"), dict)


@pytest.mark.filterwarnings("ignore::longmem_jax.LongmemWarning")
def test_a_fit_without_noise_predicts_or_says_why_not():
    res = lm.fit(np.arange(100.0), "ARFIMA(1,d,0)")
    edge = res.record.best._replace(process=lm.ARFIMA(0.4999, [1 - 1e-15]))
    singular = type(res)(dataclasses.replace(res.record, best=edge))
    for call in (singular.forecast, singular.get_backcast, singular.predict):
        with pytest.raises(lm.ModelError, match="no noise at all"):
            call()
    with contextlib.suppress(lm.ModelError):
        assert_allclose(res.forecast(2), [100, 101], atol=0.1)
