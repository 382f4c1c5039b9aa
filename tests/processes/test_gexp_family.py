import itertools

import jax
import mpmath
import numpy as np
import pytest
import scipy.linalg
import scipy.special
from numpy.testing import assert_allclose

import longmem_jax as lm
from tests.reference import finite_differences, jit

CLOSE = lm.GEXP([0.4, 0.3], [0.02, 0.04], [0.75], a=0.3)


@pytest.mark.parametrize(
    ("process", "wanted"),
    [
        (lm.GEXP([0.1], [0.56], [0.75]), 0.42993396),
        (lm.GEXP([0.45], [0.56], [0.75]), 5.97376719),
        (lm.GEXP([0.1, 0.2], [0.1, 0.56], [0.75]), 1.52808665),
        (lm.GEXP([0.45, 0.4], [0.1, 0.56], [0.75]), 11.68104826),
        (lm.SFEXP(0.1, 0.2, 12, [0.75]), 3.60355493),
        (lm.SFEXP(0.1, 0.35, 12, [0.75]), 12.70149111),
        (CLOSE, 15.30422003),
    ],
)
def test_log_determinants_known_from_quadrature(process, wanted):
    assert_allclose(
        np.linalg.slogdet(scipy.linalg.toeplitz(process.acvf(500)))[1], wanted, atol=1e-8
    )


def test_close_poles_equal_gauss_jacobi_quadrature():
    places, exponents = [0, 0.02, 0.04, 0.1, 0.5, np.pi], [0.6, 0.8, 0.6, 0, 0, 0]
    lags, total = np.array([0, 1, 50, 200]), 0
    for (a, left), (b, right) in itertools.pairwise(zip(places, exponents, strict=True)):
        x, weights = scipy.special.roots_jacobi(200, -right, -left)
        w = a + (b - a) * (1 + x) / 2
        f = np.exp(0.75 * np.cos(w)) * (2 * np.sin(w / 2)) ** -0.6 / (2 * np.pi)
        for c, omega in ((0.4, 0.02), (0.3, 0.04)):
            f *= np.abs(4 * np.sin((w - omega) / 2) * np.sin((w + omega) / 2)) ** (-2 * c)
        total += (
            (b - a) * np.cos(np.outer(lags, w)) @ (weights * f * (1 - x) ** right * (1 + x) ** left)
        )
    for found in (CLOSE.acvf(500), jax.jit(lambda p: p.acvf(500))(CLOSE)):
        assert_allclose(found[lags], total, atol=1e-9 * total[0], rtol=0)


@pytest.mark.parametrize("period", [2, 7, 52, 365])
def test_a_pure_seasonal_process_is_interleaved(period):
    """The closed form for a concrete d = 0, and the grid for a traced one."""
    process = lm.SARFIMA(0.0, 0.3, period, seasonal_ar=[0.99 if period < 10 else 0.5])
    wanted = np.zeros((3, period))
    wanted[:, 0] = lm.ARFIMA(0.3, process.seasonal_ar).acvf(3)
    for found in (process.acvf(3 * period), jit(lambda p: p.acvf(3 * period))(process)):
        assert_allclose(found, wanted.ravel(), atol=1e-10 * wanted[0, 0], rtol=0)


def test_special_cases_agree():
    seasonal = lm.GEXP([-0.3], [np.pi / 2], [0.75], a=0.4, b=-0.3)
    assert_allclose(lm.SFEXP(0.7, -0.3, 4, [0.75]).acvf(500), seasonal.acvf(500), atol=1e-12)
    wanted = lm.ARFIMA(0.45, [0.99], [0.3]).acvf(500)
    assert_allclose(lm.GARMA(ar=[0.99], ma=[0.3], a=0.45).acvf(500), wanted, rtol=1e-10)
    bessel = scipy.special.iv(np.arange(500), 3.0)
    assert_allclose(lm.GEXP(g=[3.0]).acvf(500), bessel, atol=1e-13)


def test_derivatives_with_a_pole_that_has_no_memory():
    process = lm.GEXP([0.3, 0.0], [np.pi / 4, np.pi / 2])
    acvf = jit(lambda x: process.with_params(x).acvf(6))
    first = jit(jax.jacfwd(acvf))
    assert_allclose(first(process.params), finite_differences(acvf, process.params), atol=1e-8)
    wanted = finite_differences(first, process.params)
    assert_allclose(jit(jax.jacfwd(first))(process.params), wanted, atol=1e-7)


