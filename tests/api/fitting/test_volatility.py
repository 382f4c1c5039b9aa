"""`fit`, its result and the command line, on the S&P 500 returns that arch ships."""

import io
import json
import pickle
from pathlib import Path

import jax
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from arch.data import sp500, wti
from numpy.testing import assert_allclose
from scipy import stats

import longmem_jax as lm
from longmem_jax.api.inputs.models import as_model, describe
from longmem_jax.cli.main import main
from tests.peers import ARCH_FIGARCH
from tests.volatility import loops

PRICES = sp500.load()["Adj Close"]
RETURNS = 100 * PRICES.pct_change().dropna()
SAMPLES = Path(__file__).parents[2] / "samples"
FIGARCH = "FIGARCH(1,d,1)"


@pytest.fixture(scope="module")
def res():
    return lm.fit(RETURNS, FIGARCH)


def test_figarch_matches_arch(res):
    theirs = arch_model(RETURNS, vol="FIGARCH").fit(disp="off", tol=1e-12)
    assert list(res.params.index) == ["const", "omega", "phi", "d", "beta"]
    assert (res.method, res.cov_type, res.converged) == ("quasi", "robust", True)
    assert_allclose(res.params, theirs.params, atol=2e-5)
    assert_allclose(res.bse, theirs.std_err, rtol=1e-3)
    assert_allclose([res.llf, res.aic, res.bic], [theirs.loglikelihood, theirs.aic, theirs.bic])
    pd.testing.assert_series_equal(
        res.conditional_volatility, theirs.conditional_volatility, check_names=False, rtol=1e-4
    )
    assert_allclose(res.std_resid, theirs.std_resid, atol=1e-4)
    assert_allclose(res.forecast_variance(5), [4.092, 3.645, 3.461, 3.367, 3.298], atol=5e-4)


def test_figarch_matches_the_stored_numbers_of_arch(res):
    assert_allclose(res.params, list(ARCH_FIGARCH["params"].values()), atol=1e-5)
    assert_allclose(res.forecast_variance(5), ARCH_FIGARCH["variance_forecast"], rtol=1e-5)
    assert_allclose(res.llf, ARCH_FIGARCH["llf"], atol=1e-5)


@pytest.mark.parametrize("scale", [0.01, 1e-9, 1e9])
def test_units_change_nothing_else(res, scale, compilations):
    other = lm.fit(scale * (RETURNS + 1000), FIGARCH)
    units = scale ** np.array([1.0, 2, 0, 0, 0])
    assert_allclose(other.params / units - [1000, 0, 0, 0, 0], res.params, rtol=1e-6)
    assert_allclose(other.bse / units, res.bse, rtol=1e-4)
    assert_allclose(other.llf + other.nobs * np.log(scale), res.llf, rtol=1e-11)
    assert compilations == []


def test_a_higher_maximum_beyond_the_bounds_of_arch():
    oil = 100 * wti.load().iloc[:, 0].dropna().pct_change().to_numpy()[-5000:]
    ours, theirs = lm.fit(oil, FIGARCH), arch_model(oil, vol="FIGARCH")
    assert ours.params["phi"] > (1 - ours.params["d"]) / 2
    assert_allclose(ours.llf, theirs.fix(ours.params.to_numpy()).loglikelihood, rtol=1e-12)
    assert ours.llf > theirs.fit(disp="off").loglikelihood + 9


