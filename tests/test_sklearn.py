import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import scipy.special
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import TimeSeriesSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

import longmem_jax as lm
from longmem_jax.sklearn import FractionalDifferencer
from tests.examples import N

NOISE = np.random.default_rng(0).normal(size=(N + 24, 2))
VALUES = 100 + np.c_[NOISE[:, 0].cumsum(), NOISE[:, 1]]
TABLE = pd.DataFrame(VALUES, pd.bdate_range("2020", periods=len(VALUES)), ["price", "noise"])
SHUFFLING = dict.fromkeys(
    ["check_methods_sample_order_invariance", "check_methods_subset_invariance"], "rows are times"
)


def dense(x, d):
    k = np.arange(len(x))
    return np.tril(scipy.linalg.toeplitz((-1.0) ** k * scipy.special.binom(d, k))) @ (x - x[0])


@pytest.mark.filterwarnings(
    "ignore::longmem_jax.LongmemWarning", "ignore::sklearn.exceptions.SkipTestWarning"
)
@pytest.mark.parametrize("d", [0.4, pytest.param("auto", marks=pytest.mark.slow)])
def test_it_passes_the_checks_of_scikit_learn(d):
    step = FractionalDifferencer(d)
    found = estimator_checks.check_estimator(step, expected_failed_checks=SHUFFLING)
    assert sum(check["status"] == "passed" for check in found) > 40
    for name in ("dataframe_column_names_consistency", "transformer_get_feature_names_out_pandas"):
        getattr(estimator_checks, f"check_{name}")("FractionalDifferencer", step)


@given(
    st.floats(0.01, 1.4), st.integers(1, N), st.sampled_from(["dates", "rows", "reset", "array"])
)
def test_it_continues_the_training_data_and_is_undone(d, cut, kind):
    table = TABLE if kind == "dates" else TABLE.reset_index(drop=True)
    train, test = (
        table[:cut],
        table[cut:].reset_index(drop=True) if kind == "reset" else table[cut:],
    )
    if kind == "array":
        table, train, test = VALUES, VALUES[:cut], VALUES[cut:]
    step, expected = FractionalDifferencer([d, 0]), np.c_[dense(VALUES[:, 0], d), VALUES[:, 1]]
    assert_allclose(step.fit_transform(train), expected[:cut], atol=1e-11)
    for part, rows in [
        (test, slice(cut, None)),
        (test[:1], slice(cut, cut + 1)),
        (table, slice(None)),
    ]:
        found = step.transform(part)
        assert type(found) is type(part)
        assert_allclose(found, expected[rows], atol=1e-11)
        assert_allclose(step.inverse_transform(found), part, rtol=1e-12)


def test_it_never_looks_ahead_and_keeps_labels():
    step = pickle.loads(
        pickle.dumps(FractionalDifferencer({"noise": 0.2, "price": "auto"}).fit(TABLE[:N]))
    )
    before, later = step.transform(TABLE), TABLE.copy()
    later.iloc[50:] *= 3
    pd.testing.assert_frame_equal(step.transform(later)[:50], before[:50], atol=1e-11)
    pd.testing.assert_frame_equal(step.transform(TABLE[70:110]), before[70:110], atol=1e-11)
    assert before.index.equals(TABLE.index) and list(before) == list(step.get_feature_names_out())
    one = FractionalDifferencer(step.d_[0]).fit_transform(TABLE["price"])
    pd.testing.assert_series_equal(one, before["price"], atol=1e-11)


def test_auto_takes_the_least_that_leaves_a_memory_below_a_half():
    table = TABLE[:N].assign(flat=3.0)
    for alpha, margin in [(0.05, 1.6448536), (0.5, 0)]:
        d, *others = FractionalDifferencer(alpha=alpha).fit(table).d_
        found = lm.semiparametric.local_whittle([dense(VALUES[:N, 0], x) for x in (d, d - 1e-3)])
        assert others == [0, 0] and (found.d + margin * found.se > 0.5).tolist() == [False, True]
    with pytest.warns(lm.DataWarning, match="needs 16 rows"):
        assert FractionalDifferencer().fit(table[:9]).d_.tolist() == [1, 1, 0]


@pytest.mark.slow
def test_auto_makes_most_random_walks_stationary():
    walks = np.random.default_rng(0).normal(size=(1000, 200)).cumsum(axis=0)
    d = FractionalDifferencer().fit(walks).d_
    assert np.mean(d > 0.5) > 0.88 and np.mean(d) < 0.62


def test_auto_sees_a_trend_under_a_season(real_series):
    co2 = real_series("co2_mlo_monthly.csv")[:, None]
    differences = FractionalDifferencer().fit_transform(co2)
    assert abs(np.corrcoef(differences[:, 0], np.arange(len(co2)))[0, 1]) < 0.3


def test_in_a_pipeline():
    steps = make_pipeline(FractionalDifferencer(1), StandardScaler()).fit(TABLE[:N])
    assert_allclose(steps.inverse_transform(steps.transform(TABLE[N:])), TABLE[N:])
    model, target = (
        make_pipeline(FractionalDifferencer(0.4), LinearRegression()),
        dense(VALUES[:, 0], 0.4),
    )
    for table in (TABLE, VALUES):
        assert_allclose(cross_val_score(model, table, target, cv=TimeSeriesSplit(3)), 1)


def test_bad_input():
    step = FractionalDifferencer(0.4).fit(TABLE[10:50])
    with pytest.warns(lm.DataWarning, match="rows in between"):
        step.transform(TABLE[60:])
    for table, message in [
        (TABLE, "before the training data"),
        (TABLE[::-1], "do not ascend"),
        (TABLE.set_axis(np.arange(len(TABLE)) + 5), "convert it"),
        (TABLE[50:].shift(), "NaN"),
    ]:
        with pytest.raises(ValueError, match=message):
            step.transform(table)
    for d in ("least", [0.1], np.nan, 9, None, {"price": 1}):
        with pytest.raises(lm.OptionError, match="for each of"):
            FractionalDifferencer(d).fit(TABLE)
