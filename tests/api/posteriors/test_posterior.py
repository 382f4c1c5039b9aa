"""What a posterior computes from its draws, which here are made up, against dense algebra."""

import dataclasses
import json
import pickle
import sys
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import scipy.stats
from numpy.testing import assert_allclose

import longmem_jax as lm
from longmem_jax.api.files import archived, unarchived
from longmem_jax.api.inputs.data import as_data
from longmem_jax.api.inputs.design import as_design
from longmem_jax.api.posteriors import draws as stored
from longmem_jax.numerics.differences import difference
from tests.examples import GAPS, N
from tests.reference import dense_conditional, draw

with warnings.catch_warnings(action="ignore", category=FutureWarning):
    import arviz as az

SAMPLES = Path(__file__).parents[2] / "samples"
MONTHS = pd.period_range("2000-01", periods=N, freq="M")
Y = pd.Series(1 + draw(lm.ARFIMA(0.3).acvf(N)), MONTHS)
STEPS = 3
X = np.cos(np.arange(N + STEPS))


def made_up(y=Y, diff=0, draws=4):
    """Return a posterior of const, x1, d and sigma2."""
    design, shape = as_design(as_data(y, X[:N]), diff, True), (2, draws)
    params = np.random.default_rng(0).uniform([0, -1, 0, 1], [2, 1, 0.45, 2], (*shape, 4))
    statistics = {name: np.zeros(shape, kind) for name, kind in stored.STATISTICS.items()}
    method = lm.likelihoods.Exact()
    return lm.Posterior(stored.Draws(design, method, {}, lm.ARFIMA(), params, statistics, 0.0))


def rows(post):
    return np.column_stack([x.ravel() for x in post.samples.values()])


@pytest.mark.parametrize("seen", [np.ones(N, bool), GAPS], ids=["whole", "gaps"])
def test_the_pointwise_log_likelihood_is_the_leave_one_out_density(seen):
    post = made_up(Y.where(seen))
    found = post.to_arviz().log_likelihood["y"]
    assert found.shape == (2, 4, seen.sum())
    assert list(found["time"].to_index()) == list(MONTHS[seen].to_timestamp())
    const, slope, d, sigma2 = rows(post)[5]
    y, acvf = Y.to_numpy() - const - slope * X[:N], lm.ARFIMA(d, sigma2=sigma2).acvf(N)
    expected = []
    for t in np.flatnonzero(seen):
        mean, cov = dense_conditional(acvf, y, seen & (np.arange(N) != t))
        expected.append(scipy.stats.norm(mean[t], cov[t, t] ** 0.5).logpdf(y[t]))
    assert_allclose(found[1, 1], expected, rtol=1e-8)


def dense_forecast(y, lags, const, slope, d, sigma2):
    """Condition on the observed levels, under the improper law that the differences give them."""
    operator = difference(np.eye(N + STEPS), lags).T
    cov = scipy.linalg.toeplitz(lm.ARFIMA(d, sigma2=sigma2).acvf(len(operator)))
    levels, weighted = np.append(y, [np.nan] * STEPS), np.linalg.solve(cov, operator)
    unknown = np.isnan(levels)
    misfit = const + operator @ (slope * X - np.nan_to_num(levels))
    spread = np.linalg.inv(operator[:, unknown].T @ weighted[:, unknown])
    return (spread @ (misfit @ weighted[:, unknown]))[-STEPS:], np.diag(spread)[-STEPS:] ** 0.5


@pytest.mark.parametrize(
    ("y", "diff", "lags"),
    [(Y.where(GAPS), 0, ()), (Y, {1: 1, 4: 1}, (1, 4)), (Y.where(GAPS), 1, (1,))],
    ids=["gaps", "seasonal differences", "differences across gaps"],
)
def test_a_forecast_is_the_mixture_of_the_exact_forecasts(y, diff, lags):
    post = made_up(y, diff)
    table = post.forecast(STEPS, exog=X[N:], alpha=0.1)
    means, stds = np.moveaxis([dense_forecast(y, lags, *row) for row in rows(post)], 1, 0)
    assert list(table.index.astype(str)) == ["2008-01", "2008-02", "2008-03"]
    assert_allclose(table["mean"], means.mean(0), rtol=1e-8)
    assert_allclose(table["mean_se"] ** 2, np.mean(stds**2, 0) + means.var(0), rtol=1e-8)
    for side, level in (("lower", 0.05), ("upper", 0.95)):
        below = scipy.stats.norm(means, stds).cdf(table[f"mean_ci_{side}"])
        assert_allclose(below.mean(0), level, rtol=1e-7)


def test_what_cannot_be_computed_is_refused(monkeypatch):
    post = made_up(Y.where(GAPS), 1)
    with pytest.raises(lm.DataError, match="log_likelihood=False"):
        post.to_arviz()
    known = post.to_arviz(log_likelihood=False).observed_data["y"]
    assert_allclose(known, Y.where(GAPS).diff().dropna())
    with pytest.raises(lm.DataError, match="give exog="):
        post.forecast(2)
    with pytest.raises(lm.OptionError, match="alpha"):
        post.summary(5)
    monkeypatch.setitem(sys.modules, "arviz", None)
    with pytest.raises(ImportError, match=r"pip install arviz"):
        post.to_arviz()


def test_the_summary_agrees_with_arviz():
    post = made_up(draws=500)
    table = post.summary(0.1)
    theirs = az.summary(post.to_arviz(log_likelihood=False), round_to="none")
    assert_allclose(table[["mean", "sd", "r_hat"]], theirs[["mean", "sd", "r_hat"]])
    assert_allclose(
        table[["lower", "median", "upper"]].T, np.quantile(rows(post), [0.05, 0.5, 0.95], 0)
    )


