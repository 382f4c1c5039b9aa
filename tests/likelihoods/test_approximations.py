"""Each approximation against a plain computation of what it is defined to be."""

import jax
import numpy as np
import pytest
import scipy.linalg
import scipy.signal
import scipy.special
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal, norm
from statsmodels.tsa.arima_process import arma_acovf

import longmem_jax as lm
from longmem_jax.likelihoods import CSS, HaslettRaftery, Kalman, TruncatedAR, TruncatedMA, Whittle
from tests.examples import ARFIMA11, GAPS, PROCESSES, N
from tests.reference import dense_loglik, draw, finite_differences, jit

M = 12
Y = np.random.default_rng(0).normal(size=N).cumsum() * 0.4
WHOLE = np.ones(N, bool)
masks = pytest.mark.parametrize("observed", [WHOLE, GAPS], ids=["whole", "gaps"])


def weights(power, n):
    """The coefficients of psi(z)^power for ARFIMA11."""
    noise = scipy.special.binom(-0.3 * power, np.arange(n)) * (-1.0) ** np.arange(n)
    return scipy.signal.lfilter(*[[1, 0.2], [1, -0.5]][::power], noise)


def loglik(method, observed, process=ARFIMA11):
    return lm.loglik(process, np.where(observed, Y, np.nan), method, observed=observed)


@masks
@pytest.mark.parametrize("name", ["ARFIMA", "GEXP", "FGN"])
def test_kalman_is_exact(name, observed):
    wanted = dense_loglik(PROCESSES[name].acvf(N), Y, observed)
    assert_allclose(loglik("kalman", observed, PROCESSES[name]), wanted, atol=1e-8, rtol=0)


@masks
def test_ma_is_exact_for_its_own_moving_average(observed):
    wanted = dense_loglik(arma_acovf([1], weights(1, M + 1), N, 1.5), Y, observed)
    assert_allclose(loglik(TruncatedMA(M), observed), wanted, atol=1e-9, rtol=0)


@masks
def test_differenced_ma_scores_the_changes_between_observed_values(observed):
    changes = scipy.linalg.toeplitz(arma_acovf([1], np.diff(weights(1, M + 1), prepend=0), N, 1.5))
    sums = np.diff(np.tri(N)[observed], axis=0)
    wanted = multivariate_normal(cov=sums @ changes @ sums.T).logpdf(np.diff(Y[observed]))
    assert_allclose(loglik(TruncatedMA(M, differenced=True), observed), wanted, atol=1e-9, rtol=0)


@masks
def test_ar_is_dense_conditioning_in_its_autoregression(observed):
    lower = np.linalg.inv(
        np.tril(scipy.linalg.toeplitz(np.pad(weights(-1, M + 1), (0, N - M - 1))))
    )
    cov = 1.5 * lower @ lower.T
    whole, first = (
        multivariate_normal(cov=cov[np.ix_(seen, seen)]).logpdf(Y[seen])
        for seen in (observed, observed & (np.arange(N) < M))
    )
    assert_allclose(loglik(TruncatedAR(M), observed), whole - first, atol=1e-9, rtol=0)


@pytest.mark.parametrize(
    "method", ["exact", Kalman(), TruncatedMA(M), TruncatedMA(M, True), TruncatedAR(M)], ids=str
)
def test_traced_masks_and_their_derivatives(method):
    process = lm.ARFIMA(0.3, sigma2=1.5)

    def second_order(d, observed):
        value = jax.value_and_grad(
            lambda d: lm.loglik(process.with_params({"d": d}), Y, method, observed=observed)
        )
        (level, slope), (_, curvature) = jax.jvp(value, (d[0],), (1.0,))
        return jax.numpy.stack([level, slope, curvature])

    both = jit(lambda d: jax.vmap(second_order, (None, 0))(d, np.stack([WHOLE, GAPS])))
    found = both(np.array([0.3]))
    assert_allclose(found[0, 0], lm.loglik(process, Y, method), atol=1e-9, rtol=0)
    assert_allclose(found[:, 1:], finite_differences(both, [0.3])[:, :2, 0], rtol=1e-7)


@pytest.mark.parametrize(
    ("method", "n"), [(Kalman(), 300), (TruncatedMA(), 4000), (TruncatedAR(), 4000)]
)
def test_no_gradient_stores_a_covariance_for_every_step(method, n):
    def value(d):
        return lm.loglik(lm.ARFIMA(d), np.ones(n), method, observed=np.arange(n) % 9 > 0)

    memory = jax.jit(jax.grad(value)).lower(0.3).compile().memory_analysis()
    assert memory.temp_size_in_bytes < 8 * n * getattr(method, "m", n) ** 2 / 4


