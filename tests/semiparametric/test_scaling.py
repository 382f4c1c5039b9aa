"""DFA and the wavelet regression, against peers and dense algebra."""

import importlib.util
import runpy
from pathlib import Path

import numpy as np
import pytest
import pywt
import scipy.linalg
import scipy.special

import longmem_jax as lm
from longmem_jax import semiparametric as sp
from longmem_jax.semiparametric.scaling import calibration
from longmem_jax.semiparametric.scaling.detrended import dfa_ladder
from longmem_jax.semiparametric.scaling.wavelets import wavelet_ladder

NILE = lm.datasets.nile().to_numpy()
N = len(NILE)


@pytest.mark.filterwarnings("ignore:.*invalid escape sequence")
@pytest.mark.parametrize("options", [{}, {"order": 2, "scales": [4, 30, 165]}])
def test_dfa_fluctuations_are_those_of_nolds(options):
    # Importing the package loads its data sets, which fails on some versions of Python.
    source = Path(importlib.util.find_spec("nolds").origin).with_name("measures.py")
    scales, values = sp.dfa_fluctuations(NILE, **options)
    theirs = runpy.run_path(str(source))["dfa"](
        NILE, scales, False, options.get("order", 1), fit_exp="poly", debug_data=True
    )
    np.testing.assert_allclose(np.log(values), theirs[1][1], atol=1e-11)


def coefficients(x, order, scale):
    """Return the wavelet coefficients of each column of `x` that no end of it touches."""
    wavelet = pywt.Wavelet(f"db{order}")
    for _ in range(int(np.log2(scale))):
        count = (len(x) - 2 * order) // 2 + 1
        x, details = (c[order - 1 :][:count] for c in pywt.dwt(x, wavelet, "zero", axis=0))
    return details


@pytest.mark.parametrize("options", [{}, {"order": 4}])
def test_wavelet_fluctuations_are_those_of_pywavelets(options):
    scales, values = sp.wavelet_fluctuations(NILE, **options)
    squares = [np.mean(coefficients(NILE.copy(), options.get("order", 2), k) ** 2) for k in scales]
    np.testing.assert_allclose(values**2, squares, rtol=1e-9)


def residuals(x, order, k):
    """Return what polynomials leave of the blocks of the cumulative sum of each column."""
    blocks = x.cumsum(axis=0)[: len(x) // k * k].reshape(-1, k, x.shape[1])
    basis = scipy.linalg.orth(np.vander(np.linspace(-1, 1, k), order + 1))
    return (blocks - basis @ (basis.T @ blocks)).reshape(-1, x.shape[1])


def square_root(d):
    """Return L such that L z is fractional noise, summed once if d > 1/2."""
    e, h = d - (d > 0.5), np.arange(1, N)
    lower = np.linalg.cholesky(scipy.linalg.toeplitz(np.r_[1, np.cumprod((h - 1 + e) / (h - e))]))
    return lower.cumsum(axis=0) if d > 0.5 else lower


@pytest.mark.parametrize("d", [-0.3, 0.4, 0.9])
@pytest.mark.parametrize(
    ("ladder", "filtered"),
    [
        (dfa_ladder(N, scales=[8, 21, 64, 165]), residuals),
        (wavelet_ladder(N, order=2), coefficients),
    ],
    ids=["dfa", "wavelet"],
)
def test_moments_are_those_of_the_dense_quadratic_forms(ladder, filtered, d):
    maps = [filtered(square_root(d), ladder.order, k) for k in ladder.scales]
    forms = np.array([(a.T @ a).ravel() / len(a) for a in maps])
    means = forms[:, :: N + 1].sum(axis=1)
    found = calibration.expected_squares(ladder, np.array([d]))[0]
    np.testing.assert_allclose(found / found[0], means / means[0], rtol=1e-8)

    relative = 2 * forms @ forms.T / np.outer(means, means)
    shape = 1 / np.diag(relative)
    widening = np.sqrt(shape * scipy.special.polygamma(1, shape))
    shortfall, covariance = calibration.log_moments(ladder, np.array([d]))
    # The covariances leave out distant blocks and the finest detail within a block.
    np.testing.assert_allclose(shortfall[0], (scipy.special.psi(shape) - np.log(shape)) / 2, 0.1)
    a = ladder.contrast()
    exact = np.sqrt((a * widening) @ relative @ (a * widening)) / 2
    assert np.sqrt(a @ covariance[0] @ a) == pytest.approx(exact, rel=0.03)


@pytest.mark.parametrize("method", ["dfa", "wavelet"])
@pytest.mark.parametrize("d", [-0.3, 0.4])
def test_no_bias_and_the_right_spread(method, d):
    ys = np.random.default_rng(0).normal(size=(1024, N)) @ square_root(d).T
    found = getattr(sp, method)(ys)
    estimates, se = np.asarray(found.d), np.mean(np.asarray(found.se))
    assert abs(estimates.mean() - d) < 4 * se / np.sqrt(len(ys))
    assert estimates.std() == pytest.approx(se, rel=0.1)


def test_a_trend_below_the_order_changes_nothing():
    trend, options = 3.0 * np.arange(N), {"order": 2, "scales": [4, 30, 165]}
    assert sp.dfa(NILE + trend, **options).d == pytest.approx(
        float(sp.dfa(NILE, **options).d), abs=1e-9
    )
    assert sp.wavelet(NILE + trend).d == pytest.approx(float(sp.wavelet(NILE).d), abs=1e-9)
    assert np.isnan(sp.wavelet(trend).d) and np.isnan(sp.dfa(trend, **options).d)
