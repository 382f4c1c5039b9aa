"""What we rely on in NumPyro: its pytrees, its `scan`, its `Predictive` and its `build_tree`."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import pytest
import scipy.linalg
import scipy.stats
from numpy.testing import assert_allclose
from numpyro.contrib.control_flow import scan
from numpyro.infer import Predictive
from numpyro.infer.util import log_density

import longmem_jax as lm
from longmem_jax.bayes import TimeSeries, kernel, make_model
from longmem_jax.bayes.target import Point
from tests.reference import dense_loglik, jit

DS = np.linspace(-0.3, 0.4, 8)
YS = np.random.default_rng(0).normal(size=(8, 2, 8))
EACH = np.array(
    [
        [dense_loglik(lm.ARFIMA(d).acvf(8), y - 5 * d) for y in ys]
        for d, ys in zip(DS, YS, strict=True)
    ]
)


def series(d):
    return TimeSeries(lm.ARFIMA(d=d), 8, loc=5 * d, method="cholesky")


def test_a_distribution_built_under_vmap():
    batch = jax.vmap(series)(DS)
    assert batch.batch_shape == (8,)
    assert_allclose(jit(TimeSeries.log_prob)(batch, YS[:, 0]), EACH[:, 0])
    assert_allclose(batch.mean, np.outer(5 * DS, np.ones(8)))
    assert_allclose(jit(jax.vmap(TimeSeries.log_prob))(batch, YS[:, 0]), EACH[:, 0])


@pytest.mark.parametrize("in_plate", [False, True])
def test_a_distribution_built_under_scan(in_plate):
    def step(_, pair):
        d, ys = pair
        if not in_plate:
            return None, numpyro.sample("y", series(d), obs=ys[0])
        with numpyro.plate("series", 2):
            return None, numpyro.sample("y", series(d), obs=ys)

    found = jax.jit(lambda: log_density(lambda: scan(step, None, (DS, YS)), (), {}, {})[0])()
    assert_allclose(found, EACH[:, : 1 + in_plate].sum())


def test_predictive_draws_new_series():
    process = lm.ARFIMA(0.3)
    model = make_model(process, YS[0, 0], fixed={"d": 0.3, "sigma2": 1.0})
    draws = Predictive(model, {"const": np.full(2000, 7.0)})(jax.random.key(0))["y"]
    root = np.linalg.cholesky(scipy.linalg.toeplitz(process.acvf(8)))
    white = np.linalg.solve(root, np.asarray(draws - 7).T)
    assert scipy.stats.kstest(white.ravel(), "norm").pvalue > 1e-3


def test_build_tree_carries_our_point_and_leaves_the_target_unchanged():
    def at(z):
        return Point(z, z @ z / 2, z, 3 * z, jnp.ones(()))

    def move(pair):
        z, key = pair[0], jax.random.key(pair[1])
        chain = kernel.Chain(at(z), kernel.StepSize(np.log(0.7), 0, 0, 0, 0))
        tuning = kernel.Tuning(np.eye(2), np.eye(2), None, 0, 0)
        return kernel.move(at, chain, tuning, kernel.Proposal(False, z, 0.0), key)

    start = np.random.default_rng(0).normal(size=(1000, 2))
    point, tree = jit(lambda x: jax.lax.map(move, x))((start, np.arange(1000)))
    assert_allclose(point.z, tree.z_proposal)
    assert_allclose(point.params, 3 * point.z)
    assert np.mean(point.z != start) > 0.9 and not tree.diverging.any()
    assert np.all(tree.z_proposal_energy >= point.energy)
    assert 0.8 < np.mean(tree.sum_accept_probs / tree.num_proposals) <= 1
    assert scipy.stats.kstest(np.ravel(point.z), "norm").pvalue > 1e-3


@pytest.mark.parametrize("log_ratio", [0.0, -0.7, 2.0])
def test_a_tree_of_one_step_accepts_by_the_rule_of_metropolis(log_ratio):
    def at(z):
        return Point(z, z @ z / 2, z, z, jnp.ones(()))

    def jump(seed):
        chain = kernel.Chain(at(jnp.zeros(2)), kernel.StepSize.at(0.0))
        tuning, proposal = kernel.Tuning(np.eye(2), np.eye(2), None, 0, 0), np.ones(2)
        key = jax.random.key(seed)
        return kernel.move(at, chain, tuning, kernel.Proposal(True, proposal, log_ratio), key)[0]

    points = jit(lambda x: jax.lax.map(jump, x))(np.arange(4000))
    assert_allclose(points.energy, points.z[:, 0])
    chance = min(np.exp(log_ratio - 1), 1)
    assert abs(points.z.mean() - chance) <= 4 * np.sqrt(chance * (1 - chance) / 4000)
