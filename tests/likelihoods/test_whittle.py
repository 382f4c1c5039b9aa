import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import longmem_jax as lm
from tests.examples import ARFIMA11, PROCESSES, N
from tests.reference import integral, jit


@pytest.mark.parametrize("n", [N, N + 1])
def test_it_is_the_sum_over_the_fourier_frequencies(n):
    y = np.random.default_rng(0).normal(size=n)
    omega = 2 * np.pi * np.arange(1, n) / n
    periodogram = np.abs(np.exp(-1j * np.outer(omega, np.arange(n))) @ y) ** 2 / (2 * np.pi * n)
    z = np.exp(1j * omega)
    f = 1.5 / (2 * np.pi) * np.abs((1 + 0.2 * z) / (1 - 0.5 * z)) ** 2 * np.abs(1 - z) ** -0.6
    wanted = -0.5 * np.sum(np.log(4 * np.pi**2 * f) + periodogram / f)
    assert_allclose(lm.loglik(ARFIMA11, y, "whittle"), wanted, rtol=1e-12)
    assert_allclose(lm.loglik(ARFIMA11, y + 1e4, "whittle"), wanted, rtol=1e-10)


def test_a_pole_on_a_fourier_frequency_is_left_out():
    process, y = PROCESSES["SFEXP"], np.random.default_rng(0).normal(size=N)
    j = np.flatnonzero(np.arange(N) % (N // 4))
    f = np.asarray(process.spectral_density(2 * np.pi * j / N))
    periodogram = np.abs(np.fft.fft(y)[j]) ** 2 / (2 * np.pi * N)
    value, score = jit(jax.value_and_grad(lambda p: lm.loglik(p, y, "whittle")))(process)
    assert_allclose(value, -0.5 * np.sum(np.log(4 * np.pi**2 * f) + periodogram / f))
    assert np.isfinite(score.params).all()


@pytest.mark.parametrize("process", [*PROCESSES.values(), lm.FGN(0.15)], ids=[*PROCESSES, "FGN-"])
def test_the_integral_form_equals_quadrature(process):
    y = np.array([0.5, -1.0, 2.0, 0.3, 0.8, -0.4])
    spectrum = jit(process.spectral_density)

    def integrand(w):
        f, power = float(spectrum(w)), np.abs(np.polyval(y, np.exp(1j * w))) ** 2
        return len(y) * np.log(4 * np.pi**2 * f) + power / (2 * np.pi * f)

    wanted = -integral(integrand, process) / (2 * np.pi)
    assert_allclose(lm.loglik(process, y, "whittle-exact"), wanted, atol=1e-6)
