import jax
import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

import longmem_jax as lm
from tests.examples import ARFIMA11, PROCESSES, N
from tests.reference import dense_loglik, draw, finite_differences, integral, jit


@pytest.mark.parametrize("d", [-0.49, 0.0, 0.49])
def test_fractional_noise(d):
    found = lm.fisher_information(lm.ARFIMA(d, sigma2=2.0))
    assert_allclose(found, np.diag([np.pi**2 / 6, 1 / 8]), atol=1e-10)


@pytest.mark.parametrize(("phi", "theta"), [(0.5, 0.2), (0.9999, -0.3), (-0.999, 0.99)])
def test_the_closed_form_of_arfima_1_d_1(phi, theta):
    a, b, c = -np.log1p(-phi) / phi, np.log1p(theta) / theta, 1 / (1 + phi * theta)
    wanted = [[np.pi**2 / 6, a, b], [a, 1 / (1 - phi**2), c], [b, c, 1 / (1 - theta**2)]]
    assert_allclose(lm.fisher_information(lm.ARFIMA(0.3, [phi], [theta]))[:3, :3], wanted, 1e-7)


def test_a_sharp_peak_inside_the_band():
    process = lm.ARFIMA(0.0, [2 * 0.9999 * np.cos(1.234), -(0.9999**2)])
    wanted = scipy.linalg.toeplitz(process.acvf(2))  # the information of a pure autoregression
    assert_allclose(lm.fisher_information(process)[1:3, 1:3], wanted, 1e-7)


@pytest.mark.parametrize("name", ["ARFIMA", "own"])
def test_finite_information_equals_the_dense_trace(name):
    process = PROCESSES[name]
    slopes = finite_differences(lambda x: process.with_params(x).acvf(N), process.params).T
    cov = scipy.linalg.toeplitz(process.acvf(N))
    parts = [np.linalg.solve(cov, scipy.linalg.toeplitz(slope)) for slope in slopes]
    wanted = [[np.trace(a @ b) / (2 * N) for a in parts] for b in parts]
    assert_allclose(lm.fisher_information(process, n=N), wanted, rtol=1e-7)


@pytest.mark.long
def test_observed_information_equals_finite_differences():
    y = draw(ARFIMA11.acvf(N))

    def score(params):
        return finite_differences(
            lambda x: dense_loglik(ARFIMA11.with_params(x).acvf(N), y), params, 1e-3
        )

    wanted = -finite_differences(score, ARFIMA11.params, 1e-3) / N
    assert_allclose(lm.observed_information(ARFIMA11, y), wanted, atol=1e-6)


def test_outside_the_region():
    with pytest.raises(lm.ModelError, match="outside the region"):
        lm.fisher_information(lm.ARFIMA(0.6))
    found = jax.vmap(lambda d: lm.fisher_information(lm.ARFIMA(d))[0, 0])(np.array([0.1, 0.6]))
    assert_allclose(found, [np.pi**2 / 6, np.nan])


@pytest.mark.parametrize("period", [7, 12, 365])
def test_the_closed_form_of_seasonal_memory(period):
    wanted = np.pi**2 / 6 * np.array([[1, 1 / period], [1 / period, 1]])
    assert_allclose(lm.fisher_information(lm.SARFIMA(0.1, 0.2, period))[:2, :2], wanted, atol=1e-8)


def test_a_pole_location_has_infinite_information():
    found = lm.fisher_information(lm.GEXP([0.3], [0.56], [0.75]))
    # From the cepstrum: Gamma = sum_j (d theta_j)(d theta_j)' / 4.
    memory = np.pi**2 / 3 + 2 * (np.pi**2 / 6 - np.pi * 0.56 + 0.56**2)
    wanted = np.diag([memory, np.inf, 1 / 4, 1 / 2])
    wanted[0, 2] = wanted[2, 0] = np.cos(0.56)
    assert_allclose(found, wanted, atol=1e-8)


@pytest.mark.parametrize("name", ["FGN", "sum"])
def test_the_limit_equals_quadrature(name):
    process = PROCESSES[name]
    log_f = jit(lambda x, w: jax.numpy.log(process.with_params(x).spectral_density(w)))

    def integrand(w):
        return np.prod(finite_differences(lambda x: log_f(x, w), process.params)[:2])

    wanted = integral(integrand, process) / (2 * np.pi)
    assert_allclose(lm.fisher_information(process)[0, 1], wanted, atol=1e-7)
