"""The predictive check, transforms, periods and simulations, of draws that are made up."""

import pickle
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import scipy.stats
import statsmodels.datasets.sunspots
from numpy.testing import assert_allclose, assert_array_equal
from numpyro import distributions as dist
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.stattools import acf as sample_acf

import longmem_jax as lm
from longmem_jax.api.fitting.specification import specify
from longmem_jax.api.posteriors import checks
from longmem_jax.api.posteriors import draws as stored
from longmem_jax.numerics.differences import difference
from tests.examples import GAPS, N
from tests.reference import draw, fractional_acvf, levels_covariance

ACVF = fractional_acvf(0.3, N)
MONTHS = pd.period_range("2000-01", periods=N, freq="M")
Y = pd.Series(1 + draw(ACVF), MONTHS)
TRUTH = [[1, 0.3, 1]]
STEPS, REPS = 3, 2000
LONG = pytest.mark.long


def made_up(y=Y, rows=TRUTH, model="ARFIMA(0,d,0)", exog=None, **options):
    """Return a posterior that gives the same weight to each of `rows`."""
    spec = specify(model, stationary=True, **options)
    params = np.resize(np.array(rows, float), (2, 4, len(rows[0])))
    statistics = {name: np.zeros((2, 4), kind) for name, kind in stored.STATISTICS.items()}
    setting = spec.design(y, exog), spec.likelihood, spec.fixed, spec.process
    return lm.Posterior(stored.Draws(*setting, params, statistics, 0.0))


def whitened(cov, y):
    return np.linalg.solve(np.linalg.cholesky(cov), y)


