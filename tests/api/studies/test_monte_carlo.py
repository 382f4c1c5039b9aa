import sys

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import scipy.optimize
import scipy.stats
from numpy.testing import assert_allclose

import longmem_jax as lm
from longmem_jax.api.studies.methods import as_methods
from longmem_jax.api.studies.plan import as_plan

NOISE, N = lm.ARFIMA(0.3, sigma2=2.0), 100


def raw(y):
    """An estimator that hands back the series, so that a test can fit it by other means."""
    return {f"y{t}": value for t, value in enumerate(y)}


def draws(study):
    return study.estimates.query("method == 'raw'").filter(regex=r"^y\d").to_numpy()


def dense_fit(y):
    """Return the GLS mean, d, sigma2 and the log-likelihood, by dense algebra."""
    seen, k = ~np.isnan(y), np.arange(1, len(y))

    def profile(d):
        variance = np.exp(scipy.special.gammaln(1 - 2 * d) - 2 * scipy.special.gammaln(1 - d))
        acvf = variance * np.cumprod(np.r_[1, (k - 1 + d) / (k - d)])
        cov = scipy.linalg.toeplitz(acvf)[np.ix_(seen, seen)]
        weights = np.linalg.solve(cov, np.ones(seen.sum()))
        mean = weights @ y[seen] / weights.sum()
        scale = (y[seen] - mean) @ np.linalg.solve(cov, y[seen] - mean) / seen.sum()
        llf = scipy.stats.multivariate_normal.logpdf(y[seen] - mean, cov=scale * cov)
        return mean, d, scale, llf

    search = scipy.optimize.minimize_scalar(
        lambda d: -profile(d)[3], bounds=(-0.49, 0.499), options={"xatol": 1e-9}
    )
    return profile(search.x)


@pytest.fixture(scope="module")
def study():
    return lm.monte_carlo(NOISE, N, 2000, methods=["exact", "local-whittle", raw], seed=3)


def test_the_table_has_a_row_for_each_method_and_replication(study):
    table = study.estimates
    assert list(table.columns[:6]) == ["method", "rep", "converged", "const", "d", "sigma2"]
    assert study.methods == ("exact", "local-whittle", "raw")
    assert table.groupby("method")["rep"].apply(list).tolist() == [list(range(2000))] * 3
    assert table["converged"].dtype == bool and table["d"].dtype == np.float64
    assert study.bse.shape == table.shape and len(study.diagnostics) == len(table)


def test_every_method_sees_the_same_draws(study):
    ys, table = draws(study)[:3], study.estimates.set_index(["method", "rep"])
    for rep, y in enumerate(ys):
        found = [*table.loc["exact", rep][["const", "d", "sigma2"]], study.diagnostics["llf"][rep]]
        assert_allclose(found, dense_fit(y), atol=1e-6)
    local = lm.semiparametric.local_whittle(ys)
    assert_allclose(table.loc["local-whittle", "d"][:3], local.d, atol=1e-9)


def test_the_draws_have_the_true_covariance_and_are_independent(study):
    lower = np.linalg.cholesky(scipy.linalg.toeplitz(NOISE.acvf(N)))
    white = np.linalg.solve(lower, draws(study).T)
    assert np.abs(white @ white.T / 2000 - np.eye(N)).max() < 5.5 * np.sqrt(2 / 2000)
    assert abs(np.mean(white[:, 1:] * white[:, :-1])) < 4 / np.sqrt(white.size)


def test_the_summary_equals_its_definitions(study):
    d, se = (table.query("method == 'exact'")["d"] for table in (study.estimates, study.bse))
    wanted = {
        "true": 0.3,
        "mean": np.mean(d),
        "bias": np.mean(d) - 0.3,
        "sd": np.std(d, ddof=1),
        "rmse": np.sqrt(np.mean((d - 0.3) ** 2)),
        "coverage": np.mean(np.abs(d - 0.3) < scipy.stats.norm.ppf(0.95) * se),
        "mc_error": np.std(d, ddof=1) / np.sqrt(2000),
        "fisher_sd": np.sqrt(6 / np.pi**2 / N),
        "failed": 0,
    }
    summary = study.summary(alpha=0.1)
    assert_allclose(summary.loc["exact", "d"][list(wanted)], list(wanted.values()), rtol=1e-6)
    assert_allclose(summary.loc["exact", "sigma2"]["fisher_sd"], 2 * np.sqrt(2 / N), rtol=1e-6)


