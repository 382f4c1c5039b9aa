"""Fits with `times`, `yerr` and many gaps, and all that is asked of them."""

import functools
import io
import pickle
import warnings

import jax
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import longmem_jax as lm
from longmem_jax.cli.main import main
from tests import uneven
from tests.reference import contrasts_loglik, finite_differences
from tests.uneven import ERRORS, SEEN, TIMES, N

long = pytest.mark.long
Y = uneven.draw(uneven.covariance(lm.FBM(0.35, 2.0), TIMES, ERRORS)) + 0.05 * TIMES
DATES = pd.Timestamp("2001-01-01") + pd.to_timedelta(TIMES, "D")
OTHER = np.array([TIMES[-1] + 30, TIMES[0] - 7.5, TIMES[20], 200.25])


@functools.cache
def fit():
    return lm.fit(Y, "FBM", times=TIMES, yerr=ERRORS, trend=1)


def test_the_estimates_are_the_maximum_of_the_dense_likelihood():
    res, x = fit(), np.c_[np.ones(N), TIMES - TIMES[0] + 1]

    def dense(params):
        return contrasts_loglik(uneven.covariance(lm.FBM(*params), TIMES, ERRORS), Y, x)

    at = res.process.params
    assert res.reml and res.converged
    assert_allclose(res.llf, dense(at), atol=1e-8)
    assert_allclose(finite_differences(dense, at), 0, atol=1e-5)
    hessian = finite_differences(lambda p: finite_differences(dense, p, 1e-3), at, 1e-3)
    assert_allclose(res.bse[["H", "sigma2"]], np.sqrt(np.diag(np.linalg.inv(-hessian))), 1e-5)
    weights = np.linalg.solve(uneven.covariance(res.process, TIMES, ERRORS), x)
    assert_allclose(res.params["trend.1"], np.linalg.solve(x.T @ weights, Y @ weights)[1], 1e-6)
    assert "The times are uneven" in res.summary()


def test_predictions_at_any_times_and_the_signal():
    res, every = fit(), np.r_[TIMES, OTHER]
    trend = res.params["trend.1"] * every
    own = uneven.covariance(res.process, every)
    cov = own[:N, :N] + np.diag(ERRORS**2)
    mean, std = uneven.kriged(cov, own[:, :N], np.diag(own), Y - trend[:N], True)
    table = res.get_prediction(times=OTHER).summary_frame()
    assert_allclose(table.index, OTHER)
    assert_allclose(table[["mean", "mean_se"]].T, [(mean + trend)[N:], std[N:]], atol=1e-7)
    signal = res.extract_signal()
    assert_allclose(
        [signal.predicted_mean, signal.se_mean], [(mean + trend)[:N], std[:N]], atol=1e-7
    )
    assert_allclose(res.extract_signal(times=OTHER).se_mean, std[N:], atol=1e-7)


def test_the_residuals_are_the_innovations_of_the_changes():
    res, changes = fit(), np.diff(np.eye(N), axis=0)
    lower = np.linalg.cholesky(changes @ uneven.covariance(res.process, TIMES, ERRORS) @ changes.T)
    expected = np.linalg.solve(lower, np.diff(Y - res.params["trend.1"] * TIMES))
    assert_allclose(res.std_resid, np.r_[np.nan, expected], atol=1e-7)
    assert_allclose(res.predict(3, 5), (Y - res.resid)[3:6])


@pytest.mark.parametrize(
    ("times", "unit"), [("index", 1), (TIMES * 86_400 + 1e9, 86_400), (TIMES / 365, 1 / 365)]
)
def test_the_unit_and_the_form_of_the_times_change_nothing_else(times, unit):
    res, (_, slope, hurst, sigma2) = (
        lm.fit(pd.Series(Y, DATES), "FBM", times=times, yerr=ERRORS, trend=1),
        fit().params,
    )
    assert_allclose(res.params.iloc[1:], [slope / unit, hurst, sigma2 / unit ** (2 * hurst)], 1e-5)
    assert_allclose(res.llf, fit().llf, atol=1e-5)