def test_css_filters_from_a_zero_past_even_beyond_one_half():
    wanted = norm(scale=1.5**0.5).logpdf(np.convolve(weights(-1, N), Y)[:N]).sum()
    assert_allclose(lm.loglik(ARFIMA11, Y, CSS()), wanted)
    walk = ARFIMA11.with_params([1, 0, 0, 1])
    assert_allclose(lm.loglik(walk, Y, "css"), norm.logpdf(np.diff(Y, prepend=0)).sum())


def test_haslett_raftery_term_by_term():
    d, acvf = 0.3, np.array(lm.ARFIMA(0.3, sigma2=1.5).acvf(N))
    errors, scales = [Y[0]], [acvf[0] ** 0.5]
    for t in range(2, N + 1):
        phi = scipy.linalg.solve_toeplitz(acvf[: t - 1], acvf[1:t])
        prediction = phi[:M] @ Y[: t - 1][::-1][:M]
        if t - 1 > M:
            total = M * scipy.special.binom(d, M) * (-1) ** M / d * (1 - (M / t) ** d)
            prediction -= total * Y[: t - 1 - M].mean()
        errors.append(Y[t - 1] - prediction)
        scales.append((acvf[0] - phi @ acvf[1:t]) ** 0.5)
    white = scipy.signal.lfilter([1, -0.5], [1, 0.2], np.divide(errors, scales))
    assert_allclose(
        lm.loglik(ARFIMA11, Y, HaslettRaftery(M)), np.sum(norm.logpdf(white) - np.log(scales))
    )


def test_haslett_raftery_without_truncation_is_exact_for_fractional_noise():
    noise = PROCESSES["fractional noise"]
    assert_allclose(lm.loglik(noise, Y, HaslettRaftery(N)), dense_loglik(noise.acvf(N), Y), 1e-12)


def test_debiased_whittle_takes_the_fourier_transform_to_be_uncorrelated():
    fourier = scipy.linalg.dft(N, "sqrtn")
    variances = np.diag(fourier @ scipy.linalg.toeplitz(ARFIMA11.acvf(N)) @ fourier.conj().T).real
    wanted = -0.5 * np.sum(np.log(2 * np.pi * variances) + np.abs(fourier @ Y) ** 2 / variances)
    assert_allclose(lm.loglik(ARFIMA11, Y, "whittle-debiased"), wanted)


def test_tapered_and_normalised_whittle():
    process = ARFIMA11.with_params({"d": 1.2})
    bell, j = np.sin(np.pi * (np.arange(N) + 0.5) / N) ** 2, np.arange(2, N - 1)
    ratio = np.abs(np.fft.fft(bell * (Y + 50))[j]) ** 2 / (2 * np.pi * bell @ bell)
    ratio /= process.spectral_density(2 * np.pi * j / N)
    wanted = -0.5 * np.sum(np.log(2 * np.pi * 1.5) + ratio)
    assert_allclose(lm.loglik(process, Y, Whittle(True, "cosine-bell")), wanted)
    assert lm.loglik(process.with_params({"d": 1.5}), Y, Whittle(True, "cosine-bell")) == -np.inf


@pytest.mark.parametrize("method", ["ma", "ar", "css"])
def test_a_process_whose_variance_is_not_that_of_its_innovations(method):
    """An AR(1) plus white noise is an ARMA(1,1), whose variance Kolmogorov's formula gives."""
    total = PROCESSES["own"] + lm.WhiteNoise(1.0)
    theta = max(np.roots([0.6, 0.8 + 1.36, 0.6]))
    arma = lm.ARFIMA(0, [0.6], [theta], -0.6 / theta)
    y = draw(arma.acvf(N))
    assert_allclose(lm.loglik(total, y, method), lm.loglik(arma, y, method), atol=1e-8, rtol=0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: TruncatedMA(m=0), "m=0 .*at least 1"),
        (lambda: TruncatedAR(m=2.5), "whole number"),
        (lambda: HaslettRaftery(m=-1), "at least 1"),
        (lambda: Whittle(taper="box"), "Unknown taper"),
        (lambda: lm.loglik(ARFIMA11, Y, TruncatedAR(N)), "m=96 is too large for a series of 96"),
        (lambda: lm.loglik(ARFIMA11, Y[:30], "ma"), "m=40 is too large"),
        (lambda: lm.loglik(lm.FGN(), Y, "haslett-raftery"), "ARFIMA or FEXP"),
        (lambda: lm.loglik(ARFIMA11, Y, "css", observed=GAPS), "cannot take gaps.*'exact'"),
        (lambda: lm.loglik(ARFIMA11, np.ones(10**5), "kalman"), "GiB.*'ma'"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(lm.LongmemError, match=message):
        call()
