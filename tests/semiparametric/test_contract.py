"""What all the estimators share."""

import functools
import warnings

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import longmem_jax as lm
from longmem_jax import semiparametric as sp
from longmem_jax.semiparametric.methods import METHODS
from tests.reference import finite_differences, jit

NILE = lm.datasets.nile().to_numpy()
ESTIMATORS = {name: method.function for name, method in METHODS.items()} | {
    name: functools.partial(sp.gph, regression=name) for name in ("lts", "mm")
}
SLOW_TO_COMPILE = ("hou-perron", "local-whittle-noise", "dfa")
each = pytest.mark.parametrize("function", ESTIMATORS.values(), ids=ESTIMATORS)


@each
@given(
    shift=st.integers(-(10**12), 10**12),
    exponent=st.floats(-200, 200),
    sign=st.sampled_from([-1, 1]),
)
def test_level_and_units_change_nothing(function, shift, exponent, sign):
    expected = float(function(NILE).d)
    assert function(NILE + shift).d == pytest.approx(expected, abs=1e-8)
    assert function(sign * 10.0**exponent * NILE).d == pytest.approx(expected, abs=1e-8)


@each
def test_a_series_without_an_estimate_gives_nan(function):
    for y in (np.full_like(NILE, 0.1), np.r_[np.nan, NILE[1:]]):
        found = function(y)
        assert np.isnan(found.d) and np.isnan(found.se) and not found.converged


@pytest.mark.parametrize(
    "function",
    [
        pytest.param(function, id=name, marks=[pytest.mark.slow] * (name in SLOW_TO_COMPILE))
        for name, function in ESTIMATORS.items()
    ],
)
def test_jit_vmap_and_grad(function):
    direction = 50 * np.random.default_rng(0).normal(size=len(NILE))
    ys = np.stack([NILE, NILE + np.cumsum(direction) / 8])
    values, gradients = jit(jax.vmap(jax.value_and_grad(lambda y: function(y).d)))(ys)
    for y, value, gradient in zip(ys, values, gradients, strict=True):
        assert value == pytest.approx(float(function(y).d), abs=1e-9)
        slope = finite_differences(lambda t, y=y: function(y + t * direction).d, [0.0], 1e-4)
        assert gradient @ direction == pytest.approx(slope[0], abs=1e-5)


def test_second_derivatives():
    directions = 50 * np.random.default_rng(0).normal(size=(2, len(NILE)))

    def d(t):
        return sp.local_whittle(NILE + t @ directions).d

    expected = finite_differences(jit(jax.grad(d)), np.zeros(2))
    np.testing.assert_allclose(jit(jax.hessian(d))(np.zeros(2)), expected, atol=1e-7)


@pytest.mark.parametrize("name", ["local-whittle", "mm"])
def test_float32(name):
    expected = float(ESTIMATORS[name](NILE).d)
    with (
        jax.enable_x64(False),
        warnings.catch_warnings(action="ignore", category=lm.PrecisionWarning),
    ):
        found = ESTIMATORS[name](NILE)
    assert found.converged and found.d.dtype == np.float32
    assert float(found.d) == pytest.approx(expected, abs=1e-3)


def test_a_search_that_ends_at_its_bound_says_so():
    y = np.fft.irfft(np.r_[0, np.arange(1.0, 332) ** 2.5], len(NILE))
    found = sp.local_whittle(y)
    assert found.d == pytest.approx(-2) and not found.converged


def test_near_bandwidths_share_a_program(compilations):
    def run(m):
        return sp.local_whittle(NILE, m), sp.gph(NILE, m - 45, regression="mm")

    run(68)
    compilations.clear()
    run(75)
    assert compilations == []
