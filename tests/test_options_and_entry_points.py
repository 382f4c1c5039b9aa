"""Options in pairs, by every entry point. Each cell agrees with `fit`, or is refused with a reason.

A new option adds its name to `OPTIONS`, and says in `Case` what it does to a call. A new entry
point adds a function to `ENTRY_POINTS`.
"""

import dataclasses
import functools
import itertools
import warnings
from unittest import mock

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import longmem_jax as lm
from longmem_jax.cli.main import main
from longmem_jax.inference.search import shapes
from tests.reference import contrasts_loglik

pytestmark = pytest.mark.filterwarnings("ignore::longmem_jax.BoundaryWarning")

OPTIONS = ("reml", "few_gaps", "many_gaps", "diff", "exog", "harmonics")
OPTIONS += ("transform", "fixed", "dist", "calendar", "long", "times", "yerr", "events")
OPTIONS += ("seasonal_scale",)
MODEL, TRUTH = "ARFIMA(1,d,0)", lm.ARFIMA(0.15, [-0.3], sigma2=0.01)
CLOSE = 2e-3  # standard errors

# What has no meaning by any entry point, with the words that say why.
NO_FIT = {
    ("reml", "dist"): "reml",
    ("few_gaps", "dist"): "gaps",
    ("many_gaps", "dist"): "gaps",
    ("diff", "times"): "does not go with",
    ("diff", "yerr"): "does not go with",
    ("transform", "yerr"): "does not go with",
    ("calendar", "times"): "does not go with",
    ("dist", "times"): "normal innovations",
    ("dist", "yerr"): "normal innovations",
    ("diff", "seasonal_scale"): "does not go with",
    ("times", "seasonal_scale"): "does not go with",
    ("yerr", "seasonal_scale"): "does not go with",
}
MEASURED = {"times", "yerr"}
NO_BOOTSTRAP = MEASURED | {"seasonal_scale"}
NOT_TAKEN = {
    "select_order": {"dist", "fixed"} | MEASURED,
    "mle": {"diff", "harmonics", "transform", "dist", "calendar", "events", "seasonal_scale"},
    "monte_carlo": {"diff", "exog", "harmonics", "transform", "dist", "calendar", "events"}
    | {"seasonal_scale"}
    | MEASURED,
    "sample_posterior": {"dist"},
}


@dataclasses.dataclass(frozen=True)
class Case:
    """A series that suits some options, and the arguments of `fit` that they stand for."""

    chosen: tuple[str, ...]

    def __contains__(self, option):
        return option in self.chosen

    def __str__(self):
        return "+".join(self.chosen) or "plain"

    @property
    def n(self):
        return 4200 if "long" in self else 300

    @property
    def gaps(self):
        count = 3 if "few_gaps" in self else self.n // 5 if "many_gaps" in self else 0
        return np.random.default_rng(1).choice(np.arange(2, self.n - 2), count, replace=False)

    @property
    def exog(self):
        return np.random.default_rng(2).normal(size=(self.n, 1))

    @property
    def times(self):
        """Whole ones, since the model is an ARFIMA."""
        return np.arange(self.n) + np.arange(self.n) // 7 * ("times" in self)

    @property
    def yerr(self):
        return np.linspace(0.01, 0.03, self.n) * ("yerr" in self)

    @property
    def step_time(self):
        return "2001-05-21" if "calendar" in self else 100  # the same place

    def of_rows(self, rows):
        """Return the arguments that have a row for each value."""
        return {k: getattr(self, k)[rows] for k in ("exog", "times", "yerr") if k in self}

    def series_from(self, deviations):
        """Undo the options, for a draw of the process."""
        y = np.r_[0, np.cumsum(deviations)] if "diff" in self else np.array(deviations)
        y += 5 + 0.1 * self.exog[:, 0] * ("exog" in self)
        y[self.gaps] = np.nan
        y = np.exp(y) if "transform" in self else y
        # Left to itself, the calendar would take a few gaps among weekdays for holidays.
        return pd.Series(y, pd.bdate_range("2001", periods=self.n)) if "calendar" in self else y

    @functools.cached_property
    def y(self):
        key, law = jax.random.key(0), lm.student_t(6.0) if "dist" in self else None
        return self.series_from(lm.simulate(key, TRUTH, self.n - ("diff" in self), innovations=law))

    @property
    def options(self):
        each = {
            "reml": {"reml": True},
            "diff": {"diff": 1},
            "harmonics": {"harmonics": 1, "period": 12},
            "transform": {"transform": "log"},
            "fixed": {"fixed": {"ar.L1": -0.3}},
            "dist": {"dist": "t"},
            "calendar": {"calendar": "B"},
            "seasonal_scale": {"seasonal_scale": True, "period": 12},
            "events": {"events": [lm.events.Step(self.step_time)]},
        }
        given = {k: x for option in self.chosen for k, x in each.get(option, {}).items()}
        return given | self.of_rows(slice(None))

    @functools.cached_property
    def fit(self):
        return lm.fit(self.y, MODEL, **self.options)


