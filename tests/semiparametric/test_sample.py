import numpy as np
import pytest
import scipy.integrate
import scipy.signal
from statsmodels.tsa import stattools

import longmem_jax as lm
from longmem_jax import semiparametric as sp
from longmem_jax.semiparametric.lo_statistic import two_sided_pvalue

NILE = lm.datasets.nile().to_numpy()
N = len(NILE)


@pytest.mark.parametrize("taper", [None, "cosine"])
def test_periodogram_is_scipys(taper):
    bell = np.sin(np.pi * (np.arange(N) + 0.5) / N) ** 2
    omega, density = scipy.signal.periodogram(NILE, 2 * np.pi, bell if taper else "boxcar")
    found = sp.periodogram(NILE, taper=taper)
    np.testing.assert_allclose(found.omega, omega[1:], rtol=1e-13)
    np.testing.assert_allclose(found.density, density[1:] / 2, rtol=1e-9)


@pytest.mark.parametrize("window", ["bartlett", "parzen"])
def test_smoothed_periodogram_is_the_weighted_sum(window):
    h = np.arange(-40, 41)
    u = np.abs(h) / 40
    parzen = 2 * (1 - u) ** 3 - (1 - 2 * u).clip(0) ** 3
    terms = (parzen if window == "parzen" else 1 - u) * stattools.acovf(NILE, fft=False)[np.abs(h)]
    omega, density = sp.smoothed_periodogram(NILE, 40, window=window)
    np.testing.assert_allclose(density, np.cos(np.outer(omega, h)) @ terms / (2 * np.pi), 1e-10)


def test_correlations_are_those_of_statsmodels():
    ys = np.stack([NILE, np.log(NILE)])
    for y, acf, pacf in zip(ys, sp.sample_acf(ys), sp.sample_pacf(ys), strict=True):
        np.testing.assert_allclose(acf, stattools.acf(y, nlags=28, fft=False), atol=1e-12)
        np.testing.assert_allclose(pacf, stattools.pacf(y, nlags=28, method="ywm"), atol=1e-12)


@pytest.mark.parametrize("lags", [None, 0, 7])
def test_lo_statistic_follows_its_definition(lags):
    acvf = stattools.acovf(NILE, fft=False)
    r = acvf[1] / acvf[0]
    q = int((1.5 * N) ** (1 / 3) * (2 * r / (1 - r * r)) ** (2 / 3)) if lags is None else lags
    variance = acvf[0] + 2 * sum((1 - j / (q + 1)) * acvf[j] for j in range(1, q + 1))
    found = sp.lo_test(NILE, lags)
    assert found.lags == q
    expected = np.ptp(np.cumsum(NILE - NILE.mean())) / np.sqrt(N * variance)
    assert found.statistic == pytest.approx(expected, rel=1e-11)


def test_lo_pvalues_match_the_published_fractiles_and_the_known_mean():
    fractiles = np.array([0.721, 0.809, 0.861, 1.223, 1.747, 1.862, 2.098])
    expected = [0.01, 0.05, 0.1, 1, 0.1, 0.05, 0.01]
    np.testing.assert_allclose(two_sided_pvalue(fractiles), expected, rtol=0.015)
    v = np.linspace(0.05, 6, 4001)
    tail = np.asarray(two_sided_pvalue(v)) / 2
    survival = np.where(v < 1.2235, 1 - tail, tail)
    assert 0.05 + scipy.integrate.trapezoid(survival, v) == pytest.approx(np.sqrt(np.pi / 2), 1e-5)
