import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import longmem_jax as lm
from longmem_jax.likelihoods import TruncatedAR, TruncatedMA, Whittle
from tests.peers import R_FRACDIFF_D, R_LONGMEMO_D
from tests.reference import dense_conditional

NILE = lm.datasets.nile()
HOLED = NILE.mask((NILE.index % 50 < 2) | (NILE.index == 622) | (NILE.index == 1284))


def test_the_nile_with_its_gaps_and_with_repeats_in_them(real_series):
    res = lm.fit(real_series("nile_roda_622_1921_missing.csv"))
    assert_allclose(
        [res.params["d"], res.llf, res.nobs], [0.426448, -1123.55514, 1026], atol=5e-6, rtol=0
    )
    with pytest.warns(lm.BoundaryWarning, match="reml=True"):
        res = lm.fit(real_series("nile_min_1297.csv"))
    assert_allclose([res.params["d"], res.llf], [0.489331, -1316.79177], atol=5e-6, rtol=0)


def test_approximations_equal_their_peers_on_the_nile():
    assert abs(lm.fit(NILE, method="haslett-raftery").params["d"] - R_FRACDIFF_D) < 0.002
    res = lm.fit(NILE, method=Whittle(normalized=True))  # R longmemo, whose search stops at 1e-4
    assert_allclose(res.params["d"], R_LONGMEMO_D, atol=1e-4)
    assert lm.load_result(res.to_json()).summary() == res.summary()


@pytest.mark.parametrize(
    ("method", "y"),
    [
        (TruncatedMA(10, True), HOLED),
        (TruncatedAR(10), HOLED),
        ("ma", NILE),
        ("whittle-debiased", NILE),
    ],
    ids=["ma-differenced", "ar", "ma", "debiased"],
)
def test_fit_maximises_the_likelihood_it_is_given(method, y):
    res = lm.fit(y, method=method)

    def loglik(step):
        process = res.process.with_params({"d": res.params["d"] + step})
        return lm.loglik(process, y - res.params["const"], method, observed=y.notna())

    assert res.converged and res.nobs == y.count()
    assert_allclose(loglik(0), res.llf, atol=1e-7, rtol=0)
    assert abs(loglik(1e-4) - loglik(-1e-4)) / 2e-4 * res.bse["d"] < 1e-5


@pytest.mark.parametrize(
    ("method", "factor"), [("css", 1), (Whittle(taper="cosine-bell"), 35 / 18)]
)
def test_memory_beyond_one_half(method, factor):
    res = lm.fit((NILE - NILE.mean()).cumsum(), method=method, mean=False, cov_type="fisher")
    gains = 2 * np.log(2 * np.sin(np.pi * np.arange(2, 662) / 663))  # the taper's frequencies
    information = 663 * np.pi**2 / 6 if method == "css" else 660 * gains.var() / 2
    assert_allclose(res.bse["d"], np.sqrt(factor / information))
    assert abs(res.params["d"] - 1.3926) < 2 * res.bse["d"]
    changes = lm.forecast(
        res.process.with_params({"d": res.params["d"] - 1}), (NILE - NILE.mean())[1:], 3
    )
    assert_allclose(res.forecast(3), np.cumsum(changes.mean), atol=1e-8)
    assert np.isnan(res.resid.iloc[0]) and res.resid.iloc[1:].notna().all()


def test_predictions_around_gaps_equal_dense_conditioning():
    res = lm.fit(HOLED.dropna().reindex(NILE.index))
    wide = HOLED.reindex(range(619, 1288)) - res.params["const"]
    mean, cov = dense_conditional(res.process.acvf(len(wide)), wide, wide.notna().to_numpy())
    parts = res.get_backcast(3), res.impute(), res.get_forecast(3)
    found = pd.concat([part.summary_frame() for part in parts])
    assert found.index.tolist() == wide.index.tolist()
    assert_allclose(found["mean"], mean + res.params["const"], atol=1e-8, rtol=0)
    assert_allclose(found["mean_se"] ** 2, np.diag(cov), atol=1e-7, rtol=0)
    assert res.resid.isna().equals(HOLED.isna().rename("resid")) and res.fittedvalues.notna().all()


def test_a_backcast_of_differences_is_a_forecast_of_the_reversed_series():
    y = NILE.cumsum().set_axis(pd.date_range("1950", periods=663, freq="MS"))
    back = lm.fit(y, diff=1).get_backcast(3).summary_frame()
    forward = lm.fit(y.to_numpy()[::-1], diff=1).get_forecast(3).summary_frame()
    assert_allclose(back[::-1], forward, atol=1e-6)
    assert back.index.equals(pd.date_range("1949-10", periods=3, freq="MS"))


def test_the_signal_of_a_fitted_sum():
    fixed = {"d": 0.45, "sigma2": 3000, "noise.sigma2": 1500}
    res = lm.fit(NILE, "ARFIMA(0,d,0)+noise", fixed=fixed)
    wanted = lm.extract_signal(*res.process.parts, NILE - res.params["const"])
    found = res.extract_signal()
    assert_allclose([found.predicted_mean - res.params["const"], found.se_mean], wanted, atol=1e-8)
    with pytest.raises(lm.ModelError, match="needs a sum"):
        lm.fit(NILE).extract_signal()


@pytest.mark.parametrize("refit", [False, 4])
def test_rolling_forecasts_use_only_the_past_and_compile_once(refit, compilations):
    res = lm.fit(NILE.iloc[:650])
    wanted = res.append(NILE.iloc[650:658], refit=bool(refit)).get_forecast(2).summary_frame()
    compilations.clear()
    table = res.rolling_forecast(NILE.iloc[650:], steps=2, refit=refit)
    assert compilations == [] and len(table) == 25
    rows = table[table["origin"] == 1279].set_index("time")
    assert_allclose(rows[["mean", "mean_se"]], wanted[["mean", "mean_se"]], rtol=1e-8)
    assert rows["actual"].equals(NILE.loc[1280:1281])


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (NILE.where(NILE.index < 626), {}, "4 observed values"),
        (HOLED, {"method": "whittle"}, "cannot take gaps.*'exact'"),
        (NILE.drop(700), {"method": "css"}, "cannot take gaps"),
        (NILE.iloc[:43], {"method": "ar"}, "m=40 is too large"),
    ],
)
def test_bad_input(y, options, message):
    with pytest.raises(lm.LongmemError, match=message):
        lm.fit(y, **options)
