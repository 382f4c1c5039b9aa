"""LMSV and the nonlinear moving average, against dense algebra and their own draws."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, special, stats

import longmem_jax as lm
from longmem_jax.volatility.quantiles import return_quantiles
from tests.volatility.loops import filter_weights, law
from tests.volatility.test_conditional import differences

N = 120
Y = np.random.default_rng(0).standard_t(6, N) * np.exp(np.sin(np.arange(N) / 9))
LOGS = np.log(Y**2)


def fractional_acvf(d, n):
    k = np.arange(n)
    scale = special.gamma(1 - 2 * d) / special.gamma(1 - d) ** 2
    return scale * special.poch(d, k) / special.poch(1 - d, k)


def log_square_moments(nu):
    mean = 2 * law(nu).expect(lambda z: np.log(z**2), lb=0, epsabs=1e-12)
    return mean, 2 * law(nu).expect(lambda z: (np.log(z**2) - mean) ** 2, lb=0, epsabs=1e-12)


def dense(model, n=N):
    """Return the mean of the log squares, the covariance of the signal, and theirs."""
    mean, noise = log_square_moments(model.nu)
    signal = model.sigma2 * linalg.toeplitz(fractional_acvf(model.d, n))
    return model.omega + mean, signal, signal + noise * np.eye(n)


def dense_loglik(model, logs=LOGS, seen=slice(None)):
    mean, _, cov = dense(model)
    return stats.multivariate_normal(cov=cov[seen][:, seen]).logpdf(logs[seen] - mean)


@pytest.mark.long
def test_the_quasi_likelihood_and_its_gradient():
    model = lm.LMSV(0.2, 0.3, sigma2=0.7, nu=6.0)
    value, gradient = jax.jit(jax.value_and_grad(lm.loglik))(model, Y)
    assert_allclose(value, dense_loglik(model), rtol=1e-9)
    expected = differences(lambda x: dense_loglik(model.with_params(x)), model.params, 1e-4)
    assert_allclose(gradient.params, expected, rtol=1e-5, atol=1e-5)


def test_gaps_and_zeros():
    model, seen = lm.LMSV(0.2, 0.3, sigma2=0.7), np.arange(N) % 17 > 0
    found = lm.loglik(model, np.where(seen, Y, np.nan), observed=seen)
    assert_allclose(found, dense_loglik(model, seen=seen), rtol=1e-9)
    filled = np.where(seen, LOGS, LOGS[seen].mean())
    assert_allclose(lm.loglik(model, Y * seen), dense_loglik(model, filled), rtol=1e-9)


def test_the_spectral_likelihood_of_breidt_crato_and_de_lima():
    omega = 2 * np.pi * np.arange(1, N) / N
    f = (0.7 * (2 * np.sin(omega / 2)) ** -0.6 + 4.0) / (2 * np.pi)
    periodogram = np.abs(np.fft.fft(LOGS)[1:]) ** 2 / (2 * np.pi * N)
    expected = -np.sum(np.log(4 * np.pi**2 * f) + periodogram / f) / 2
    model = lm.LMSV(d=0.3, sigma2=0.7, noise_sigma2=4.0)
    assert_allclose(lm.loglik(model, Y, "whittle"), expected, rtol=1e-12)


def test_smoothing_and_forecasts():
    model = lm.LMSV(0.2, 0.3, sigma2=0.7)
    mean, signal, cov = dense(model, N + 3)
    gain = np.linalg.solve(cov[:N, :N], signal[:N]).T
    level, variance = 0.2 + gain @ (LOGS - mean), np.diag(signal - gain @ signal[:N])
    found = lm.volatility.smoothed_log_variance(model, Y)
    assert_allclose(found, [level[:N], np.sqrt(variance[:N])], atol=1e-8)
    expected = np.exp(level + variance / 2)[N:]
    assert_allclose(lm.volatility.forecast_variance(model, Y, 3), expected, rtol=1e-8)


@pytest.mark.parametrize("options", [{"nu": 6.0}, {"noise_sigma2": 6.5}])
def test_draws_have_the_moments_and_the_quantiles_of_the_model(options):
    model = lm.LMSV(0.5, 0.2, sigma2=0.4, **options)
    y = np.asarray(lm.simulate(jax.random.key(0), model, 2, shape=50_000))
    acvf, logs = 0.4 * fractional_acvf(0.2, 2), np.log(y**2)
    noise = options.get("noise_sigma2") or log_square_moments(6.0)[1]
    x = logs - float(model.transform_mean())
    variance = np.exp(0.5 + acvf[0] / 2)
    (unit,) = return_quantiles(model.innovation_law(), np.array([0.98]), np.sqrt(acvf[:1]))
    reach = unit * variance**0.5
    moments = [x[:, 0], x[:, 0] ** 2, x[:, 0] * x[:, 1], y[:, 0] ** 2, y[:, 0] < -reach]
    for values, expected in zip(
        moments, [0, acvf[0] + noise, acvf[1], variance, 0.02], strict=True
    ):
        assert abs(values.mean() - expected) < 4 * stats.sem(values)


def square_moments(model, n):
    """Return the mean and autocovariances of y^2 = z^2 s^2, with s normal."""
    rho = model.b**2 * fractional_acvf(model.d, n)
    mean = model.a**2 + rho[0]
    tau = np.r_[0, model.b * filter_weights(-model.d, [1], [1], n - 1)] * (model.shocks == 1)
    acvf = 4 * model.a**2 * rho + 2 * rho**2 + 2 * tau**2 * mean
    acvf[0] = 3 * stats.norm(model.a, np.sqrt(rho[0])).moment(4) - mean**2
    return mean, acvf


@pytest.mark.parametrize("shocks", [1, 2])
def test_the_squares_of_the_nonlinear_moving_average(shocks):
    model = lm.NLMA(0.6, 0.6, 0.2, shocks=shocks)
    mean, acvf = square_moments(model, N)
    x = np.asarray(lm.simulate(jax.random.key(0), model, 4000, shape=150)) ** 2 - mean
    for lag in (0, 1, 2, 5):
        found = np.mean(x[:, lag:] * x[:, : 4000 - lag], axis=1)
        assert abs(found.mean() - acvf[lag]) < 4 * stats.sem(found)

    basis = np.exp(2j * np.pi * np.outer(np.arange(N), np.arange(N)) / N) / np.sqrt(N)
    expected = np.einsum("jt,ts,js->j", basis, linalg.toeplitz(acvf), basis.conj()).real
    whittle = -np.sum(np.log(2 * np.pi * expected) + np.abs(basis @ (Y**2 - mean)) ** 2 / expected)
    assert_allclose(lm.loglik(model, Y, "whittle"), whittle / 2, rtol=1e-10)


@pytest.mark.long
def test_table_5_of_the_survey():
    """Its row for d = 0.25 has the means 0.2539 and 10.0593, with sd 0.0400 and 0.4199."""
    reps = 300
    study = lm.monte_carlo(lm.LMSV(d=0.25, sigma2=100.0), 400, reps, methods="whittle", mean=False)
    d, sigma = study.estimates["d"], np.sqrt(study.estimates["sigma2"])
    assert study.estimates["converged"].all()
    error = np.sqrt(1 / reps + 1 / 1000)
    assert abs(d.mean() - 0.2539) < 4 * 0.04 * error
    assert abs(sigma.mean() - 10.0593) < 4 * 0.42 * error
    assert_allclose([d.std(), sigma.std()], [0.04, 0.4199], rtol=0.2)
    assert study.summary().loc[("whittle", "d"), "coverage"] > 0.88
