import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.integrate
import scipy.optimize
import scipy.special
import scipy.stats
from arch.univariate import SkewStudent
from numpy.testing import assert_allclose

import longmem_jax as lm
from longmem_jax.prediction.error_law import ErrorLaw

NILE = lm.datasets.nile()
N = len(NILE)


def innovations(const, d):
    return np.convolve(scipy.special.binom(d, np.arange(N)) * (-1.0) ** np.arange(N), NILE - const)[
        :N
    ]


def test_intervals_under_student_innovations_equal_quadrature():
    res = lm.fit(NILE, dist="t", fixed={"nu": 4})
    found = res.get_forecast(2)
    reach = found.conf_int(0.01).sub(found.predicted_mean, axis=0).div(found.se_mean, axis=0)
    law, d = scipy.stats.t(4, scale=0.5**0.5), res.params["d"]
    assert_allclose(reach.iloc[0], law.interval(0.99), rtol=1e-4)
    x = reach.iloc[1, 1] * np.hypot(1, d)
    tail = scipy.integrate.quad(lambda z: law.pdf(z) * law.sf(x - d * z), -np.inf, np.inf)[0]
    assert_allclose(tail, 0.005, rtol=1e-3)
    assert pickle.loads(pickle.dumps(found)).conf_int(0.01).equals(found.conf_int(0.01))
    with pytest.raises(lm.OptionError, match="at least 1e-06"):
        found.conf_int(1e-9)


@pytest.mark.parametrize("lags", [(), (1,)])
def test_the_law_of_errors_equals_simulation_in_both_directions(lags):
    law, phi, shares = lm.laws.SkewT(5.0, 0.6), 0.6, [0.025, 0.5, 0.975]
    horizons = np.array([-1, 0, 1, 3])
    found = ErrorLaw(law, lm.ARFIMA(0.0, [phi]), lags, horizons).quantiles(shares)
    z = SkewStudent(seed=0).simulate([5.0, 0.6])((30, 100_000))
    x = phi ** np.arange(29) @ z[1:]
    back = (x - phi * (phi * x + z[0])) * (-1) ** len(lags)
    psi = np.cumsum(phi ** np.arange(3)) if lags else phi ** np.arange(3)
    errors = np.array([back, z[0], psi @ z[:3] / np.linalg.norm(psi)])
    below = np.mean(errors[:, None] < found[[0, 2, 3], :, None], axis=-1)
    assert np.all(abs(below - shares) < 4 * np.sqrt(np.multiply(shares, shares[::-1]) / len(x)))
    assert_allclose(found[2], SkewStudent().ppf(shares, [5.0, 0.6]), atol=2e-4)


def test_far_ahead_a_sum_of_innovations_is_normal():
    errors = ErrorLaw(lm.laws.StudentT(8.0), lm.ARFIMA(0.0), (1,), np.array([300, 2000]))
    upper = errors.quantiles([0.995])[:, 0]
    z = scipy.stats.norm.ppf(0.995)
    cornish_fisher = z + (z**3 - 3 * z) / 24 * 1.5 / errors.horizons
    assert_allclose(upper, cornish_fisher, atol=2e-4)


def test_the_skewed_t_equals_that_of_arch():
    res = lm.fit(NILE, dist="skew-t")

    def loglik(x):
        return SkewStudent().loglikelihood(x[3:], innovations(*x[:2]), np.full(N, x[2]))

    params, bse = res.params.to_numpy(), res.bse.to_numpy()
    assert list(res.params.index[-2:]) == ["nu", "skew"] and res.converged
    assert_allclose(res.llf, loglik(params))
    best = scipy.optimize.minimize(lambda u: -loglik(params + u * bse), np.zeros(5))
    assert_allclose(best.x, 0, atol=1e-3)
    copy = lm.load_result(res.to_json())
    assert copy.law == res.law and copy.dist == "skew-t" and copy.summary() == res.summary()


class Logistic(lm.laws.Law):
    def log_density(self, z):
        return jax.scipy.stats.logistic.logpdf(z, scale=3**0.5 / jnp.pi)


@pytest.mark.parametrize(
    ("law", "cdf"),
    [
        (lm.laws.SkewT(5.0, -0.4), lambda z: SkewStudent().cdf(z, [5.0, -0.4])),
        (Logistic(), scipy.stats.logistic(scale=3**0.5 / np.pi).cdf),
    ],
)
def test_draws_follow_the_density(law, cdf):
    draws = jax.jit(lambda key: law(key, (20_000,)))(jax.random.key(0))
    assert scipy.stats.kstest(np.asarray(draws), cdf).pvalue > 1e-3


def test_a_distribution_or_a_log_density_gives_the_shape():
    import numpyro.distributions

    res = lm.fit(NILE, dist=numpyro.distributions.StudentT(5.0, 300.0, 0.01))
    named = lm.fit(NILE, dist="t", fixed={"nu": 5})
    assert_allclose(res.llf, named.llf, atol=1e-4)
    assert_allclose(res.params, named.params[:3], rtol=1e-5)
    assert_allclose(res.bse, named.bse[:3], rtol=0.01)
    copy = pickle.loads(pickle.dumps(res))
    assert copy.law == res.law and copy.dist == "own"
    assert_allclose(copy.get_forecast(2).conf_int(), named.get_forecast(2).conf_int(), rtol=1e-5)


@pytest.mark.slow
def test_a_corner_in_the_density_leaves_the_standard_errors_right():
    law = lm.fit(NILE, dist=lambda x: -abs(x)).law
    ys = lm.simulate(jax.random.key(0), lm.ARFIMA(0.3), N, shape=200, kind="II", innovations=law)
    fits = [lm.fit(np.asarray(y), dist=law) for y in ys]
    spread = np.std([res.params["d"] for res in fits])
    assert_allclose(np.mean([res.bse["d"] for res in fits]), spread, rtol=0.15)
    assert_allclose(fits[0].bootstrap(99).bse["d"], spread, rtol=0.25)


class TooWide(lm.laws.Law):
    def log_density(self, z):
        return jax.scipy.stats.logistic.logpdf(z)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dist": scipy.stats.cauchy()}, "no finite variance"),
        ({"dist": scipy.stats.t(2)}, "no finite variance"),
        ({"dist": lambda x: np.exp(-(x**2))}, "no log-density"),
        ({"dist": scipy.stats.gamma(3)}, "whole line"),
        ({"dist": scipy.stats.norm([0, 1])}, "one univariate"),
        ({"dist": TooWide()}, "standard deviation 1.81"),
        ({"dist": lm.laws.SkewT(skew=1.5)}, "between -1 and 1"),
        ({"dist": "skew-t", "model": "LMSV(0,d,0)"}, "no likelihood for this law"),
    ],
)
def test_bad_laws(options, message):
    with pytest.raises(lm.LongmemError, match=message):
        lm.fit(NILE, **options)
