"""A random mix of options for each seed, against dense algebra on the series as it was given."""

import dataclasses
import functools
import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import scipy.special
from numpy.testing import assert_allclose

import longmem_jax as lm

# So short a series often has its maximum at a boundary, where the search may stall.
pytestmark = pytest.mark.filterwarnings(
    "ignore::longmem_jax.BoundaryWarning",
    "ignore::longmem_jax.ConvergenceWarning",
    "ignore:The seasonal lag",
)

BEFORE, FITTED, NEW, AFTER = 3, 84, 8, 4
TOTAL = BEFORE + FITTED + NEW + AFTER
SAMPLE = np.arange(BEFORE, BEFORE + FITTED)
PERIOD = 5

MODELS = {
    "ARFIMA(0,d,0)": lm.ARFIMA(0.25),
    "ARFIMA(1,d,1)": lm.ARFIMA(0.2, [0.5], [0.4]),
    "ARFIMA(0,d,0)+noise": lm.ARFIMA(0.4) + lm.WhiteNoise(0.5),
    "SARFIMA(0,d,0)(0,D,0)[5]": lm.SARFIMA(0.1, 0.2, PERIOD),
}
WEEKDAYS = pd.bdate_range("2023-01-04", periods=TOTAL + 3)
TIMES = {
    "years": pd.Index(1801 + 2 * np.arange(TOTAL)),
    "month ends": pd.date_range("1990-03-31", periods=TOTAL, freq="BME"),
    "quarters": pd.period_range("1980Q2", periods=TOTAL, freq="Q"),
    "hours": pd.date_range("2023-10-27", periods=TOTAL, freq="h", tz="Europe/Paris"),
    "weekdays": WEEKDAYS[:TOTAL],
    "trading days": WEEKDAYS.delete([21, 48, BEFORE + FITTED + 5]),
}


@dataclasses.dataclass
class Case:
    """A series with steps to spare at both ends, and the options of its fit."""

    model: str
    options: dict
    lags: list
    calendar: str
    y: np.ndarray
    exog: np.ndarray | None
    drops_rows: bool

    def series(self, steps):
        if self.calendar == "none":
            return self.y[steps]
        y = pd.Series(self.y[steps], TIMES[self.calendar][steps])
        inner = y.ffill().notna() & y.bfill().notna()
        return y[~(y.isna() & inner)] if self.drops_rows else y

    def regressors(self, steps):
        if self.exog is None or self.calendar == "none":
            return None if self.exog is None else self.exog[steps]
        return pd.DataFrame({"x1": self.exog[steps]}, TIMES[self.calendar][steps])

    def fit(self):
        exog = self.regressors(SAMPLE)
        return lm.fit(self.series(SAMPLE), self.model, exog=exog, **self.options)


def summing(lags):
    """Return the matrix that undoes differences at these lags, from a zero past."""
    differences = (np.eye(TOTAL) - np.eye(TOTAL, k=-lag) for lag in lags)
    return np.linalg.inv(functools.reduce(np.matmul, differences, np.eye(TOTAL))).round()


def random_case(seed):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    model, calendar = pick(*MODELS), pick("none", *TIMES)
    lags = pick([], [], [], [1], [1], [PERIOD], [1, PERIOD])
    options = {
        "diff": dict.fromkeys(lags, 1) or 0,
        "reml": pick(False, True),
        "trend": pick(0, 0, 1, 2),
        "transform": pick(None, None, "log", 0.5, -1.0),
        "mean": pick(True, True, True, False, "sample"),
    }
    if options["reml"] and options["mean"] == "sample":
        options["mean"] = True
    if PERIOD not in lags and pick(False, True):
        options |= {"period": PERIOD, "harmonics": pick(1, 2)}
    if calendar == "weekdays":
        options["calendar"] = "B"
    exog = pick(None, rng.normal(size=TOTAL))

    wanders = options["reml"] and options["mean"] is True and pick(False, True)
    fixable = [{}, {}, {"d": 0.8 if wanders else 0.15}]
    fixable += [{"x1": 0.01}] * (exog is not None) + [{"ar.L1": 0.3}] * ("(1,d" in model)
    options["fixed"] = pick(*fixable)

    cov = scipy.linalg.toeplitz(MODELS[model].acvf(TOTAL))
    z = np.linalg.cholesky(cov) @ rng.normal(size=TOTAL)
    z = summing(lags) @ (np.asarray(lm.fracdiff(z, -0.6)) if wanders else z)
    z = z + (0 if exog is None else exog)
    y = z if options["transform"] is None else 2 * np.exp(0.2 * z / z.std())

    if calendar != "trading days" and pick(False, True, True):  # there they would be holidays
        y[rng.choice(np.arange(BEFORE + 1, TOTAL), 4, replace=False)] = np.nan
    y[BEFORE : BEFORE + pick(0, 0, 2)] = np.nan
    if calendar != "trading days":
        y[BEFORE + FITTED - pick(0, 0, 1, 3) : BEFORE + FITTED] = np.nan
    return Case(model, options, lags, calendar, y, exog, pick(False, True))


