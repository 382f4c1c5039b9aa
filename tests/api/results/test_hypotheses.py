import numpy as np
import pytest
import scipy.optimize
import scipy.signal
import scipy.special
import scipy.stats
from numpy.testing import assert_allclose
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.arima.model import ARIMA

import longmem_jax as lm

NILE = lm.datasets.nile()
N = len(NILE)


@pytest.fixture(scope="module")
def res():
    return lm.fit(NILE)


def test_the_tests_on_innovations_equal_statsmodels_and_scipy(res):
    wanted = acorr_ljungbox(res.std_resid, [20], model_df=1).iloc[0]
    assert_allclose(res.ljung_box(), [*wanted, 19])
    assert_allclose(res.jarque_bera()[:2], scipy.stats.jarque_bera(res.std_resid))
    assert f"Ljung-Box:    {wanted.iloc[0]:.2f} on 19 df" in res.summary()


def test_wald(res):
    z = (res.params["d"] - 0.35) / res.bse["d"]
    for found in (
        res.wald_test({"d": 0.35}),
        res.wald_test([0, 1, 0], 0.35),
        res.wald_test("d", 0.35),
    ):
        assert_allclose(found, [z**2, 2 * scipy.stats.norm.sf(z), 1])
    gap = res.params[["const", "d"]] - [1100, 0.35]
    wanted = gap @ np.linalg.solve(res.cov_params().iloc[:2, :2], gap)
    assert_allclose(res.wald_test({"const": 1100, "d": 0.35}).statistic, wanted)


def test_the_profile_interval_ends_where_the_likelihood_ratio_rejects(res):
    low, high = res.profile_interval(alpha=0.1)
    assert low < res.params["d"] < high
    for d in (low, high):
        assert_allclose(
            lm.lr_test(lm.fit(NILE, fixed={"d": d}), res), [2.705543, 0.1, 1], rtol=1e-5
        )


def test_a_profile_interval_can_end_at_the_edge():
    with pytest.warns(lm.BoundaryWarning):
        assert_allclose(lm.fit(NILE, diff=1).profile_interval()[0], -0.5, atol=1e-6)


@pytest.mark.parametrize(("d", "sums"), [(0.3, 0), (1.3, 1)])
def test_robinsons_score_test_term_by_term(d, sums):
    y = NILE.to_numpy() if not sums else (NILE - NILE.mean()).cumsum().to_numpy()
    weights = scipy.special.binom(d, np.arange(N)) * (-1.0) ** np.arange(N)
    u, *terms = (np.convolve(weights, x)[:N] for x in (y, np.ones(N), np.arange(1.0, N + 1)))
    u -= np.linalg.lstsq(np.transpose(terms), u)[0] @ terms
    power, psi = np.abs(np.fft.fft(u)[1:]) ** 2, np.log(2 * np.sin(np.pi * np.arange(1, N) / N))
    psi -= psi.mean()
    wanted = -(psi @ power) / power.mean() / np.sqrt(2 * psi @ psi)
    found = lm.score_test(y, d, trend=1)
    assert_allclose(found[:2], [wanted, 2 * scipy.stats.norm.sf(abs(wanted))], rtol=1e-8)
    assert_allclose(
        lm.score_test(y, d, trend=1, alternative="less").pvalue, scipy.stats.norm.cdf(wanted)
    )


