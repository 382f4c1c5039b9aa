"""The evidence against closed forms and quadrature, and the comparisons that are refused."""

import dataclasses
import json
import pickle
from pathlib import Path

import jax
import numpy as np
import pytest
import scipy.linalg
import scipy.special
import scipy.stats
from numpy.testing import assert_allclose
from numpyro import distributions as dist

import longmem_jax as lm
from longmem_jax.api.fitting.specification import specify
from longmem_jax.api.posteriors import draws as stored
from longmem_jax.bayes import evidence
from longmem_jax.bayes.region import process_prior
from longmem_jax.bayes.stored_priors import dump_prior, load_prior
from longmem_jax.processes.region import Region
from longmem_jax.processes.sample import Spacing
from tests.examples import GAPS, N
from tests.reference import draw, fractional_acvf, levels_covariance

pytestmark = pytest.mark.filterwarnings("ignore:.*(worth as few|chains disagree)")

SAMPLES = Path(__file__).parents[2] / "samples"
Y = 10 + draw(fractional_acvf(0.3, N))
TIME = np.arange(1.0, N + 1)
SIZES = {"chains": 2, "draws": 500, "warmup": 100}


def assert_agrees(found, expected):
    assert found.se < 0.03
    assert abs(found.value - expected) < 4 * found.se


def over_d(log_likelihood, low=-0.5, high=0.5):
    """Average a likelihood over a uniform d, by Gauss and Legendre."""
    nodes, weights = np.polynomial.legendre.leggauss(100)
    logs = [log_likelihood(low + (high - low) * (x + 1) / 2) for x in nodes]
    return scipy.special.logsumexp(logs, b=weights / 2)


def covariance(d, n=N):
    return scipy.linalg.toeplitz(fractional_acvf(d, n))


@pytest.mark.long
def test_a_regression_of_logarithms_with_gaps_agrees_with_quadrature(tmp_path):
    """A normal prior integrates out in closed form."""
    priors = {"const": dist.Normal(9.0, 2.0), "trend.1": dist.Normal(0.0, 0.1)}
    priors["d"] = dist.Uniform(0.0, 0.5)
    y = np.where(GAPS, np.exp(Y), np.nan)
    post = lm.sample_posterior(
        y, trend=1, transform="log", priors=priors, fixed={"sigma2": 1}, **SIZES
    )

    def log_likelihood(d):
        cov = (covariance(d) + 4 + 0.01 * np.outer(TIME, TIME))[np.ix_(GAPS, GAPS)]
        return scipy.stats.multivariate_normal(cov=cov).logpdf(Y[GAPS] - 9) - Y[GAPS].sum()

    assert_agrees(post.log_evidence(), over_d(log_likelihood, 0))
    post.save(tmp_path / "post.npz")
    for again in (lm.load_posterior(tmp_path / "post.npz"), pickle.loads(pickle.dumps(post))):
        assert_allclose(again.log_evidence(), post.log_evidence(), rtol=1e-9)


@pytest.mark.long
def test_differences_across_gaps_and_a_bounded_drift_agree_with_quadrature():
    levels = np.where(GAPS, np.cumsum(Y - 10), np.nan)
    priors, fixed = {"const": dist.Uniform(-1.0, 2.0)}, {"sigma2": 1, "d": 0.3}
    post = lm.sample_posterior(levels, diff=1, priors=priors, fixed=fixed, **SIZES)
    sums = np.diff(np.tri(N)[GAPS], axis=0)
    law = scipy.stats.multivariate_normal(cov=sums @ covariance(0.3) @ sums.T)
    expected = over_d(lambda drift: law.logpdf(sums @ (Y - 10 - drift)), -1, 2)
    assert_agrees(post.log_evidence(), expected)


@pytest.mark.long
def test_a_flat_level_has_the_density_one():
    post = lm.sample_posterior(Y, reml=True, fixed={"sigma2": 1}, **SIZES)
    changes = np.diff(np.eye(N), axis=0)

    def log_likelihood(d):
        cov = changes @ levels_covariance(N, d, 0.0, 1.0) @ changes.T
        return scipy.stats.multivariate_normal(cov=cov).logpdf(np.diff(Y))

    assert_agrees(post.log_evidence(), over_d(log_likelihood, -0.5, 1.5))


