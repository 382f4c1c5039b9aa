import jax
import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

import longmem_jax as lm
from longmem_jax.likelihoods.inputs import bucketed
from longmem_jax.prediction.innovations import one_step
from tests import peers
from tests.examples import ARFIMA11, PROCESSES, N
from tests.reference import dense_conditional, draw, finite_differences, jit

STEPS = 12
GAPS = np.isin(np.arange(N - STEPS), [0, 1, 17, 40, 41, 42, N - STEPS - 1], invert=True)


def check_forecast(process, observed):
    y, seen = draw(process.acvf(N)), np.pad(observed, (0, STEPS))
    mean, cov = dense_conditional(process.acvf(N), y, seen)
    found = lm.forecast(process, np.where(seen, y, np.nan)[:-STEPS], STEPS, observed=observed)
    assert_allclose(found.mean, mean[-STEPS:], atol=1e-9)
    assert_allclose(found.std, np.sqrt(np.diag(cov)[-STEPS:]), atol=1e-9)


@pytest.mark.parametrize("process", PROCESSES.values(), ids=PROCESSES)
def test_forecasts_equal_dense_conditioning(process):
    check_forecast(process, np.ones(N - STEPS, bool))


def test_forecasts_after_gaps():
    check_forecast(ARFIMA11, GAPS)


def test_imputations_equal_dense_conditioning():
    y = draw(ARFIMA11.acvf(N))[:-STEPS]
    mean, cov = dense_conditional(ARFIMA11.acvf(N), y, GAPS)
    found = lm.impute(ARFIMA11, np.where(GAPS, y, np.nan), GAPS)
    assert_allclose(found.mean, mean, atol=1e-9)
    assert_allclose(found.std[~GAPS], np.sqrt(np.diag(cov)[~GAPS]), atol=1e-9)
    assert (found.std[GAPS] == 0).all()


@pytest.mark.parametrize("name", ["ARFIMA", "own"])
@pytest.mark.parametrize("observed", [GAPS, GAPS | True], ids=["gaps", "whole"])
def test_one_step_predictions_equal_dense_conditioning(name, observed):
    process = PROCESSES[name]
    acvf = np.asarray(process.acvf(N))
    y = draw(acvf)[:-STEPS]
    found = one_step(
        process, *bucketed(np.where(observed, y, np.nan)[None], lm.likelihoods.Exact())
    )
    for t in range(len(y)):
        mean, cov = dense_conditional(acvf, y, observed & (np.arange(len(y)) < t))
        assert_allclose([found.mean[t], found.std[t] ** 2], [mean[t], cov[t, t]], atol=1e-9)


def test_backcasts_equal_dense_conditioning():
    y, seen = draw(ARFIMA11.acvf(N)), np.pad(GAPS, (STEPS, 0))
    mean, cov = dense_conditional(ARFIMA11.acvf(N), y, seen)
    found = lm.backcast(ARFIMA11, y[STEPS:], STEPS, observed=GAPS)
    assert_allclose(found, [mean[:STEPS], np.sqrt(np.diag(cov)[:STEPS])], atol=1e-9)


@pytest.mark.parametrize("observed", [GAPS, GAPS | True], ids=["gaps", "whole"])
def test_the_extracted_signal_equals_dense_conditioning(observed):
    signal, noise = PROCESSES["fractional noise"], PROCESSES["own"]
    own, other = (scipy.linalg.toeplitz(p.acvf(N)[:-STEPS]) for p in (signal, noise))
    y = draw((own + other)[0])
    weights = np.linalg.solve((own + other)[np.ix_(observed, observed)], own[observed]).T
    wanted = weights @ y[observed], np.sqrt(np.diag(own - weights @ own[observed]))
    assert_allclose(lm.extract_signal(signal, noise, y, observed=observed), wanted, atol=1e-9)


def test_forecasts_are_differentiable_and_batch():
    y = np.array([0.3, -1.0, 2.0, 0.5])
    both = jit(lambda d: jax.numpy.stack(lm.forecast(lm.ARFIMA(d[0]), y, 3)))
    found = jit(jax.vmap(jax.jacrev(both)))(np.array([[0.3], [0.0]]))
    assert_allclose(found, [finite_differences(both, [d]) for d in (0.3, 0.0)], atol=1e-8)
    assert np.isnan(both(np.array([0.7]))).all()


def test_nile_forecasts_equal_those_of_r_arfima():
    params = peers.R_ARFIMA["ARFIMA(0,d,0)"]["params"]
    d, mean, sigma2 = (params[name] for name in ("d", "const", "sigma2"))
    forecast, std = np.transpose(peers.R_ARFIMA_FORECAST)
    found = lm.forecast(lm.ARFIMA(d, sigma2=sigma2), lm.datasets.nile() - mean, 10)
    assert_allclose(found.mean + mean, forecast, atol=2e-4)
    assert_allclose(found.std, std, atol=2e-5)
