import jax
import jax.numpy as jnp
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


def test_the_weighted_regression_is_least_squares_on_weighted_waves():
    exog = np.random.default_rng(0).normal(size=(N, 2))
    waves = np.exp(1j * np.outer(OMEGA, np.arange(N)))
    waves = np.vstack([waves.real, waves.imag])
    for weight, weights in [
        (None, 2 * np.sin(OMEGA / 2)),
        (jnp.sqrt, OMEGA**0.5),
        (lm.ARFIMA(0.4), (2 * np.sin(OMEGA / 2)) ** 0.8),
    ]:
        found = estimators.weighted_regression(Y, exog, weight)
        wanted = sm.WLS(waves @ Y, waves @ exog, np.tile(weights, 2)).fit()
        assert_allclose(found.beta, wanted.params)
    assert_allclose(found.bse, wanted.HC2_se, rtol=0.1)  # it pools each sine with its cosine


def test_the_errors_of_slopes_match_their_spread():
    x, errors = lm.simulate(jax.random.key(0), lm.ARFIMA(0.2), N, shape=(2, 500))

    def both(y, x):
        return estimators.narrow_band(y, x, 40, cov=True), estimators.weighted_regression(y, x)

    for found in jax.jit(jax.vmap(both))(errors + 2 * x, x):
        assert_allclose(np.nanmedian(found.bse), np.std(found.beta), rtol=0.15)
    walk = np.cumsum(x[0])
    assert np.isnan(estimators.narrow_band(walk + errors[0], walk, cov=True).cov).all()


@pytest.mark.slow
def test_the_errors_of_minimum_distance_match_its_spread():
    ys = lm.simulate(jax.random.key(0), lm.ARFIMA(0.2), N, shape=500)
    found, cov = jax.lax.map(lambda y: estimators.minimum_distance(lm.ARFIMA(), y, cov=True), ys)
    spread = np.std([found.process.d, found.process.sigma2], axis=1)
    assert_allclose(np.median(np.diagonal(cov, axis1=1, axis2=2), 0) ** 0.5, spread, rtol=0.1)


def test_whittle_on_the_squares_of_garch_is_whittle_for_their_arma():
    y = np.asarray(lm.simulate(jax.random.key(0), lm.GARCH(0.1, 0.15, 0.75), N))
    squares = (y - y.mean()) ** 2
    power, z = np.abs(np.fft.fft(squares)[1:332]) ** 2, np.exp(1j * OMEGA)

    def objective(x):
        f = np.abs((1 - x[1] * z) / (1 - x.sum() * z)) ** 2
        return np.log(np.mean(power / f)) + np.mean(np.log(f))

    best = scipy.optimize.minimize(objective, [0.15, 0.75], tol=1e-12).x
    found = estimators.whittle_squares(lm.GARCH(0.1, 0.15, 0.75), y)
    assert found.converged
    assert_allclose(found.process.params, [squares.mean() * (1 - best.sum()), *best], atol=1e-4)


@pytest.mark.slow
def test_whittle_on_the_squares_finds_long_memory():
    ys = lm.simulate(jax.random.key(0), lm.LMARCH(2.0, d=0.15), 4000, shape=20)
    found = [estimators.whittle_squares(lm.LMARCH(), y).process.params for y in ys]
    assert_allclose(np.mean(found, axis=0), [2, 0.15], rtol=0.1)


@pytest.mark.slow
def test_a_nonlinear_mean_equals_dense_algebra():
    t = np.arange(96) / 96

    def mean(beta):
        return beta[0] + beta[1] * jnp.exp(-beta[2] * t)

    y = np.asarray(mean([1, 8, 6]) + lm.simulate(jax.random.key(0), lm.ARFIMA(0.2), 96))

    def depth(x):
        cov = scipy.linalg.toeplitz(lm.ARFIMA(x[3], sigma2=x[4]).acvf(96))
        errors = y - np.asarray(mean(x[:3]))
        return (np.linalg.slogdet(2 * np.pi * cov)[1] + errors @ np.linalg.solve(cov, errors)) / 2

    def fit(y):
        return estimators.nonlinear_regression(lm.ARFIMA(), y, mean, [0, 1, 1])

    found = fit(y)
    bounds = [(None, None)] * 3 + [(-0.49, 0.49), (0.1, 10)]
    best = scipy.optimize.minimize(depth, [1, 8, 6, 0.2, 1], bounds=bounds, tol=1e-14)
    assert found.converged
    assert_allclose(found.params, best.x, atol=1e-4)
    assert_allclose(found.loglik, -best.fun)
    assert_allclose(jax.jit(fit)(y).params, found.params, atol=1e-6)


@pytest.mark.slow
def test_a_mean_that_is_linear_after_all_gives_generalised_least_squares():
    found = estimators.nonlinear_regression(lm.ARFIMA(), Y, lambda b: jnp.full(N, b[0] ** 3), 5)
    level, wanted = found.beta[0], lm.fit(Y)
    assert_allclose([level**3, *found.process.params], wanted.params, rtol=1e-6)
    assert_allclose(3 * level**2 * found.bse[0], wanted.bse["const"], rtol=1e-4)


def test_bad_input():
    with pytest.raises(lm.OptionError, match="not negative"):
        estimators.weighted_regression(Y, Y, jnp.cos)
    with pytest.raises(lm.ModelError, match="no mean square"):
        estimators.whittle_squares(lm.FIGARCH(truncation=None), Y)
    with pytest.raises(lm.ModelError, match=r"such as lm\.GARCH"):
        estimators.whittle_squares(lm.LMSV(), Y)
    with pytest.raises(lm.DataError, match=r"give \(663,\)"):
        estimators.nonlinear_regression(lm.ARFIMA(), Y, lambda b: b, [1.0])
    with pytest.raises(lm.OptionError, match="does not see the mean"):
        estimators.nonlinear_regression(lm.ARFIMA(), Y, lambda b: b * Y, [1.0], "whittle")
    with pytest.raises(lm.DataError, match="at least 16"):
        estimators.log_periodogram_fexp(Y[:10], 2)
    with pytest.raises(lm.OptionError, match="at most 331"):
        estimators.narrow_band(Y, Y, 400)
    with pytest.raises(lm.OptionError, match="lags=1"):
        estimators.minimum_distance(lm.ARFIMA(ar=[0.0]), Y, 1)
