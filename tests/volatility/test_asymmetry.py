"""FIAPARCH, and laws of the innovations other than the normal and Student's."""

import pickle

import jax
import numpy as np
import pytest
from arch import arch_model
from arch.data import sp500
from arch.univariate import SkewStudent
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

import longmem_jax as lm
from longmem_jax.api.inputs.laws import as_law
from tests.volatility import loops

pytestmark = pytest.mark.filterwarnings("ignore::longmem_jax.BoundaryWarning")
RETURNS = 100 * sp500.load()["Adj Close"].pct_change().dropna()
Y = RETURNS.to_numpy()[:300]
SKEWED = lm.FIAPARCH(0.05, 0.2, 0.4, 0.45, 0.4, 1.3, law=lm.laws.SkewT(7.0, -0.2))


def test_likelihood_and_gradient_match_a_loop():
    y = np.r_[Y[:100], 0, Y[100:]]
    value, gradient = jax.jit(jax.value_and_grad(lm.loglik))(SKEWED, y)
    assert SKEWED.param_names == ("omega", "phi", "d", "beta", "gamma", "delta", "nu", "skew")
    assert_allclose(value, loops.loglik(SKEWED, y), rtol=1e-11)
    up, down = (
        np.array([loops.loglik(SKEWED.with_params(SKEWED.params + e), y) for e in h * np.eye(8)])
        for h in (1e-6, -1e-6)
    )
    assert_allclose(gradient.params, (up - down) / 2e-6, rtol=1e-5, atol=1e-5)


@pytest.mark.long
def test_at_0_and_2_it_is_figarch():
    ours, plain = (kind(0.05, 0.2, 0.45, 0.5, nu=6.0) for kind in (lm.FIAPARCH, lm.FIGARCH))
    for function in (
        lambda model: lm.loglik(model, Y),
        lambda model: lm.volatility.forecast_variance(model, Y, 30),
        lambda model: lm.simulate(jax.random.key(0), model, 50),
    ):
        assert_allclose(function(ours), function(plain), rtol=1e-9)


@pytest.mark.long
@pytest.mark.parametrize(("delta", "rtol"), [(1.0, 1e-5), (2.0, 1e-5), (1.4, 2e-3)])
def test_variance_forecasts_match_quadrature_over_the_next_shocks(delta, rtol):
    model = lm.FIAPARCH(0.05, 0.3, 0.4, 0.35, 0.5, delta)
    half, weights = np.polynomial.legendre.leggauss(20)
    z = np.concatenate([3.5 * (half + 1), -3.5 * (half + 1)])
    weights = np.tile(3.5 * weights, 2) * stats.norm.pdf(z)
    step = loops.stepper(model, 303, loops.backcast(Y, model))

    def expected(y, steps):
        now = step(y, None)
        if steps == 1:
            return now**2
        return weights @ [expected(np.r_[now * x, y], steps - 1) for x in z]

    found = lm.volatility.forecast_variance(model, Y, 3)
    assert_allclose(found, [expected(Y[::-1], steps) for steps in (1, 2, 3)], rtol=rtol)


@given(st.floats(2.5, 50), st.floats(-0.9, 0.9))
def test_the_quantiles_of_the_skewed_t_are_those_of_arch(nu, skew):
    shares = np.array([1e-4, 0.01, 0.3, 0.5, 0.7, 0.99])
    expected = SkewStudent().ppf(shares, [nu, skew])
    assert_allclose(lm.laws.SkewT(nu, skew).quantiles_at(shares), expected, atol=1e-8)


def test_any_law_has_quantiles_and_moments():
    law, exact = as_law(stats.logistic()), stats.logistic(scale=3**0.5 / np.pi)
    assert_allclose(law.quantiles_at(np.array([0.01, 0.6])), exact.ppf([0.01, 0.6]), atol=1e-4)
    assert_allclose(law.mean_absolute(), 2 * exact.expect(lb=0), rtol=1e-5)