def mass(process, **priors):
    prior = process_prior(process, (), priors, 1.0, Region(), Spacing(1, 100))
    rng = np.random.default_rng(0)
    value, variance = evidence.log_prior_mass(prior, prior.unconstrain(process), rng)
    return evidence.LogEvidence(value, variance**0.5)


@pytest.mark.parametrize(
    ("process", "priors", "expected"),
    [
        (lm.GEXP([0.1] * 4, [0.5, 1, 2, 3]), {}, 1 / 24),
        (lm.GEXP([0.1] * 2, [0.5, 1.5]), {"omega.2": dist.Uniform(1.0, 2.0)}, 1.5 / np.pi),
        # The stationary region of an AR(3) has the volume 16/3, in a box of 6 by 6 by 2.
        (lm.ARFIMA(0.1, [0.1] * 3), {}, 16 / 3 / 72),
        pytest.param(lm.SARFIMA(0.1, 0.1, 4), {}, 1 / 2, marks=pytest.mark.long),
        pytest.param(
            lm.ARFIMA(0.1, [0.5, 0.499]),
            {f"ar.L{j}": dist.TruncatedNormal(0.5, 1e-3, low=j - 3, high=3 - j) for j in (1, 2)},
            1 / 2,
            marks=pytest.mark.long,
        ),
    ],
    ids=["four cycles", "a bounded cycle", "AR(3)", "a season", "narrow priors at the boundary"],
)
def test_the_mass_of_the_prior_inside_its_region(process, priors, expected):
    assert_agrees(mass(process, **priors), np.log(expected))


@pytest.mark.parametrize("stuck", [True, False])
def test_a_weak_cycle_counts_on_both_sides_of_a_strong_one(stuck):
    """The coordinates are c.1, c.2, omega.1 and omega.2, and the density integrates to 1."""
    rng, mean, std = np.random.default_rng(0), [2, 0, -0.3, 0], [0.1, 0.5, 0.01, 1]
    law, swap = scipy.stats.norm(mean, std), [1, 0, 3, 2]

    def density(z):
        return np.logaddexp(law.logpdf(z).sum(axis=-1), law.logpdf(z[..., swap]).sum(axis=-1))

    z = rng.normal(mean, std, (8000, 4))
    ascending = z[:, 2] < z[:, 3]
    z = z[ascending] if stuck else np.where(ascending[:, None], z, z[:, swap])
    z = z[:4000].reshape(4, 1000, 4)
    prior = process_prior(
        lm.GEXP([0.1, 0.1], [1, 2]), ["sigma2"], {}, 1.0, Region(), Spacing(1, 100)
    )
    value, variance = evidence._log_integral(density, prior, z, density(z), rng)
    assert_agrees(evidence.LogEvidence(value, variance**0.5), 0)


@pytest.mark.parametrize(
    "prior",
    [
        dist.TruncatedNormal(0.1, 0.2, low=0.0, high=0.5),
        dist.TruncatedNormal(0.1, 0.2, low=0.0),
        dist.Uniform(0, 0.5),
        dist.LogNormal(0.0, 2.0),
        dist.InverseGamma(2.0, 3.0),
        dist.StudentT(3.0, 1.0, 2.0),
        dist.Beta(2.0, 3.0),
        dist.HalfNormal(2.0),
    ],
    ids=lambda prior: type(prior).__name__,
)
def test_a_stored_prior_keeps_its_family_and_numbers(prior):
    again = load_prior(json.loads(json.dumps(dump_prior(prior))))
    assert type(again) is type(prior)
    assert jax.tree.all(jax.tree.map(np.array_equal, again, prior))


def test_a_stored_prior_names_nothing_but_a_distribution():
    assert load_prior({"family": "kl_divergence", "arguments": {}}) is None
    assert dump_prior(dist.TransformedDistribution(dist.Normal(), dist.biject_to(POSITIVE))) is None


POSITIVE = dist.constraints.positive


@pytest.mark.long
def test_a_stored_posterior_keeps_its_evidence():
    """The sampler's coordinates are part of the format, so this fails if their meaning changes."""
    expected = json.loads((SAMPLES / "posterior-v2.expected.json").read_text())
    found = lm.load_posterior(SAMPLES / "posterior-v2.npz").log_evidence()
    assert abs(found.value - expected["log_evidence"]) < 4 * found.se


