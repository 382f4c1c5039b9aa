import jax
import numpy as np
import pytest
import scipy.signal
import scipy.special
from numpy.testing import assert_allclose

import longmem_jax as lm
from longmem_jax.api.inputs.models import describe, parse
from longmem_jax.prediction import zero_past
from tests.examples import N

OMEGA = np.linspace(0.1, 3, 9)


@pytest.mark.parametrize("period", [2, 4, 5])
def test_the_flexible_model_contains_sarfima_and_is_a_garma(period):
    flexible = lm.ARFISMA(0.3, [0.2] * (period // 2), period, [0.5], [0.2], 2.0)
    plain = lm.SARFIMA(0.1, 0.2, period, [0.5], [0.2], sigma2=2.0)
    assert_allclose(flexible.spectral_density(OMEGA), plain.spectral_density(OMEGA))
    if period == 4:
        own = flexible.with_params({"D.1": 0.4, "D.2": -0.1})
        same = lm.GARMA([0.4], [np.pi / 2], [0.5], [0.2], 0.3, -0.1, 2.0)
        assert_allclose(own.acvf(N), same.acvf(N))


def test_the_string_of_the_flexible_model():
    process, fixed = parse("arfisma(1, 0.2, 0)[5]")
    assert process.param_names == ("d", "D.1", "D.2", "ar.L1", "sigma2")
    assert describe(process, fixed) == "ARFISMA(1,0.2,0)[5]"
    with pytest.raises(lm.ModelError, match="each of the 6 seasonal"):
        lm.ARFISMA(D=[0.1])
    with pytest.raises(lm.ModelError, match="use SARFIMA"):
        parse("ARFISMA(0,d,0)[365]")


@pytest.mark.slow
def test_the_flexible_model_finds_each_memory():
    truth = lm.ARFISMA(0.1, [0.35, -0.1], 4)
    res = lm.fit(np.asarray(lm.simulate(jax.random.key(0), truth, 1000)), "ARFISMA(0,d,0)[4]")
    assert np.all(abs(res.params[1:] - truth.params) < 3 * res.bse[1:])
    assert lm.load_result(res.to_json()).process == res.process


def test_a_seasonal_memory_past_one_half_is_forecast_as_in_lopes():
    y = np.random.default_rng(0).normal(size=N)
    res = lm.fit(y, "SARFIMA(0,0,0)(0,0.8,0)[4]", method="css", fixed={"const": 1, "sigma2": 4})
    k = np.arange(N)
    pi, psi = (scipy.special.binom(power, k) * (-1.0) ** k for power in (0.8, -0.8))
    path = list(y - 1)
    for _ in range(9):
        past = path[-4::-4]
        path.append(-pi[1 : 1 + len(past)] @ past)
    found = res.get_forecast(9)
    assert_allclose(found.predicted_mean, np.add(path[N:], 1))
    assert_allclose(found.se_mean, 2 * np.sqrt(np.cumsum(psi**2))[np.arange(9) // 4])
    assert_allclose(res.resid[::4], np.convolve(pi, y[::4] - 1)[: N // 4])
    assert "season or a cycle is not stationary" in res.summary()
    with pytest.raises(lm.DataError, match="cannot bridge"):
        res.rolling_forecast([np.nan, 1.0, 2.0])


def test_a_cycle_with_a_memory_of_one_is_an_autoregression():
    y, ar = np.random.default_rng(0).normal(size=N), [1, -2 * np.cos(0.7), 1]
    mean, std = zero_past.forecast(lm.GARMA([1.0], [0.7]), y, 5, ())
    errors = np.pad(scipy.signal.lfilter(ar, 1, y), (0, 5))
    assert_allclose(mean, scipy.signal.lfilter([1], ar, errors)[N:])
    assert_allclose(std**2, np.cumsum(scipy.signal.lfilter([1], ar, np.eye(5)[0]) ** 2))
