"""The models whose past decides their variance, against plain loops and the arch package."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from arch import arch_model
from arch.univariate import EGARCH
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import longmem_jax as lm
from longmem_jax.numerics.feedback import feed_back
from tests.volatility import loops

N = 300
Y = np.random.default_rng(0).standard_t(6, N) * np.exp(np.sin(np.arange(N) / 25) / 2)
MODELS = {
    "figarch": lm.FIGARCH(0.05, 0.2, 0.45, 0.5),
    "figarch-22-t": lm.FIGARCH(0.1, [0.2, 0.05], 0.4, [0.3, 0.1], nu=6.0, truncation=50),
    "figarch-inf": lm.FIGARCH(0.05, d=0.45, beta=0.3, truncation=None),
    "lmarch": lm.LMARCH(1.5, 0.1, 0.3, 0.2),
    "weighted": lm.volatility.WeightedARCH(0.3, 0.5, [0.7, 0, 0.4, 0.1]),
    "garch": lm.GARCH(0.1, [0.1, 0.05], [0.5, 0.2]),
    "fiegarch": lm.FIEGARCH(0.1, 0.2, -0.1, 0.55, [0.3], [0.2], nu=7.0, truncation=120),
    "larch": lm.LARCH(0.9, -0.25, 0.2),
    "joint": lm.ARFIMAGARCH(0.2, [0.3], [0.2], lm.FIGARCH(0.1, d=0.4, nu=8.0)),
}


def each(*names):
    return pytest.mark.parametrize(
        "model", [MODELS[k] for k in names or MODELS], ids=names or MODELS
    )


def differences(function, x, h=1e-5):
    return np.array([(function(x + e) - function(x - e)) / (2 * h) for e in h * np.eye(len(x))])


@each()
def test_likelihood_and_gradient_match_a_loop(model):
    value, gradient = jax.jit(jax.value_and_grad(lm.loglik))(model, Y)
    assert_allclose(value, loops.loglik(model, Y), rtol=1e-11)
    expected = differences(lambda x: loops.loglik(model.with_params(x), Y), model.params, 1e-6)
    assert_allclose(gradient.params, expected, rtol=1e-5, atol=1e-5)


def test_hessian_and_vmap():
    model = lm.FIEGARCH(0.1, 0.2, -0.1, 0.4)

    def value(params, y):
        return lm.loglik(model.with_params(params), y)

    found = jax.jit(jax.vmap(jax.hessian(value), (None, 0)))(
        model.params, np.stack([Y, -Y])[:, :140]
    )
    for hessian, y in zip(found, (Y[:140], -Y[:140]), strict=True):
        loop = lambda x, y=y: loops.loglik(model.with_params(x), y)  # noqa: E731
        expected = differences(lambda x, f=loop: differences(f, x, 1e-4), model.params, 1e-4)
        assert_allclose(hessian, expected, rtol=1e-4, atol=1e-3)


@pytest.mark.parametrize(("name", "options"), [("figarch", {}), ("garch", {"p": 2, "q": 2})])
def test_variances_and_forecasts_match_arch(name, options):
    model = MODELS[name]
    theirs = arch_model(Y, mean="Zero", vol=name, **options).fix(model.params)
    variance = lm.volatility.conditional_variance(model, Y)
    assert_allclose(variance, theirs.conditional_volatility**2, rtol=1e-12)
    expected = theirs.forecast(horizon=1200).variance.iloc[-1]
    assert_allclose(lm.volatility.forecast_variance(model, Y, 1200), expected, rtol=1e-11)


def test_fiegarch_without_memory_is_the_egarch_of_arch():
    model = lm.FIEGARCH(0.3, 0.2, -0.1, 0.0, [0.9], truncation=None)
    theirs, variance = EGARCH(o=1), np.zeros(N)
    params = np.array([0.3 * (1 - 0.9), 0.2, -0.1, 0.9])
    theirs.compute_variance(params, Y, variance, 0.3, theirs.variance_bounds(Y))
    assert_allclose(lm.volatility.conditional_variance(model, Y), variance, rtol=1e-11)


@each("figarch", "lmarch", "fiegarch", "larch")
def test_simulation_matches_a_loop(model):
    z = np.random.default_rng(1).normal(size=(2, 1000 + N))
    found = lm.simulate(jax.random.key(0), model, N, shape=2, innovations=lambda key, shape: z)
    before = None
    if isinstance(model, lm.FIGARCH):  # its mean variance
        before = model.omega / (1 - model.beta[0]) / (1 - loops.arch_weights(model, 1000).sum())
    assert_allclose(found[1], loops.driven(model, z[1], before)[1000:], rtol=1e-9, atol=1e-12)


def test_simulated_innovations_have_the_law_of_the_model():
    model = lm.ARFIMAGARCH(0.2, [0.3], vol=lm.GARCH(0.1, 0.1, 0.8, nu=5.0))
    errors, variances = loops.innovations(
        model, np.asarray(lm.simulate(jax.random.key(0), model, 6000))
    )
    z = (errors / np.sqrt(variances))[500:]
    assert loops.stats.kstest(z, loops.law(5.0).cdf).pvalue > 1e-3
    assert loops.stats.kstest(z, "norm").pvalue < 1e-3


@pytest.mark.parametrize(
    "model", [lm.FIEGARCH(0.1, 0.3, -0.2, 0.4, [0.3]), MODELS["larch"]], ids=["fiegarch", "larch"]
)
def test_variance_forecasts_match_quadrature_over_the_next_shocks(model):
    half, weights = np.polynomial.legendre.leggauss(20)
    z = np.concatenate([3.5 * (half + 1), -3.5 * (half + 1)])  # each side of the kink
    weights = np.tile(3.5 * weights, 2) * loops.law(None).pdf(z)
    step, y = loops.stepper(model, N + 3, None), Y[::-1]
    sigma = np.sqrt(loops.innovations(model, Y)[1])[::-1]

    def expected(y, sigma, steps):
        now = step(y, sigma)
        if steps == 1:
            return now**2
        return weights @ [expected(np.r_[now * x, y], np.r_[now, sigma], steps - 1) for x in z]

    found = lm.volatility.forecast_variance(model, Y, 3)
    assert_allclose(found, [expected(y, sigma, steps) for steps in (1, 2, 3)], rtol=1e-7)


def test_fiegarch_with_heavy_tails_forecasts_from_its_own_residuals():
    model = MODELS["fiegarch"]
    sigma = np.sqrt(loops.innovations(model, Y)[1])
    step, y = loops.stepper(model, N + 2, None), Y[::-1]
    now = step(y, sigma[::-1])
    second = np.mean([step(np.r_[now * z, y], np.r_[now, sigma[::-1]]) ** 2 for z in Y / sigma])
    assert_allclose(lm.volatility.forecast_variance(model, Y, 2), [now**2, second], rtol=1e-10)


def test_the_joint_model_forecasts_through_its_ma_weights():
    model = MODELS["joint"]
    errors = loops.innovations(model, Y)[0]
    psi = loops.filter_weights(-0.2, [1, 0.2], [1, -0.3], N + 5)
    theirs = arch_model(errors, mean="Zero", vol="FIGARCH", p=0, q=0).fix([0.1, 0.4])
    variances = theirs.forecast(horizon=5).variance.iloc[-1]
    found = lm.forecast(model, Y, 5)
    assert_allclose(found.mean, np.convolve(psi, errors)[N : N + 5], rtol=1e-10)
    assert_allclose(found.std**2, np.convolve(psi**2, variances)[:5], rtol=1e-10)


def test_larch_stays_finite_where_sigma_is_zero():
    model, y = MODELS["larch"], Y.copy()
    y[0] = -model.a / model.c
    assert loops.innovations(model, y)[1][1] < 1e-30
    assert_allclose(lm.loglik(model, y), loops.loglik(model, y), rtol=1e-12)


@pytest.mark.parametrize("n", [1, 129, 2500])
def test_feedback_at_each_depth(n):
    weights, base = np.random.default_rng(n).normal(size=(2, n)) / [np.arange(1, n + 1), [1] * n]
    expected = np.zeros(n)
    for t in range(n):
        expected[t] = base[t] + weights[:t] @ np.tanh(expected[:t] + base[:t])[::-1]
    found = jax.jit(lambda w, b: feed_back(w, b, b, lambda h, x: jnp.tanh(h + x)))(weights, base)
    assert_allclose(found, expected, atol=1e-11)


REGIONS = [
    (lm.FIGARCH(0.1, 0.2, 0.4, 0.3), ()),
    (lm.FIGARCH(0.1, 0.2, 0.0, 0.1), ("d",)),
    (lm.FIGARCH(0.1, 0.2, 0.4, 0.3), ("beta",)),
    (lm.FIGARCH(0.1, d=0.4, beta=0.3), ()),
    (lm.FIGARCH(0.1, d=0.4, beta=0.3), ("beta",)),
    (lm.LMARCH(phi=0.1), ()),
    (MODELS["garch"], ("alpha.L2",)),
    (MODELS["larch"], ()),
    (MODELS["joint"], ("vol.d",)),
]


@pytest.mark.parametrize(("model", "fixed"), REGIONS)
@given(st.lists(st.floats(-3, 3), min_size=7, max_size=7))
def test_unconstrained_space_maps_into_the_region_and_back(model, fixed, u):
    u = u[: len(model.param_names) - len(fixed)]
    found = model.from_unconstrained(u, fixed)
    assert found.in_region()
    assert_allclose(found.to_unconstrained(fixed), u, atol=1e-8)
    if hasattr(found, "phi"):
        assert loops.arch_weights(found, 1000).min() > -1e-12
    if isinstance(found, lm.LARCH):
        assert found.c**2 * loops.special.zeta(2 - 2 * found.d) < 1


@given(st.floats(-0.9, 0.99), st.floats(0.01, 0.99), st.floats(0, 0.99))
def test_the_region_of_figarch_is_all_that_keeps_the_weights_positive(phi, d, beta):
    model = lm.FIGARCH(0.1, phi, d, beta)
    least = loops.arch_weights(model, 1000).min()
    assert abs(least) < 1e-9 or model.in_region() == (least > 0)
    if least > 1e-9 and beta > 1e-6:
        assert_allclose(
            model.from_unconstrained(model.to_unconstrained()).params, model.params, 0, 1e-9
        )


def test_a_negative_variance_is_refused():
    bad = MODELS["figarch"].with_params({"beta": 0.9})
    assert lm.loglik(bad, Y) == -np.inf
    with pytest.raises(lm.ModelError, match=r"beta=0\.9 is outside .* variance could be negative"):
        lm.simulate(jax.random.key(0), bad, 10)
    assert np.isnan(jax.jit(lm.volatility.conditional_variance)(bad, Y)).all()


def test_a_users_own_weights():
    class Geometric(lm.volatility.ARCHInfinity):
        omega: float = lm.parameter(0.5, lm.constraints.Variance())
        rate: float = lm.parameter(0.4, lm.constraints.Interval(-1, 1))

        def arch_weights(self, n):
            return 0.3 * self.rate ** jnp.arange(n)

    same = lm.volatility.WeightedARCH(0.5, 0.3, 0.4 ** np.arange(60))
    assert_allclose(lm.loglik(Geometric(), Y), loops.loglik(same, Y), rtol=1e-12)
    assert lm.loglik(Geometric(rate=-0.1), Y) == -np.inf


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lm.loglik(lm.FIGARCH(), Y, observed=Y > -3), "cannot take gaps"),
        (lambda: lm.loglik(lm.FIGARCH(), Y, "whittle"), "does not apply to FIGARCH"),
        (lambda: lm.loglik(lm.LARCH(), Y, nu=5), "no likelihood for this law"),
        (lambda: lm.simulate(jax.random.key(0), lm.GARCH(), 9, kind="II"), "do not apply"),
        (lambda: lm.fisher_information(lm.LARCH()), "no Fisher information"),
        (lambda: lm.volatility.conditional_variance(lm.ARFIMA(), Y), "Expected a volatility"),
        (lambda: lm.volatility.smoothed_log_variance(lm.GARCH(), Y), "no latent log-variance"),
        (lambda: lm.volatility.WeightedARCH(weights=[1, -0.1]), "could be negative"),
        (lambda: lm.FIGARCH(truncation=0), "truncation=0 is not valid"),
        (lambda: lm.LARCH(epsilon=0), "epsilon=0 is not valid"),
        (lambda: lm.GARCH(alpha=()), "at least one alpha"),
        (lambda: lm.ARFIMAGARCH(vol=lm.LMSV()), "cannot drive an ARFIMA"),
        (lambda: lm.LMSV(nu=5, noise_sigma2=5), "only one of them"),
        (lambda: lm.NLMA(shocks=3), "give 1 or 2"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(lm.LongmemError, match=message):
        call()
