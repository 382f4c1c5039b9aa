"""The restricted likelihood, against dense algebra on explicit contrasts."""

import functools
import pickle
import warnings

import jax
import numpy as np
import pytest
import scipy.linalg
import scipy.special
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import longmem_jax as lm
from longmem_jax.likelihoods import Exact, Sample
from longmem_jax.likelihoods.loglik import sample_loglik
from longmem_jax.likelihoods.methods.restricted import Restricted
from longmem_jax.processes.base import prepared
from tests.reference import (
    contrasts_loglik,
    draw,
    finite_differences,
    fractional_acvf,
    integral,
    levels_covariance,
)

N = 120
T = np.arange(N)
X = np.c_[np.ones(N), np.cos(T / 7)]
SEEN = ~np.isin(T, [5, 6, 50, 118])


covariance = functools.partial(levels_covariance, N)


def levels(d, seed=0):
    z = np.random.default_rng(seed).normal(size=N)
    return X @ [50, 2] + np.linalg.cholesky(covariance(d, 0.3, 1.0)) @ z


@given(st.floats(-0.45, 1.45) | st.sampled_from([0.499, 0.4995, 0.5, 1.0]), st.booleans())
def test_one_likelihood_on_both_sides_of_one_half(d, noisy):
    y, process = levels(d), lm.ARFIMA(d, [0.3], sigma2=2.0) + lm.WhiteNoise(1e-3 + noisy)
    sample = Sample(np.vstack([y - 50, X.T]) * SEEN, np.asarray(N), SEEN)
    found = sample_loglik(prepared(process), sample, Restricted(Exact(8), True))
    expected = contrasts_loglik(covariance(d, 0.3, 2.0, 1e-3 + noisy), y, X, SEEN)
    assert found == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("d", [-0.4999, 0.25, 0.4989, 0.4991, 0.5, 1.498, 1.499, 1.4991])
@pytest.mark.parametrize("seen", [T >= 0, SEEN], ids=["whole", "gaps"])
def test_a_fixed_memory_has_no_cliff_up_to_the_ends_of_its_range(d, seen):
    y, fixed = levels(0.9), {"d": d, "ar.L1": 0.3, "sigma2": 1.0}
    res = quietly(np.where(seen, y, np.nan), "ARFIMA(1,d,0)", exog=X[:, 1], fixed=fixed, reml=True)
    assert res.llf == pytest.approx(contrasts_loglik(covariance(d, 0.3, 1.0), y, X, seen), abs=1e-6)


def test_the_value_of_a_regressor_in_a_gap_changes_nothing_under_differences():
    y = np.where(SEEN, levels(1.2), np.nan)
    fits = [quietly(y, exog=np.where(SEEN, X[:, 1], x), diff=1, reml=True) for x in (np.nan, 50)]
    assert fits[0].llf == pytest.approx(fits[1].llf, abs=1e-7)


class OwnSpectrum(lm.ARFIMA):
    difference_label = "d"

    def spectral_density(self, omega):
        return lm.ARFIMA(self.d, self.ar, self.ma, self.sigma2).spectral_density(omega)


class OwnAutocovariances(lm.ARFIMA):
    difference_label = "d"

    def acvf(self, n):
        return 2 * super().acvf(n)


@pytest.mark.parametrize("d", [0.4991, 1.4991])
@pytest.mark.parametrize(
    ("process", "sigma2", "noise"),
    [
        (lm.ARFIMA(0.0, [0.3]) + lm.WhiteNoise(0.5), 1.0, 0.5),
        (lm.SARFIMA(0.0, 0.0, 4, [0.3]), 1.0, 0.0),
        (lm.GARMA(ar=[0.3], a=0.0), 1.0, 0.0),
        (OwnSpectrum(0.0, [0.3]), 1.0, 0.0),
        (OwnAutocovariances(0.0, [0.3]), 2.0, 0.0),
    ],
    ids=["sum", "SARFIMA", "GARMA", "own spectrum", "own autocovariances"],
)
def test_nor_has_that_of_another_family(process, sigma2, noise, d):
    y, process = levels(0.9), process.with_params({process.memory_labels()[0]: d})
    found = sample_loglik(
        prepared(process), Sample(np.vstack([y - 50, X.T])), Restricted(Exact(), True)
    )
    expected = contrasts_loglik(covariance(d, 0.3, sigma2, noise), y, X)
    assert found == pytest.approx(expected, abs=1e-6)


def test_fit_many_takes_gaps_and_a_failed_row_has_no_estimates():
    y = draw(fractional_acvf(0.3, 300))
    y[np.random.default_rng(0).choice(np.arange(1, 299), 20, replace=False)] = np.nan
    res, row = lm.fit(y, reml=True), lm.fit_many([y, -y], reml=True).iloc[0]
    assert_allclose(
        row[["d", "se.d", "llf"]].astype(float), [res.params["d"], res.bse["d"], res.llf]
    )
    with pytest.warns(lm.ConvergenceWarning, match="MAX_STEPS"):
        table = lm.fit_many([y, -y], reml=True, max_steps=1)
    assert table[["const", "d", "sigma2", "se.d", "llf"]].isna().all(axis=None)