def assert_agrees(found, res, labels=None):
    """Compare estimates by label, in the standard errors of the fit."""
    labels = [x for x in labels or res.params.index if res.bse[x] > 0]
    errors = (pd.Series(found)[labels].astype(float) - res.params[labels]) / res.bse[labels]
    assert len(errors) and errors.abs().max(skipna=False) < CLOSE, errors


def by_fit_many(case, tmp_path):
    table = lm.fit_many({"empty": np.full(case.n, np.nan), "y": case.y}, MODEL, **case.options)
    row, res = table.loc["y"], case.fit
    assert_agrees(row, res)
    assert_allclose(row[["llf", "aic", "bic"]].astype(float), [res.llf, res.aic, res.bic], 1e-9)
    for prefix, expected in (("se.", res.bse), ("pvalue.", res.pvalues)):
        assert_allclose(row[prefix + expected.index].astype(float), expected, 1e-3, 1e-9)
    assert table.loc["empty", res.params.index].isna().all()


def by_select_order(case, tmp_path):
    table = lm.select_order(case.y, 1, 0, **case.options)
    assert_allclose(table.loc[case.fit.model, ["llf", "bic"]], [case.fit.llf, case.fit.bic], 1e-8)


def by_refit(case, tmp_path):
    earlier, later = slice(case.n - 2), slice(case.n - 2, None)
    res = lm.fit(case.y[earlier], MODEL, **case.options | case.of_rows(earlier))
    res = res.append(case.y[later], refit=True, **case.of_rows(later))
    assert_agrees(res.params, case.fit)
    assert_allclose(res.bse, case.fit.bse, 1e-3)


def by_backtest(case, tmp_path):
    """Its second fit goes on from the maxima of its first."""
    found = lm.backtest(case.y, MODEL, start=case.n - 2, **case.options)
    earlier, last = slice(case.n - 1), slice(case.n - 1, None)
    res = lm.fit(case.y[earlier], MODEL, **case.options | case.of_rows(earlier))
    assert_agrees(found.estimates.iloc[-1], res)
    given = {k: x for k, x in case.of_rows(last).items() if k != "yerr"}
    expected = (res.get_prediction if "times" in case else res.get_forecast)(**given)
    std = np.hypot(expected.se_mean, case.yerr[-1])
    assert_allclose(found.forecasts["mean"].iloc[-1], expected.predicted_mean, 1e-5)
    assert_allclose(found.forecasts["mean_se"].iloc[-1], std, 1e-4)


def by_profile(case, tmp_path):
    options, d = case.options, case.fit.params["d"] + np.array([0, -2]) * case.fit.bse["d"]
    held = lm.fit(case.y, MODEL, **options | {"fixed": options.get("fixed", {}) | {"d": d[1]}})
    assert_allclose(case.fit.profile("d", d), [case.fit.llf, held.llf], atol=1e-5)


def by_a_long_loop(case, tmp_path):
    with mock.patch.object(shapes, "_PATIENCE", 0):
        res = lm.fit(case.y, MODEL, **case.options)
    assert_agrees(res.params, case.fit)
    assert_allclose(res.bse, case.fit.bse, 1e-3)