@pytest.mark.parametrize(
    ("change", "kind", "message"),
    [
        (
            lambda x: {"statistics": x.statistics | {"diverging": x.params[..., 2] > 0.44}},
            lm.ConvergenceWarning,
            "of 1000 trajectories diverged",
        ),
        (
            lambda x: {"params": x.params + np.eye(2, 4)[:, None] * [1, 0, 0, 0]},
            lm.ConvergenceWarning,
            "disagree about const (",
        ),
        (lambda x: {"coarse": 0.1}, lm.PrecisionWarning, "larger grid="),
    ],
)
def test_doubts_are_put_in_words(change, kind, message):
    sound = made_up(draws=500)
    assert sound.doubts() == []
    post = lm.Posterior(dataclasses.replace(sound._draws, **change(sound._draws)))
    assert isinstance(post.doubts()[0], kind)
    assert message in str(post.doubts()[0])
    assert post.converged == (kind is not lm.ConvergenceWarning)


def test_the_band_holds_the_quantiles_of_the_spectrum():
    post = made_up()
    ax = post.plot_spectrum(alpha=0.2)
    plt.close(ax.figure)
    omega, median = ax.lines[1].get_data()
    d, sigma2 = rows(post).T[2:, :, None]
    spectra = sigma2 / (2 * np.pi) * (2 * np.sin(omega / 2)) ** (-2 * d)
    assert_allclose(median, np.median(spectra, axis=0))
    outline = ax.collections[0].get_paths()[0].vertices
    assert_allclose(
        np.unique(outline[outline[:, 0] == omega[9], 1]), np.quantile(spectra[:, 9], [0.1, 0.9])
    )


def test_arviz_takes_it_whichever_its_version():
    post = made_up(draws=200)
    found = post.to_arviz()
    assert_allclose(found.posterior["d"], post.samples["d"])
    assert found.sample_stats["diverging"].dtype == bool
    with warnings.catch_warnings(action="ignore"):  # these draws come from no posterior
        assert len(az.compare({"one": found, "other": made_up(2 * Y, draws=200).to_arviz()})) == 2


def test_traces_densities_and_the_fan():
    post = made_up()
    post._draws.statistics["diverging"][1, 2] = True
    d = post.samples["d"]
    (ax,) = post.plot_trace("d").axes
    assert_allclose([line.get_ydata() for line in ax.lines[:2]], d)
    assert_allclose(ax.lines[2].get_xydata(), [[2, d[1, 2]]])
    panels = post.plot_density(alpha=0.5).axes
    assert [ax.get_xlabel() for ax in panels] == list(post.samples)
    assert_allclose(panels[2].lines[0].get_xdata(), np.median(d))
    assert_allclose(panels[2].patches[-1].get_bbox().intervalx, np.quantile(d, [0.25, 0.75]))
    ax, table = post.plot_forecast(STEPS, exog=X[N:]), post.forecast(STEPS, exog=X[N:])
    assert_allclose(ax.lines[1].get_ydata(), table["mean"])
    outline = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert_allclose(np.unique(outline), np.unique(table[["mean_ci_lower", "mean_ci_upper"]]))
    plt.close("all")
    with pytest.raises(lm.ModelError, match="Did you mean 'sigma2'"):
        post.plot_trace(["sigma"])


def test_a_file_gives_the_same_posterior(tmp_path):
    post, path = made_up(Y, {1: 1, 4: 1}), tmp_path / "post.npz"
    post.save(path)
    assert stored.dumps(lm.load_posterior(path)._draws) == stored.dumps(post._draws)
    content = path.read_bytes()
    header, arrays = unarchived(content)
    for bad, message in [
        (content[:-40], "is damaged"),
        (content.replace(arrays["params"].tobytes()[:8], bytes(8)), "is damaged"),
        (pickle.dumps(post), "no saved posterior"),
        ((SAMPLES / "study-v1.npz").read_bytes(), "it is a longmem-jax study"),
        (archived(header, **arrays | {"params": arrays["params"][..., 1:]}), "do not fit"),
        (archived(header | {"version": stored.VERSION + 1}, **arrays), "upgrade"),
    ]:
        path.write_bytes(bad)
        with pytest.raises(lm.FormatError, match=message):
            lm.load_posterior(path)
    with pytest.raises(lm.FormatError, match="Check the path"):
        lm.load_posterior(tmp_path / "absent.npz")


def test_a_pickle_gives_the_same_posterior():
    post = made_up(Y, {1: 1, 4: 1})
    again = pickle.loads(pickle.dumps(post))
    pd.testing.assert_frame_equal(again.summary(), post.summary())
    pd.testing.assert_frame_equal(*(x.forecast(STEPS, exog=X[N:]) for x in (again, post)))
    with pytest.raises(lm.FormatError, match="upgrade"):
        stored.loads(stored.dumps(post._draws)[0] | {"version": stored.VERSION + 1})


@pytest.mark.parametrize("version", range(1, stored.VERSION + 1))
@pytest.mark.parametrize("kind", ["pickle", "npz"])
def test_every_version_still_opens(version, kind):
    """The samples are never regenerated: they stand for what users have stored."""
    expected = json.loads((SAMPLES / f"posterior-v{version}.expected.json").read_text())
    path = SAMPLES / f"posterior-v{version}.{kind}"
    post = lm.load_posterior(path) if kind == "npz" else pickle.loads(path.read_bytes())
    for name in ("model", "method", "nobs", "fixed", "divergences"):
        assert getattr(post, name) == expected[name]
    assert {label: x.tolist() for label, x in post.samples.items()} == expected["samples"]
    forecast = post.forecast(2, exog=[0.5, -0.5])
    assert_allclose(forecast, expected["forecast"], rtol=1e-9)
    assert forecast.index.astype(str).tolist() == expected["times"]
