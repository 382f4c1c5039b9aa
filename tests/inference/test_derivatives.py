"""The derivatives of the estimates, against finite differences of whole fits."""

import functools
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import longmem_jax as lm
from longmem_jax.inference import mle
from tests.examples import ARFIMA11, GAPS, N
from tests.reference import draw, finite_differences, jit

Y = 10 + draw(lm.ARFIMA(0.25, sigma2=2.0).acvf(N))
X = np.sin(np.arange(N))
DY, DX = np.random.default_rng(1).normal(size=(2, N))


def everything(found):
    return jnp.concatenate([found.params, found.loglik[None], found.cov.ravel()])


@pytest.mark.long
def test_the_gradient_in_the_data_the_regressors_and_a_fixed_value():
    def estimates(t):
        start = lm.ARFIMA(t[3], sigma2=t[2])
        found = lm.mle(start, Y + t[0] * DY, "whittle", exog=X + t[1] * DX, fixed=["sigma2"])
        return jnp.append(found.params, found.loglik)

    at = np.array([0.0, 0.0, 2.0, 0.1])
    expected = finite_differences(estimates, at, 2e-3)
    assert_allclose(jit(jax.jacrev(estimates))(at), expected, rtol=1e-4, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("start", "options", "mode"),
    [
        (lambda x: lm.ARFIMA(0.2, [x]), {"fixed": ["ar.L1"]}, jax.jacrev),
        (lambda x: lm.ARFIMA(x), {"fixed": ["d"], "mean": "sample"}, jax.jacfwd),
        (lambda x: lm.ARFIMA(x), {"observed": GAPS, "reml": True}, jax.jacfwd),
        (lambda x: lm.FGN(0.5 + x), {"method": "pcg"}, jax.jacrev),
        (lambda x: lm.GARCH(1.0, x, 0.3), {"fixed": ["alpha", "beta"]}, jax.jacrev),
    ],
    ids=["fixed AR", "nothing to search", "restricted with gaps", "pcg", "GARCH"],
)
def test_every_field_has_its_derivative(start, options, mode):
    def fitted(t, model):
        return lm.mle(model, Y + t[0] * DY, exog=X + t[1] * DX, **options)

    def exact(t):
        """`cov` belongs to the end of the search, which a second one puts at the very maximum."""
        first = fitted(t, start(t[2]))
        with mock.patch.object(mle, "solve", functools.partial(mle.solve, beta=first.beta)):
            return everything(fitted(t, first.process))

    at = np.array([0.0, 0.0, 0.2])
    found = jit(mode(lambda t: everything(fitted(t, start(t[2])))))(at)
    assert_allclose(found, finite_differences(exact, at, 2e-3), rtol=1e-4, atol=1e-6)


@pytest.mark.slow
def test_second_derivatives_edges_and_failures():
    def d(t, y):
        return lm.mle(lm.ARFIMA(), y + t * DY, "whittle").process.d

    first = jit(jax.vmap(jax.grad(d), (None, 0)))
    ys = np.stack([Y, Y.cumsum(), 0 * Y])
    assert abs(first(0.0, ys)[1]) < 1e-4 and np.isnan(first(0.0, ys)[2])
    expected = finite_differences(lambda t: first(t[0], ys)[0], [0.0], 2e-3)
    assert_allclose(jit(jax.hessian(d))(0.0, Y), expected[0], rtol=1e-4)


def check_influence(y, **options):
    found, change = lm.fit(y, **options).influence(), DY[np.arange(len(y)) % N]
    expected = finite_differences(
        lambda t: lm.fit(y + t[0] * change, **options).params[found.columns], [0.0], 2e-3
    )
    assert (found.isna().all(axis=1) == np.isnan(y)).all()
    assert_allclose(found.fillna(0).T @ change, expected[:, 0], rtol=1e-4, atol=1e-6)
    return found


