import jax
import numpy as np
import pytest
import scipy.linalg
import scipy.special
import scipy.stats
from numpy.testing import assert_allclose

import longmem_jax as lm
from tests.examples import ARFIMA11, PROCESSES

KEY = jax.random.key(0)
NO_EMBEDDING = lm.ARFIMA(0.45, [0.9], [0.5])


def implied_covariance(monkeypatch, process, n, method):
    """Draws are linear in the noise, so unit vectors in its place give their covariance."""
    monkeypatch.setattr(jax.random, "normal", unit_vectors)
    # No other test uses this batch shape, so the program is traced with the unit vectors.
    draws = np.asarray(lm.simulate(KEY, process, n, shape=(4 * n + 1,), method=method))
    return draws.T @ draws


@pytest.mark.parametrize(
    ("process", "n", "method"),
    [
        (lm.ARFIMA(0.3), 1, "auto"),
        (lm.ARFIMA(-0.45), 30, "davies-harte"),
        (ARFIMA11, 30, "durbin-levinson"),
        (ARFIMA11, 30, "cholesky"),
        (NO_EMBEDDING, 30, "auto"),
        *((process, 30, "auto") for process in PROCESSES.values()),
    ],
    ids=lambda value: type(value).__name__ if isinstance(value, lm.Process) else None,
)
def test_the_covariance_is_exact(monkeypatch, process, n, method):
    wanted = scipy.linalg.toeplitz(process.acvf(n))
    assert_allclose(
        implied_covariance(monkeypatch, process, n, method), wanted, 0, 1e-11 * wanted[0, 0]
    )


def test_batches_are_independent_gaussian_draws():
    draws = np.asarray(lm.simulate(KEY, ARFIMA11, 16, shape=(2, 5000)))
    lower = np.linalg.cholesky(scipy.linalg.toeplitz(ARFIMA11.acvf(16)))
    white = np.linalg.solve(lower, draws.transpose(0, 2, 1)).reshape(32, -1)
    assert_allclose(white @ white.T / 5000, np.eye(32), atol=5 * np.sqrt(2 / 5000))
    assert (draws == np.asarray(lm.simulate(KEY, ARFIMA11, 16, shape=(2, 5000)))).all()


def unit_vectors(key, shape):
    return jax.numpy.eye(*shape)


@pytest.mark.parametrize("d", [0.3, 0.5, 1.3, 2.2])
def test_type_one_sums_a_stationary_series(d):
    sums, k = int(d + 0.5), np.arange(1, 30)
    draws = np.diff(
        lm.simulate(KEY, lm.ARFIMA(d), 30, shape=30, kind="I", innovations=unit_vectors),
        sums,
        prepend=np.zeros((30, sums)),
    )
    rho = np.cumprod([1, *((k - 1 + d - sums) / (k - d + sums))])
    cov = draws.T @ draws
    assert_allclose(cov / cov[0, 0], scipy.linalg.toeplitz(rho), atol=1e-9)


def test_type_two_filters_from_a_zero_past():
    draws = lm.simulate(
        KEY, lm.ARFIMA(0.8, sigma2=4.0), 30, shape=30, kind="II", innovations=unit_vectors
    )
    weights = scipy.special.binom(np.arange(30) - 0.2, np.arange(30))
    assert_allclose(draws.T, 2 * np.tril(scipy.linalg.toeplitz(weights)), atol=1e-12)


def test_student_innovations_are_the_standardised_prediction_errors():
    draws = lm.simulate(KEY, ARFIMA11, 16, shape=1000, innovations=lm.student_t(4))
    white = np.linalg.solve(np.linalg.cholesky(scipy.linalg.toeplitz(ARFIMA11.acvf(16))), draws.T)
    assert scipy.stats.kstest(white.ravel(), scipy.stats.t(4, scale=0.5**0.5).cdf).pvalue > 1e-3


def test_under_vmap_a_bad_process_gives_nan_and_spoils_no_other():
    draws = jax.vmap(lambda d: lm.simulate(KEY, lm.ARFIMA(d), 16))(np.array([0.3, 0.6]))
    assert_allclose(draws[0], lm.simulate(KEY, lm.ARFIMA(0.3), 16))
    assert np.isnan(draws[1]).all()


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((KEY, NO_EMBEDDING, 30), {"method": "davies-harte"}, "negative eigenvalue.*'auto'"),
        ((KEY, lm.ARFIMA(0.5), 30), {}, "outside the region"),
        ((0, ARFIMA11, 30), {}, "jax.random.key"),
        ((KEY, ARFIMA11, 0), {}, "at least 1"),
        ((KEY, ARFIMA11, 30), {"method": "fft"}, "Unknown simulation method"),
        ((KEY, ARFIMA11, 10**5), {"method": "cholesky"}, "GiB.*'auto'"),
    ],
)
def test_bad_input(arguments, options, message):
    with pytest.raises(lm.LongmemError, match=message):
        lm.simulate(*arguments, **options)
