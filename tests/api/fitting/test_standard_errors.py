"""Error bars against dense algebra, and against the spread of their estimates."""

import warnings

import jax
import numpy as np
import pandas as pd
import pytest
import scipy.integrate
import scipy.linalg
import scipy.stats
from numpy.testing import assert_allclose

import longmem_jax as lm
from longmem_jax.inference.covariance.moments import coefficient_covariance
from longmem_jax.likelihoods import Sample, TruncatedAR, Whittle
from longmem_jax.volatility.information import along_sample
from tests.examples import N
from tests.reference import finite_differences


def ratios(ys, *model, **options):
    with warnings.catch_warnings(action="ignore", category=lm.LongmemWarning):
        fits = [lm.fit(y, *model, **options) for y in np.asarray(ys)]
    params, bse = (pd.DataFrame([getattr(res, k) for res in fits]) for k in ("params", "bse"))
    return (bse.median() / params.std()).dropna()


@pytest.mark.parametrize("method", [Whittle(taper="cosine-bell"), TruncatedAR(10)])
def test_an_approximate_regression_has_the_variance_of_its_weights(method):
    process, t = lm.ARFIMA(0.3), np.arange(N)
    x = np.array([t / N, np.cos(t**2.0)])
    if isinstance(method, Whittle):
        omega = 2 * np.pi * np.arange(2, N - 1) / N
        rows = np.exp(1j * np.outer(omega, t)) * np.sin(np.pi * (t + 0.5) / N) ** 2
        rows *= (2 * np.sin(omega / 2))[:, None] ** 0.3
    else:
        rows = scipy.linalg.convolution_matrix(process.ar_weights(11), N, "valid")
    weights = x @ (rows.conj().T @ rows).real
    weights = np.linalg.solve(weights @ x.T, weights)
    wanted = weights @ scipy.linalg.toeplitz(process.acvf(N)) @ weights.T
    found = coefficient_covariance(process, Sample(np.vstack([0 * t, x])), method)
    assert_allclose(found, wanted, rtol=2e-3, atol=1e-4)


@pytest.mark.parametrize("method", ["whittle-exact", "whittle-debiased"])
def test_a_spectral_fit_that_sees_the_mean_reports_the_variance_of_its_weights(method):
    x = np.array([np.ones(N), np.arange(1.0, N + 1)])
    cov = scipy.linalg.toeplitz(lm.ARFIMA(0.3).acvf(N))
    if method == "whittle-exact":
        inverse = scipy.linalg.toeplitz(lm.ARFIMA(-0.3).acvf(N))
    else:
        waves = scipy.linalg.dft(N)
        inverse = (waves.conj().T / np.diag(waves @ cov @ waves.conj().T) @ waves).real
    weights = np.linalg.solve(x @ inverse @ x.T, x @ inverse)
    y = np.linalg.cholesky(cov) @ np.random.default_rng(0).normal(size=N)
    res = lm.fit(y, method=method, trend=1, fixed={"d": 0.3})
    labels = ["const", "trend.1"]
    assert_allclose(res.params[labels], weights @ y, rtol=1e-8)
    wanted = res.params["sigma2"] * weights @ cov @ weights.T
    assert_allclose(res.cov_params().loc[labels, labels], wanted, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("method", [Whittle(taper="cosine-bell"), "ar"])
def test_a_trend_under_an_approximate_likelihood(method):
    ys = lm.simulate(jax.random.key(0), lm.ARFIMA(0.2), 500, shape=300)
    assert_allclose(ratios(ys, method=method, trend=1)["trend.1"], 1, atol=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["whittle", "exact"])
def test_only_the_part_with_heavy_tails_gets_a_wider_interval(method):
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(300, 500)) * np.where(rng.random((300, 500)) < 0.1, 31**0.5, 1)
    ys = lm.simulate(jax.random.key(0), lm.ARFIMA(0.0, [0.9]), 500, shape=300) + noise
    assert_allclose(
        ratios(ys, "ARFIMA(1,0,0)+noise", method=method, cov_type="robust"), 1, atol=0.15
    )