def test_influence():
    y = pd.Series(np.r_[np.nan, np.exp(Y.cumsum() / 300)], np.arange(1900, 1901 + N)) * 100
    found = check_influence(y, diff=1, transform="log")
    assert found.index.equals(y.index) and list(found) == ["const", "d", "sigma2"]
    with pytest.raises(lm.ModelError, match="refit=True"):
        lm.fit(y, diff=1, transform="log").append([1e4]).influence()
    with pytest.warns(lm.ConvergenceWarning), pytest.raises(lm.ModelError, match="not converge"):
        lm.fit(Y, max_steps=1).influence()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("y", "options"),
    [
        (np.where(GAPS, Y, np.nan), {"exog": X, "fixed": {"const": 10}}),
        (np.where(GAPS, Y.cumsum(), np.nan), {"diff": 1}),
        (
            np.where(GAPS, Y, np.nan),
            {"method": lm.likelihoods.TruncatedAR(5), "model": "ARFIMA(1,0,0)"},
        ),
        (Y.cumsum() - 10 * np.arange(N) + 3 * DX, {"reml": True}),
        (Y, {"dist": "t", "fixed": {"nu": 5}}),
        (np.diff(lm.datasets.nile()) / 70, {"model": "GARCH(1,1)"}),
    ],
    ids=["gaps", "bridged gaps", "truncated", "restricted", "t", "GARCH"],
)
def test_influence_follows_every_option(y, options):
    check_influence(y, **options)


ADAM = optax.adam(0.05)


def test_an_optax_optimiser_meets_our_stopping_rule():
    res, usual = (lm.fit(Y, method="whittle", optimizer=x) for x in (ADAM, None))
    assert res.converged and res.record.steps > 3 * usual.record.steps
    assert_allclose(res.params, usual.params, rtol=1e-7)
    assert_allclose(res.bse, usual.bse, rtol=1e-4)
    with pytest.raises(lm.OptionError, match=r"optax.adam\(0.05\)"):
        lm.fit(Y, optimizer="adam")
    with pytest.raises(lm.OptionError, match=r"optax.adam\(0.05\)"):
        lm.mle(lm.ARFIMA(), Y, optimizer=optax.adam)


@pytest.mark.slow
@pytest.mark.parametrize(
    "optimizer",
    [ADAM, optax.sgd(0.1, momentum=0.8), optax.lbfgs()],
    ids=["adam", "sgd", "line search"],
)
def test_optimisers_in_a_batch(optimizer):
    y, start = draw(ARFIMA11.acvf(N)), lm.ARFIMA(0, [0])
    ys = np.stack([y, 1e9 * y, np.nan * y])
    found = jit(jax.vmap(lambda y: lm.mle(start, y, optimizer=optimizer)))(ys)
    assert found.status.tolist() == [lm.Status.CONVERGED] * 2 + [lm.Status.NOT_FINITE]
    assert_allclose(found.process.d[:2], lm.mle(start, y).process.d, atol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("optimizer", "status"),
    [
        (optax.sgd(1e-6), lm.Status.MAX_STEPS),
        (optax.scale(np.nan), lm.Status.STALLED),
        (optax.scale(1e3), None),
    ],
    ids=["too slow", "not finite", "uphill"],
)
def test_a_poor_optimiser_is_never_taken_to_have_converged(optimizer, status):
    found = lm.mle(lm.ARFIMA(), Y, "whittle", optimizer=optimizer)
    assert not found.converged and status in (None, found.status) and abs(found.process.d) < 0.01


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"model": "ARFIMA(1,d,1)"},
        {"model": "auto"},
        {"dist": "t"},
        {"model": "GARCH(1,1)", "diff": 1},
    ],
    ids=str,
)
def test_fit_reaches_the_same_maximum(options):
    nile = lm.datasets.nile()
    res, usual = (lm.fit(nile, optimizer=x, **options) for x in (ADAM, None))
    assert res.converged
    assert_allclose(res.llf, usual.llf, atol=1e-6)
