import jax
import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
from numpy.testing import assert_allclose

import longmem_jax as lm
from tests.examples import AR1, ARFIMA11, N
from tests.reference import dense_loglik, draw, finite_differences, jit

NOISE = lm.ARFIMA(0.25, sigma2=2.0)
Y = 10 + draw(NOISE.acvf(N))


def check_against_dense(found, y, matrix, free):
    """The full dense likelihood has no slope at the estimate, and the stated curvature."""
    params, k = np.asarray(found.params), matrix.shape[1]

    def loglik(x):
        full = params.copy()
        full[free] = x
        return dense_loglik(found.process.with_params(full[k:]).acvf(N), y - matrix @ full[:k])

    def score(x):
        return finite_differences(loglik, x, 1e-3 * np.asarray(found.bse)[free])

    bse = np.asarray(found.bse)[free]
    cov = np.linalg.inv(-finite_differences(score, params[free], 1e-2 * bse))
    assert found.converged and not found.at_boundary
    assert_allclose(found.loglik, loglik(params[free]), atol=1e-8)
    assert_allclose(score(params[free]) * bse, 0, atol=1e-6)
    assert_allclose(
        found.cov[np.ix_(free, free)] / np.outer(bse, bse), cov / np.outer(bse, bse), 0, 1e-3
    )
    assert (np.delete(found.bse, free) == 0).all()


@pytest.mark.long
def test_arfima_with_a_regression():
    exog = np.column_stack([np.arange(N) + 50.0, np.sin(np.arange(N))])
    y = draw(ARFIMA11.acvf(N)) + 3 + exog @ [0.05, 1]
    found = lm.mle(lm.ARFIMA(0, [0], [0]), y, exog=exog)
    check_against_dense(found, y, np.column_stack([np.ones(N), exog]), np.arange(7))


@pytest.mark.parametrize(("fixed", "free"), [(["sigma2"], [0, 1]), (["d"], [0, 2])])
def test_fixed_parameters(fixed, free):
    found = lm.mle(NOISE, Y, fixed=fixed)
    assert getattr(found.process, fixed[0]) == getattr(NOISE, fixed[0])
    check_against_dense(found, Y, np.ones((N, 1)), np.array(free))


@pytest.mark.long
def test_a_sum_whose_scale_is_shared():
    truth = lm.ARFIMA(0.45, sigma2=4.0) + lm.WhiteNoise(2.0)
    y = draw(truth.acvf(N))
    found = lm.mle(truth, y, fixed=["d"])
    check_against_dense(found, y, np.ones((N, 1)), np.array([0, 2, 3]))


def test_a_users_process_with_a_known_mean():
    found = lm.mle(AR1(), Y - 10, mean=False)
    check_against_dense(found, Y - 10, np.ones((N, 0)), np.arange(2))


def test_whittle_reports_the_sample_mean_with_its_long_memory_error():
    found = lm.mle(NOISE, Y, "whittle")
    periodogram = np.abs(np.fft.fft(Y)[1:]) ** 2
    gain = np.log(2 * np.sin(np.pi * np.arange(1, N) / N))
    best = scipy.optimize.minimize_scalar(
        lambda d: np.log(np.mean(periodogram * np.exp(2 * d * gain))) - 2 * d * gain.mean()
    )
    assert_allclose(found.process.d, best.x, atol=1e-7)
    assert_allclose(found.beta, [Y.mean()])
    assert_allclose(found.cov[0, 0], scipy.linalg.toeplitz(found.process.acvf(N)).mean())


@pytest.mark.long
def test_a_batch_equals_its_members_and_failures_are_data():
    ys = np.stack([Y, Y * 1e9, Y * 1e-9, np.where(np.arange(N) == 5, np.nan, Y), 0 * Y, Y.cumsum()])
    found, alone = jit(jax.vmap(lambda y: lm.mle(NOISE, y)))(ys), lm.mle(NOISE, Y)
    assert found.converged.tolist() == [True, True, True, False, False, True]
    assert found.status[3] == lm.Status.NOT_FINITE
    assert found.at_boundary.tolist() == [False] * 5 + [True]
    assert_allclose(found.process.d[:3], alone.process.d, atol=1e-9)
    assert_allclose(found.bse[0], alone.bse, rtol=1e-6)
    assert lm.mle(lm.ARFIMA(0.7), Y).status == lm.Status.NOT_FINITE


def test_running_out_of_steps_is_reported():
    found = lm.mle(lm.ARFIMA(-0.45), Y, max_steps=2)
    assert (found.converged, found.status, found.steps) == (False, lm.Status.MAX_STEPS, 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fixed": ["phi"]}, "Unknown parameter label 'phi'"),
        ({"mean": 3.0}, "subtract it"),
        ({"exog": np.ones((3, 1))}, rf"give \({N}, k\)"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(lm.LongmemError, match=message):
        lm.mle(NOISE, Y, **options)