def unsampled(model="ARFIMA(0,d,0)", y=Y, priors=None, **options):
    """Return a posterior with a setting, but with no draws to speak of."""
    spec = specify(model, stationary=True, **options)
    design = spec.design(y)
    params = np.zeros((2, 4, len(design.labels + spec.process.param_names)))
    statistics = {name: np.zeros((2, 4), kind) for name, kind in stored.STATISTICS.items()}
    setting = design, spec.likelihood, spec.fixed, spec.process
    return lm.Posterior(stored.Draws(*setting, params, statistics, 0.0, priors or {}, params))


OWN = {"const": dist.Normal(0.0, 10.0), "sigma2": dist.LogNormal(0.0, 1.0)}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"y": Y[1:]}, "different data"),
        ({"y": np.log(Y)}, "use transform="),
        ({"y": np.where(GAPS, Y, np.nan)}, "different data"),
        ({"diff": 1}, "different differences"),
        ({"method": "whittle"}, "not the exact density"),
        ({"model": "GARCH(1,1)"}, "not the exact density"),
        ({"mean": "sample"}, "sample with mean=True"),
        ({"reml": True}, "flat prior"),
        ({"transform": "log"}, "default priors of const, sigma2"),
        ({"trend": 1}, r"default priors of const, sigma2, trend\.1"),
        ({"mean": False}, "default priors of const"),
        ({"priors": {"sigma2": OWN["sigma2"]}}, "default priors of sigma2,"),
        ({"model": "ARFIMA(0,d,0)+noise"}, r"default priors of noise\.sigma2"),
        ({"priors": {"sigma2": dist.ImproperUniform(POSITIVE, (), ())}}, "sigma2 is improper"),
        ({"priors": {"sigma2": None}}, "could not be saved"),
    ],
)
def test_a_void_comparison_is_refused(options, message):
    with pytest.raises(lm.LongmemError, match=message):
        lm.compare_posteriors({"one": unsampled(), "other": unsampled(**options)})


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({"model": "GEXP(0,1)"}, {"model": "GEXP(2,1)"}),
        ({"reml": True}, {"model": "ARFIMA(1,d,0)", "reml": True}),
        ({"priors": OWN}, {"priors": OWN, "transform": 0.5}),
    ],
)
def test_a_sound_comparison_follows_bayes_rule(first, second, monkeypatch):
    found = iter(
        [evidence.LogEvidence(-1000.0, 0.03), evidence.LogEvidence(np.log(6) - 1000, 0.04)]
    )
    monkeypatch.setattr(lm.Posterior, "log_evidence", lambda self, seed: next(found))
    table = lm.compare_posteriors({"a": unsampled(**first), "b": unsampled(**second)}, prior=[2, 1])
    assert_allclose(table.loc[["a", "b"], "probability"], [0.25, 0.75])
    assert_allclose(table["probability_se"], 0.25 * 0.75 * 0.05)


def test_bad_input():
    post, other = unsampled(), unsampled("FGN")
    for given in (post, [post], [post, "FGN"]):
        with pytest.raises(lm.OptionError, match="two or more results"):
            lm.compare_posteriors(given)
    with pytest.raises(lm.OptionError, match="give a dict"):
        lm.compare_posteriors([post, post])
    for prior in ([1], [1, -1], "equal"):
        with pytest.raises(lm.OptionError, match="2 positive numbers"):
            lm.compare_posteriors([post, other], prior=prior)
    with pytest.raises(lm.ModelError, match="raise draws"):
        post.log_evidence()
    with pytest.raises(lm.ModelError, match="version 1"):
        lm.load_posterior(SAMPLES / "posterior-v1.npz").log_evidence()


@pytest.mark.long
def test_draws_from_another_density_are_refused():
    draws = lm.load_posterior(SAMPLES / "posterior-v2.npz")._draws
    changed = dataclasses.replace(draws, priors={"d": dist.Uniform(0.0, 0.4)})
    with pytest.raises(lm.ModelError, match="sample the posterior again"):
        lm.Posterior(changed).log_evidence()
