"""Fits of the seasonal and cyclical models."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import longmem_jax as lm
from longmem_jax.api.inputs.models import describe, parse
from tests.peers import R_ARFIMA_FGN
from tests.reference import dense_loglik, draw, finite_differences

NILE = lm.datasets.nile()
N = 380


def check_maximum(res, y, truth):
    """The dense likelihood is level at the estimate, and no lower than at the truth."""
    free = [label for label in res.process.param_names if label not in res.fixed]
    bse = res.bse[free].to_numpy()

    def loglik(x):
        process = res.process.with_params(dict(zip(free, x, strict=True)))
        return dense_loglik(process.acvf(N), y - res.params["const"])

    assert res.converged and res.llf > dense_loglik(truth.acvf(N), y)
    assert_allclose(loglik(res.params[free]), res.llf, atol=1e-7)
    assert_allclose(finite_differences(loglik, res.params[free], 0.01 * bse) * bse, 0, atol=1e-4)


@pytest.mark.long
def test_mauna_loa(real_series):
    with pytest.warns(lm.BoundaryWarning, match=r"c\.1 = 0\.499.*sine and cosine"):
        res = lm.fit(real_series("co2_mlo_monthly_382.csv"), "GEXP(2,4)", diff=2)
    assert res.converged
    assert_allclose(res.llf, -131.038, atol=5e-4)
    assert_allclose(res.params[["omega.1", "omega.2"]], [0.52386, 1.04751], atol=5e-6)
    assert_allclose(res.params[["c.1", "c.2"]], [0.4990, 0.4781], atol=5e-5)
    assert "period 11.99" in res.summary() and "non-standard" in res.summary()


@pytest.mark.long
def test_frequencies_are_found_unaided():
    # Weaker cycles are often outdone, in a sample this short, by a chance trough.
    truth = lm.GEXP([0.45, 0.45], [0.9, 2.2], [0.5, 0, 0, 0])
    y = draw(truth.acvf(N))
    res = lm.fit(y, "GEXP(2,4)")
    check_maximum(res, y, truth)
    assert_allclose(res.process.omega, truth.omega, atol=4 * 2 * np.pi / N)
    assert lm.load_result(res.to_json()).process == res.process
    assert "omega.1" not in res.fisher_check().index


@pytest.mark.long
def test_a_fixed_frequency_with_a_pole_at_zero():
    truth = lm.GARMA([0.3], [2 * np.pi / 10], [0.4], a=0.2)
    y = draw(truth.acvf(N))
    check_maximum(lm.fit(y, "GARMA(1,1,0,a)", fixed={"omega.1": 2 * np.pi / 10}), y, truth)


@pytest.mark.long
def test_seasonal_memory_with_d_fixed_beyond_one_half():
    truth = lm.SARFIMA(0.6, -0.3, 7, seasonal_ma=[0.4])
    y = draw(truth.acvf(N))
    res = lm.fit(y, "SARFIMA(0,0.6,0)(0,D,1)[7]")
    check_maximum(res, y, truth)
    assert_allclose(res.total_d, 0.6 + res.params["D"])


@pytest.mark.long
def test_the_grid_is_refined_when_the_search_reaches_its_limit():
    truth = lm.SARFIMA(0.0, 0.0, 12, seasonal_ar=[0.985])
    y = draw(truth.acvf(N))
    fixed = {"d": 0, "D": 0}
    res = lm.fit(y, "SARFIMA(0,0,0)(1,0,0)[12]")
    check_maximum(res, y, truth)
    assert res.process.grid is None
    with pytest.warns(lm.ConvergenceWarning), pytest.warns(lm.PrecisionWarning, match="grid"):
        lm.fit(y, lm.SARFIMA(seasonal_ar=[0.0], grid=4096), fixed=fixed)


def test_the_nile_as_fractional_gaussian_noise():
    res = lm.fit(NILE, "fgn", mean="sample")
    peer = R_ARFIMA_FGN  # whose search leaves the mean at the sample mean
    assert_allclose([res.params["H"], res.bse["H"]], [peer["H"], peer["se"]], atol=2e-5)
    assert_allclose(res.llf, peer["llf"], atol=1e-4)


def test_noise_that_is_not_there_warns():
    with pytest.warns(lm.BoundaryWarning, match=r"noise\.sigma2 .*vanished"):
        res = lm.fit(NILE, "ARFIMA(0,d,0) + noise")
    assert_allclose(res.llf, -3757.96, atol=1e-3)
    assert lm.load_result(res.to_json()).process == res.process


@pytest.mark.parametrize(
    "text",
    [
        "SARFIMA(1,d,0)(0,0.2,1)[52]",
        "GEXP(2,4,a,b)",
        "GARMA(1,2,0,b)",
        "FEXP(3)",
        "SFEXP(1)[7]",
        "FGN+noise",
        "ARFIMA(0,0.3,0)+GEXP(1,0)",
    ],
)
def test_model_strings_come_back(text):
    assert describe(*parse(text)) == describe(*parse(text.swapcase())) == text


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("GEXP(1,0)", {"fixed": {"omega.1": 12}}, r"2\*pi/period"),
        ("GEXP(3,0)", {"fixed": {"omega.1": 1, "omega.2": 1}}, "distinct"),
        ("GEXP(3,0)", {"fixed": {"omega.1": 2, "omega.3": 1}}, "ascend"),
        ("GEXP(2,0)", {"fixed": {"c.2": 0.5}}, "c.2=0.5"),
        ("SFEXP(0)[1]", {}, "period '1'"),
        ("SFEXP(0)[365]", {}, "too short for its period"),
        ("SARFIMA(0,0.3,0)(0,0.3,0)[4]", {}, r"\|d \+ D\|"),
    ],
)
def test_bad_input(model, options, message):
    with pytest.raises(lm.LongmemError, match=message):
        lm.fit(NILE, model, **options)