def test_dates_are_predicted_saved_and_drawn():
    res = lm.fit(pd.Series(Y, DATES), "FBM", times="index", yerr=pd.Series(ERRORS, DATES), trend=1)
    days = (pd.Timestamp("2003-01-01") - pd.Timestamp("2001-01-01")).days
    for result in (res, lm.load_result(res.to_json()), pickle.loads(pickle.dumps(res))):
        found = result.predict(times=["2003-01-01"])
        assert_allclose(found.loc["2003-01-01"], fit().predict(times=[days])[0], 1e-6)
        assert result.resid.index.equals(DATES)
    assert res.simulate(repetitions=3).index.equals(DATES)
    with pytest.raises(lm.DataError, match="not of the kind"):
        res.predict(times=[3.0])


def test_append_apply_and_fit_many_go_the_same_way():
    res = lm.fit(Y[:190], "FBM", times=TIMES[:190], yerr=ERRORS[:190], trend=1)
    longer = res.append(Y[190:], times=TIMES[190:], yerr=ERRORS[190:], refit=True)
    assert_allclose(longer.params, fit().params, 1e-5)
    assert_allclose(fit().apply(Y, times=TIMES, yerr=ERRORS).llf, fit().llf, atol=1e-8)
    with pytest.raises(lm.OptionError, match="The fit has yerr="):
        res.append(Y[190:], times=TIMES[190:])
    with pytest.raises(lm.DataError, match="before the series ends"):
        res.append(Y[:3], times=TIMES[:3], yerr=1.0)
    for options in (
        {"times": TIMES[:190], "yerr": np.stack([ERRORS[:190], ERRORS[:190]])},
        {"times": [TIMES[:190], TIMES[:190] + 5], "yerr": ERRORS[:190]},
    ):
        table = lm.fit_many([Y[:190], -Y[:190]], "FBM", trend=1, **options)
        assert_allclose(table["H"], res.params["H"], 1e-5)


def test_the_command_reads_times_and_errors(tmp_path, capsys):
    pd.DataFrame({"day": TIMES, "y": Y, "s": ERRORS}).to_csv(tmp_path / "y.csv", index=False)
    flags = f"{tmp_path}/y.csv --column y --times day --yerr s --model FBM --trend 1".split()
    assert main(["forecast", *flags, "--at", "600,50.5", "--plot", f"{tmp_path}/a.png"]) == 0
    table = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert_allclose(table["mean"], fit().predict(times=[600, 50.5]), 1e-5)
    assert main(["forecast", *flags]) == 2
    assert "--at T,T" in capsys.readouterr().err


def test_the_diagnostics_show_the_variogram():
    panel = fit().plot_diagnostics(fig=Figure()).axes[-1]
    (lags, sample), (_, fitted) = (line.get_data() for line in panel.lines)
    assert_allclose(fitted, fit().process.variogram(lags) + np.mean(ERRORS**2), rtol=0.35)
    assert 0.7 < np.median(sample / fitted) < 1.4


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda res: res.get_forecast(3), "get_prediction.times="),
        (lambda res: res.get_backcast(3), "no next step"),
        (lambda res: res.simulate(N + 1), "no next step"),
        (lambda res: res.impulse_responses(3), "no next step"),
        (lambda res: res.bootstrap(19), "does not apply to a fit with times="),
        (lambda res: res.ols(), "does not apply to a fit with times="),
        (lambda res: res.fisher_check(), "does not apply to a fit with times="),
        (lambda res: res.get_prediction(3, times=[1.0]), "takes the place of"),
    ],
)
def test_what_needs_even_steps_is_refused(ask, words):
    with pytest.raises(lm.OptionError, match=words):
        ask(fit())


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        ("FOU", {"y": pd.Series(Y, DATES)}, "not equally spaced. Give times='index'"),
        ("FOU", {"times": "index"}, "needs a series with labels"),
        ("FOU", {"times": "days"}, "or 'index'"),
        ("FOU", {"times": TIMES[::-1]}, "not sorted"),
        ("FOU", {"times": np.ones(N)}, "Every time is 1"),
        ("FOU", {"times": np.r_[TIMES[0], TIMES[:-1]]}, "the same time"),
        ("FOU", {"times": TIMES, "calendar": "rows"}, "does not go with calendar"),
        ("FOU", {"times": TIMES, "diff": 1}, "does not go with diff"),
        ("FOU", {"yerr": ERRORS, "cov_type": "robust"}, "does not go with cov_type"),
        ("FOU", {"yerr": ERRORS, "transform": "log"}, "does not go with transform"),
        ("FOU", {"yerr": ERRORS, "dist": "t"}, "normal innovations"),
        ("FOU", {"yerr": np.where(SEEN, 1, np.nan)}, "yerr is nan"),
        ("FOU", {"y": pd.Series(Y), "yerr": pd.Series(ERRORS, DATES)}, "another index"),
        ("auto", {"times": TIMES}, "does not go with model='auto'"),
        ("ARFIMA(0,d,0)", {"times": TIMES}, "only at whole lags"),
        ("FBM", {"mean": False}, "have no mean"),
    ],
)
def test_bad_input_is_refused_with_a_remedy(model, options, words):
    with pytest.raises(lm.LongmemError, match=words):
        lm.fit(**{"y": Y, "model": model} | options)