class Dense:
    """The law of the transformed series: `columns` times their coefficients, a Gaussian vector,
    and any sum of the columns of `unknown`, which are what differences remove."""

    def __init__(self, case, res, process=None, first=BEFORE):
        self.case, self.params = case, res.params
        power = case.options["transform"]
        self.power = 0.0 if power == "log" else power
        self.z = case.y if power is None else scipy.special.boxcox(case.y, self.power)

        self.sums = summing(case.lags)
        self.lost = sum(case.lags)
        cov, self.wanders = covariance(process or res.process)
        self.cov = self.sums @ cov @ self.sums.T
        self.unknown = self.sums[:, : self.lost]

        time = np.arange(TOTAL) - first + 1.0
        season = np.arange(TOTAL) - BEFORE + 1
        if case.calendar == "trading days":
            season = WEEKDAYS.get_indexer(TIMES["trading days"]) - BEFORE + 1
        columns = {"const": self.sums.sum(axis=1), "trend.1": time, "trend.2": time**2}
        for k in (1, 2):
            angle = 2 * np.pi * k * season / PERIOD
            columns |= {f"cos.{k}": np.cos(angle), f"sin.{k}": np.sin(angle)}
        columns["x1"] = case.exog
        self.columns = {label: x for label, x in columns.items() if label in self.params}
        self.free = [label for label in self.columns if label not in case.options["fixed"]]
        self.mean = sum((self.params[k] * x for k, x in self.columns.items()), np.zeros(TOTAL))

    def seen(self, steps):
        return steps[~np.isnan(self.z[steps])]

    def regression(self, steps, cov, labels):
        """Return the squares that GLS leaves of the deviations, and log det X' S^-1 X."""
        lower = np.linalg.cholesky(cov[np.ix_(steps, steps)])
        x = np.column_stack([self.unknown, *(self.columns[label] for label in labels)])
        x, z = (np.linalg.solve(lower, a[steps]) for a in (x, self.z - self.mean))
        q, r = np.linalg.qr(x)
        squares = np.sum((z - q @ (q.T @ z)) ** 2)
        return squares, 2 * np.log(abs(r.diagonal())).sum()

    def loglik(self, steps):
        steps = self.seen(steps)
        integrated = self.free if self.case.options["reml"] else []
        count = len(steps) - self.lost - len(integrated)
        squares, logdet = self.regression(steps, self.cov, integrated)
        logdet += np.linalg.slogdet(self.cov[np.ix_(steps, steps)])[1]
        white = self.sums @ self.sums.T  # contrasts are orthonormal in the differences
        logdet -= (
            self.regression(steps, white, integrated)[1] - self.regression(steps, white, [])[1]
        )
        slopes = 0 if self.power is None else (self.power - 1) * np.log(self.case.y[steps])
        jacobian = count * np.mean(np.broadcast_to(slopes, len(steps))[self.lost :])
        return jacobian - (count * np.log(2 * np.pi) + logdet + squares) / 2

    def predict(self, target, given):
        """Return the median and the 95% limits at one step, or NaN if nothing predicts it."""
        given, unknown = self.seen(given), self.unknown
        if target in given:
            return np.full(3, self.case.y[target])
        if self.wanders:
            unknown = np.c_[unknown, self.columns["const"]]
        weights = np.linalg.lstsq(unknown[given].T, unknown[target])[0]
        if not np.allclose(weights @ unknown[given], unknown[target], atol=1e-6):
            return np.full(3, np.nan)
        cov, cross = self.cov[np.ix_(given, given)], self.cov[given, target]
        if len(given):
            free = scipy.linalg.null_space(unknown[given].T)
            weights += free @ np.linalg.solve(free.T @ cov @ free, free.T @ (cross - cov @ weights))
        mean = self.mean[target] + weights @ (self.z - self.mean)[given]
        variance = self.cov[target, target] - 2 * weights @ cross + weights @ cov @ weights
        z = mean + scipy.special.ndtri([0.5, 0.025, 0.975]) * np.sqrt(variance)
        if self.power is None:
            return z
        beyond = 0.0 if self.power > 0 else np.inf
        return np.where(self.power * z > -1, scipy.special.inv_boxcox(z, self.power), beyond)

    def check(self, found, targets, given):
        """`given` has the steps to predict from, or is a function that returns them."""
        expected = [self.predict(t, given(t) if callable(given) else given) for t in targets]
        limits = found.conf_int()
        values = np.c_[found.predicted_median, limits]
        assert_allclose(values, expected, rtol=1e-6, atol=1e-6)
        if self.case.calendar != "none":
            assert list(limits.index) == list(TIMES[self.case.calendar][targets])


