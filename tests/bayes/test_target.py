"""The sampler's density is the prior times the likelihood, times the Jacobian of its map."""

import functools

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose
from numpyro import distributions as dist
from scipy import stats

import longmem_jax as lm
from longmem_jax.api.inputs.data import as_data
from longmem_jax.api.inputs.design import as_design
from longmem_jax.bayes.target import build_target, evaluate
from longmem_jax.likelihoods import Exact, Whittle
from tests.examples import ARFIMA11, GAPS, N
from tests.reference import dense_loglik, draw, finite_differences

Y = draw(ARFIMA11.acvf(N))
X = np.cos(np.arange(N))


def posed(process, fixed=(), priors=None, regressors=None, design=None, method=None):
    design = design or as_design(as_data(Y), 0, False)
    sample_of = functools.partial(design.sample, method=method or Exact())
    return build_target(
        process, dict.fromkeys(fixed), design.y, regressors or {}, sample_of, priors or {}
    )


def assert_density(target, log_posterior, free):
    """At a few points, the two log densities differ by one constant."""
    gaps = []
    for z in np.random.default_rng(0).uniform(-0.3, 0.3, (3, len(free))):
        point = evaluate(target, z)
        jacobian = finite_differences(lambda z: np.asarray(evaluate(target, z).params)[free], z)
        volume = np.linalg.slogdet(jacobian)[1]
        gaps.append(point.energy + log_posterior(np.asarray(point.params)) + volume)
    assert np.isfinite(gaps).all()
    assert_allclose(gaps, gaps[0], atol=1e-7, rtol=0)


def variance_prior(sigma2, y=Y):
    return stats.lognorm(3, scale=np.mean(y**2)).logpdf(sigma2)


SEASONAL = lm.SARFIMA(0.2, 0.1, 4, [0.0, 0.2], [0.0, 0.0])
CASES = {
    "coupled defaults": (SEASONAL, (), {}, lambda p: 0.0),
    "coupled, with fixed values and priors": (
        SEASONAL,
        ("d", "ar.L2"),
        {"D": dist.TruncatedNormal(0.1, 0.2, low=-0.5, high=0.5), "ma.L2": dist.Uniform(-0.2, 0.6)},
        lambda p: stats.norm(0.1, 0.2).logpdf(p.D),
    ),
    "frequencies": (
        lm.GEXP([0.1, 0.1], [1.0, 2.0], [0.0]),
        ("omega.2",),
        {"omega.1": dist.Beta(3.0, 2.0)},
        lambda p: stats.beta(3, 2).logpdf(p.omega[0]) + stats.norm(0, 5).logpdf(p.g[0]),
    ),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.long
def test_processes(case):
    template, fixed, priors, log_prior = CASES[case]

    def log_posterior(params):
        process = template.with_params(params)
        assert (params == template.params)[np.isin(template.param_names, fixed)].all()
        return dense_loglik(process.acvf(N), Y) + log_prior(process) + variance_prior(params[-1])

    free = np.flatnonzero(np.isin(template.param_names, fixed, invert=True))
    assert_density(posed(template, fixed, priors)[0], log_posterior, free)


def test_regression_with_a_heavy_tailed_and_a_bounded_prior_on_differences_across_gaps():
    levels = np.cumsum(np.append(0, Y))
    seen = np.r_[True, GAPS[1:], True]
    design = as_design(as_data(np.where(seen, levels, np.nan)), 1, True)
    priors = {"const": dist.StudentT(3.0, 1.0, 0.5), "x1": dist.HalfNormal(2.0)}
    priors["sigma2"] = dist.InverseGamma(2.0, 3.0)
    regressors = {"const": np.ones(N), "x1": X}
    target = posed(lm.ARFIMA(), (), priors, regressors, design)[0]
    sums = np.diff(np.tri(N + 1, N, -1)[seen], axis=0)  # from one observed level to the next

    def log_posterior(params):
        const, slope, d, sigma2 = params
        cov = sums @ scipy.linalg.toeplitz(lm.ARFIMA(d, sigma2=sigma2).acvf(N)) @ sums.T
        return (
            stats.multivariate_normal(sums @ (const + slope * X), cov).logpdf(sums @ Y)
            + stats.t(3, 1, 0.5).logpdf(const)
            + stats.halfnorm(scale=2).logpdf(slope)
            + stats.invgamma(2, scale=3).logpdf(sigma2)
        )

    assert_density(target, log_posterior, np.arange(4))


def test_a_taper_counts_each_frequency_for_less():
    method = Whittle(taper="cosine-bell")

    def log_posterior(params):
        loglik = lm.loglik(lm.ARFIMA().with_params(params), Y, method)
        return 18 / 35 * loglik + variance_prior(params[-1])

    assert_density(posed(lm.ARFIMA(), method=method)[0], log_posterior, np.arange(2))


def test_frequencies_out_of_order_have_no_density():
    prior = posed(lm.GEXP([0.1, 0.1], [1.0, 2.0]))[0].prior
    assert np.isfinite(prior.log_density(np.array([0.0, 0.0, -0.3, 0.3, 0.0])))
    assert prior.log_density(np.array([0.0, 0.0, 0.3, -0.3, 0.0])) == -np.inf


def test_a_method_without_autocovariances_keeps_to_what_the_grid_resolves():
    target = posed(lm.GARMA([0.3], [1.0], [0.0], grid=512), method=Whittle())[0]
    for ar, resolved in ((0.5, True), (0.99, False)):
        process = lm.GARMA([0.3], [1.0], [ar], grid=512)
        assert np.isfinite(evaluate(target, target.prior.unconstrain(process)).energy) == resolved