@pytest.mark.long
def test_a_replication_that_failed_has_no_estimates():
    def lost(key, shape):
        return np.full(shape, np.nan)

    with pytest.warns(lm.ConvergenceWarning, match="2 of 2 fits"):
        study = lm.monte_carlo(lm.ARFIMA(0.3), 50, 2, innovations=lost, reml=True)
    for table in (study.estimates, study.bse):
        assert table[["const", "d", "sigma2"]].isna().all(axis=None)


@pytest.mark.parametrize(
    ("model", "fixed"),
    [
        ("ARFIMA(0,0.5,0)+noise", None),
        ("ARFIMA(0,1,0)+noise", None),
        ("ARFIMA(1,d,0)", {"d": 0.7}),
        ("SARFIMA(0,d,0)(0,D,0)[4]", {"d": 0.5, "D": 0.2}),
        ("GEXP(1,0,a)", {"a": 0.6}),
        (lm.ARFIMA(0.7), None),
    ],
)
def test_too_much_memory_for_a_plain_fit_names_the_remedy(model, fixed):
    for function in (lm.fit, lm.sample_posterior):
        with pytest.raises(lm.ModelError, match="reml=True"):
            function(levels(0.9), model, fixed=fixed)


def test_too_much_memory_for_a_restricted_fit_does_not_name_it():
    with pytest.raises(lm.ModelError, match="diff=1") as error:
        lm.fit(levels(0.9), fixed={"d": 1.6}, reml=True)
    assert "reml" not in str(error.value)


@pytest.mark.parametrize("d", [0.1, 1.2])
@pytest.mark.parametrize("seen", [T >= 0, SEEN], ids=["whole", "gaps"])
def test_the_estimates_maximise_the_dense_likelihood(d, seen):
    y = levels(d)
    res = quietly(np.where(seen, y, np.nan), "ARFIMA(1,d,0)", exog=X[:, 1], reml=True)

    def height(theta):
        return contrasts_loglik(covariance(*theta), y, X, seen)

    theta = res.process.params
    hessian = finite_differences(lambda x: finite_differences(height, x, 1e-3), theta, 1e-3)
    assert res.llf == pytest.approx(height(theta), abs=1e-7)
    assert np.abs(np.linalg.solve(hessian, finite_differences(height, theta))).max() < 1e-6
    assert_allclose(res.cov_params().iloc[2:, 2:], np.linalg.inv(-hessian), rtol=1e-3)
    weights = np.linalg.solve(covariance(*theta)[seen][:, seen], X[seen])
    slope = np.linalg.solve(X[seen].T @ weights, y[seen] @ weights)[1]
    assert res.params["x1"] == pytest.approx(slope, abs=1e-6)
    assert np.isnan(res.bse["const"]) == (theta[0] > 0.5)
    assert ("no standard error" in " ".join(res.summary().split())) == (theta[0] > 0.5)


@pytest.mark.parametrize("d", [0.49, 0.51, 1.3])
def test_forecasts_are_kriging_with_an_unknown_level(d):
    y, fixed = levels(d) - 2 * X[:, 1], {"ar.L1": 0.3, "sigma2": 1.0, "d": d}
    res = lm.fit(y[:-4], "ARFIMA(1,d,0)", fixed=fixed, reml=True)
    cov, past = covariance(d, 0.3, 1.0), slice(N - 4)
    system = np.block([[cov[past, past], X[past, :1]], [X[past, :1].T, 0]])
    right = np.vstack([cov[past, -4:], np.ones(4)])
    weights = np.linalg.solve(system, right)
    found = res.get_forecast(4, estimation_error=True)
    assert_allclose(found.predicted_mean, y[past] @ weights[:-1], rtol=1e-9)
    assert_allclose(found.se_mean**2, np.diag(cov[-4:, -4:] - right.T @ weights), rtol=1e-6)
    longer = res.append(y[-4:])
    assert longer.llf == pytest.approx(contrasts_loglik(cov, y, X[:, :1]), abs=1e-7)


def test_the_differences_of_a_sum_difference_its_noise_too():
    process = lm.ARFIMA(0.8) + lm.WhiteNoise(2.0)
    y = np.asarray(lm.simulate(jax.random.key(0), process, 8, shape=20_000, kind="I"))
    expected = fractional_acvf(-0.2, 3) + 2 * np.array([2, -1, 0])
    assert_allclose(np.cov(np.diff(y).T)[0, :3], expected, atol=0.15)