@pytest.mark.long
def test_batch_size_memory_and_settings_of_jax_change_nothing(study):
    with jax.default_prng_impl("rbg"), jax.threefry_partitionable(False), jax.enable_x64(False):
        other = lm.monte_carlo(NOISE, N, 11, seed=3, batch_size=8, memory_budget=2e5)
    pd.testing.assert_frame_equal(other.estimates, study.estimates.iloc[:11, :6], rtol=1e-8)
    with pytest.raises(lm.MemoryLimitError, match="raise memory_budget"):
        lm.monte_carlo(NOISE, N, 1, methods=jnp.median, memory_budget=1)


@pytest.mark.long
def test_gaps_fall_at_random_and_are_integrated_out(study):
    def filled(y):
        return raw(jnp.nan_to_num(y))

    methods = {"exact": "exact", "raw": filled}
    gappy = lm.monte_carlo(NOISE, N, 64, methods=methods, missing=0.15, seed=3)
    ys = draws(gappy)
    gaps = ys == 0
    assert set(gaps.sum(axis=1)) == {15} and len(np.unique(gaps, axis=0)) == 64
    assert scipy.stats.chisquare(gaps.sum(axis=0)).pvalue > 1e-3
    assert_allclose(ys[~gaps], draws(study)[:64][~gaps], atol=1e-12)
    found = gappy.estimates.loc[0, ["const", "d", "sigma2"]].astype(float)
    assert_allclose(found, dense_fit(np.where(gaps, np.nan, ys)[0])[:3], atol=1e-6)
    assert_allclose(gappy.summary().loc["exact", "d"]["fisher_sd"], np.sqrt(6 / np.pi**2 / 85))


@pytest.mark.long
def test_a_failed_fit_is_kept_and_counted(study):
    def fragile(y):
        return lm.mle(NOISE, jnp.where(y[0] > 0, jnp.nan, y))

    with pytest.warns(lm.ConvergenceWarning, match="fits by 'fragile' failed"):
        found = lm.monte_carlo(NOISE, N, 32, methods=fragile, seed=3)
    bad = draws(study)[:32, 0] > 0
    assert found.estimates["converged"].tolist() == (~bad).tolist()
    assert set(found.diagnostics["status"][bad]) == {"NOT_FINITE"}
    kept = study.estimates["d"][:32][~bad]
    assert_allclose(found.estimates["d"][~bad], kept, rtol=1e-8)
    assert_allclose(
        found.summary().loc["fragile", "d"][["mean", "failed"]], [kept.mean(), bad.sum()]
    )


def test_an_estimator_that_reads_a_changed_value_is_not_stale():
    def estimator(y):
        return {"d": level + 0 * y[0], "se.d": 0.1}

    for level in (0.2, 0.9):
        row = lm.monte_carlo(NOISE, N, 4, methods=estimator).summary().iloc[0]
        assert_allclose(row[["mean", "coverage"]], [level, level < 0.4])


@pytest.mark.long
def test_another_model_fixed_values_and_a_known_mean():
    options = {"methods": ["whittle", raw], "mean": False, "model": "ARFIMA(1,d,0)"}
    nested = lm.monte_carlo(NOISE, N, 8, **options, fixed=["d"])
    summary = nested.summary().loc["whittle"]
    assert summary.index.tolist() == ["ar.L1", "sigma2"]
    assert_allclose(summary.loc["ar.L1", ["true", "fisher_sd"]], [0, N**-0.5], atol=1e-7)
    first = lm.mle(lm.ARFIMA(0.3, [0.0]), draws(nested)[0], "whittle", mean=False, fixed=["d"])
    assert_allclose(nested.estimates.loc[0, ["d", "ar.L1", "sigma2"]].astype(float), first.params)

    wrong = lm.monte_carlo(lm.FGN(0.8), N, 8, methods="whittle", model="ARFIMA(0,d,0)").summary()
    assert_allclose(wrong["true"], [0, 0.3, np.nan])
    assert wrong["fisher_sd"].isna().all()


def test_the_true_values_follow_what_each_method_estimates():
    def targets(process, methods, **options):
        plan = as_plan(process, N, methods, False, 0, 0, **options)
        return [dict(zip(x["labels"], x["true"], strict=True)) for x in plan.header["methods"]]

    gph, exact = targets(lm.SARFIMA(0.1, 0.3, 4), ["gph", "exact"])
    assert_allclose([gph["d"], exact["d"]], [0.4, 0.1])
    assert targets(lm.LMSV(d=0.4), "gph") == [{"d": 0}]
    assert targets(NOISE, "exact", model=lm.ARFIMA(0.2, [0.1])) == [
        {"d": 0.3, "ar.L1": 0, "sigma2": 2}
    ]


