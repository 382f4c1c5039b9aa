"""Long series without quadratic work, and the shallow forms that a GPU takes."""

import jax
import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

import longmem_jax as lm
from benchmarks.gpu import PROCESSES, serial_steps
from longmem_jax.numerics import filters, schur
from tests.reference import dense_loglik, jit

CYCLE = lm.GEXP(c=[0.4], omega=[0.7], g=[0.5])


def test_schur_whitens_and_colours_as_cholesky_does():
    acvf, x = np.asarray(CYCLE.acvf(1100)), np.random.default_rng(0).normal(size=(3, 1100))
    lower = np.linalg.cholesky(scipy.linalg.toeplitz(acvf))
    (errors, variances), coloured = jit(lambda *a: (schur.innovations(*a), schur.colour(*a)))(
        acvf, x
    )
    assert_allclose(variances, np.diag(lower) ** 2, rtol=1e-10)
    assert_allclose(errors / variances**0.5, np.linalg.solve(lower, x.T).T, atol=1e-9)
    assert_allclose(coloured, x @ lower.T, atol=1e-9)


@pytest.mark.parametrize("process", [lm.ARFIMA(0.3, [0.95], [-0.4]), CYCLE], ids=["ARFIMA", "GEXP"])
@pytest.mark.long
def test_the_forms_for_a_gpu_give_the_same_value_and_gradient(process, accelerator_forms):
    y = np.random.default_rng(0).normal(size=300)
    expected = jit(jax.grad(lm.loglik))(process, y)
    with accelerator_forms():
        value, gradient = jit(jax.value_and_grad(lm.loglik))(process, y)
        assert serial_steps(jax.grad(lm.loglik), process, y, platform="cpu") < 150
    assert value == pytest.approx(dense_loglik(process.acvf(300), y), abs=1e-8)
    assert_allclose(gradient.params, expected.params, rtol=1e-8)


@pytest.mark.parametrize("name", PROCESSES)
def test_a_gradient_takes_few_steps_one_after_another_on_a_gpu(name):
    arguments = jax.grad(lm.loglik), PROCESSES[name], np.zeros(16_000)
    assert serial_steps(*arguments, platform="cuda") <= 500
    assert serial_steps(*arguments, platform="cpu") >= 16_000


def test_a_seasonal_recursion_takes_few_steps_on_a_gpu():
    assert serial_steps(filters.divide, np.zeros(49), np.zeros(16_000), platform="cuda") <= 64


@pytest.mark.long
def test_a_mask_that_only_shortens_series_takes_the_fast_engine():
    process, t = lm.ARFIMA(0.3, [0.5]), np.arange(60)
    ys = np.random.default_rng(0).normal(size=(3, 60))
    short, holed = (np.array([t < 60, t < 41, (t > 6) & (t < 50) & (t != k)]) for k in (0, 20))
    each = jax.vmap(jax.value_and_grad(lambda p, y, m: lm.loglik(p, y, observed=m)), (None, 0, 0))
    for masks in (short, holed):
        expected = [dense_loglik(process.acvf(60), *x) for x in zip(ys, masks, strict=True)]
        assert_allclose(jit(each)(process, ys, masks)[0], expected, rtol=1e-11)
    branches = str(jax.make_jaxpr(each)(process, ys, short))
    assert branches.count("cond[") > branches.count("branches_platforms")