def test_the_statistics_are_those_of_the_exact_residuals():
    z = whitened(scipy.linalg.toeplitz(ACVF), Y - 1)
    power = np.abs(np.fft.fft(z)[1 : N // 2]) ** 2 / (N * z.var())
    box = acorr_ljungbox(z, [N // 5]).iloc[0]
    expected = [box["lb_stat"], power.max(), scipy.stats.skew(z), scipy.stats.kurtosis(z) + 3]
    table = made_up().predictive_check()
    assert list(table.index) == ["autocorrelation", "periodogram", "skewness", "kurtosis"]
    assert_allclose(table["observed"], expected, rtol=1e-8)
    # These peers' p-values are approximate, and ours come from 2,000 series.
    peers = [box["lb_pvalue"], scipy.stats.skewtest(z).pvalue, scipy.stats.kurtosistest(z).pvalue]
    assert_allclose(table["pvalue"].iloc[[0, 2, 3]], peers, atol=0.07)


@LONG
@pytest.mark.parametrize("case", ["gaps", "differences across gaps", "not stationary"])
def test_the_residuals_agree_with_dense_algebra(case):
    y, cov = Y.to_numpy() - 1, scipy.linalg.toeplitz(ACVF)
    if case == "gaps":
        post, expected = made_up(Y.where(GAPS)), whitened(cov[np.ix_(GAPS, GAPS)], y[GAPS])
    elif case == "differences across gaps":
        sums = np.diff(np.tri(N)[GAPS], axis=0)
        post, expected = (
            made_up(Y.cumsum().where(GAPS), diff=1),
            whitened(sums @ cov @ sums.T, sums @ y),
        )
    else:
        post = made_up(rows=[[1, 0.8, 1]], reml=True)
        expected = whitened(scipy.linalg.toeplitz(fractional_acvf(-0.2, N - 1)), np.diff(y))
    z = checks.residuals(post._draws)[0]
    assert_allclose(z[~np.isnan(z)], expected, atol=1e-8)


@LONG
def test_a_right_model_seldom_fails():
    tables = [made_up(1 + draw(ACVF, seed)).predictive_check() for seed in range(100)]
    pvalues = np.array([table["pvalue"] for table in tables])
    assert (scipy.stats.kstest(pvalues, "uniform").pvalue > 1e-3).all()
    assert np.sum(pvalues.min(axis=1) < checks.LEVEL) <= scipy.stats.binom(100, 0.04).ppf(0.999)


NOISE = np.random.default_rng(1).normal(size=N)


@pytest.mark.parametrize(
    ("y", "statistic"),
    [
        (NOISE.cumsum(), "autocorrelation"),
        (NOISE + np.cos(np.pi * np.arange(N) / 4), "periodogram"),
        (np.exp(NOISE), "skewness"),
        (NOISE**3, "kurtosis"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_the_summary_names_what_fails(y, statistic):
    post = made_up(y, [[0, 0, 1]])
    for shown in (repr(post.summary()), post.summary()._repr_html_(), post._repr_html_()):
        assert f"{statistic} (p = " in shown.partition("fails the predictive check")[2]


def test_the_summary_is_a_plain_frame_to_programs(monkeypatch):
    assert "fails" not in repr(made_up().summary())
    monkeypatch.delattr(checks, "table")  # only showing it may cost a check
    table = made_up(NOISE**3).summary()
    for plain in (table.copy(), pickle.loads(pickle.dumps(table))):
        assert type(plain) is pd.DataFrame
        pd.testing.assert_frame_equal(plain, table)
        pd.testing.assert_frame_equal(table, plain)
    assert table.to_string() == plain.to_string()


def test_the_picture_shows_the_residuals_and_the_pvalues():
    post, z = made_up(), whitened(scipy.linalg.toeplitz(ACVF), Y - 1)
    acf, _, skewness, tails = post.plot_predictive_check().axes
    plt.close("all")
    assert_allclose(acf.patches[0].get_height(), sample_acf(z, nlags=1)[1])
    assert_allclose(skewness.lines[0].get_xdata(), scipy.stats.skew(z))
    assert_allclose(tails.lines[0].get_ydata(), np.sort(z))
    assert tails.get_title() == f"Kurtosis: p = {post.predictive_check().iloc[3, 1]:.2g}"


@LONG
def test_sunspots_fail_with_a_cycle_of_eleven_years():
    y = statsmodels.datasets.sunspots.load_pandas().data.set_index("YEAR")["SUNACTIVITY"]
    with warnings.catch_warnings(action="ignore", category=lm.ConvergenceWarning):
        post = lm.sample_posterior(y, "GEXP(1,2)", chains=2, draws=200, warmup=100)
    assert "fails the predictive check on autocorrelation" in repr(post.summary())
    period = post.periods().loc["omega.1"]
    assert 10 < period["lower"] < period["upper"] < 11.5 and period["unit"] == "years"


@pytest.mark.parametrize(
    ("index", "period", "unit"),
    [(MONTHS, 8, "months"), (pd.date_range("2000", periods=N, freq="3h"), 24, "hours")],
)
def test_periods_are_in_the_unit_of_the_series(index, period, unit):
    post = made_up(Y.set_axis(index), [[1, 0.3, np.pi / 4, 1]], "GEXP(1,0)")
    assert post.periods().loc["omega.1"].tolist() == [period, period, period, unit]
    assert f"{period} {unit}, 95%" in post.plot_density("omega.1").axes[0].get_title()
    plt.close("all")


def test_a_forecast_of_logarithms_is_a_mixture_of_lognormals():
    rows = [[1, 0.3, 1], [0.5, 0.1, 0.4]]
    each = [made_up(rows=[row]).forecast(STEPS) for row in rows]
    means, stds = (np.array([table[name] for table in each]) for name in ("mean", "mean_se"))
    post, law = (
        made_up(np.exp(Y), rows, transform="log"),
        scipy.stats.lognorm(stds, 0, np.exp(means)),
    )
    table = post.forecast(STEPS)
    assert_allclose(table["mean"], law.mean().mean(axis=0))
    assert_allclose(table["mean_se"] ** 2 + table["mean"] ** 2, law.moment(2).mean(axis=0))
    for name, level in (("mean_ci_lower", 0.025), ("median", 0.5), ("mean_ci_upper", 0.975)):
        assert_allclose(law.cdf(table[name]).mean(axis=0), level)
    ax = post.plot_forecast(STEPS)
    plt.close("all")
    assert_allclose(ax.lines[0].get_ydata(), np.exp(Y))
    outline = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert_allclose(np.unique(outline), np.unique(table[["mean_ci_lower", "mean_ci_upper"]]))


@LONG
def test_the_pointwise_likelihood_has_the_jacobian():
    posts = made_up(np.exp(Y), transform="log"), made_up()
    logged, plain = (post.to_arviz().log_likelihood["y"][0, 0] for post in posts)
    assert_allclose(logged, plain - Y.to_numpy())


@LONG
@pytest.mark.filterwarnings("ignore::longmem_jax.ConvergenceWarning")
@pytest.mark.parametrize("priors", [None, {"const": dist.Normal(1.0, 0.1)}])
def test_const_and_its_prior_belong_to_the_whole_transform(priors):
    y, sizes = 1000 * (Y + 10), {"chains": 2, "draws": 300, "warmup": 100}
    post = lm.sample_posterior(y, transform=-1, priors=priors, **sizes)
    plain = lm.sample_posterior(1 - 1 / y, priors=priors, **sizes)
    found, expected = post.summary(), plain.summary()
    error = expected["sd"] * np.sqrt(np.pi / expected["ess_bulk"])  # of a difference of two medians
    assert (abs(found["median"] - expected["median"]) < 4 * error).all()
    assert_allclose(np.median(post.samples["const"]), found.loc["const", "median"], rtol=1e-14)
    assert_allclose(post.forecast(1)["median"], 1 / (1 - plain.forecast(1)["mean"]), rtol=0.01)


def assert_normal(paths, mean, cov):
    """Whitened, the paths have the mean 0 and the covariance I, within four standard errors."""
    z = whitened(cov, np.asarray(paths) - mean[:, None])
    assert_allclose(z.mean(axis=1), 0, atol=4 / np.sqrt(z.shape[1]))
    assert_allclose(np.cov(z), np.eye(len(z)), atol=4 * np.sqrt(2 / z.shape[1]))


@pytest.mark.parametrize(
    ("y", "diff", "lags"),
    [
        (Y.where(GAPS), 0, ()),
        pytest.param(Y, {1: 1, 4: 1}, (1, 4), marks=LONG),
        pytest.param(Y.where(GAPS), 1, (1,), marks=LONG),
    ],
    ids=["gaps", "seasonal differences", "differences across gaps"],
)
def test_paths_from_the_end_have_the_conditional_law(y, diff, lags):
    x = np.cos(np.arange(N + STEPS))
    post = made_up(y, [[0.5, 2, 0.3, 1]], exog=x[:N], diff=diff)
    paths = post.simulate(STEPS, repetitions=REPS, exog=x[N:], anchor="end")
    assert list(paths.index.astype(str)) == ["2008-01", "2008-02", "2008-03"]
    operator, levels = difference(np.eye(N + STEPS), lags).T, np.append(y, [np.nan] * STEPS)
    unknown, cov = np.isnan(levels), scipy.linalg.toeplitz(fractional_acvf(0.3, len(operator)))
    weighted = np.linalg.solve(cov, operator[:, unknown])
    spread = np.linalg.inv(operator[:, unknown].T @ weighted)
    mean = spread @ ((0.5 + operator @ (2 * x - np.nan_to_num(levels))) @ weighted)
    assert_normal(paths, mean[-STEPS:], spread[-STEPS:, -STEPS:])


@LONG
def test_paths_that_are_not_stationary_go_on_in_the_units_of_the_data():
    post = made_up(np.exp(Y), [[1, 0.8, 1]], reml=True, transform="log")
    changes = np.diff(np.eye(N + STEPS), axis=0)
    precision = changes.T @ np.linalg.solve(
        changes @ levels_covariance(N + STEPS, 0.8, 0.0, 1.0) @ changes.T, changes
    )
    cov = np.linalg.inv(precision[N:, N:])
    paths = post.simulate(STEPS, repetitions=REPS, anchor="end")
    assert_normal(np.log(paths), -cov @ precision[N:, :N] @ Y.to_numpy(), cov)


def test_each_new_series_has_its_own_draw():
    post = made_up(np.exp(Y), [[-20, 0.3, 1], [20, 0.1, 4]], transform="log")
    paths = np.log(post.simulate(STEPS, repetitions=400))
    assert paths.index.equals(MONTHS[:STEPS])
    high = paths.iloc[0] > 0
    assert high.sum() == 200
    for some, const, acvf in ((~high, -20, ACVF), (high, 20, 4 * fractional_acvf(0.1, STEPS))):
        cov = scipy.linalg.toeplitz(acvf[:STEPS])
        assert_normal(paths.loc[:, some], np.full(STEPS, const), cov)


def test_seeds_and_shapes_are_as_for_a_fit():
    post = made_up(Y.to_numpy())
    assert_array_equal(post.simulate(STEPS), post.simulate(STEPS, seed=0))
    assert not np.isin(post.simulate(STEPS), post.simulate(STEPS, seed=1)).any()
    assert post.simulate(STEPS, repetitions=2).shape == (2, STEPS)


def test_volatility_paths_go_on_with_the_variance_that_was_forecast():
    garch = made_up(NOISE, [[0, 1, 0.1, 0.5]], "GARCH(1,1)")
    paths = np.asarray(garch.simulate(3, repetitions=4000, anchor="end"))
    variance = 2.5  # the start is long forgotten
    for value in NOISE:
        variance = 1 + 0.1 * value**2 + 0.5 * variance
    expected = 2.5 + (variance - 2.5) * 0.6 ** np.arange(3)
    assert_allclose(paths.var(axis=0), expected, rtol=4 * (2.2 / 4000) ** 0.5)


def test_bad_input():
    post, garch = made_up(), made_up(NOISE, [[0, 1, 0.1, 0.5]], "GARCH(1,1)")
    for call, message in [
        (lambda: post.simulate(anchor="middle"), "anchor"),
        (lambda: post.simulate(0), "nsimulations"),
        (lambda: post.simulate(10**6, repetitions=10**6), "fewer at a time"),
        (lambda: post.predictive_check(seed=-1), "seed"),
        (lambda: made_up(rows=[[1, 1, 0, 1]], exog=NOISE).simulate(2, anchor="end"), "give exog="),
        (garch.predictive_check, "volatility model"),
        (lambda: lm.sample_posterior(NOISE, transform="log"), "positive values"),
    ]:
        with pytest.raises(lm.LongmemError, match=message):
            call()
    assert "check" not in repr(garch.summary())
