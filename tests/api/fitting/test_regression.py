"""Regressors, trends and differences, with gaps too."""

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal
from statsmodels.tsa.statespace.sarimax import SARIMAX

import longmem_jax as lm

NILE = lm.datasets.nile()
N = 200
TIME = np.arange(1.0, N + 6)
WAVE = pd.DataFrame({"wave": np.sin(TIME / 3)})
Y = pd.Series(NILE.to_numpy()[:N] / 100) + WAVE["wave"][:N]
SEEN = ~np.isin(np.arange(N), [3, 20, 21, 22, 90, 94, N - 1])


@pytest.fixture(scope="module")
def regression():
    res = lm.fit(Y.where(SEEN), exog=WAVE[:N], trend=2)
    matrix = np.column_stack([TIME**0, TIME, TIME**2, WAVE])
    return res, matrix, scipy.linalg.toeplitz(res.process.acvf(N + 5))


def test_gls_and_its_forecasts_equal_dense_algebra(regression):
    res, matrix, cov = regression
    rows = np.flatnonzero(SEEN)
    weights = np.linalg.solve(cov[np.ix_(rows, rows)], matrix[rows]).T
    beta = np.linalg.solve(weights @ matrix[rows], weights @ Y[SEEN])
    assert list(res.params.index) == ["const", "trend.1", "trend.2", "wave", "d", "sigma2"]
    assert_allclose(res.params[:4], beta, rtol=1e-8)
    errors = np.linalg.solve(cov[np.ix_(rows, rows)], Y[SEEN] - matrix[rows] @ beta)
    wanted = matrix[N:] @ beta + cov[N:, rows] @ errors
    for result in (res, lm.load_result(res.to_json())):
        assert_allclose(result.forecast(5, exog=WAVE[N:]), wanted, atol=1e-8)
    with pytest.raises(lm.DataError, match="give exog= with their values at the 5 new times"):
        res.forecast(5)


def test_ols_and_the_sample_variance_equal_dense_algebra(regression):
    res, matrix, cov = regression
    rows = np.flatnonzero(SEEN)
    matrix, cov, n = matrix[rows], cov[np.ix_(rows, rows)], len(rows)
    solver, table = np.linalg.pinv(matrix), res.ols()
    own = np.diag(solver @ cov @ solver.T)
    best = np.diag(np.linalg.inv(matrix.T @ np.linalg.solve(cov, matrix)))
    assert_allclose(
        table[["coef", "se", "efficiency"]].T, [solver @ Y[SEEN], own**0.5, best / own], 1e-8
    )
    left = (np.eye(n) - matrix @ solver) @ cov
    squares = np.mean((Y[SEEN] - matrix @ solver @ Y[SEEN]) ** 2)
    wanted = [squares, np.trace(left) / n - cov[0, 0], np.sqrt(2 * np.trace(left @ left)) / n]
    assert_allclose(res.sample_variance(), wanted, rtol=1e-8)


def test_seasonal_differences_across_gaps_equal_statsmodels():
    y = Y.cumsum().where(SEEN)
    res = lm.fit(y, "ARFIMA(1,0,0)", exog=WAVE[:N], diff={1: 1, 4: 1}, mean=False)
    model = SARIMAX(
        y, WAVE[:N], order=(1, 1, 0), seasonal_order=(0, 1, 0, 4), use_exact_diffuse=True
    )
    theirs = model.smooth(res.params.drop("d").to_numpy())
    assert (res.nobs, res.total_d) == (SEEN.sum() - 5, 2)
    # statsmodels counts the constant for the five values that fix the levels, too.
    assert_allclose(res.llf, theirs.llf + 2.5 * np.log(2 * np.pi), atol=1e-7)
    assert_allclose(model.score(theirs.params.to_numpy()), 0, atol=1e-3)
    assert_allclose(res.resid.loc[9:], theirs.resid.loc[9:], atol=1e-7)
    assert_allclose(
        res.impute().predicted_mean, theirs.smoother_results.smoothed_forecasts[0], atol=1e-7
    )
    frames = [r.get_forecast(5, exog=WAVE[N:]).summary_frame() for r in (res, theirs)]
    pd.testing.assert_frame_equal(*frames, check_names=False, atol=1e-7)


def test_a_difference_keeps_the_change_across_each_gap():
    y = (Y - Y.mean()).cumsum().where(SEEN)
    with pytest.warns(lm.BoundaryWarning, match="within one standard error"):
        res = lm.fit(y, diff=1)
    sums = np.diff(np.tri(N)[SEEN], axis=0)
    cov = sums @ scipy.linalg.toeplitz(res.process.acvf(N + 5)[:N]) @ sums.T
    wanted = multivariate_normal(res.params["const"] * sums.sum(1), cov).logpdf(np.diff(y[SEEN]))
    assert_allclose(res.llf, wanted, atol=1e-8)


def test_seasonal_forecasts_without_gaps_continue_the_levels():
    res = lm.fit(Y, "ARFIMA(0,0,0)", diff={4: 1}, trend=1)
    table, drift = res.get_forecast(8).summary_frame(), res.params["const"]
    assert list(res.params.index) == ["const", "d", "sigma2"]
    assert_allclose(table["mean"], np.concatenate([Y[-4:] + drift, Y[-4:] + 2 * drift]))
    assert_allclose(table["mean_se"] ** 2, res.params["sigma2"] * np.repeat([1, 2], 4))
    assert_allclose(res.simulate(20)[:4], Y[:4])


@pytest.mark.parametrize("sums", [0, 1, 2])
def test_automatic_differences(sums):
    y = (NILE - NILE.mean()).to_numpy()
    for _ in range(sums):
        y = y.cumsum()
    res = lm.fit(y, diff="auto")
    assert res.diff == sums and abs(res.total_d - sums - 0.3926) < 0.002


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"exog": WAVE[:N].assign(twice=2 * WAVE["wave"] + 1)}, "'wave', 'twice' are collinear"),
        ({"exog": pd.DataFrame({"const": np.ones(N)})}, "'const' is used twice"),
        ({"exog": TIME[:N], "trend": 1}, "'trend.1', 'x1' are collinear"),
        ({"exog": TIME[:N], "diff": 1}, "constant after differencing"),
        ({"exog": WAVE[:N].where(WAVE > -0.99)}, "NaN in 'wave'"),
        ({"exog": WAVE[1 : N + 1]}, "another index"),
        ({"exog": 3 * Y}, "reproduce y exactly"),
        ({"trend": "linear"}, "Unknown trend 'linear'"),
        ({"diff": "twice"}, "diff='twice'"),
        ({"diff": {0: 1}}, "a lag of diff"),
        ({"diff": {500: 1}}, "too short"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(lm.LongmemError, match=message):
        lm.fit(Y, **options)


def test_a_season_that_is_never_observed():
    with pytest.raises(lm.DataError, match="never observed"):
        lm.fit(Y.where(Y.index % 4 > 0), diff={4: 1})
