import contextlib

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.arima.model import ARIMA

import longmem_jax as lm

NILE = lm.datasets.nile()
Y = NILE.to_numpy()


def test_the_nile():
    res = lm.fit(NILE)
    assert_allclose(res.params, [1150.2031, 0.39262895, 4893.8677], rtol=1e-7)
    assert_allclose(res.bse[["const", "d"]], [46.668, 0.029928], rtol=2e-5)
    assert_allclose(res.llf, -3757.959998, atol=1e-6)
    assert_allclose([res.aic, res.bic], 7515.919996 + 3 * np.array([2, np.log(663)]), atol=1e-5)
    assert (res.model, res.method, res.nobs, res.converged) == ("ARFIMA(0,d,0)", "exact", 663, True)
    assert list(res.params.index) == ["const", "d", "sigma2"]
    assert_allclose(
        res.conf_int().loc["d"], 0.39262895 + 0.029928 * np.array([-1.959964, 1.959964]), 1e-5
    )
    assert "0.392629" in res.summary()


def test_the_nile_with_short_memory():
    """The numbers are those of Newton's method on the dense Cholesky likelihood, from 60 starts."""
    res = lm.fit(Y, "ARFIMA(1,d,1)")
    labels = ["const", "d", "ar.L1", "ma.L1", "sigma2"]
    wanted = [1150.0818, 0.36451333, -0.380396, 0.44018544, 4882.2368]
    assert_allclose(res.llf, -3757.031862, atol=1e-6)
    assert_allclose(res.params[labels], wanted, rtol=1e-5)
    assert_allclose(res.bse["d"], 0.04127, rtol=1e-3)


@pytest.mark.parametrize("data", ["varve.csv", "nhemi_temp.csv"])
@pytest.mark.parametrize("model", ["ARFIMA(0,d,0)", "ARFIMA(1,d,1)"])
def test_it_reaches_the_highest_reference_maximum(data, model, peers, real_series):
    peer = next(e for e in peers if (e["data"], e["model"]) == (data, model))
    modes = [mode for mode in peer["modes"] if abs(mode["estimates"]["d"]) < 0.5]
    y = real_series(data)
    best = modes[0]["estimates"]["d"] + modes[0]["standard_errors"]["d"]
    with pytest.warns(lm.BoundaryWarning) if best > 0.5 else contextlib.nullcontext():
        res = lm.fit(np.log(y) if peer.get("transform") else y, model)
    labels = {"mean": "const", "phi1": "ar.L1", "theta1": "ma.L1"}
    assert_allclose(res.llf, modes[0]["loglik"], atol=1e-6)
    for name, value in modes[0]["estimates"].items():
        assert_allclose(res.params[labels.get(name, name)], value, rtol=1e-5)
    assert_allclose(res.bse["d"], modes[0]["standard_errors"]["d"], rtol=1e-3)
    if data == "varve.csv" and len(modes) > 1:
        assert_allclose(res.modes["llf"][:2], [mode["loglik"] for mode in modes[:2]], atol=1e-5)
        assert "Other maxima" in res.summary()


def test_a_unit_ma_root_must_gain_clearly():
    res = lm.fit(Y, "ARFIMA(1,d,1)")
    rival = res.modes.iloc[1]
    assert not res.at_boundary and "passed over" in " ".join(res.summary().split())
    assert 0 < rival["llf"] - res.llf < 2 and rival["ma.L1"] < -0.999
    with pytest.warns(lm.BoundaryWarning, match=r"ma.L1 = -.*once too often"):
        assert lm.fit(Y, "ARFIMA(1,d,1)", diff=2).params["ma.L1"] < -0.999


def test_the_edge_of_the_region_warns(real_series):
    with pytest.warns(lm.BoundaryWarning, match=r"d = 0.499.*diff=1"):
        res = lm.fit(np.log(real_series("video_vbr.csv")))
    assert res.at_boundary and "Warning" in res.summary()


def test_a_series_differenced_too_often_warns():
    with pytest.warns(lm.BoundaryWarning, match=r"d = -0.5.*once too often"):
        assert lm.fit(Y, diff=2).converged


def test_a_fit_that_did_not_converge_says_so():
    with pytest.warns(lm.ConvergenceWarning, match="max_steps"):
        res = lm.fit(Y, max_steps=2)
    assert not res.converged and "NO" in res.summary()


@pytest.mark.parametrize(
    "y",
    [
        Y.astype(int),
        Y.astype("float32"),
        Y.tolist(),
        NILE.to_frame(),
        NILE.astype("Int64"),
        Y + 1e9,
        Y * 1e9,
        Y * 1e-9,
    ],
    ids=["int", "float32", "list", "frame", "nullable", "shifted", "large", "small"],
)
def test_the_form_and_the_units_of_the_input_do_not_matter(y):
    res, plain = lm.fit(y), lm.fit(Y)
    assert_allclose(res.params["d"], plain.params["d"], atol=1e-10)
    assert_allclose(res.bse["d"], plain.bse["d"], rtol=1e-6)


def test_it_computes_in_float64_and_leaves_the_setting_alone():
    with jax.enable_x64(False):
        res = lm.fit(Y)
        forecast = res.forecast(2)
        assert not jax.config.jax_enable_x64
    assert res.params.equals(lm.fit(Y).params)
    assert forecast.dtype == np.float64 and type(res.process.d) is float