def by_saved_result(case, tmp_path):
    case.fit.to_json(tmp_path / "fit.json")
    res = lm.load_result(tmp_path / "fit.json")
    assert_agrees(res.apply(case.y, refit=True, **case.of_rows(slice(None))).params, case.fit)


def by_command(case, tmp_path):
    table = pd.DataFrame({"y": case.y, "x1": case.exog[:, 0], "s": case.yerr})
    table = table.set_index(pd.Index(case.times, name="t")) if "times" in case else table
    table.to_csv(tmp_path / "y.csv", na_rep="NA")
    flags = {
        "reml": "--reml",
        "diff": "--diff 1",
        "exog": "--exog x1",
        "harmonics": "--harmonics 1 --period 12",
        "transform": "--transform log",
        "fixed": "--fix ar.L1=-0.3",
        "dist": "--dist t",
        "calendar": "--calendar B",
        "times": "--times",
        "events": f"--event step,{case.step_time}",
        "yerr": "--yerr s",
        "seasonal_scale": "--seasonal-scale --period 12",
    }
    given = " ".join(flags.get(option, "") for option in case.chosen).split()
    saved = tmp_path / "fit.json"
    command = ["fit", tmp_path / "y.csv", "--column", "y", "--model", MODEL, "--save", saved]
    assert main([*map(str, command), *given]) == 0
    assert_agrees(lm.load_result(saved).params, case.fit)


def by_mle(case, tmp_path):
    start, options = lm.ARFIMA(0.0, [-0.3]), case.options
    if case.gaps.size:
        options["observed"] = ~np.isnan(case.y)
    found = lm.mle(start, case.y, **options)
    labels = case.fit.params.index
    assert_agrees(dict(zip(labels, np.r_[found.beta, found.process.params], strict=True)), case.fit)
    assert_allclose(np.sqrt(np.diag(found.cov)), case.fit.bse.fillna(0), 1e-3)


def first_replication(seed=0):
    """Return the keys of the values and of the gaps."""
    return jax.random.split(jax.random.fold_in(jax.random.key(seed), 0))


def by_monte_carlo(case, tmp_path):
    options, share = case.options, len(case.gaps) / case.n
    study = lm.monte_carlo(TRUTH, case.n, 2, missing=share, **options)
    values, gaps = first_replication()
    y = np.array(lm.simulate(values, TRUTH, case.n))
    y[np.asarray(jax.random.permutation(gaps, case.n)) < len(case.gaps)] = np.nan
    assert_agrees(study.estimates.iloc[0], lm.fit(y, MODEL, **options), ["d", "ar.L1", "sigma2"])


def by_bootstrap(case, tmp_path):
    res, how = case.fit, {"kind": "II", "innovations": case.fit.law} if "dist" in case else {}
    draw = lm.simulate(first_replication()[0], res.process, case.n - ("diff" in case), **how)
    again = lm.fit(case.series_from(draw), MODEL, **case.options)
    assert_agrees(res.bootstrap(19).estimates.iloc[0], again, ["d", "ar.L1", "sigma2"])


def by_sample_posterior(case, tmp_path):
    """Under flat priors the posterior is near the normal law of the estimates."""
    with warnings.catch_warnings(action="ignore", category=lm.ConvergenceWarning):  # of few draws
        found = lm.sample_posterior(case.y, MODEL, chains=2, warmup=150, draws=250, **case.options)
    summary, res = found.summary(), case.fit
    for label in {"d", "ar.L1", "x1"} & set(res.bse.dropna().index):
        assert abs(summary.loc[label, "mean"] - res.params[label]) < 0.75 * res.bse[label]
        assert 0.7 < summary.loc[label, "sd"] / res.bse[label] < 1.4


QUICK = (by_fit_many, by_select_order, by_refit, by_profile, by_saved_result, by_command)
COMPILED_FOR_EACH_CASE = (by_a_long_loop, by_mle, by_monte_carlo, by_bootstrap, by_sample_posterior)
COMPILED_FOR_EACH_CASE += (by_backtest,)
ENTRY_POINTS = {x.__name__.removeprefix("by_"): x for x in QUICK + COMPILED_FOR_EACH_CASE}
PAIRS = [x for x in itertools.combinations(OPTIONS, 2) if x != ("few_gaps", "many_gaps")]
CASES = [Case(chosen) for chosen in [(), *zip(OPTIONS), *PAIRS]]


