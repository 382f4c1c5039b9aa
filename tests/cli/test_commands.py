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
from longmem_jax.api.files import read_csv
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
    assert content["bse"] == lm.fit(NILE, diff={7: 1}, trend=2, cov_type="robust").bse.to_dict()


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


@pytest.mark.parametrize(
    ("text", "values", "index"),
    [
        ("1\n2.5\nNA\n4e1\n", [1, 2.5, np.nan, 40], [0, 1, 2, 3]),
        ("\ufefflevel\r\n1\r\n2\r\n\r\n", [1, 2], [0, 1]),
        ("1901,5\n1902,\n1903,7\n", [5, np.nan, 7], [1901, 1902, 1903]),
        ('"","x"\n"1",5\n"2",6\n', [5, 6], [1, 2]),
        ("when,x\n2000-01,5\n2000-02,6\n", [5, 6], pd.to_datetime(["2000-01", "2000-02"])),
    ],
)
def test_plain_csv(tmp_path, text, values, index):
    (tmp_path / "y.csv").write_bytes(text.encode())
    series = read_csv(tmp_path / "y.csv")
    assert_allclose(series, values)
    assert list(series.index) == list(index)


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        ("", ["fit", "absent.csv"], "Cannot read absent.csv"),
        ("", ["fit", "y.csv"], "is empty"),
        ("time,x\n", ["fit", "y.csv"], "no values"),
        ("time,x\n1,2\n2,abc\n", ["fit", "y.csv"], "line 3: 'abc'"),
        ("time,x\n1,2\n2,3,5\n", ["fit", "y.csv"], "line 3: 3 cells"),
        ("x\n1\n\n2\n", ["fit", "y.csv"], "line 3 is blank"),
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
    damaged = min(entries, key=lambda path: path.stat().st_size)
    damaged.write_bytes(damaged.read_bytes()[:100])
    assert fit() == cold and cold[0] == 0
    assert [path for path, inode in entries.items() if path.stat().st_ino != inode] == [damaged]
