import jax
import numpy as np
import numpyro
import pytest
import scipy.linalg
import scipy.stats
from numpy.testing import assert_allclose
from numpyro import distributions as dist
from numpyro import handlers
from numpyro.infer import Predictive
from numpyro.infer.util import log_density

import longmem_jax as lm
from longmem_jax.bayes import TimeSeries, make_model
from tests.examples import GAPS, PROCESSES, N
from tests.reference import dense_loglik, draw, finite_differences, jit

NOISE = PROCESSES["fractional noise"]
Y = draw(NOISE.acvf(N))
TREND = np.linspace(-1, 2, N)


@pytest.mark.parametrize("name", ["fractional noise", "GEXP", "sum", "own"])
def test_log_prob_is_the_multivariate_normal_density(name):
    process = PROCESSES[name]
    normal = scipy.stats.multivariate_normal(TREND, scipy.linalg.toeplitz(process.acvf(N)))
    assert_allclose(TimeSeries(process, N, loc=TREND).log_prob(Y), normal.logpdf(Y), rtol=1e-9)


def test_the_method_is_that_of_loglik():
    found = TimeSeries(NOISE, N, method="whittle").log_prob(Y)
    assert found == lm.loglik(NOISE, Y, "whittle") != lm.loglik(NOISE, Y)


def test_each_series_of_a_batch_has_its_own_parameters_mean_and_gaps():
    d, loc = np.array([0.1, 0.3, -0.2]), np.array([[0.0], [1.0], [-2.0]])
    observed = np.array([np.ones(N, bool), GAPS, np.arange(N) % 5 > 0])
    series = TimeSeries(lm.ARFIMA(d, sigma2=2.0), N, loc=loc, observed=observed)
    assert (series.batch_shape, series.event_shape) == ((3,), (N,))
    expected = [
        dense_loglik(lm.ARFIMA(x, sigma2=2.0).acvf(N), Y - mean, seen)
        for x, mean, seen in zip(d, loc, observed, strict=True)
    ]
    found = jit(TimeSeries.log_prob)(series, np.where(observed, Y, np.nan))
    assert_allclose(found, expected, rtol=1e-9)


def test_the_batch_shape_skips_the_axes_of_vectors_within_a_sum():
    process = lm.ARFIMA(0.2, ar=np.zeros((4, 2))) + lm.WhiteNoise(np.ones((3, 1)))
    assert TimeSeries(process, N).batch_shape == (3, 4)


def test_draws_have_the_mean_and_covariance_of_their_process():
    d, loc, count = np.array([-0.3, 0.4]), np.array([[0.0], [5.0]]), 20_000
    series = TimeSeries(lm.ARFIMA(d), 4, loc=loc)
    draws = np.asarray(series.sample(jax.random.PRNGKey(0), (count,)))
    assert draws.shape == (count, 2, 4)
    for i, x in enumerate(d):
        cov = scipy.linalg.toeplitz(lm.ARFIMA(x).acvf(4))
        white = np.linalg.solve(np.linalg.cholesky(cov), (draws[:, i] - loc[i]).T)
        assert_allclose(white @ white.T / count, np.eye(4), atol=4 * (2 / count) ** 0.5)
        assert_allclose([series.mean[i, 0], series.variance[i, 0]], [loc[i, 0], cov[0, 0]])


def test_a_hierarchy_in_a_plate_has_the_right_density_and_gradient():
    ys = np.array([Y, Y[::-1] / 2])

    def model():
        with numpyro.plate("series", 2):
            d = numpyro.sample("d", dist.Uniform(-0.5, 0.5))
            numpyro.sample("y", TimeSeries(lm.ARFIMA(d), N), obs=ys)

    def dense(d):
        return sum(dense_loglik(lm.ARFIMA(x).acvf(N), y) for x, y in zip(d, ys, strict=True))

    d = np.array([0.3, 0.1])
    value, slope = jit(jax.value_and_grad(lambda d: log_density(model, (), {}, {"d": d})[0]))(d)
    assert_allclose(value, dense(d), rtol=1e-9)
    assert_allclose(slope, finite_differences(dense, d), rtol=1e-6)


def test_outside_the_region_the_density_is_zero():
    assert TimeSeries(lm.ARFIMA(0.7), N).log_prob(Y) == -np.inf


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: TimeSeries(NOISE, N).log_prob(Y[:-1]), r"shape \(95,\).*over 96 values"),
        (lambda: TimeSeries(NOISE, N).log_prob(Y[:1]), "over 96 values"),
        (lambda: TimeSeries(NOISE, N).log_prob(Y[:, None]), "last axis"),
        (lambda: TimeSeries(NOISE, N).log_prob(np.where(GAPS, Y, np.nan)), "observed="),
        (lambda: TimeSeries(NOISE, N).mask(GAPS), "cannot integrate a gap out"),
        (lambda: TimeSeries(NOISE, N, loc=np.ones(3)), "loc has shape"),
        (lambda: TimeSeries(NOISE, N, observed=GAPS[1:]), "boolean mask"),
        (lambda: TimeSeries(NOISE, N, observed=GAPS & False), "false everywhere"),
        (lambda: TimeSeries(NOISE, N, observed=GAPS, method="whittle"), "cannot take gaps"),
        (lambda: TimeSeries(lm.ARFIMA(np.zeros(2)), N, loc=np.ones((3, 1))), "do not broadcast"),
        (lambda: TimeSeries("FGN", N), "Expected a process"),
        (lambda: make_model(NOISE, Y, priors={"H": dist.Uniform()}), "prior label 'H'"),
        (lambda: make_model(NOISE, Y, "whittle"), "does not see the mean"),
        (lambda: make_model(NOISE, Y, exog=TREND[1:]), "exog has shape"),
        (lambda: make_model(NOISE, Y, exog=np.ones(N)), "collinear"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(lm.LongmemError, match=message):
        call()


def test_the_ready_made_model_scores_the_observed_values():
    y = np.where(GAPS, Y, np.nan)
    model = make_model(lm.ARFIMA(), y, exog=TREND, fixed={"sigma2": 2.0})
    values = {"unconstrained": np.array([0.5]), "const": 0.3, "x1": -0.2}
    sites = handlers.trace(handlers.substitute(model, values)).get_trace()
    assert set(sites) == {*values, "d", "y"}
    acvf = lm.ARFIMA(float(sites["d"]["value"]), sigma2=2.0).acvf(N)
    expected = dense_loglik(acvf, Y - 0.3 + 0.2 * TREND, GAPS)
    assert_allclose(sites["y"]["fn"].log_prob(sites["y"]["value"]), expected, rtol=1e-9)


def test_the_default_prior_of_two_ar_coefficients_is_uniform_on_their_triangle():
    model = make_model(lm.ARFIMA(ar=[0, 0]), Y, mean=False, fixed={"d": 0.0, "sigma2": 1.0})
    draws = Predictive(model, num_samples=2000, return_sites=["ar.L1", "ar.L2"])(jax.random.key(0))
    first, second = np.asarray(draws["ar.L1"]), np.asarray(draws["ar.L2"])
    assert scipy.stats.kstest(second, scipy.stats.triang(0, -1, 2).cdf).pvalue > 1e-3
    assert scipy.stats.kstest(first / (1 - second), scipy.stats.uniform(-1, 2).cdf).pvalue > 1e-3