def test_near_lengths_share_their_programs(compilations):
    lm.fit(Y[:600]).get_forecast(5)
    compilations.clear()
    for n in range(601, 650, 6):
        lm.fit(Y[:n]).get_forecast(n - 600 if n < 630 else 1)
    assert compilations == []


@pytest.mark.parametrize("diff", [0, 1])
def test_without_memory_it_equals_statsmodels(diff):
    exog = pd.DataFrame({"wave": np.sin(np.arange(205) / 3)})
    y = Y[:200] / 100 + exog["wave"][:200]
    y = y.cumsum() if diff else y.mask(y.index % 17 == 3)
    res = lm.fit(y, "ARFIMA(1,0,0)", exog=exog[:200], diff=diff)
    theirs = ARIMA(y, exog[:200], order=(1, diff, 0), trend="t" if diff else "c")
    theirs.ssm.initial_variance = 1e10
    theirs = theirs.filter(res.params.drop("d").to_numpy())
    assert_allclose(res.llf, theirs.llf, atol=1e-4)
    assert_allclose(theirs.model.score(theirs.params.to_numpy()), 0, atol=0.05)
    assert_allclose(res.resid[1:], theirs.resid[diff + 1 :], atol=1e-5)
    assert_allclose(res.fittedvalues[1:], theirs.fittedvalues[diff + 1 :], atol=1e-5)
    frames = [r.get_forecast(5, exog=exog[200:]).summary_frame() for r in (res, theirs)]
    pd.testing.assert_frame_equal(*frames, check_names=False, atol=1e-5)
    assert res.total_d == diff


def test_fixed_values():
    res = lm.fit(Y, "arfima(0, 0.3, 0)", fixed={"const": 1100})
    assert res.params[["const", "d"]].tolist() == [1100, 0.3]
    assert res.bse.isna().tolist() == [True, True, False]
    assert (res.model, res.df_model) == ("ARFIMA(0,0.3,0)", 1)
    assert_allclose(res.llf, lm.loglik(res.process, Y - 1100))


def test_a_fixed_coefficient_that_is_stationary_only_in_company():
    res = lm.fit(Y, "ARFIMA(2,0,0)", fixed={"ar.L1": 1.2})
    assert res.converged and res.params["ar.L1"] == 1.2
    for step in (-1e-3, 1e-3):
        moved = res.process.with_params({"ar.L2": res.params["ar.L2"] + step})
        assert lm.loglik(moved, Y - res.params["const"]) < res.llf


def test_the_sample_mean_equals_r_arfima():
    res = lm.fit(Y, mean="sample", cov_type="fisher")
    assert_allclose(res.params[["const", "d"]], [Y.mean(), 0.39264285], atol=1e-5)
    assert_allclose(res.bse["d"], np.sqrt(6 / 663) / np.pi)


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        ([], {}, "empty"),
        (np.full(50, 3.0), {}, "constant"),
        (np.arange(50) * 0.1, {"diff": 1}, "constant after differencing"),
        (Y[:7], {"model": "ARFIMA(1,d,1)"}, "too short.*at least 10"),
        ([1.0, np.inf, *Y], {}, "infinite value at position 1"),
        ([1.0, "a", *Y], {}, "not numeric.*'a' at position 1"),
        (Y + 1j, {}, "not numeric"),
        (pd.date_range("2000", periods=30), {}, "not numeric"),
        (np.ones((30, 2)), {}, "one-dimensional"),
        (np.full(30, np.nan), {}, "All values of y are missing"),
        (3.0, {}, "single float"),
        (Y, {"model": "ARIMA(1,1,1)"}, "Unknown model"),
        (Y, {"model": "ARFIMA(p,d,0)"}, "whole number"),
        (Y, {"model": "ARFIMA(99,d,0)"}, "from 0 to 50"),
        (Y, {"model": "ARFIMA(0,0.9,0)"}, "d=0.9 is outside.*diff=1"),
        (Y, {"model": lm.ARFIMA(0.2, [1.5])}, "stationary"),
        (Y, {"model": "ARFIMA(0,0.2,0)", "fixed": {"d": 0.3}}, "use one"),
        (Y, {"method": "fast"}, "Unknown method"),
        (Y, {"fixed": {"ar.L1": 0.1}}, "Unknown parameter label"),
        (Y, {"fixed": {"sigma2": -1}}, "positive"),
        (Y, {"fixed": ["d"]}, "map labels to values"),
        (Y, {"mean": "median"}, "mean='median'"),
        (Y, {"diff": -1}, "diff=-1"),
        (Y, {"cov_type": "opg"}, "Unknown cov_type"),
        (Y, {"exog": np.ones(663)}, "'x1' is constant"),
        (Y, {"exog": np.outer(np.arange(663), [1, 2])}, "'x1', 'x2' are collinear"),
        (Y, {"exog": Y[:5]}, r"give \(663, k\)"),
        (NILE, {"exog": pd.Series(Y)}, "another index"),
        (np.tile(Y, 30), {"method": "cholesky"}, "GiB.*'exact'"),
    ],
)
def test_bad_input(y, options, message):
    with pytest.raises(lm.LongmemError, match=message):
        lm.fit(y, **options)
