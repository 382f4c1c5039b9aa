import json

import jax
import numpy as np
import pandas as pd
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

import longmem_jax as lm
from longmem_jax.cli.main import main

NILE = lm.datasets.nile()


@pytest.mark.long
def test_a_table_of_unequal_series_is_fitted_as_one_by_one():
    holed = NILE.iloc[200:420].mask(lambda y: y.index % 17 == 0)
    columns = {"early": NILE.iloc[:200], "late": 1e6 * NILE.iloc[-250:], "holed": holed}
    frame = pd.DataFrame(columns | {"flat": 0 * NILE, "none": np.nan * NILE})
    with pytest.warns(lm.ConvergenceWarning, match=r"2 series \('flat', 'none'\)"):
        table = lm.fit_many(frame)
    assert table.index.tolist() == list(frame)
    for name, y in columns.items():
        res, row = lm.fit(y), table.loc[name]
        wanted = [res.nobs, *res.params, *res.bse, res.llf, res.aic, res.bic]
        assert_allclose(row[:"bic"].drop("converged").astype(float), wanted, 1e-6)
    assert "constant" in table["status"]["flat"] and "missing" in table["status"]["none"]
    assert table["converged"].tolist() == [True] * 3 + [False] * 2


@pytest.mark.filterwarnings("ignore::longmem_jax.BoundaryWarning")
@pytest.mark.long
def test_the_best_of_several_maxima_is_the_one_that_fit_reports():
    ys = np.asarray(lm.simulate(jax.random.key(0), lm.ARFIMA(0.1, [0.7], [-0.3]), 200, shape=8))
    options = {"method": "whittle", "trend": 1, "fixed": {"trend.1": 0.0}}
    table = lm.fit_many(ys.T, "ARFIMA(1,d,1)", axis=0, **options)
    fits = [lm.fit(y, "ARFIMA(1,d,1)", **options) for y in ys]
    assert max(len(res.modes) for res in fits) > 1
    assert_allclose(table["llf"], [res.llf for res in fits], atol=1e-4)
    assert (table["trend.1"] == 0).all() and table["se.trend.1"].isna().all()


def test_each_series_may_have_its_own_regressors():
    rng = np.random.default_rng(0)
    ys, xs = NILE.to_numpy()[:600].reshape(2, 300), rng.normal(size=(2, 300, 2))
    expected = [lm.fit(y, exog=x).params for y, x in zip(ys, xs, strict=True)]
    for exog in (xs, list(xs), {1: xs[1], 0: xs[0]}):
        assert_allclose(lm.fit_many(ys, exog=exog)[expected[0].index], expected, 1e-6)
    with pytest.raises(lm.DataError, match="exog"):
        lm.fit_many(ys, exog={0: xs[0]})


@pytest.mark.filterwarnings("ignore::longmem_jax.BoundaryWarning")
def test_auto_chooses_for_each_series():
    noise = np.random.default_rng(0).normal(size=400)
    series = {"nile": NILE.to_numpy()[:400], "moving average": noise[1:] + 0.8 * noise[:-1]}
    table = lm.fit_many(series, "auto")
    assert table["model"].nunique() == 2
    for name, y in series.items():
        res = lm.fit(y, "auto")
        assert table.loc[name, "model"] == res.model
        assert_allclose(table.loc[name, res.params.index].astype(float), res.params, 1e-6)


def test_failures_have_no_estimates_and_are_counted_by_cause():
    y = NILE.to_numpy()[:300]
    series = {f"empty {i}": np.nan * y for i in range(7)} | {"flat": 0 * y, "hurried": y}
    with pytest.warns(lm.ConvergenceWarning) as caught:
        table = lm.fit_many(series, max_steps=2)
    assert table.filter(regex="d$|const|sigma2|llf").drop(columns="converged").isna().all(axis=None)
    message = str(caught[0].message)
    assert "in 7 series" in message and "MAX_STEPS, in 1 series ('hurried')" in message


@pytest.mark.long
def test_a_thousand_series_get_programs_of_their_own_and_the_same_estimates():
    ys = np.asarray(lm.simulate(jax.random.key(0), lm.ARFIMA(0.1), 200, shape=1030))
    table = lm.fit_many(ys)
    for i in (0, 31, 32, 700, 1029):
        res = lm.fit(ys[i])
        assert_allclose(
            table.loc[i, ["d", "se.d"]].astype(float), [res.params["d"], res.bse["d"]], 1e-4
        )


