"""The pure predictions and draws at any times, against dense algebra."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import longmem_jax as lm
from tests import uneven
from tests.uneven import ERRORS, SEEN, TIMES, WHOLE_TIMES, N

NOISE, long = lm.WhiteNoise(0.3), pytest.mark.long
CASES = [
    (lm.FOU(0.3, 20.0) + NOISE, TIMES),
    pytest.param(lm.FBM(0.7), TIMES, marks=long),
    pytest.param(lm.ARFIMA(0.4, [1.2, -0.8], [0.3]), None, marks=long),
    pytest.param(lm.Flicker() + NOISE, WHOLE_TIMES, marks=long),
    pytest.param(uneven.Matern(3.0), TIMES, marks=long),
]


def conditional(process, times, y, seen, signal=None):
    """Return the law of a new value at each time, or of one part of the process."""
    times = np.arange(N) if times is None else times
    own, cov = (
        uneven.covariance(signal or process, times),
        uneven.covariance(process, times, ERRORS),
    )
    return uneven.kriged(
        cov[seen][:, seen], own[:, seen], np.diag(own), y[seen], not process.has_mean
    )


def series(process, times):
    y = uneven.draw(uneven.covariance(process, np.arange(N) if times is None else times, ERRORS))
    return y + 30 * (not process.has_mean)


@pytest.mark.parametrize(("process", "times"), CASES, ids=lambda x: type(x).__name__)
def test_gaps_forecasts_and_backcasts(process, times):
    y, given = series(process, times), {"times": times}
    found = lm.impute(process, np.where(SEEN, y, np.nan), SEEN, yerr=ERRORS, **given)
    mean, std = conditional(process, times, y, SEEN)
    assert_allclose(found, [np.where(SEEN, y, mean), np.where(SEEN, 0, std)], atol=1e-7)

    for predict, known, wanted in (
        (lm.forecast, slice(N - 5), slice(N - 5, N)),
        (lm.backcast, slice(5, N), slice(5)),
    ):
        found = predict(process, y[known], 5, yerr=ERRORS[known], **given)
        assert_allclose(
            found, np.array(conditional(process, times, y, known))[:, wanted], atol=1e-7
        )


@pytest.mark.parametrize(
    ("signal", "noise", "times"),
    [
        (lm.FOU(0.3, 20.0), NOISE, TIMES),
        pytest.param(lm.FBM(0.7), lm.FOU(0.5, 2.0) + NOISE, TIMES, marks=long),
        pytest.param(lm.ARFIMA(0.3) + NOISE, lm.FOU(0.5, 2.0), WHOLE_TIMES, marks=long),
        pytest.param(NOISE, uneven.Matern(3.0), TIMES, marks=long),
    ],
    ids=lambda x: type(x).__name__,
)
def test_signal_extraction(signal, noise, times):
    y = series(signal + noise, times)
    found = lm.extract_signal(signal, noise, y, observed=SEEN, times=times, yerr=ERRORS)
    assert_allclose(found, conditional(signal + noise, times, y, SEEN, signal), atol=1e-7)


@long
def test_a_long_series_with_many_gaps_is_filled_and_forecast():
    """An AR(1) needs only the neighbours of a gap."""
    y, seen = np.random.default_rng(0).normal(size=20_001), np.arange(20_001) % 2 == 0
    mean, std = lm.impute(lm.ARFIMA(0.0, [0.5]), y, seen)
    assert_allclose(mean[1::2], 0.4 * (y[:-2:2] + y[2::2]), atol=1e-9)
    assert_allclose(std[1::2], 0.8**0.5, atol=1e-9)
    found = lm.forecast(lm.ARFIMA(0.0, [0.5]), y, 2, observed=seen)
    assert_allclose(found, [[y[-1] / 2, y[-1] / 4], [1, 1.25**0.5]], atol=1e-9)


@pytest.mark.parametrize(
    ("process", "times"),
    [*CASES[:2], CASES[3], pytest.param(lm.FOU(0.3, 9.0), np.repeat(TIMES[::2], 2), marks=long)],
    ids=lambda x: type(x).__name__,
)
def test_draws_have_the_covariance_of_the_model(process, times):
    y = np.asarray(lm.simulate(jax.random.key(0), process, N, shape=4000, times=times, yerr=ERRORS))
    changes = np.diff(np.eye(N), axis=0) if not process.has_mean else np.eye(N)
    lower = np.linalg.cholesky(changes @ uneven.covariance(process, times, ERRORS) @ changes.T)
    z = np.linalg.solve(lower, changes @ y.T)
    assert abs(np.mean(z**2) - 1) < 4 * np.sqrt(2 / z.size)
    assert np.abs(z @ z.T / 4000 - np.eye(len(z))).max() < 6 / np.sqrt(2000)


def test_fbm_on_a_grid_is_the_sum_of_fgn():
    key = jax.random.key(0)
    assert_allclose(lm.simulate(key, lm.FBM(0.3), 96), lm.simulate(key, lm.FGN(0.3), 96).cumsum())