@long
def test_a_season_and_regressors_follow_the_times():
    years, x = 2000 + TIMES / 50, np.random.default_rng(1).normal(size=N)
    y = uneven.draw(uneven.covariance(lm.FOU(0.4, 0.2) + lm.WhiteNoise(0.01), years))
    res = lm.fit(
        y + 9 * np.sin(2 * np.pi * years) + 2 * x,
        "FOU+noise",
        times=years,
        exog=x,
        period=1,
        harmonics=1,
    )
    found = res.predict(times=[2100.25, 2100.75], exog=[1.0, 0.0])
    assert_allclose(found, [11, -9], atol=0.5)
    assert abs(res.params["H"] - 0.4) < 3 * res.bse["H"]


@long
@pytest.mark.parametrize("d", [0.3, 0.9])
def test_the_filter_and_toeplitz_algebra_give_one_fit(d):
    y = np.array(lm.simulate(jax.random.key(1), lm.ARFIMA(d) + lm.WhiteNoise(), N, kind="I"))
    y = pd.Series(np.where(np.arange(N) % 11 == 0, np.nan, y), pd.date_range("2001", periods=N))
    one, other = (
        lm.fit(y, "ARFIMA(0,d,0)+noise", reml=True, trend=1, fixed={"d": d}, method=x)
        for x in ("exact", "markov")
    )
    assert_allclose([one.params, one.bse], [other.params, other.bse], 1e-5)
    for ask in (
        lambda x: x.impute(),
        lambda x: x.get_forecast(3),
        lambda x: x.get_backcast(3),
        lambda x: x.extract_signal(),
    ):
        assert_allclose(ask(one).summary_frame(), ask(other).summary_frame(), 1e-5, 1e-5)
    assert_allclose(one.std_resid, other.std_resid, atol=1e-5)


@long
def test_equal_errors_are_a_known_white_noise():
    y = np.array(lm.simulate(jax.random.key(1), lm.ARFIMA(0.4) + lm.WhiteNoise(0.25), N))
    res, same = lm.fit(y, yerr=0.5), lm.fit(y, "ARFIMA(0,d,0)+noise", fixed={"noise.sigma2": 0.25})
    assert_allclose([*res.params, res.llf], [*same.params.iloc[:3], same.llf], 1e-5)
    assert_allclose(res.forecast(3), same.forecast(3), 1e-5)
    assert_allclose(
        res.get_forecast(3).se_mean ** 2 + 0.25, same.get_forecast(3).se_mean ** 2, 1e-5
    )
    assert_allclose(res.influence(), same.influence(), atol=1e-6)