def cells():
    for case, (name, function) in itertools.product(CASES, ENTRY_POINTS.items()):
        measured = MEASURED & set(case.chosen)
        quick = function in QUICK and not {"long", "dist"} & set(case.chosen) and not measured
        if len(case.chosen) == 2:
            quick &= function in (by_refit, by_saved_result) and "seasonal_scale" not in case
        marks = () if quick else pytest.mark.long
        costly = function in (by_bootstrap, by_sample_posterior) or (
            measured and (function is by_mle or "long" in case)
        )
        if costly and len(case.chosen) == 2:
            marks = pytest.mark.slow
        yield pytest.param(case, name, marks=marks, id=f"{case}-{name}")


@pytest.mark.parametrize(("case", "entry_point"), list(cells()))
@pytest.mark.filterwarnings("ignore:1 series .'empty'. could not be fitted")
def test_a_cell_agrees_with_fit_or_is_refused(case, entry_point, tmp_path, capsys):
    by = ENTRY_POINTS[entry_point]
    if NOT_TAKEN.get(entry_point, set()) & set(case.chosen):
        with pytest.raises(lm.LongmemError, match=r"does not apply here: |cannot fix 'ar\.L1'"):
            by(case, tmp_path)
    elif (
        entry_point == "bootstrap" and NO_BOOTSTRAP & set(case.chosen) and case.chosen not in NO_FIT
    ):
        with pytest.raises(lm.OptionError, match="does not apply to a fit with"):
            case.fit.bootstrap(19)
    elif case.chosen not in NO_FIT:
        by(case, tmp_path)
    elif entry_point == "command":
        with pytest.raises(AssertionError):
            by(case, tmp_path)
        assert NO_FIT[case.chosen] in capsys.readouterr().err
    else:
        with pytest.raises(lm.LongmemError, match=NO_FIT[case.chosen]):
            by(case, tmp_path)


GAUSSIAN = [
    pytest.param(case, marks=[pytest.mark.long] * bool(MEASURED & set(case.chosen)))
    for case in CASES
    if not {"long", "dist"} & set(case.chosen) and case.chosen not in NO_FIT
]


@pytest.mark.parametrize("case", GAUSSIAN, ids=str)
def test_the_fit_itself_has_the_dense_likelihood(case):
    y = np.asarray(np.log(case.y) if "transform" in case else case.y)
    res, seen, t = case.fit, ~np.isnan(y), case.times
    columns = [np.ones(case.n), *case.exog.T[: "exog" in case]]
    columns += [t >= 100] * ("events" in case)
    if "harmonics" in case:
        columns += [np.cos(np.pi * t / 6), np.sin(np.pi * t / 6)]
    cov = np.asarray(res.process.acvf(t[-1] + 1))[abs(t[:, None] - t)] + np.diag(case.yerr**2)
    if "seasonal_scale" in case:
        cov *= np.outer(res.seasonal_scale, res.seasonal_scale)
    if "diff" in case:  # the differences between the values that were seen
        sums = np.diff(np.tril(np.ones_like(cov))[seen], axis=0)
        x = np.diff(np.column_stack([t, *columns[1:]])[seen], axis=0)
        cov, z = sums @ cov @ sums.T, np.diff(y[seen])
    else:
        cov, z, x = cov[np.ix_(seen, seen)], y[seen], np.column_stack(columns)[seen]
    weights = np.linalg.solve(cov, x)
    residuals = z - x @ np.linalg.solve(x.T @ weights, weights.T @ z)
    expected = stats.multivariate_normal(cov=cov).logpdf(residuals)
    if "reml" in case:
        expected = contrasts_loglik(cov, z, x)
    if "transform" in case:
        logs = y[seen][int("diff" in case) :]
        expected -= logs.mean() * (len(logs) - x.shape[1] * ("reml" in case))
    assert_allclose(res.llf, expected, atol=1e-6)
