import io
import json
import os
import subprocess
import sys

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import longmem_jax as lm
from longmem_jax.cli.main import main

NILE = lm.datasets.nile()


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        try:
            status = main(arguments)
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return call


def test_fit_as_json(run):
    status, out, err = run("fit", "--json")
    content = json.loads(out)
    assert (status, err) == (0, "")
    assert list(content) == "model method nobs params bse llf aic bic converged".split()  # noqa: SIM905
    assert_allclose([content["params"]["d"], content["llf"]], [0.392629, -3757.96], atol=1e-5)


def test_forecast_from_a_file_and_from_a_saved_result(run):
    NILE.to_frame().assign(other=1).to_csv("nile.csv")
    assert "0.392629" in run("fit", "nile.csv", "--column", "Nile", "--save", "fit.json")[1]
    direct = run("forecast", "nile.csv", "--column", "nile", "--steps", "3")
    assert direct == run("forecast", "--result", "fit.json", "--steps", "3")
    table = pd.read_csv(io.StringIO(direct[1]), index_col="year")
    pd.testing.assert_frame_equal(table, lm.fit(NILE).get_forecast(3).summary_frame())
    assert json.loads(run("forecast", "--steps", "2", "--json")[1])["time"] == [1285, 1286]


def test_the_flags_of_a_fit_reach_it(run):
    flags = (
        "--diff",
        "0",
        "--seasonal-diff",
        "7",
        "--trend",
        "2",
        "--cov-type",
        "robust",
        "--json",
    )
    content = json.loads(run("fit", *flags)[1])
    wanted = lm.fit(NILE, diff={7: 1}, trend=2, cov_type="robust")
    assert content["bse"] == wanted.bse.to_dict()


def test_simulate(run):
    model = ("simulate", "--model", "ARFIMA(0,d,0)", "--param", "d=0.3", "--param", "const=5")
    wanted = 5 + lm.simulate(jax.random.key(7), lm.ARFIMA(0.3), 16)
    assert_allclose(
        pd.read_csv(io.StringIO(run(*model, "-n", "16", "--seed", "7")[1]))["value"], wanted
    )
    assert np.shape(json.loads(run(*model, "-n", "16", "--reps", "2", "--json")[1])["series"]) == (
        2,
        16,
    )


@pytest.mark.filterwarnings("default")
def test_warnings_go_to_standard_error(run):
    NILE.cumsum().to_csv("walk.csv")
    status, out, err = run("fit", "walk.csv", "--json")
    assert status == 0 and json.loads(out)["params"]["d"] > 0.49
    assert err.startswith("longmem: warning: The estimate d") and err.count("\n") == 1


def test_help_and_version(run):
    assert run("--version")[:2] == (0, f"longmem {lm.__version__}\n")
    for command in ("fit", "forecast", "simulate"):
        assert "--json" in run(command, "--help")[1]


@pytest.mark.filterwarnings("default")
def test_a_messy_file_gives_the_result_of_the_clean_one(run, tmp_path):
    y = NILE.mask(NILE.index.isin([700, 701, 900]))
    rows = y.drop(900).fillna(-99.99).iloc[::-1].rename("=Pegel")
    text = "Nil bei Roda\n\n" + rows.to_csv(sep=";", decimal=",")
    (tmp_path / "y.csv").write_bytes(text.replace("year", "=1+1").encode("utf-16"))
    flags = ("y.csv", "--na-values", "-999", "-99.99", "--log")
    status, out, err = run("fit", *flags, "--json")
    wanted = lm.fit(np.log(y))
    assert (status, json.loads(out)["params"]) == (0, wanted.params.to_dict())
    assert err.splitlines() == [
        "longmem: note: 3 of 663 values are missing, 1 of them absent times.",
        "longmem: note: --log: all results are of the natural logarithms of the series.",
    ]
    assert run("forecast", *flags)[1].startswith("'=1+1,mean,")
    status, _, err = run("fit", "y.csv", "--log")
    assert status == 2 and "--na-values -99.99" in err and "needs positive values" in err


def test_regressors_and_their_future(run):
    wave = pd.Series(np.cos(np.arange(666) / 3), pd.RangeIndex(622, 1288, name="year"))
    pd.DataFrame({"nile": NILE, "wave": wave}).drop(700).to_csv("y.csv")
    res = lm.fit(NILE.drop(700), exog=wave.drop(700).iloc[:-3].rename("wave"))
    wanted = res.forecast(3, exog=wave.iloc[-3:].to_numpy())
    found = run("forecast", "y.csv", "--exog", "WAVE", "--json")[1]
    assert_allclose(json.loads(found)["mean"], wanted)
    assert "need 4 future value(s)" in run("forecast", "y.csv", "--exog", "wave", "--steps", "4")[2]
    run("fit", "y.csv", "--exog", "wave", "--save", "fit.json")
    wave.iloc[-3:].rename("wave").to_csv("future.csv")
    assert run("forecast", "--result", "fit.json", "--future", "future.csv", "--json")[1] == found


