"""Every process against every likelihood, under jit, vmap, grad and hessian.

Each pair compiles a program of its own. `make test-long` takes a share in which every process and
every likelihood appears, and `make test-all` takes the rest too.
"""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import longmem_jax as lm
from longmem_jax.likelihoods.registry import METHODS
from tests.examples import PROCESSES, N
from tests.reference import dense_loglik, jit

EXACT = ("exact", "durbin-levinson", "cholesky", "superfast", "kalman")
Y = np.random.default_rng(2).normal(size=N)


def applies(name, method):
    return method != "haslett-raftery" or isinstance(PROCESSES[name], lm.ARFIMA | lm.FEXP)


def pairs():
    for i, name in enumerate(PROCESSES):
        for j, method in enumerate(METHODS):
            mark = pytest.mark.long if (i + j) % len(PROCESSES) == 1 else pytest.mark.slow
            yield pytest.param(name, method, marks=[mark] * applies(name, method))


@pytest.mark.parametrize(("name", "method"), list(pairs()))
def test_each_pair_works_or_says_why_not(name, method):
    process = PROCESSES[name]
    if not applies(name, method):
        with pytest.raises(lm.OptionError, match=r"takes ARFIMA or FEXP.*use method='exact'"):
            lm.loglik(process, Y, method)
        return

    def second_order(params):
        both = jax.value_and_grad(lambda x: lm.loglik(process.with_params(x), Y, method))
        hessian, first = jax.jacfwd(lambda x: ((found := both(x))[1], found), has_aux=True)(params)
        return *first, hessian

    # Central differences along one direction test all the derivatives in one batch.
    step = 1e-6 * np.random.default_rng(0).uniform(0.5, 1, len(process.params))
    values, gradients, hessians = jit(jax.vmap(second_order))(
        process.params + np.outer([0, 1, -1], step)
    )
    assert np.isfinite(hessians).all()
    for exact, (_, above, below) in ((gradients[0], values), (hessians[0], gradients)):
        scale = np.abs(exact).max() * np.abs(step).sum()
        assert_allclose(exact @ step, (above - below) / 2, rtol=0, atol=1e-5 * scale)
    if method in EXACT:
        assert_allclose(values[0], dense_loglik(process.acvf(N), Y), rtol=0, atol=1e-8)
