"""Volatility models under NumPyro and `sample_posterior`."""

import pickle

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import longmem_jax as lm
from tests.volatility import loops

MODEL = lm.FIGARCH(0.3, d=0.4, truncation=20)
Y = loops.driven(MODEL, np.random.default_rng(0).normal(size=700), 1.0)[200:]


@pytest.mark.long
def test_the_posterior_matches_quadrature():
    const, d = np.linspace(-0.25, 0.25, 41), np.linspace(0.005, 0.995, 100)
    before = loops.backcast(Y - Y.mean())
    logs, ahead = np.zeros((2, len(const), len(d)))
    for j, value in enumerate(d):
        weights = loops.arch_weights(MODEL.with_params({"d": value}), 20)
        for i, mean in enumerate(const):
            squares = np.r_[[before] * 20, (Y - mean) ** 2]
            *variances, ahead[i, j] = 0.3 + np.convolve(squares, weights, "valid")
            logs[i, j] = -np.sum(np.log(variances) + squares[20:] / variances) / 2
    mass = np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()

    post = lm.sample_posterior(Y, MODEL, fixed={"omega": 0.3}, warmup=200, chains=2)
    assert (post.model, post.method, post.divergences) == ("FIGARCH(0,d,0)[20]", "quasi", 0)
    table = post.summary()
    for label, grid, weights in (("const", const, mass.sum(1)), ("d", d, mass.sum(0))):
        mean, row = weights @ grid, table.loc[label]
        assert abs(row["mean"] - mean) < 4 * row["sd"] / np.sqrt(row["ess_bulk"])
        assert_allclose(row["sd"], np.sqrt(weights @ (grid - mean) ** 2), rtol=0.1)
    forecast = pickle.loads(pickle.dumps(post)).forecast(1).iloc[0]
    assert_allclose(forecast["mean_se"] ** 2, np.sum(mass * ahead), rtol=0.02)
    assert_allclose(forecast["mean_ci_upper"] - forecast["mean"], 1.96 * forecast["mean_se"], 0.01)


def test_the_distribution_scores_a_batch():
    model = lm.FIGARCH(0.3, d=np.array([0.2, 0.4]), truncation=20)
    found = jax.jit(lambda: lm.bayes.TimeSeries(model, 500, loc=0.1, method="quasi").log_prob(Y))()
    expected = [loops.loglik(MODEL.with_params({"d": d}), Y - 0.1) for d in (0.2, 0.4)]
    assert_allclose(found, expected, rtol=1e-11)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lm.sample_posterior(Y, "LMSV(0,d,0)", trend=1), r"cannot sample trend\.1"),
        (lambda: lm.sample_posterior(Y, "LMSV(0,d,0)", method="whittle"), "does not see omega"),
        (lambda: lm.bayes.make_model(lm.LMSV(), Y), "cannot sample const"),
        (lambda: lm.sample_posterior(np.insert(Y, 9, np.nan), "GARCH(1,1)"), "cannot take gaps"),
        (lambda: lm.monte_carlo(MODEL, 100, 10, missing=0.1), "cannot take gaps"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(lm.LongmemError, match=message):
        call()