@pytest.mark.slow
def test_larch_allows_for_its_unseen_past():
    ys = lm.simulate(jax.random.key(0), lm.LARCH(1.0, -0.2, 0.25), 40_000, shape=200)[:, -2000:]
    assert_allclose(ratios(ys, "LARCH(d)"), 1, atol=0.15)


@pytest.mark.slow
def test_the_interval_of_a_frequency_holds_the_mass_of_its_profile():
    y = np.asarray(lm.simulate(jax.random.key(0), lm.GEXP([0.35], [1.0]), 300))
    res = lm.fit(y, "GEXP(1,0)")
    omega = np.linspace(0.8, 1.2, 161)
    density = np.exp(res.profile("omega.1", omega).to_numpy() - res.llf)
    mass = scipy.integrate.cumulative_trapezoid(density, omega, initial=0)
    found = res.conf_int().loc["omega.1"]
    assert_allclose(np.interp(found, omega, mass / mass[-1]), [0.025, 0.975], atol=0.005)
    assert res.profile_interval("omega.1") == tuple(found)
    assert_allclose(lm.load_result(res.to_json()).conf_int(), res.conf_int())


def test_the_information_of_arfima_garch_is_that_of_theorem_9():
    model = lm.ARFIMAGARCH(0.2, vol=lm.GARCH(0.1, 0.1, 0.8, nu=6.0))
    y = np.random.default_rng(0).normal(size=N)

    def moments(x):
        d, omega, alpha, beta, nu = x
        errors = np.convolve(np.cumprod(np.r_[1, (np.arange(N) - d) / np.arange(1, N + 1)]), y)[:N]
        decay = 0.94 ** np.arange(75)
        h = [omega + (alpha + beta) * decay @ errors[:75] ** 2 / decay.sum()]
        for error in errors[:-1]:
            h.append(omega + alpha * error**2 + beta * h[-1])
        return np.array([errors, h, np.full(N, nu)])

    errors, h, _ = moments(model.params)
    z = np.sinh(u := np.linspace(-8, 8, 401))[:, None]
    mass = scipy.stats.t.pdf(z[:, 0], 6, scale=(4 / 6) ** 0.5) * np.cosh(u) * (u[1] - u[0])

    def log_density(x):
        moved, variance, nu = moments(x)
        scale = np.sqrt(variance * (nu - 2) / nu)
        return scipy.stats.t.logpdf(z * h**0.5 + moved - errors, nu, scale=scale)

    scores = finite_differences(log_density, model.params, np.full(5, 1e-5))
    wanted = np.einsum("z,zti,ztj->ij", mass, scores, scores) / N
    assert_allclose(along_sample(model, Sample(y[None])), wanted, rtol=1e-5, atol=1e-8)


@pytest.mark.slow
def test_the_three_informations_of_a_joint_model_agree():
    model = lm.ARFIMAGARCH(0.2, vol=lm.GARCH(0.1, 0.1, 0.8))
    res = lm.fit(np.asarray(lm.simulate(jax.random.key(1), model, 8000)), model, cov_type="hessian")
    table = res.fisher_check()
    for column in ("se_limit", "se_expected", "se_observed"):
        assert_allclose(table[column], res.bse[1:], rtol=0.15)
    assert_allclose(table["se_observed"], res.bse[1:], rtol=0.01)
    assert not np.any(lm.fisher_information(model)[0, 1:])
    flat = lm.ARFIMAGARCH(0.2, vol=lm.GARCH(1.0, 1e-9))
    assert_allclose(np.diag(lm.fisher_information(flat))[:2], [np.pi**2 / 6, 0.5], rtol=0.02)


def test_a_criterion_that_is_no_likelihood_has_no_information():
    with pytest.raises(lm.ModelError, match="no Fisher information"):
        lm.fisher_information(lm.LARCH())
    with pytest.raises(lm.OptionError, match="choose from robust"):
        lm.fit(lm.datasets.nile(), "LARCH(d)", cov_type="hessian")