def test_the_score_test_allows_for_short_memory():
    """Robinson's statistic with AR(1) disturbances, whose direction is projected out."""
    weights = scipy.special.binom(0.3, np.arange(N)) * (-1.0) ** np.arange(N)
    u, level = (np.convolve(weights, x)[:N] for x in (NILE.to_numpy(), np.ones(N)))
    power = np.abs(np.fft.fft(u - level * (level @ u) / (level @ level))[1:]) ** 2
    omega = 2 * np.pi * np.arange(1, N) / N

    def gain(phi):
        return 1 + phi**2 - 2 * phi * np.cos(omega)

    phi = scipy.optimize.minimize_scalar(
        lambda phi: np.log(np.mean(power * gain(phi))) - np.mean(np.log(gain(phi))), (0, 0.3)
    ).x
    others = np.column_stack([np.ones(N - 1), (np.cos(omega) - phi) / gain(phi)])
    psi = np.log(2 * np.sin(omega / 2))
    psi -= others @ np.linalg.lstsq(others, psi)[0]
    ratios = power * gain(phi) / np.mean(power * gain(phi))
    wanted = -(psi @ ratios) / np.sqrt(2 * psi @ psi)
    assert_allclose(lm.score_test(NILE, 0.3, "ARFIMA(1,d,0)").statistic, wanted, rtol=1e-6)


def test_select_order_on_the_nile(compilations):
    table = lm.select_order(NILE)
    assert len(compilations) <= 4 and len(table) == 18 and table["bic"].is_monotonic_increasing
    assert (table.index[0], table["delta"].iloc[0]) == ("ARFIMA(0,d,0)", 0)
    # The maxima of dense algebra, and of statsmodels where d = 0.
    wanted = [
        -3757.959998,
        -3757.358432,
        -3757.031862,
        ARIMA(NILE.to_numpy(), order=(1, 0, 0)).fit().llf,
    ]
    rows = ["ARFIMA(0,d,0)", "ARFIMA(1,d,0)", "ARFIMA(1,d,1)", "ARFIMA(1,0,0)"]
    assert_allclose(table["llf"][rows], wanted, atol=1e-3)
    assert_allclose(table["aic"][rows], 2 * np.array([3, 4, 5, 3]) - 2 * table["llf"][rows])
    table, _, reason = lm.fit(NILE, "auto").summary().partition("\nauto chose ")
    assert table == lm.fit(NILE).summary() and reason.startswith("ARFIMA(0,d,0). BIC")


def test_auto_can_find_that_long_memory_is_not_needed():
    y = scipy.signal.lfilter([1], [1, -0.7], np.random.default_rng(0).normal(size=N))
    assert lm.fit(y, "AUTO").model == "ARFIMA(1,0,0)"


def test_bad_input(res):
    calls = {
        "differ in data": lambda: lm.lr_test(lm.fit(NILE[:650]), res),
        "Neither fit contains": lambda: lm.lr_test(res, res),
        "fixed parameters": lambda: lm.fit(NILE, fixed={"d": 0.3}).wald_test("d"),
        "a column for each": lambda: res.wald_test([1, 0]),
        "at least 2": lambda: res.ljung_box(1),
        "Unknown estimated parameter": lambda: res.profile_interval("H"),
        "gaps": lambda: lm.score_test(NILE.drop(700)),
        "not valid here": lambda: lm.score_test(NILE, 0, "FGN"),
        "Unknown criterion": lambda: lm.select_order(NILE, criterion="r2"),
        "cannot fix 'd'": lambda: lm.fit(NILE, "auto", fixed={"d": 0.1}),
    }
    for message, call in calls.items():
        with pytest.raises(lm.LongmemError, match=message):
            call()


def test_fits_that_are_not_nested_are_refused():
    wave, other = np.cos(np.arange(N) / 50), np.sin(np.arange(N) / 50)
    with pytest.raises(lm.ModelError, match="Neither fit contains"):
        lm.lr_test(lm.fit(NILE, "ARFIMA(0,0,0)"), lm.fit(NILE, "ARFIMA(0,0.3,0)", exog=wave))
    with pytest.raises(lm.ModelError, match="Neither fit contains"):
        lm.lr_test(lm.fit(NILE, "ARFIMA(0,0,0)", exog=other), lm.fit(NILE, exog=wave))


def test_a_likelihood_ratio_warns_that_it_is_not_robust():
    with pytest.warns(lm.LongmemWarning, match="chi-squared only if"):
        lm.fit(NILE, cov_type="robust").profile_interval()
