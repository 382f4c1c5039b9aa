"""The command takes a calendar, and its advice names flags."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import longmem_jax as lm
from longmem_jax.cli.advice import in_flags
from longmem_jax.cli.main import main
from tests.calendars import TRADING, WEEKDAYS, N, Y, on

pytestmark = pytest.mark.filterwarnings("always::longmem_jax.LongmemWarning")
PYTHON = re.compile(r"lm\.\w|\w\(\)|=(True|False|')|\b(diff|period|trend)=")


@pytest.fixture
def run(tmp_path, capsys):
    def run(command, y, *flags):
        y.rename_axis("date").rename("y").to_csv(tmp_path / "y.csv")
        status = main([command, str(tmp_path / "y.csv"), *flags])
        return status, *capsys.readouterr()

    return run


def test_the_calendar_reaches_each_command(run):
    blank, uneven = on(TRADING).reindex(WEEKDAYS), on(np.cumsum(np.abs(Y)) + 1990)
    found = json.loads(run("fit", blank, "--calendar", "B", "--json")[1])
    assert_allclose(found["llf"], lm.fit(blank.to_numpy()).llf)
    found = json.loads(run("forecast", uneven, "--calendar", "rows", "--json")[1])
    assert_allclose(found["mean"], lm.fit(Y).forecast(10))
    _, out, err = run("estimate-d", blank.cumsum(), "--diff", "1", "--json")
    assert_allclose(json.loads(out)["d"], lm.estimate_d(Y[1:]).d)
    assert err.count("no value at 10 time(s)") == 1 and "--calendar rows" in err
    assert run("estimate-d", blank, "--calendar", "rows")[2] == ""


MONTHS = pd.date_range("2000", periods=N + 1, freq="MS")


@pytest.mark.parametrize(
    ("command", "y", "flags", "advice"),
    [
        ("estimate-d", on(MONTHS.delete(5)), [], "longmem fit estimates d with gaps"),
        ("diagnose", on(MONTHS.delete(5)), [], "--calendar rows"),
        ("fit", on(MONTHS.delete(5)), ["--model", "GARCH(1,1)"], "--calendar rows"),
        ("fit", on(MONTHS[1:]).cumsum(), [], "--reml"),
        ("fit", on(MONTHS[1:]), ["--period", "12"], "--period 12 --harmonics 6"),
        ("fit", on(MONTHS[1:]), ["--calendar", "hours"], "--calendar hours is not valid"),
    ],
)
def test_no_advice_is_python(run, command, y, flags, advice):
    _, out, err = run(command, y, *flags)
    assert advice in err and not PYTHON.search(out + err)


@pytest.mark.parametrize(
    ("python", "flags"),
    [
        (
            'Use lm.fit(y, "FGN", diff=1, trend=1).',
            "Use longmem fit --model 'FGN' --diff 1 --trend 1.",
        ),
        ('lm.estimate_d(y,\n"hou-perron")', "longmem estimate-d --method hou-perron"),
        ("as with diff={1: 1, 12: 1}.", "as with --diff 1 --seasonal-diff 12."),
        ("use cov_type='robust' or mean=False.", "use --cov-type robust or --mean zero."),
        ("add --param ar.L1=0.5, as in d=0.3", "add --param ar.L1=0.5, as in d=0.3"),
    ],
)
def test_python_becomes_flags(python, flags):
    assert in_flags(python) == flags