@pytest.mark.long
def test_arfima_garch_without_memory_is_the_garch_of_arch():
    exog = pd.DataFrame({"monday": 1.0 * (RETURNS.index.day_of_week == 0)}, RETURNS.index)
    ours = lm.fit(RETURNS, "ARFIMA(0,0,0)-GARCH(1,1)", dist="t", exog=exog, cov_type="hessian")
    theirs = arch_model(RETURNS, exog, "LS", dist="t").fit(
        disp="off", tol=1e-12, cov_type="classic"
    )
    labels = ["const", "monday", "vol.omega", "vol.alpha", "vol.beta", "nu"]
    assert_allclose(ours.llf, theirs.loglikelihood, atol=1e-5)
    assert_allclose(
        (ours.params[labels] - theirs.params.to_numpy()) / ours.bse[labels], 0, atol=2e-3
    )
    assert_allclose(ours.bse[labels], theirs.std_err, rtol=5e-3)
    assert (ours.model, ours.dist, ours.df_model) == ("ARFIMA(0,0,0)-GARCH(1,1)", "t", 6)

    ahead, law = ours.get_forecast(2, exog=[0, 1]), loops.law(ours.params["nu"])
    expected = theirs.forecast(horizon=2, x=np.array([0, 1]))
    assert_allclose(ahead.predicted_mean, expected.mean.iloc[-1], rtol=2e-3)
    assert_allclose(ahead.variance, expected.variance.iloc[-1], rtol=1e-3)
    limit = ahead.predicted_mean + law.ppf(0.025) * ahead.se_mean
    assert_allclose(ahead.summary_frame()["mean_ci_lower"], limit)
    assert_allclose(ahead.value_at_risk(0.025), -limit)
    assert_allclose(lm.load_result(ours.to_json()).forecast_variance(2), ahead.variance, rtol=1e-14)


def test_value_at_risk_and_new_values(res):
    const, new = res.params["const"], [1.0, -2.5, 0.3]
    expected = -stats.norm(const, res.conditional_volatility).ppf(0.01)
    assert_allclose(res.value_at_risk(), expected)
    longer = res.append(new)
    sigma = longer.conditional_volatility
    assert_allclose(sigma[:-3], res.conditional_volatility, rtol=1e-12)
    assert_allclose(sigma.iloc[-3] ** 2, res.forecast_variance().iloc[0])
    assert_allclose(longer.llf - res.llf, stats.norm(const, sigma[-3:]).logpdf(new).sum())
    assert_allclose(res.rolling_forecast(new)["mean_se"], sigma[-3:])
    refit = res.append(new, refit=True)
    assert_allclose(refit.params, lm.fit(np.r_[RETURNS, new], FIGARCH).params, rtol=1e-5)


def test_summary_tests_and_plots(res):
    from statsmodels.stats.diagnostic import acorr_ljungbox

    theirs = acorr_ljungbox(res.std_resid**2, [20]).iloc[0]
    assert_allclose(res.ljung_box(squared=True)[:2], theirs)
    assert f"of squares: {theirs['lb_stat']:.2f} on 20 df" in res.summary()
    assert len(res.plot_diagnostics().axes) == 4
    lines = res.plot_volatility(30).lines
    assert_allclose(lines[1].get_ydata(), res.conditional_volatility)
    assert_allclose(lines[2].get_ydata() ** 2, res.forecast_variance(30))
    plt.close("all")
    for name in ("impute", "get_backcast", "ols", "extract_signal"):
        with pytest.raises(lm.ModelError, match="is a volatility model, without"):
            getattr(res, name)()


@pytest.mark.long
def test_fit_many_gives_what_fit_gives(res):
    table = lm.fit_many({"index": RETURNS, "fractions": PRICES.pct_change()}, FIGARCH)
    assert_allclose(table[["d", "se.d"]], [[res.params["d"], res.bse["d"]]] * 2, rtol=1e-5)


def test_results_survive_json_and_pickle(res):
    for copy in (lm.load_result(res.to_json()), pickle.loads(pickle.dumps(res))):
        assert isinstance(copy, lm.VolatilityResult)
        assert copy.summary() == res.summary()
        assert_allclose(copy.simulate(20, seed=3), res.simulate(20, seed=3), rtol=0)
    content = json.loads(res.to_json())
    del content["startup"]
    with pytest.raises(lm.FormatError, match="is damaged"):
        lm.load_result(json.dumps(content))


def test_stored_results_still_open():
    """The samples are never regenerated: they stand for what users have stored."""
    expected = json.loads((SAMPLES / "volatility-v1.expected.json").read_text())
    loaded = lm.load_result(SAMPLES / "volatility-v1.json")
    for res in (loaded, pickle.loads((SAMPLES / "volatility-v1.pickle").read_bytes())):
        assert (res.model, res.params.to_dict()) == (expected["model"], expected["params"])
        assert_allclose(res.get_forecast(2).summary_frame(), expected["forecast"], rtol=1e-9)


