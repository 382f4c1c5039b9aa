"""The sampler against quadrature, and what it refuses."""

import warnings

import jax
import numpy as np
import pytest
import scipy.linalg
import scipy.stats
from numpy.testing import assert_allclose, assert_array_equal
from numpyro import distributions as dist

import longmem_jax as lm
from longmem_jax.bayes.diagnostics import ess_bulk
from tests.examples import GAPS, N
from tests.reference import dense_loglik, draw, jit

Y = 10 + 3 * draw(lm.ARFIMA(0.3).acvf(N))
EDGES = np.linspace(-0.5, 0.5, 401)


def middles(edges):
    return (edges[1:] + edges[:-1]) / 2


def assert_follows(draws, edges, log_density):
    """The distribution function agrees within four Monte Carlo errors, at five quantiles."""
    weights = np.exp(log_density - log_density.max())
    cdf = np.append(0, np.cumsum(weights)) / weights.sum()
    for level in (0.05, 0.25, 0.5, 0.75, 0.95):
        below = 1.0 * (draws < np.interp(level, cdf, edges))
        assert (size := ess_bulk(below)) > 500
        assert abs(below.mean() - level) < 4 * np.sqrt(level * (1 - level) / size)


def fractional_noise_on_a_grid(y):
    """Return the posterior over d and log sigma2 under the documented default priors.

    The normal prior of the mean integrates out in closed form.
    """
    seen = ~np.isnan(y)
    x, variance = y[seen] - y[seen].mean(), y[seen].var()
    edges = np.log(variance) + np.linspace(-2, 2, 201)
    sigma2, columns, rows = np.exp(middles(edges)), np.array([x, np.ones(len(x))]), []
    for acvf in np.asarray(jit(jax.vmap(lambda d: lm.ARFIMA(d).acvf(N)))(middles(EDGES))):
        cov = scipy.linalg.toeplitz(acvf)[np.ix_(seen, seen)]
        (xx, x1), (_, ones) = (columns @ np.linalg.solve(cov, columns.T))[..., None] / sigma2
        precision = ones + 1 / (100 * variance)
        logdet = np.linalg.slogdet(cov)[1] + len(x) * np.log(sigma2) + np.log(precision)
        rows.append(-(logdet + xx - x1**2 / precision) / 2)
    return edges, np.array(rows) + scipy.stats.norm(np.log(variance), 3).logpdf(middles(edges))


@pytest.mark.parametrize("y", [Y, np.where(GAPS, Y, np.nan)], ids=["whole", "gaps"])
@pytest.mark.long
def test_fractional_noise_agrees_with_quadrature(y):
    post = lm.sample_posterior(y)
    edges, density = fractional_noise_on_a_grid(y)
    assert_follows(post.samples["d"], EDGES, np.logaddexp.reduce(density, axis=1))
    assert_follows(np.log(post.samples["sigma2"]), edges, np.logaddexp.reduce(density, axis=0))
    assert (post.converged, post.nobs) == (True, np.sum(~np.isnan(y)))
    assert {k: x.shape for k, x in post.samples.items()} == dict.fromkeys(
        ["const", "d", "sigma2"], (4, 1000)
    )


@pytest.mark.long
def test_vectorised_chains_under_a_prior_agree_with_quadrature(monkeypatch):
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    prior = {"d": dist.TruncatedNormal(0.1, 0.1, low=-0.5, high=0.5)}
    post = lm.sample_posterior(Y, fixed={"const": 10, "sigma2": 9}, priors=prior)
    d = middles(EDGES)
    density = np.array([dense_loglik(lm.ARFIMA(x, sigma2=9.0).acvf(N), Y - 10) for x in d])
    assert_follows(post.samples["d"], EDGES, density + scipy.stats.norm(0.1, 0.1).logpdf(d))
    assert (post.samples["const"] == 10).all()
    assert list(post.summary().index) == ["d"]


@pytest.mark.long
def test_a_frequency_with_two_distant_peaks_agrees_with_quadrature():
    # Turning every other sign mirrors the spectrum about pi/2, so a series that this leaves
    # unchanged gives the frequency two peaks of equal mass.
    y = (draw(lm.WhiteNoise().acvf(N)) + 3 * np.cos(np.arange(N))) * (np.arange(N) % 2 == 0)
    edges, model = np.linspace(0.7, 2.3, 801), lm.GEXP([0.35], [1.0])
    post = lm.sample_posterior(
        y,
        model,
        mean=False,
        fixed={"c.1": 0.35, "sigma2": 1.0},
        priors={"omega.1": dist.Uniform(edges[0], edges[-1])},
        chains=2,
        warmup=100,
    )
    acvfs = jit(jax.vmap(lambda w: model.with_params({"omega.1": w}).acvf(N)))(middles(edges))
    density = np.array([dense_loglik(acvf, y) for acvf in np.asarray(acvfs)])
    assert density[np.searchsorted(edges, np.pi / 2)] < density.max() - 8
    assert_follows(post.samples["omega.1"], edges, density)


@pytest.mark.long
def test_whittle_gives_the_sample_mean_its_long_memory_error():
    post = lm.sample_posterior(Y, "ARFIMA(0,0.3,0)", method="whittle")
    unit = scipy.linalg.toeplitz(lm.ARFIMA(0.3).acvf(N)).mean()
    z = (post.samples["const"] - Y.mean()) / np.sqrt(unit * post.samples["sigma2"])
    assert scipy.stats.kstest(z.ravel(), "norm").pvalue > 1e-3