def test_estimate_d_takes_differences(run):
    NILE.cumsum().to_csv("walk.csv")
    found = json.loads(run("estimate-d", "walk.csv", "--diff", "1", "--json")[1])
    assert_allclose(found["d"], lm.estimate_d(NILE.iloc[1:]).d)


@pytest.mark.parametrize(
    "line",
    [
        "fit",
        "forecast",
        "simulate --model ARFIMA(0,0.3,0) -n 16",
        "monte-carlo --model ARFIMA(0,0.3,0) -n 64 --reps 20 --method gph",
    ],
)
def test_each_command_draws(run, tmp_path, line):
    assert run(*line.split(), "--plot", "p.PNG")[0] == 0
    assert [path.read_bytes()[:4] for path in tmp_path.iterdir()] == [b"\x89PNG"]
    assert "no picture" in run(*line.split(), "--plot", "p.doc")[2]


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        ("", ["fit", "absent.csv"], "Cannot read absent.csv"),
        ("", ["fit", "y.csv"], "is empty"),
        ("time,x\n", ["fit", "y.csv"], "no values"),
        ("time,x\n1,2\n2,abc\n3,1\n", ["fit", "y.csv"], "line 3: 'abc'"),
        ("time,x\n1,2\n2,3,5\n3,1\n", ["fit", "y.csv"], "line 3: 3 cells"),
        ("", ["fit", "--sheet", "a"], "need a FILE"),
        ("a,b\n1.5,2\n", ["fit", "y.csv"], "--column"),
        ("a,b\n1.5,2\n", ["fit", "y.csv", "--column", "c"], "Unknown column 'c'"),
        ("x\n1\n", ["fit", "y.csv", "--save", "y.csv"], "is the input file"),
        ("", ["fit", "--model", "ARMA"], "Unknown model"),
        ("", ["fit", "--fix", "d"], "LABEL=NUMBER"),
        ("", ["fit", "--method", "ar", "--option", "m=700"], "m=700 is too large"),
        ("", ["fit", "--method", "ma", "--option", "k=1"], "Unknown option 'k'"),
        ("", ["fit", "--fast"], "unrecognized arguments"),
        ("", ["forecast", "--steps", "0"], "--steps=0"),
        ("", ["simulate", "--model", "ARFIMA(1,0.3,0)"], "--param ar.L1=VALUE"),
        ("", ["simulate", "--model", "ARFIMA(0,0.7,0)"], "outside the region"),
    ],
)
def test_bad_input_gives_one_line_and_status_2(run, tmp_path, text, arguments, message):
    (tmp_path / "y.csv").write_text(text)
    status, out, err = run(*arguments)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


@pytest.mark.long
def test_the_cache_changes_no_result_even_when_damaged(tmp_path):
    def fit():
        command = [sys.executable, "-m", "longmem_jax", "fit", "-", "--json"]
        environment = os.environ | {"LONGMEM_CACHE_DIR": str(tmp_path)}
        done = subprocess.run(
            command, input=NILE.to_csv(), env=environment, capture_output=True, text=True
        )
        return done.returncode, done.stdout, done.stderr

    cold = fit()
    entries = {path: path.stat().st_ino for path in tmp_path.rglob("*.program")}
    for path in entries:  # so that a new file cannot get the number of one that was removed
        (tmp_path / path.stem).hardlink_to(path)
    damaged = min(entries, key=lambda path: path.stat().st_size)
    damaged.write_bytes(damaged.read_bytes()[:100])
    assert fit() == cold and cold[0] == 0
    assert [path for path, inode in entries.items() if path.stat().st_ino != inode] == [damaged]


# Whittle's likelihood of this model is highest at d = 1/2, which rightly warns.
@pytest.mark.filterwarnings("ignore::longmem_jax.BoundaryWarning")
@pytest.mark.parametrize("method", ["exact", "whittle"])
def test_the_command_fits_as_python_does(run, method):
    content = json.loads(run("fit", "--model", "ARFIMA(1,d,1)", "--method", method, "--json")[1])
    wanted = lm.fit(NILE, "ARFIMA(1,d,1)", method=method)
    assert_allclose(list(content["params"].values()), wanted.params, rtol=1e-6)
    assert_allclose(list(content["bse"].values()), wanted.bse, rtol=1e-4)
