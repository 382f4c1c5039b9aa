"""ARTFIMA, FOU, FBM, flicker noise and the random walk, against their definitions."""

import jax
import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal, special

import longmem_jax as lm
from longmem_jax.api.inputs.models import describe, parse
from tests.reference import finite_differences, integral, jit


@pytest.mark.parametrize("d", [-0.45, 0.0, 0.3, 0.5, 0.51, 1.0, 1.4, 1.95])
@pytest.mark.parametrize("lam", [1e-4, 0.02, 2.0])
def test_artfima_has_the_hypergeometric_autocovariances(d, lam):
    lags = [0, 1, 2, 50, 999]
    with mpmath.workdps(30):
        r = mpmath.exp(-lam)
        expected = [
            float(r**h * mpmath.binomial(d + h - 1, h) * mpmath.hyp2f1(d, h + d, h + 1, r * r))
            for h in lags
        ]
    found = np.asarray(lm.ARTFIMA(d, lam).acvf(1000))[lags]
    assert_allclose(found, expected, rtol=0, atol=1e-11 * expected[0])


@pytest.mark.parametrize("d", [0.2, 5 / 6])
def test_artfima_with_short_memory_is_its_filter(d):
    process, k = lm.ARTFIMA(d, 0.05, [0.5, -0.3], [0.4], 2.0), np.arange(2000)
    psi = signal.lfilter([1, 0.4], [1, -0.5, 0.3], special.binom(d + k - 1, k) * np.exp(-0.05 * k))
    assert_allclose(process.ma_weights(2000), psi, atol=1e-12)
    assert_allclose(process.acvf(40), 2 * np.correlate(psi, psi, "full")[1999:2039], atol=1e-10)
    gain = np.abs(np.exp(-0.3j * k) @ psi) ** 2
    assert_allclose(process.spectral_density(0.3), 2 * gain / (2 * np.pi), rtol=1e-10)


@pytest.mark.parametrize("hurst", [0.05, 0.3, 0.5, 0.75, 0.95])
def test_fou_has_its_closed_form_at_every_scale(hurst):
    x = np.array([0, 1e-6, 0.5, 3.99, 4.01, 10, 39.9, 40.1, 70])
    with mpmath.workdps(60):
        a = mpmath.mpf(2 * hurst)
        g = [
            mpmath.gamma(a + 1) * mpmath.cosh(t)
            - t**a * mpmath.hyp1f2(1, a / 2 + 0.5, a / 2 + 1, t**2 / 4)
            for t in map(mpmath.mpf, x)
        ]
        covariance, variogram = np.array([g, [g[0] - value for value in g]], float) * 3 ** float(a)
    process = lm.FOU(hurst, 3.0, 2.0)
    assert_allclose(process.covariance(-3 * x), covariance, rtol=0, atol=1e-12)
    assert_allclose(process.variogram(3 * x), variogram, rtol=1e-12)


def test_fou_is_the_ordinary_process_at_one_half_and_fbm_at_short_lags():
    assert_allclose(lm.FOU(0.5, 4.0, 3.0).acvf(200), 6 * np.exp(-np.arange(200) / 4), atol=1e-13)
    assert_allclose(lm.FOU(0.3, 1e9, 3.0).variogram(2.5), lm.FBM(0.3, 3.0).variogram(2.5), 1e-9)
    assert_allclose(2 * lm.FBM(0.3, 3.0).variogram([0, -2.5]), [0, 3 * 2.5**0.6])


@pytest.mark.parametrize(("hurst", "timescale"), [(0.1, 20.0), (0.3, 0.002), (0.7, 2.0)])
def test_the_spectrum_of_fou_gives_its_autocovariances(hurst, timescale):
    process = lm.FOU(hurst, timescale)
    found = [
        2 * integral(lambda w, h=h: process.spectral_density(w) * np.cos(h * w), process)
        for h in (0, 2)
    ]
    assert_allclose(found, process.acvf(3)[::2], rtol=0, atol=1e-6 * found[0])


@pytest.mark.parametrize(
    "process",
    [lm.FOU(0.5, 0.25), lm.FOU(0.2, 1.3), lm.ARTFIMA(0.0), lm.ARTFIMA(0.5), lm.ARTFIMA(1.0)],
    ids=repr,
)
def test_autocovariances_have_their_derivatives_where_the_formulas_meet(process):
    def acvf(params):
        return process.with_params(params).acvf(60)

    found = jit(jax.jacfwd(acvf))(process.params)
    assert_allclose(found, finite_differences(acvf, process.params, 1e-5), rtol=1e-7, atol=1e-8)


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("flicker+randomwalk+noise", ["flicker.sigma2", "randomwalk.sigma2", "noise.sigma2"]),
        ("ARFIMA(0,d,0)+randomwalk", ["d", "sigma2", "randomwalk.sigma2"]),
        ("FOU+noise", ["H", "timescale", "sigma2", "noise.sigma2"]),
        ("FBM+FGN+noise", ["p1.H", "p1.sigma2", "p2.H", "p2.sigma2", "noise.sigma2"]),
        ("ARTFIMA(1,d,0)", ["d", "lam", "ar.L1", "sigma2"]),
    ],
)
def test_strings_and_labels(text, labels):
    process, fixed = parse(text)
    assert list(process.param_names) == labels
    assert describe(process, fixed) == text


def test_strings_may_be_spelled_as_they_are_spoken():
    assert parse("Flicker noise + random walk + white noise") == parse("flicker+randomwalk+noise")


def test_a_process_with_no_mean_has_no_autocovariances():
    with pytest.raises(lm.ModelError, match="no mean and no variance"):
        lm.FBM(0.3).acvf(3)
    with pytest.raises(lm.ModelError, match="ARFIMA has no autocovariances at real lags"):
        lm.ARFIMA(0.3).covariance(0.5)
    omega = np.array([0.1, 2.0])
    assert_allclose(lm.Flicker(3.0).spectral_density(omega), 3 / (4 * np.pi * np.sin(omega / 2)))
