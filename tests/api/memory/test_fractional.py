import jax
import numpy as np
import pandas as pd
import pytest
import scipy.special
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import longmem_jax as lm
from tests.reference import finite_differences

Y = np.random.default_rng(0).normal(size=(2, 50))


def test_a_known_value():
    assert_allclose(lm.fracdiff([1, 2, 3, 4], 0.5), [1, 1.5, 1.875, 2.1875])


@given(st.floats(-2.4, 2.4))
def test_it_is_the_binomial_filter_and_comes_back(d):
    weights = scipy.special.binom(d, np.arange(50)) * (-1.0) ** np.arange(50)
    if d < 0:
        weights = (
            scipy.special.binom(np.arange(50) - d - 1, np.arange(50)) if d < -1e-3 else weights
        )
    assert_allclose(lm.fracdiff(Y, d), [np.convolve(weights, y)[:50] for y in Y], 1e-9, 1e-9)
    assert_allclose(lm.fracdiff(lm.fracdiff(Y, d), -d), Y, atol=1e-10)


@pytest.mark.parametrize("d", [0.0, 0.4, 1.0])
def test_derivatives_and_a_d_for_each_series(d):
    wanted = finite_differences(lambda x: lm.fracdiff(Y, x), [d, d - 0.2])
    assert_allclose(
        jax.jacrev(lambda x: lm.fracdiff(Y, x))(np.array([d, d - 0.2])), wanted, atol=1e-8
    )


def test_pandas_keeps_its_labels_and_its_digits():
    frame = pd.DataFrame(Y.T, pd.period_range("2000", periods=50, freq="M"), ["a", "b"])
    with jax.enable_x64(False):
        found = lm.fracdiff(frame, 0.3), lm.fracdiff(frame["b"], 0.3)
    wanted = pd.DataFrame(np.asarray(lm.fracdiff(Y, 0.3)).T, frame.index, frame.columns)
    pd.testing.assert_frame_equal(found[0], wanted, rtol=1e-13)
    pd.testing.assert_series_equal(found[1], wanted["b"], rtol=1e-13)


@pytest.mark.parametrize(
    ("y", "d", "message"),
    [
        ([1, np.nan], 0.3, "missing"),
        (lm.datasets.nile().drop(700), 0.3, "absent"),
        ([], 0.3, "real numbers"),
        ([1, 2], np.nan, "finite"),
    ],
)
def test_bad_input(y, d, message):
    with pytest.raises(lm.LongmemError, match=message):
        lm.fracdiff(y, d)