@pytest.mark.long
def test_lmsv_maximises_the_likelihood_of_the_log_squares():
    true = lm.LMSV(1.0, 0.3, sigma2=1.5, noise_sigma2=np.pi**2 / 2)
    y = 3 + np.array(lm.simulate(jax.random.key(0), true, 1500))
    y[::100] = 0
    res = lm.fit(y, "fisv(0,d,0)", method="whittle")
    logs = np.log((y - y.mean()) ** 2)
    logs[::100] = logs[y != 0].mean()
    omega = 2 * np.pi * np.arange(1, 1500) / 1500
    periodogram = np.abs(np.fft.fft(logs)[1:]) ** 2 / 1500

    def whittle(x):
        f = x[1] * (2 * np.sin(omega / 2)) ** (-2 * x[0]) + x[2]
        return np.sum(np.log(2 * np.pi * f) + periodogram / f) / 2

    from scipy.optimize import minimize

    best = minimize(whittle, [0.3, 1.5, 5], method="Nelder-Mead", tol=1e-9)
    assert_allclose(
        [*res.params[["d", "sigma2", "noise.sigma2"]], -res.llf], [*best.x, best.fun], 1e-5
    )
    assert_allclose([res.params["const"], res.bse["const"]], [y.mean(), y.std() / 1500**0.5])
    assert_allclose(res.process.transform_mean(), logs.mean(), atol=1e-6)
    assert_allclose(res.conditional_volatility, np.exp(res.extract_signal().predicted_mean / 2))
    assert "that of the log squares" in res.summary()

    sparse = np.where(np.arange(1500) % 10, y - 3, 0)
    with pytest.warns(lm.LongmemWarning, match="10% of the returns are exactly zero"):
        lm.fit(sparse, "LMSV(0,d,0)", method="whittle")
    wild = lm.simulate(jax.random.key(0), true.with_params({"sigma2": 100}), 1500)
    with pytest.warns(lm.LongmemWarning) as seen:
        lm.fit(wild, "LMSV(0,d,0)", method="whittle")
    assert "give mean=False" in str(seen[0].message)


@pytest.mark.long
def test_a_study_recovers_the_parameters():
    model = lm.ARFIMAGARCH(0.2, vol=lm.FIGARCH(0.2, d=0.3, truncation=100))
    table = lm.monte_carlo(model, 2000, 100).summary().loc["quasi"]
    assert list(table.index) == ["const", "d", "vol.omega", "vol.d"]
    assert (table["failed"] == 0).all()
    assert (table["bias"].abs() < 0.5 * table["sd"]).all()
    assert (table["coverage"] > 0.85).all()


def test_doubtful_fits_warn():
    with pytest.warns(lm.LongmemWarning) as seen:
        lm.fit(PRICES, FIGARCH)
    assert "looks like prices" in str(seen[0].message)
    assert seen[0].filename == __file__
    with pytest.warns((lm.BoundaryWarning, lm.ConvergenceWarning)):
        lm.fit(np.resize([2.0, -0.1, 0.3, -1.0], 5000), FIGARCH)


@pytest.mark.parametrize(
    "text",
    [
        "FIGARCH(0,0.4,1)[inf]",
        "FIGARCH(2,d,1)[500]",
        "LMARCH(1,d,1)",
        "GARCH(2,1)",
        "ARFIMA(1,-0.1,2)-FIEGARCH(1,0.5,0)",
        "LMSV(1,d,1)",
        "LARCH(d)",
        "NLMA(0,d,0)",
        "NLMA2(1,d,0)",
    ],
)
def test_model_strings(text):
    model, fixed = as_model(text.lower().replace(",", ", "), None)
    assert describe(model, fixed) == text
    assert model.in_region()