def by_quadrature(process, lag):
    """Integrate the spectrum between its poles, in a variable that flattens each of them."""
    omega, c = (list(map(mpmath.mpf, np.asarray(x))) for x in process.pole_table().whole_circle())
    ends = sorted({mpmath.mpf(0), mpmath.mpf(np.pi), *map(abs, omega)})

    def integrand(u, end, towards):
        step = (towards - end) / 2 * u**100
        gains = (abs(2 * mpmath.sin((end - place + step) / 2)) for place in omega)
        poles = mpmath.fprod(gain ** (-2 * power) for gain, power in zip(gains, c, strict=True))
        short = sum(g * mpmath.cos(j * (end + step)) for j, g in enumerate(process.g, 1))
        return poles * mpmath.exp(short) * mpmath.cos(lag * (end + step)) * abs(100 * step / u)

    halves = [x for a, b in itertools.pairwise(ends) for x in ((a, b), (b, a))]
    parts = (mpmath.quad(lambda u, x=x: integrand(u, *x), [0, 0.8, 0.95, 1]) for x in halves)
    return float(sum(parts) / mpmath.pi)


@pytest.mark.parametrize(
    "process",
    [
        lm.GEXP([0.4, 0.3], [1.0, 1.0001]),
        lm.GEXP([0.45], [2 * np.pi / 365.25], [-6.0, 2.0], a=-0.45),
        lm.GEXP([-0.4], [3.1415], a=0.49, b=0.3),
    ],
    ids=["close", "slow", "at the ends"],
)
def test_poles_need_no_grid_even_when_they_are_traced(process):
    def traced(c, omega):
        return lm.GEXP(c, omega, process.g, process.a, process.b).acvf(500)

    found, lags = jax.jit(traced)(process.c, process.omega), np.array([0, 2, 9])
    wanted = [by_quadrature(process, lag) for lag in lags.tolist()]
    assert_allclose(found[lags], wanted, atol=1e-11 * wanted[0], rtol=0)


def test_a_coarse_grid_is_never_silent():
    def traced(ar, grid):
        return lm.GARMA(ar=ar, a=0.3, grid=grid).acvf(500)

    compiled, ar = jax.jit(traced, static_argnums=1), np.array([0.998])
    assert np.isnan(compiled(ar, None)).all()
    assert_allclose(compiled(ar, 65536), lm.ARFIMA(0.3, ar).acvf(500), rtol=1e-10)
    with pytest.warns(lm.PrecisionWarning, match="larger grid="):
        assert np.isnan(traced(ar, 4096)).all()


@pytest.mark.parametrize("hurst", [0.01, 0.5, 0.99])
def test_fractional_gaussian_noise_at_a_long_lag(hurst):
    with mpmath.workdps(40):
        powers = [mpmath.mpf(h) ** (2 * hurst) for h in (99_998, 99_999, 100_000)]
        wanted = float(powers[0] - 2 * powers[1] + powers[2]) / 2
    assert_allclose(lm.FGN(hurst).acvf(100_000)[-1], wanted, rtol=1e-12, atol=1e-20)


def test_labels():
    noise = lm.WhiteNoise()
    seasonal = lm.SARFIMA(period=7, ma=[0], seasonal_ar=[0, 0], seasonal_ma=[0])
    assert seasonal.param_names == ("d", "D", "ma.L1", "ar.S.L7", "ar.S.L14", "ma.S.L7", "sigma2")
    assert lm.GEXP([0], [1], [0], b=0).param_names == ("c.1", "omega.1", "g.1", "b", "sigma2")
    assert (lm.FGN() + noise).param_names == ("H", "sigma2", "noise.sigma2")
    total = lm.FGN() + lm.ARFIMA() + noise
    assert total.param_names == ("p1.H", "p1.sigma2", "p2.d", "p2.sigma2", "noise.sigma2")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lm.GEXP([0.1, 0.2], [1, 1]).acvf(3), "distinct"),
        (lambda: lm.GEXP([0.1], [12]).acvf(3), r"omega.1=12 .*2\*pi/period"),
        (lambda: lm.GARMA([0.1, 0.2], [1]), "c has 2 values and omega has 1"),
        (lambda: lm.GEXP([0.1, 0.2], [2, 1]).to_unconstrained(), "does not ascend"),
        (lambda: lm.SARFIMA(period=1), "period=1 .*at least 2"),
        (lambda: lm.SFEXP(period=365.25), "whole number"),
        (lambda: lm.SARFIMA(0.3, 0.3).acvf(3), r"\|d \+ D\| < 0.5"),
        (lambda: lm.FGN(1.0).acvf(3), "between 0 and 1"),
        (lambda: lm.FEXP(truncation=10).acvf(30), "J=10"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(lm.ModelError, match=message):
        call()
