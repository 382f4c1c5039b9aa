import functools

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import longmem_jax as lm
from longmem_jax.likelihoods import Sample, Whittle
from longmem_jax.likelihoods.engines.tapers import TAPERS
from tests.examples import ARFIMA11, PROCESSES, N

Y = np.random.default_rng(0).normal(size=N)


def window(taper, n):
    if taper == "cosine-bell":
        return np.sin(np.pi * (np.arange(n) + 0.5) / n) ** 2
    order = int(taper[-1])
    return functools.reduce(np.convolve, [np.ones((n - 1) // order + 1)] * order)


def whittle(process, h, omega):
    transform = np.exp(1j * np.outer(omega, np.arange(len(h)))) @ (h * Y[: len(h)])
    f = np.asarray(process.spectral_density(omega))
    return -np.sum(np.log(4 * np.pi**2 * f) + abs(transform) ** 2 / (2 * np.pi * h @ h) / f) / 2


def test_a_taper_of_higher_order_equals_the_formula_and_removes_a_polynomial():
    process, method = ARFIMA11.with_params({"d": 2.2}), Whittle(taper="kolmogorov-3")
    wanted = 3 * whittle(process, window(method.taper, N), 2 * np.pi * np.arange(1, 32) / 32)
    y = Y + np.polyval([0.3, -2, 50], np.arange(N))
    assert_allclose(lm.loglik(process, y, method), wanted)
    padded = jax.jit(lambda x, n: method.gaussian_loglik(process, Sample(x, n)))
    assert_allclose(padded(np.pad(y, (0, 32))[None], N), wanted)


@pytest.mark.parametrize("taper", TAPERS)
def test_the_factors_are_those_of_the_window(taper):
    n, found = 1200, TAPERS[taper]
    squares = window(taper, n) ** 2
    overlaps = np.abs(np.fft.fft(squares, n)[:: found.stride] / squares.sum()) ** 2
    assert_allclose(found.variance_factor, found.stride * overlaps.sum(), rtol=1e-4)
    assert_allclose(found.kurtosis_factor, n * squares @ squares / squares.sum() ** 2, rtol=1e-4)


def test_the_neighbours_of_a_seasonal_pole_are_left_out():
    process, j = PROCESSES["SFEXP"], np.arange(N)
    omega = 2 * np.pi * j[(j + 1) % (N // 4) > 2] / N
    wanted = whittle(process, window("cosine-bell", N), omega)
    assert_allclose(lm.loglik(process, Y, Whittle(taper="cosine-bell")), wanted)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"trend": 2}, r"removes trend\.1"),
        ({"model": "GEXP(1,0)"}, "fix each omega"),
        ({"model": "SFEXP(0)[12]"}, "too short for taper"),
    ],
)
def test_what_a_taper_cannot_estimate(options, message):
    with pytest.raises(lm.LongmemError, match=message):
        lm.fit(Y, method=Whittle(taper="kolmogorov-2"), **options)