def test_series_that_are_not_stationary_or_not_gaussian():
    def ones(key, shape):
        return jnp.ones(shape)

    found = lm.monte_carlo(lm.ARFIMA(1.0), 5, 1, methods=raw, kind="II", innovations=ones)
    assert_allclose(draws(found), [[1, 2, 3, 4, 5]])


def test_methods_of_one_kind_are_named_by_their_options():
    ma = lm.likelihoods.TruncatedMA
    assert list(as_methods(["EXACT", ma(6), ma(), np.mean, lambda y: 0], 0, lm.ARFIMA())) == [
        "exact",
        "ma(m=6)",
        "ma",
        "mean",
        "estimator",
    ]


def test_the_plot_shows_each_method_and_the_limit(study):
    ax = study.plot()
    names = [text.get_text() for text in ax.get_legend().get_texts()]
    assert names == ["exact", "local-whittle", "true value", "limit from Γ(θ)"]
    x, density = ax.lines[-1].get_data()
    assert_allclose(density, scipy.stats.norm.pdf(x, 0.3, np.sqrt(6 / np.pi**2 / N)), rtol=1e-5)
    plt.close("all")


def test_the_progress_bar_shows_only_on_a_terminal(capsys, monkeypatch):
    lm.monte_carlo(NOISE, N, 4, methods=jnp.mean)
    assert capsys.readouterr() == ("", "")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    lm.monte_carlo(NOISE, N, 4, methods=jnp.mean)
    assert "fitting" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"process": lm.ARFIMA(0.7)}, "d=0.7 is outside"),
        ({"process": lm.ARFIMA(0.2, ma=[2.0])}, "ma.L1=2 is outside"),
        ({"process": lm.ARFIMA(0.7), "kind": "I"}, "d=0.7 is outside"),
        ({"process": "ARFIMA(1,0.3,0)"}, "no value for ar.L1"),
        ({"process": 0.3}, "Expected a process"),
        ({"reps": 0}, "reps=0"),
        ({"reps": 10**10}, "ask for fewer"),
        ({"n": 4}, "too short"),
        ({"missing": 1.0}, r"share in \[0, 1\)"),
        ({"missing": -0.1}, r"share in \[0, 1\)"),
        ({"missing": float("nan")}, r"share in \[0, 1\)"),
        ({"missing": 0.99}, "99 missing is too short"),
        ({"missing": 0.1, "methods": "whittle"}, "cannot take gaps"),
        ({"missing": 0.1, "methods": "gph"}, "cannot take gaps"),
        ({"methods": []}, "methods is empty"),
        ({"methods": "exakt"}, "Did you mean 'exact'"),
        ({"methods": ["exact", "exact"]}, "Two methods"),
        ({"methods": lm.likelihoods.TruncatedAR(200)}, "m=200 is too large"),
        ({"methods": lambda y: np.median(y)}, "cannot be compiled"),
        ({"methods": lambda y: y}, "return one number"),
        ({"mean": "gls"}, "mean='gls'"),
        ({"fixed": {"phi": 0.1}}, "Unknown parameter label"),
        ({"fixed": {"d": 0.9}}, "d=0.9 is outside"),
        ({"seed": -1}, "seed=-1"),
        ({"batch_size": 0}, "batch_size=0"),
        ({"memory_budget": "1GB"}, "give bytes"),
        ({"checkpoint": 3}, "give the path"),
    ],
)
def test_bad_input_is_refused_before_any_batch(change, message, monkeypatch):
    monkeypatch.setattr("longmem_jax.api.inputs.batching.Batches", None)
    with pytest.raises(lm.LongmemError, match=message):
        lm.monte_carlo(**{"process": NOISE, "n": N, "reps": 10} | change)


@pytest.mark.long
def test_the_fisher_study_finds_the_information_equality():
    table = lm.fisher_study(NOISE, [400], 2000)
    assert table.index.tolist() == [
        (400, "d", "d"),
        (400, "d", "sigma2"),
        (400, "sigma2", "sigma2"),
    ]
    assert_allclose(table["limit"], [np.pi**2 / 6, 0, 1 / 8], atol=1e-7)
    for name in ("hessian", "score"):
        assert np.all(np.abs(table[name] - table["expected"]) < 4 * table[f"{name}_error"])
    # The estimates reach the bound only in the limit, so a twentieth of it is allowed for.
    slack = 4 * table["estimates_error"] + table["limit"] / 20
    assert np.all(np.abs(table["estimates"] - table["limit"]) < slack)
    assert_allclose(table["score_error"].iloc[2], np.sqrt(2 / 2000) / 8, rtol=0.15)