EVERY_DAY = pd.date_range("1999-01-04", periods=len(PRICES))  # where a hole is no holiday
HOLED = PRICES.pct_change().set_axis(EVERY_DAY).mask(EVERY_DAY == "1999-01-07")


@pytest.mark.parametrize(
    ("y", "model", "options", "message"),
    [
        (HOLED, FIGARCH, {}, "1 missing value.* first at 1999-01-07.* cannot take"),
        (RETURNS, "FIGARCH(1,1.2,1)", {}, r"d=1\.2.* outside the region"),
        (RETURNS, "FIGARCH(0,0.2,1)", {"fixed": {"beta": 0.5}}, "variance could be negative"),
        (RETURNS, FIGARCH, {"fixed": {"omega": -1}}, "omega=-1 .* must be positive"),
        (RETURNS, "GARCH(1,1)", {"fixed": {"alpha": -0.1}}, "variance could be negative"),
        (RETURNS, lm.GARCH(0.1, 0.5, 0.7), {}, "add up to at most 1"),
        (RETURNS, FIGARCH, {"fixed": {"nu": 5}}, "Unknown parameter label 'nu'"),
        (RETURNS, FIGARCH, {"cov_type": "fisher"}, "choose from robust, hessian"),
        (RETURNS, FIGARCH, {"diff": "auto"}, "does not apply"),
        (RETURNS, "FIGARCH(1,1)", {}, r"write it like FIGARCH\(1,d,1\)"),
        (RETURNS, "GARCH(1,1)[50]", {}, "has no truncation"),
        (RETURNS[:6], FIGARCH, {}, "too short"),
        (np.sign(RETURNS), FIGARCH, {}, "all have one size"),
        (HOLED, "LMSV(0,d,0)", {"cov_type": "robust"}, "without gaps"),
    ],
)
def test_bad_input(y, model, options, message):
    with pytest.raises(lm.LongmemError, match=message):
        lm.fit(y, model, **options)


def test_the_command_line(res, tmp_path, capsys):
    def run(*arguments):
        assert main(arguments) == 0
        return capsys.readouterr().out

    file, saved = str(tmp_path / "returns.csv"), str(tmp_path / "fit.json")
    RETURNS.to_csv(file)
    options = ("--model", FIGARCH, "--method", "quasi", "--json", "--save", saved)
    assert_allclose(json.loads(run("fit", file, *options))["llf"], res.llf)
    table = pd.read_csv(io.StringIO(run("forecast", "--result", saved, "--steps", "3")))
    assert_allclose(table["variance"], res.forecast_variance(3))
    assert_allclose(table["value_at_risk"], res.get_forecast(3).value_at_risk(0.05))
    given = [f"--param={label}={value!r}" for label, value in res.params.items()]
    drawn = json.loads(run("simulate", "--model", FIGARCH, *given, "-n", "20", "--json"))
    assert_allclose(drawn["series"][0], res.simulate(20))
    for command, flag, value in (("fit", "--option", "truncation=5"), ("bayes", "--plot", "a.png")):
        assert main([command, file, "--model", FIGARCH, flag, value]) == 2
        assert f"error: {flag} " in capsys.readouterr().err


def test_value_at_risk_is_of_the_returns_when_the_series_is_their_sum(res):
    levels = pd.Series(700.0, PRICES.index) + RETURNS.cumsum().reindex(PRICES.index, fill_value=0)
    summed = lm.fit(levels, FIGARCH, diff=1)
    assert_allclose(summed.value_at_risk(), res.value_at_risk(), rtol=1e-5)
    ahead = [found.get_forecast(3).value_at_risk() for found in (summed, res)]
    assert_allclose(*ahead, rtol=1e-5)


@pytest.mark.filterwarnings("ignore::longmem_jax.BoundaryWarning")
@pytest.mark.filterwarnings("ignore::longmem_jax.ConvergenceWarning")
def test_prices_in_a_table_are_named():
    with pytest.warns(lm.DataWarning, match=r"1 series \('prices'\).*looks like prices"):
        lm.fit_many({"returns": RETURNS, "prices": PRICES}, FIGARCH)