def covariance(process):
    """Return it up to an unknown level, and whether the process is too persistent to have one."""
    memory, *noise = getattr(process, "parts", [process])
    wanders = bool(memory.d + getattr(memory, "D", 0) >= 0.5)
    cov = scipy.linalg.toeplitz(dataclasses.replace(memory, d=memory.d - wanders).acvf(TOTAL))
    cov = cov.cumsum(0).cumsum(1) if wanders else cov
    return cov + sum(float(part.sigma2) for part in noise) * np.eye(TOTAL), wanders


SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.long) for seed in range(1, 40))]


@pytest.fixture(scope="module", params=SEEDS)
def fitted(request):
    case = random_case(request.param)
    return case, case.fit()


def test_the_fit_is_the_maximum_of_the_dense_likelihood(fitted):
    case, res = fitted
    dense = Dense(case, res)
    assert res.llf == pytest.approx(dense.loglik(SAMPLE), abs=1e-5)
    assert res.nobs == len(dense.seen(SAMPLE)) - dense.lost
    for label, value in case.options["fixed"].items():
        assert res.params[label] == value
    if case.options["mean"] == "sample":
        return
    steps, level = dense.seen(SAMPLE), ["const"] * dense.wanders
    at_estimates, least = (dense.regression(steps, dense.cov, x)[0] for x in (level, dense.free))
    assert at_estimates == pytest.approx(least, abs=1e-7)
    for label in set(res.process.param_names) - set(case.options["fixed"]):
        for factor in (0.99, 1.01):
            nearby = res.process.with_params({label: factor * res.params[label]})
            if nearby.in_region():
                assert Dense(case, res, nearby).loglik(SAMPLE) < res.llf + 1e-3, label


def test_predictions_are_conditional_laws_and_survive_saving(fitted):
    case, res = fitted
    dense, past, future = Dense(case, res), np.arange(BEFORE), SAMPLE[-1] + np.arange(1, 3)
    for each in (res, pickle.loads(pickle.dumps(res))):
        dense.check(each.get_forecast(2, exog=case.regressors(future)), future, SAMPLE)
        dense.check(each.get_backcast(BEFORE, exog=case.regressors(past)), past, SAMPLE)
        dense.check(each.impute(), SAMPLE, SAMPLE)
        dense.check(each.get_prediction(), SAMPLE, lambda t: SAMPLE[t > SAMPLE])
        dense.check(each.get_prediction(60, dynamic=True), SAMPLE[60:], SAMPLE[:60])


def test_append_and_apply_keep_the_estimates(fitted):
    case, res = fitted
    new, future = SAMPLE[-1] + 1 + np.arange(NEW), np.arange(TOTAL - AFTER, TOTAL)
    both = np.r_[SAMPLE, new]
    longer = res.append(case.series(new), case.regressors(new))
    others = [(longer, both, Dense(case, res))]
    later = both[7 if case.calendar != "none" else PERIOD :]  # a bare array starts its season anew
    moved = res.apply(case.series(later), case.regressors(later))
    others.append((moved, later, Dense(case, res, first=later[0])))
    for each, steps, dense in others:
        assert each.llf == pytest.approx(dense.loglik(steps), abs=1e-5)
        dense.check(each.get_forecast(AFTER, exog=case.regressors(future)), future, steps)


def test_units_and_origin_change_nothing_else(fitted):
    case, res = fitted
    options, future = case.options, SAMPLE[-1] + np.arange(1, 3)
    transformed = options["transform"] is not None
    has_a_level = bool(options["mean"] or case.lags)
    scale = 1e4 if has_a_level or not transformed else 1.0
    shift = 3e7 if has_a_level and not transformed else 0.0
    power = {None: 1, "log": 0}.get(options["transform"], options["transform"])
    fixed = {k: x * scale**power / 1e-3 if k == "x1" else x for k, x in options["fixed"].items()}
    other = dataclasses.replace(
        case,
        y=scale * case.y + shift,
        exog=None if case.exog is None else 1e-3 * case.exog + has_a_level,
        options=options | {"fixed": fixed},
    )
    again = other.fit()
    assert again.params["d"] == pytest.approx(res.params["d"], abs=1e-4)
    ours = res.get_forecast(2, exog=case.regressors(future))
    theirs = again.get_forecast(2, exog=other.regressors(future))
    assert_allclose((theirs.conf_int() - shift) / scale, ours.conf_int(), rtol=1e-4, atol=1e-4)
