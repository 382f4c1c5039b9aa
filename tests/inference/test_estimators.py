import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
import statsmodels.api as sm
from numpy.testing import assert_allclose

import longmem_jax as lm
from longmem_jax import estimators

Y = lm.datasets.nile().to_numpy()
N = len(Y)
OMEGA = 2 * np.pi * np.arange(1, 332) / N
POWER = np.abs(np.fft.fft(Y)[1:332]) ** 2 / N
ROWS = np.column_stack([-2 * np.log(2 * np.sin(OMEGA / 2)), np.cos(OMEGA), np.ones(331)])


def test_kashyap_eom_is_least_squares_and_ignores_the_units():
    found = estimators.kashyap_eom(Y)
    assert_allclose(found.process.d, np.polyfit(ROWS[:, 0], np.log(POWER), 1)[0])
    assert_allclose(estimators.kashyap_eom(1e6 * Y + 5).process.d, found.process.d)
    assert_allclose(found.cov[0, 0], np.pi**2 / 6 / (331 * ROWS[:, 0].var()))


def test_one_newton_step_is_one_step_of_a_gamma_regression():
    first = sm.OLS(np.log(POWER) + np.euler_gamma, ROWS).fit().params
    glm = sm.GLM(POWER, ROWS, family=sm.families.Gamma(sm.families.links.Log()))
    found = estimators.log_periodogram_fexp(Y, 1)
    step = np.linalg.solve(ROWS.T @ ROWS, glm.score(first, scale=1))
    assert_allclose(found.process.params, [*(first + step)[:2], np.exp(first + step)[2]])
    whittle = glm.fit(scale=1.0)
    assert_allclose(np.sqrt(np.diag(found.cov))[:2], whittle.bse[:2])
    assert abs(found.process.d - whittle.params[0]) < 0.1 * whittle.bse[0]


@pytest.mark.parametrize("unbiased", [True, False])
def test_minimum_distance_equals_scipy(unbiased):
    y, lags = Y[:100] - Y[:100].mean(), np.arange(6)
    weights, sample = 1 / (1.0 + lags), np.array([y[h:] @ y[: 100 - h] for h in lags]) / 100

    def misfit(x):
        cov = scipy.linalg.toeplitz(lm.ARFIMA(x[0], sigma2=x[1]).acvf(100))
        centred = (np.eye(100) - 0.01) @ cov @ (np.eye(100) - 0.01)
        model = [np.trace(centred, h) / 100 for h in lags] if unbiased else cov[0, :6]
        return (sample - model) * weights**0.5

    bounds = [-0.49, 1], [0.49, 1e5]
    wanted = scipy.optimize.least_squares(
        misfit, [0.1, 5000], bounds=bounds, x_scale=[1, 1e4], ftol=1e-14
    ).x
    found = estimators.minimum_distance(
        lm.ARFIMA(), y + 9, 5, weights=np.diag(weights), unbiased=unbiased
    )
    assert found.converged
    assert_allclose(found.process.params, wanted, atol=1e-5, rtol=1e-5)


def test_narrow_band_least_squares():
    exog = np.random.default_rng(0).normal(size=(N, 2)).cumsum(0)
    whole = sm.OLS(Y, sm.add_constant(exog)).fit().params[1:]
    assert_allclose(estimators.narrow_band(Y, exog, 331), whole)
    waves = np.exp(1j * np.outer(OMEGA[:13], np.arange(N)))
    waves = np.vstack([waves.real, waves.imag])
    assert_allclose(estimators.narrow_band(Y, exog), sm.OLS(waves @ Y, waves @ exog).fit().params)


def test_bad_input():
    with pytest.raises(lm.DataError, match="at least 16"):
        estimators.log_periodogram_fexp(Y[:10], 2)
    with pytest.raises(lm.OptionError, match="at most 331"):
        estimators.narrow_band(Y, Y, 400)
    with pytest.raises(lm.OptionError, match="lags=1"):
        estimators.minimum_distance(lm.ARFIMA(ar=[0.0]), Y, 1)