def short(y=Y, **options):
    with warnings.catch_warnings(action="ignore", category=lm.ConvergenceWarning):
        return lm.sample_posterior(y, **{"draws": 30, "warmup": 30} | options)


def test_the_same_seed_gives_the_same_draws_whatever_the_precision(compilations):
    first = short(seed=1).samples["d"]
    compilations.clear()
    with jax.enable_x64(False):
        assert_array_equal(short(seed=1).samples["d"], first)
    assert not np.isin(short(seed=2).samples["d"], first).any()
    assert len(np.unique(first[:, -1])) == 4
    assert compilations == []


@pytest.mark.parametrize(("shift", "scale"), [(1e9, 1.0), (0.0, 1e9), (0.0, 1e-9)])
def test_the_default_priors_follow_the_units(shift, scale):
    plain, moved = (
        lm.sample_posterior(y, chains=1, warmup=100).summary() for y in (Y, shift + scale * Y)
    )
    back = (moved["median"] - [shift, 0, 0]) / [scale, 1, scale**2]
    error = plain["sd"] * np.sqrt(np.pi / plain["ess_bulk"])  # of a difference of two medians
    assert (abs(back - plain["median"]) < 4 * error).all()


def test_a_short_run_warns():
    with pytest.warns(lm.ConvergenceWarning) as seen:
        post = lm.sample_posterior(Y, draws=20, warmup=20)
    assert any("too few to trust" in str(warning.message) for warning in seen)
    assert not post.converged
    assert seen[0].filename == __file__


def test_a_random_walk_warns_of_the_edge():
    with pytest.warns(lm.BoundaryWarning, match="d piles up.*diff=1"):
        short(np.cumsum(np.resize(Y, 250) - 9.5))


def test_the_progress_bar_shows_only_on_a_terminal_or_on_request(capsys):
    short()
    assert capsys.readouterr() == ("", "")
    short(progress=True)
    assert "Sampling" in capsys.readouterr().err


UNIT = dist.Uniform(0, 0.5)
HOLED = np.where(GAPS, Y, np.nan)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"priors": {"c.1": UNIT}}, "prior label 'c.1'.*d"),
        ({"priors": {"d": dist.Normal()}}, r"support \(-inf, inf\).*\(-0.5, 0.5\).*Truncated"),
        ({"priors": {"d": dist.Uniform(0, 1)}}, r"support \(0, 1\)"),
        ({"priors": {"sigma2": dist.Normal()}}, r"sigma2 lies in \(0, inf\)"),
        ({"priors": {"d": 0.3}}, "use fixed="),
        ({"priors": {"const": dist.Poisson(1.0)}}, "not a density of one"),
        ({"priors": {"const": dist.Normal(np.zeros(2))}}, "not a density of one"),
        ({"priors": [UNIT]}, "map labels"),
        ({"priors": {"d": UNIT}, "fixed": {"d": 0.1}}, "fixed and also has a prior"),
        ({"priors": {"const": UNIT}, "method": "whittle"}, "takes no prior"),
        (
            {"model": "GEXP(2,0)", "priors": {"omega.2": UNIT}, "fixed": {"omega.1": 1.0}},
            "must ascend",
        ),
        ({"fixed": {"d": 0.7}}, "outside the region"),
        ({"fixed": {"H": 0.7}}, "parameter label 'H'"),
        ({"fixed": {"d": 0.1, "sigma2": 1, "const": 0}}, "nothing to sample"),
        ({"model": "auto"}, "is for fit"),
        ({"diff": "auto"}, "is for fit"),
        ({"y": Y[:4]}, "too short"),
        ({"y": Y * np.nan}, "missing"),
        ({"y": np.ones(N)}, "constant"),
        ({"y": HOLED, "method": "whittle"}, "cannot take gaps"),
        ({"y": HOLED, "diff": 1, "mean": "sample"}, "sample mean of its differences"),
        ({"method": lm.likelihoods.TruncatedAR(m=95)}, "m=95 is too large"),
        ({"exog": Y[1:]}, "exog"),
        ({"draws": 0}, "draws"),
        ({"draws": 10**9}, "ask for fewer"),
        ({"chains": 1.5}, "chains"),
        ({"seed": -1}, "seed"),
        ({"target_accept": 1}, "target_accept"),
        ({"progress": "yes"}, "progress"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(lm.LongmemError, match=message):
        lm.sample_posterior(**{"y": Y} | options)


@pytest.mark.long
def test_known_parameters_leave_the_normal_posterior_of_a_trend():
    process, time = lm.ARFIMA(0.3, sigma2=9.0), np.arange(1, N + 1)
    flat = dict.fromkeys(["const", "trend.1"], dist.Normal(0.0, 1e6))
    post = lm.sample_posterior(Y, fixed={"d": 0.3, "sigma2": 9}, trend=1, priors=flat)
    root = np.linalg.cholesky(scipy.linalg.toeplitz(process.acvf(N)))
    matrix, y = np.linalg.solve(root, np.vander(time, 2, True)), np.linalg.solve(root, Y)
    table, sd = post.summary(), np.sqrt(np.diag(np.linalg.inv(matrix.T @ matrix)))
    gls = np.linalg.lstsq(matrix, y)[0]
    assert (abs(table["mean"] - gls) < 4 * sd / np.sqrt(table["ess_bulk"])).all()
    assert_allclose(table["sd"], sd, rtol=4 / np.sqrt(2 * table["ess_tail"].min()))