@pytest.mark.slow
@pytest.mark.parametrize(
    "process",
    [
        lm.SARFIMA(0.7, 0.2, 4),
        lm.GEXP([0.2], [1.0], [0.3], a=0.8),
        lm.FEXP(1.1, [0.3]),
        lm.FGN(0.8),
    ],
    ids=lambda process: type(process).__name__,
)
def test_every_family(process):
    def lag(h):
        return 2 * integral(lambda w: (2 - 2 * np.cos(w)) * np.cos(h * w) * density(w), process)

    density, n = jax.jit(process.spectral_density), 24
    acvf = np.array([lag(h) for h in range(n)])
    y, fixed = draw(acvf).cumsum(), dict(zip(process.param_names, process.params, strict=True))
    cov = scipy.linalg.toeplitz(acvf).cumsum(0).cumsum(1)
    found = lm.fit(y, process, fixed=fixed, reml=True).llf
    assert found == pytest.approx(contrasts_loglik(cov, y, X[:n, :1]), abs=1e-5)


def test_real_series_beyond_the_wall(real_series):
    for name, d in (("video_vbr.csv", 1.30), ("nile_min_1297.csv", 0.51)):
        with pytest.warns(lm.BoundaryWarning, match="reml=True"):
            lm.fit(real_series(name))
        if d > 1:
            assert lm.fit(real_series(name), reml=True).params["d"] == pytest.approx(d, abs=0.005)


def test_a_plain_fit_warns_nine_times_in_ten_at_d_of_seven_tenths():
    ys, count = np.array([draw(fractional_acvf(-0.3, 150), seed).cumsum() for seed in range(40)]), 0
    for y in ys:
        count += "reml=True" in " ".join(quietly(y).summary().split())
    assert count >= 36


def quietly(*args, **kwargs):
    with warnings.catch_warnings(action="ignore", category=lm.LongmemWarning):
        return lm.fit(*args, **kwargs)


@pytest.mark.slow
def test_mle_fit_many_and_a_study_agree_with_fit():
    ys = np.array([levels(d, 1) for d in (0.2, 0.9)])
    each = [lm.fit(y, reml=True) for y in ys]
    table = lm.fit_many(ys, reml=True)
    assert_allclose(table[["const", "d", "sigma2"]], [x.params for x in each], rtol=1e-6)
    assert_allclose(table["llf"], [x.llf for x in each], atol=1e-7)
    study = lm.monte_carlo(lm.ARFIMA(0.5), 100, 1000, reml=True).summary().loc["exact", "d"]
    assert abs(study["bias"]) < 0.015 + 2 * study["mc_error"]
    assert 0.925 < study["coverage"] < 0.975


@pytest.mark.long
def test_robust_errors_and_information_beyond_one_half():
    y = levels(1.2)
    res = lm.fit(y, "ARFIMA(1,d,0)", reml=True, cov_type="robust")
    plain = lm.fit(np.diff(y), "ARFIMA(1,d,0)", mean=False, cov_type="robust")
    assert_allclose(res.bse[1:], plain.bse, rtol=1e-4)
    assert_allclose(res.fisher_check(), plain.fisher_check(), rtol=1e-4)


def test_options_are_saved_and_only_valid_comparisons_are_made():
    y = levels(0.9)
    small, large = (quietly(y, m, reml=True) for m in ("ARFIMA(0,d,0)", "ARFIMA(1,d,0)"))
    loaded = pickle.loads(pickle.dumps(small))
    assert loaded.reml
    assert loaded.summary() == small.summary()
    assert lm.lr_test(loaded, large).statistic == pytest.approx(2 * (large.llf - small.llf))
    with pytest.raises(lm.ModelError, match="different regressors"):
        lm.lr_test(small, lm.fit(y, trend=1, reml=True))
    with pytest.raises(lm.OptionError, match="reml"):
        lm.lr_test(quietly(y), large)
    with pytest.raises(lm.ModelError, match="no profile"):
        small.profile("const")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "whittle"}, "exact likelihood"),
        ({"dist": "t"}, "normal innovations"),
        ({"model": "GARCH(1,1)"}, "Gaussian process"),
        ({"mean": "sample"}, "integrates the mean out"),
        ({"reml": "yes"}, "True or False"),
    ],
)
def test_what_it_does_not_apply_to(options, message):
    with pytest.raises(lm.OptionError, match=message):
        lm.fit(levels(0.2), **{"reml": True} | options)


@pytest.mark.slow
def test_the_posterior_crosses_one_half_as_quadrature_does():
    y, grid = levels(0.32, 3) - 2 * X[:, 1], np.linspace(0.005, 0.995, 100)
    post = lm.sample_posterior(y, fixed={"sigma2": 1.0}, reml=True, chains=2, warmup=200)
    heights = np.array([contrasts_loglik(covariance(d, 0.0, 1.0), y, X[:, :1]) for d in grid])
    weights = scipy.special.softmax(heights)
    assert 0.1 < weights[:50].sum() < 0.9
    assert post.prob_stationary == pytest.approx(weights[:50].sum(), abs=0.05)
    assert post.samples["d"].mean() == pytest.approx(weights @ grid, abs=0.01)
    expected = lm.fit(y, fixed={"sigma2": 1.0}, reml=True).get_forecast(3, estimation_error=True)
    assert_allclose(post.forecast(3), expected.summary_frame(), rtol=0.03)