@long
def test_a_slight_random_walk_has_not_vanished():
    process = lm.Flicker() + lm.RandomWalk(1e-3) + lm.WhiteNoise(30.0)
    res = lm.fit(
        np.array(lm.simulate(jax.random.key(0), process, 3000)),
        process,
        fixed={"randomwalk.sigma2": 1e-3},
    )
    spacing, region = res.record.design.spacing, res.record.likelihood.region
    assert not res.process.near_boundary(region, spacing).any()
    assert res.process.with_params({"randomwalk.sigma2": 1e-9}).near_boundary(region, spacing)[1]
    assert np.isfinite(res.get_forecast(3).summary_frame()).all(axis=None)


@long
def test_a_timescale_beyond_the_span_warns():
    y = uneven.draw(uneven.covariance(lm.FBM(0.3), TIMES)) + 0.002 * (TIMES - 100) ** 1.5
    with pytest.warns(lm.BoundaryWarning, match="cut-off lies beyond the span"):
        lm.fit(y, "FOU", times=TIMES, reml=True, fixed={"H": 0.3})


@long
def test_a_process_of_ones_own_is_fitted_at_uneven_times():
    y = uneven.draw(uneven.covariance(uneven.Matern(3.0), TIMES, ERRORS))
    res = lm.fit(y, uneven.Matern(), times=TIMES, yerr=ERRORS)
    cov = uneven.covariance(res.process, TIMES, ERRORS)
    assert_allclose(
        res.llf, uneven.loglik(cov, y - res.params["const"], slice(None), False), atol=1e-8
    )
    assert abs(res.params["length"] - 3) < 3 * res.bse["length"]
    assert np.isfinite(res.predict(times=OTHER)).all()


@long
def test_a_posterior_at_uneven_times_is_near_the_fit(tmp_path):
    with warnings.catch_warnings(action="ignore", category=lm.ConvergenceWarning):  # of few draws
        post = lm.sample_posterior(
            Y, "FBM", times=TIMES, yerr=ERRORS, trend=1, chains=2, warmup=100, draws=200
        )
    post.save(tmp_path / "post.npz")
    post, res = lm.load_posterior(tmp_path / "post.npz"), fit()
    summary = post.summary().loc["H"]
    assert abs(summary["mean"] - res.params["H"]) < 0.5 * res.bse["H"]
    assert 0.7 < summary["sd"] / res.bse["H"] < 1.4
    found, plain = post.forecast(times=OTHER), res.get_prediction(times=OTHER).summary_frame()
    assert (abs(found["mean"] - plain["mean"]) < 0.2 * plain["mean_se"]).all()
    assert_allclose(found["mean_se"], plain["mean_se"], rtol=0.25)
    assert (post.predictive_check()["pvalue"] > 0.01).all()
    assert post.simulate(repetitions=2).shape == (2, N)


@long
def test_a_posterior_with_errors_goes_on_from_the_data():
    y = np.array(lm.simulate(jax.random.key(1), lm.ARFIMA(0.4, sigma2=4.0), N, yerr=ERRORS))
    with warnings.catch_warnings(action="ignore", category=lm.LongmemWarning):
        post = lm.sample_posterior(y, yerr=ERRORS, chains=2, warmup=100, draws=100)
    paths, table = post.simulate(2, repetitions=400, anchor="end"), post.forecast(2)
    assert (abs(paths.mean(axis=0) - table["mean"]) < 0.2 * table["mean_se"]).all()
    assert_allclose(paths.std(axis=0), table["mean_se"], rtol=0.15)


@long
def test_a_station_with_errors_has_one_rate_by_its_grid_and_by_its_times(shared_file):
    year, day, y, yerr = np.loadtxt(shared_file("gnss_canp_east.txt"))[:1500].T
    dates = pd.to_datetime(year.astype(int).astype(str)) + pd.to_timedelta(day - 1, "D")
    options = {"model": "flicker+noise", "trend": 1, "period": 365.25, "harmonics": 1}
    with warnings.catch_warnings(action="ignore", category=lm.BoundaryWarning):
        on_grid = lm.fit(pd.Series(y, dates), yerr=yerr, **options)
        at_times = lm.fit(y, times=dates, yerr=yerr, **options)
    assert_allclose(on_grid.llf, at_times.llf, atol=1e-5)
    assert_allclose(on_grid.params["trend.1"], at_times.params["trend.1"], 1e-4)
