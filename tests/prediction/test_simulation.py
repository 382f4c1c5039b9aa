import jax
import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

import longmem_jax as lm
from tests.examples import ARFIMA11, PROCESSES

KEY = jax.random.key(0)
NO_EMBEDDING = lm.ARFIMA(0.45, [0.9], [0.5])


def implied_covariance(monkeypatch, process, n, method):
    """Draws are linear in the noise, so unit vectors in its place give their covariance."""
    monkeypatch.setattr(jax.random, "normal", lambda key, shape: jax.numpy.eye(*shape))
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
