import functools

import jax
import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.arima_process import arma_acovf

import longmem_jax as lm
from tests.reference import finite_differences, jit

LAGS = (0, 1, 2, 7, 29)


def by_quadrature(process, lag):
    """Integrate the spectrum in 30 digits, with omega = t^k to take out the pole."""
    d = mpmath.mpf(process.d)
    k = 1 / (1 - 2 * d) if d > 0 else 1

    def integrand(t):
        omega = t**k
        z = mpmath.expj(omega)
        top = 1 + sum(c * z**j for j, c in enumerate(process.ma.tolist(), 1))
        bottom = 1 - sum(c * z**j for j, c in enumerate(process.ar.tolist(), 1))
        spectrum = abs(top / bottom) ** 2 * (2 * mpmath.sin(omega / 2)) ** (-2 * d)
        return spectrum * mpmath.cos(lag * omega) * k * t ** (k - 1)

    cuts = [0, *np.geomspace(1e-9, 0.1, 9), *np.linspace(0.3, 3, 10), mpmath.pi]
    total = mpmath.quad(integrand, [mpmath.mpf(c) ** (1 / k) for c in cuts])
    return float(process.sigma2 * total / mpmath.pi)


@pytest.mark.parametrize(
    "process",
    [
        lm.ARFIMA(0.3, [0.5, -0.2], [0.4], 2.0),
        lm.ARFIMA(0.0, [0.5, -0.2], [0.4]),
        lm.ARFIMA(0.3, [0.0, 0.0], [0.0]),
        lm.ARFIMA(0.49, [1.8, -0.81], [0.4]),
        lm.ARFIMA(-0.49, [1.8, -0.81], [-0.9]),
        lm.ARFIMA(0.2, [0.9999, 0.0], [0.3]),
        lm.ARFIMA(-0.3, [-1.2, -0.8], [0.99]),
    ],
    ids=repr,
)
def test_autocovariances_equal_quadrature(process):
    with mpmath.workdps(18):
        wanted = [by_quadrature(process, lag) for lag in LAGS]
    assert_allclose(
        np.asarray(process.acvf(30))[list(LAGS)], wanted, atol=1e-10 * wanted[0], rtol=0
    )


@pytest.mark.parametrize(("p", "q", "n"), [(4, 0, 2), (0, 3, 1), (5, 4, 40)])
def test_without_memory_it_is_arma(p, q, n):
    ar, ma = [0.4, -0.3, 0.2, 0.1, -0.2][:p], [0.5, 0.2, -0.3, 0.1][:q]
    wanted = arma_acovf([1, *(-c for c in ar)], [1, *ma], 50)[:n]
    assert_allclose(lm.ARFIMA(0, ar, ma).acvf(n), wanted, atol=1e-12)


def test_a_long_lag_of_fractional_noise():
    d, h = mpmath.mpf(0.4), 99_999
    with mpmath.workdps(30):
        wanted = mpmath.gammaprod([1 - 2 * d, h + d], [d, 1 - d, h + 1 - d])
    assert_allclose(lm.ARFIMA(0.4).acvf(h + 1)[-1], float(wanted), rtol=1e-12)


def test_partial_autocorrelations_of_fractional_noise():
    assert_allclose(lm.ARFIMA(0.3).pacf(10), [1, *(0.3 / (np.arange(1, 10) - 0.3))])


def test_derivatives_are_right_where_everything_is_zero():
    process = lm.ARFIMA(0.0, [0.0], [0.0])
    acvf = jit(lambda params: process.with_params(params).acvf(8))
    first = jit(jax.jacrev(acvf))
    check = functools.partial(assert_allclose, atol=1e-8)
    check(first(process.params), finite_differences(acvf, process.params))
    check(jit(jax.jacfwd(first))(process.params), finite_differences(first, process.params))


def test_outside_the_region_is_an_error_or_nan_when_traced():
    with pytest.raises(lm.ModelError, match=r"d=0.7 .* between -0.5 and 0.5"):
        lm.ARFIMA(0.7).acvf(5)
    with pytest.raises(lm.ModelError, match=r"ar.L1=1.1 .* stationary"):
        lm.ARFIMA(0.1, [1.1]).acvf(5)
    assert np.isnan(jax.jit(lambda d: lm.ARFIMA(d).acvf(5))(0.7)).all()


def test_autocovariances_need_no_invertibility():
    assert_allclose(lm.ARFIMA(ma=[2.0]).acvf(3), [5, 2, 0], atol=1e-14)