@pytest.mark.parametrize("series", [[], {}, [1.0, 2.0], np.ones(9), NILE, [[1.0], [2.0]]])
def test_what_is_no_table_of_series_is_refused(series):
    with pytest.raises(lm.DataError, match=r"lm\.fit\.|No series can be fitted"):
        lm.fit_many(series)


@pytest.mark.long
def test_the_bootstrap_of_a_regression_with_gaps_has_the_spread_of_gls():
    y = NILE.iloc[:200].mask(lambda y: y.index % 9 == 0)
    res = lm.fit(y, "ARFIMA(0,0.3,0)", trend=1)
    boot = res.bootstrap(2000)
    assert boot.estimates.columns.tolist() == ["converged", "const", "trend.1", "sigma2"]
    seen = y.notna().to_numpy()
    x = np.column_stack([np.ones(200), np.arange(1, 201)])[seen]
    cov = scipy.linalg.toeplitz(res.process.acvf(200))[np.ix_(seen, seen)]
    spread = np.sqrt(np.diag(np.linalg.inv(x.T @ np.linalg.solve(cov, x))))
    # With d known, sigma2 is a chi-square with two degrees of freedom less than its divisor.
    n, scale = seen.sum(), res.params["sigma2"]
    spread = np.append(spread, scale * np.sqrt(2 * (n - 2)) / n)
    assert_allclose(boot.bse, spread, rtol=4 / np.sqrt(2 * 2000))
    assert np.all(np.abs(boot.bias - [0, 0, -2 * scale / n]) < 4 * spread / np.sqrt(2000))


@pytest.mark.long
def test_the_bootstrap_corrects_the_downward_bias_of_d():
    res = lm.fit(NILE.iloc[:200])
    boot = res.bootstrap(199, seed=1)
    study = lm.monte_carlo(res.process, 200, 199, seed=1)
    d = np.sort(study.estimates["d"])
    assert_allclose(boot.estimates["d"], study.estimates["d"], atol=1e-7)
    assert_allclose(boot.corrected["d"], 2 * res.params["d"] - d.mean())
    assert boot.corrected["d"] > res.params["d"]
    assert_allclose(boot.conf_int(0.05, "percentile").loc["d"], d[[4, -5]], atol=1e-7)
    limits = boot.summary().loc["d", ["lower", "upper"]]
    assert_allclose(limits, 2 * res.params["d"] - d[[-5, 4]], atol=1e-7)
    with pytest.raises(lm.OptionError, match="at least 19"):
        res.bootstrap(5)


def test_the_bootstrap_warns_at_the_edge():
    with pytest.warns(lm.BoundaryWarning):
        res = lm.fit((NILE.iloc[:200] - 1100).cumsum())
    with pytest.warns(lm.BoundaryWarning, match="bootstrap is unreliable"):
        res.bootstrap(199)


@pytest.mark.long
def test_the_bootstrap_draws_heavy_tails_beyond_stationarity():
    y = lm.simulate(jax.random.key(0), lm.ARFIMA(0.8), 250, kind="II", innovations=lm.student_t(4))
    res = lm.fit(y, dist="t")
    boot = res.bootstrap(99)
    assert_allclose(boot.bse["d"], res.bse["d"], rtol=0.4)
    assert abs(boot.estimates["nu"].median() - res.params["nu"]) < res.bse["nu"]


@pytest.mark.long
def test_the_command_prints_the_summary(capsys):
    line = "monte-carlo --model ARFIMA(0,d,0) --param d=0.3 -n 64 --reps 9 --method ar:m=5 --json"
    assert main(line.split()) == 0
    printed = json.loads(capsys.readouterr().out)
    study = lm.monte_carlo(lm.ARFIMA(0.3), 64, 9, methods=lm.likelihoods.TruncatedAR(5))
    assert_allclose([row["mean"] for row in printed["summary"]], study.summary()["mean"])
    for more in ("--missing 1", "--param const=2", "--method gph:m=3", "--estimates /"):
        assert main([*line.split(), *more.split()]) == 2
        assert capsys.readouterr().err.count("\n") == 1
