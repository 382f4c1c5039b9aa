import json

import matplotlib.image
import numpy as np
import pytest

import longmem_jax as lm
from longmem_jax.cli.main import main

NILE = lm.datasets.nile()


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda line: (main(["estimate-d", *line.split()]), *capsys.readouterr())


def test_the_nile_by_default(run):
    status, out, err = run("")
    assert (status, err) == (0, "") and "0.4090" in out and "68 frequencies" in out


@pytest.mark.parametrize(
    ("line", "options"),
    [
        (
            "--method exact-local-whittle --mean zero",
            {"method": "exact-local-whittle", "mean": False},
        ),
        ("--method robinson -m 30 --trim 1", {"method": "robinson", "m": 30, "trim": 1}),
        (
            "--method gph --regression lts --keep 0.8",
            {"method": "gph", "regression": "lts", "keep": 0.8},
        ),
        ("--period 12 --volatility absolute", {"period": 12, "volatility": "absolute"}),
    ],
)
def test_options_reach_the_estimator(run, line, options):
    content, expected = json.loads(run(f"{line} --json")[1]), lm.estimate_d(NILE, **options)
    assert [content[key] for key in ("d", "se", "m")] == [expected.d, expected.se, expected.m]
    assert content["conf_int"] == expected.conf_int().tolist()


def test_lo_comes_with_its_test(run):
    content = json.loads(run("--method lo --lags 5 --json")[1])
    assert content["se"] is None
    assert content["lo_test"] == lm.lo_test(NILE, 5)._asdict()


@pytest.mark.long
def test_the_table(run):
    rows = json.loads(run("--method all --regression ols -m 4 --json")[1])["estimates"]
    assert len(rows) == 8 and rows[0]["regression"] is None
    assert rows[2]["d"] == lm.compare_d(NILE, m=4, regression="ols").loc[("gph", "ols"), "d"]
    assert (rows[4]["d"], rows[4]["m"], rows[4]["note"]) == (None, None, "too few points")
    out = run("--method all --regression ols")[1]
    assert "0.5038" in out and "Lo's test" in out


@pytest.mark.filterwarnings("default")
def test_levels_in_a_file_warn_once_and_plot(run):
    np.savetxt("walk.csv", np.random.default_rng(0).normal(size=len(NILE)).cumsum())
    status, out, err = run("walk.csv --method gph --plot d.png --json")
    assert status == 0 and json.loads(out)["d"] > 0.75
    assert err.startswith("longmem: warning:") and err.count("\n") == 1
    assert matplotlib.image.imread("d.png").std() > 0


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("-m 5000", "out of range"),
        ("--regression mm", "does not apply"),
        ("--method all --trim 2", "one method"),
        ("--plot d.txt", ".png"),
        ("gaps.csv", "longmem fit"),
    ],
)
def test_bad_input_gives_one_line(run, line, message):
    NILE.drop(700).to_csv("gaps.csv")
    status, out, err = run(line)
    assert (status, out, err.count("\n")) == (2, "", 1) and message in err