@pytest.mark.long
def test_the_information_of_the_skewed_t_matches_quadrature():
    def log_density(z, change):
        shift, log_variance, *shape = change + np.array([0, 0, 7, -0.2])
        given = np.array([z + shift]), np.exp([log_variance])
        return SkewStudent().loglikelihood(shape, *given)

    def integrand(z):
        scores = np.array([log_density(z, e) - log_density(z, -e) for e in 1e-5 * np.eye(4)]) / 2e-5
        return np.outer(scores, scores) * np.exp(log_density(z, np.zeros(4)))

    expected = integrate.quad_vec(integrand, -np.inf, np.inf, epsabs=1e-6)[0]
    assert_allclose(SKEWED.law.information(), expected, atol=1e-4)


@pytest.mark.long
def test_figarch_with_the_skewed_t_is_that_of_arch():
    res = lm.fit(RETURNS, "FIGARCH(1,d,1)", dist="skew-t")
    theirs = arch_model(RETURNS, vol="FIGARCH", dist="skewt").fit(disp="off")
    assert_allclose(res.params, theirs.params, atol=1e-3)
    assert_allclose(res.llf, theirs.loglikelihood, atol=1e-5)
    ahead, reach = res.get_forecast(), SkewStudent().ppf(np.array([0.01, 0.99]), theirs.params[-2:])
    limits = res.params["const"] + reach * theirs.forecast().variance.iloc[-1, 0] ** 0.5
    assert_allclose(ahead.conf_int(0.02).iloc[0], limits, rtol=1e-4)
    assert_allclose(ahead.value_at_risk(0.01), -limits[0], rtol=1e-4)
    assert pickle.loads(pickle.dumps(res)).process == res.process


@pytest.mark.long
def test_a_fit_finds_the_truth_in_any_units():
    y = np.asarray(lm.simulate(jax.random.key(0), SKEWED, 6000))
    res, small = (lm.fit(x, "FIAPARCH(1,d,1)", dist="skew-t", mean=False) for x in (y, y / 100))
    assert (abs(res.params - SKEWED.params) < 3.5 * res.bse).all()
    assert_allclose(small.params[1:], res.params[1:], rtol=1e-3)
    assert_allclose(small.params["omega"], res.params["omega"] / 100 ** res.params["delta"], 1e-2)
    found = lm.mle(SKEWED, y, mean=False)
    assert_allclose(found.loglik, res.llf, atol=1e-4)
    assert_allclose(res.fisher_check()["se_expected"], res.bse, rtol=0.35)


@pytest.mark.long
def test_a_joint_model_keeps_the_labels_of_its_law():
    res = lm.fit(RETURNS[:1500], "ARFIMA(0,d,0)-FIAPARCH(0,d,1)", dist="skew-t", fixed={"skew": 0})
    same = lm.fit(RETURNS[:1500], "ARFIMA(0,d,0)-FIAPARCH(0,d,1)", dist="t")
    assert res.params.index[-4:].tolist() == ["vol.gamma", "vol.delta", "nu", "skew"]
    assert_allclose(res.llf, same.llf, atol=1e-4)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::longmem_jax.ConvergenceWarning")
def test_a_posterior_has_lopsided_intervals():
    model = lm.GARCH(0.1, 0.1, 0.8, law=lm.laws.SkewT(8.0, -0.5))
    y = np.asarray(lm.simulate(jax.random.key(0), model, 1000))
    found = lm.sample_posterior(y, model, chains=1, warmup=150, draws=200).forecast()
    expected = lm.fit(y, model).get_forecast().summary_frame()
    assert_allclose(found.iloc[:, 1:], expected.iloc[:, 1:], rtol=0.06)


def test_refusals():
    with pytest.raises(lm.OptionError, match="use dist='t', or dist='normal'"):
        lm.fit(Y, "LMSV(0,d,0)", dist="skew-t")
    with pytest.raises(lm.ModelError, match="no nu beside it"):
        lm.FIGARCH(nu=5.0, law=lm.laws.SkewT())
    with pytest.raises(lm.ModelError, match=r"gamma=1\.5 is outside"):
        lm.fit(Y, "FIAPARCH(1,d,1)", fixed={"gamma": 1.5})
