"""Events at known times, the search for steps at unknown ones, and `longmem trend`."""

import functools
import json

import cftime
import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import longmem_jax as lm
from longmem_jax.cli.main import main
from longmem_jax.events import Exp, Log, Ramp, Step
from longmem_jax.likelihoods.inputs import sample_for
from longmem_jax.numerics.arrays import floats
from longmem_jax.prediction import level_shifts
from tests import uneven
from tests.reference import draw, fractional_acvf

N, long = 200, pytest.mark.long
DAYS = pd.date_range("2010-01-01", periods=N + 5)
NOISE = draw(fractional_acvf(0.2, N))
EVENTS = [Step("2010-03-30 12:00"), Ramp("2010-02-10"), Log(DAYS[120], 10), Exp("2009-12-27", 30)]
T = np.arange(-3.0, N + 5)
BY_HAND = np.c_[
    T >= 89, np.maximum(T - 40, 0), np.log1p(np.maximum(T - 120, 0) / 10), -np.expm1(-(T + 5) / 30)
]
BEFORE, WITHIN, AFTER = np.split(BY_HAND, [3, N + 3])
Y = pd.Series(NOISE + WITHIN @ [3, 0.1, 2, -4], DAYS[:N]).mask(np.arange(N) == 89)


@functools.cache
def fits():
    return lm.fit(Y, events=EVENTS), lm.fit(Y, exog=WITHIN)


def test_events_are_their_regressors_in_every_use_of_the_fit():
    res, same = fits()
    assert list(res.params.index[1:5]) == ["step.1", "ramp.1", "log.1", "exp.1"]
    assert_allclose(res.params, same.params, rtol=1e-7)
    assert "step.1 at 2010-03-30 12:00:00" in " ".join(res.summary().split())
    for result in (res, lm.load_result(res.to_json())):
        assert_allclose(result.forecast(5), same.forecast(5, exog=AFTER), rtol=1e-7)
        assert_allclose(result.impute().predicted_mean, same.impute().predicted_mean, rtol=1e-7)
        assert_allclose(
            result.get_backcast(3).predicted_mean,
            same.get_backcast(3, exog=BEFORE).predicted_mean,
            rtol=1e-7,
        )
        assert_allclose(result.simulate(N + 5), same.simulate(N + 5, exog=BY_HAND[3:]), rtol=1e-6)
    longer, other = res.append([20.0, 21.0]), same.append([20.0, 21.0], exog=AFTER[:2])
    assert_allclose(longer.forecast(3), other.forecast(3, exog=AFTER[2:]), rtol=1e-7)
    assert_allclose(res.apply(Y[50:]).llf, same.apply(Y[50:], exog=WITHIN[50:]).llf, rtol=1e-7)


MONTHS = pd.date_range("2000", periods=N, freq="MS")
MODEL_DAYS = pd.Index([cftime.DatetimeNoLeap(2000 + k // 12, k % 12 + 1, 1) for k in range(N)])


@pytest.mark.parametrize(
    ("index", "time"),
    [
        (None, 60),
        (pd.RangeIndex(1800, 2000), 1859.5),
        (pd.RangeIndex(1800, 2000), "1860"),
        (MONTHS.to_period("M"), "2005-01"),
        (MONTHS.tz_localize("Europe/Berlin"), "2005-01-01"),
        (MONTHS, np.datetime64("2004-12-15")),
        (MODEL_DAYS, "2005-01"),
    ],
    ids=lambda x: type(x).__name__,
)
def test_a_time_may_be_written_in_any_way(index, time):
    y = NOISE + 2 * (np.arange(N) >= 60)
    res = lm.fit(y if index is None else pd.Series(y, index), events=Step(time))
    same = lm.fit(y, exog=np.arange(N) >= 60)
    assert_allclose(res.params, same.params, rtol=1e-7)
    assert_allclose(
        lm.load_result(res.to_json()).forecast(2), same.forecast(2, exog=[1, 1]), rtol=1e-7
    )


def test_a_step_to_come_may_be_given_its_size():
    res = lm.fit(NOISE, events=[Step(N + 1)], fixed={"step.1": 5})
    assert_allclose(res.forecast(3) - lm.fit(NOISE).forecast(3), [0, 5, 5], atol=1e-6)


@pytest.mark.parametrize(
    ("events", "words"),
    [
        (lambda: [Step("2030-01-01")], "step.1, at 2030-01-01, changes nothing"),
        (lambda: [Step("2010-01-01")], "changes nothing"),
        (lambda: [Step(60)], "not of the kind that y has"),
        (lambda: [Step("soon")], "not of the kind that y has"),
        (lambda: ["2010-03-30"], "lm.events.Step"),
        (lambda: [Log("2010-03-30", 0)], "tau=0"),
        (lambda: [Step("2010-03-31"), Step("2010-04-01")], "collinear"),
    ],
)
def test_bad_events_are_refused(events, words):
    with pytest.raises(lm.LongmemError, match=words):
        lm.fit(Y, events=events())


@pytest.mark.parametrize(
    ("process", "times"),
    [
        (lm.ARFIMA(0.8, [-0.4]), None),
        pytest.param(lm.FOU(0.3, 9.0), uneven.TIMES, marks=long),
        pytest.param(lm.GEXP([0.3], [1.0]), None, marks=long),
    ],
    ids=lambda x: type(x).__name__,
)
def test_the_gain_of_each_step_is_that_of_dense_algebra(process, times):
    seen, t = uneven.SEEN, np.arange(N) if times is None else times
    cov, x = uneven.covariance(process, t), np.c_[np.ones(N), t]
    y = uneven.draw(cov)
    sample = sample_for(process, y, seen, lm.likelihoods.Exact(), times)[0]
    found = level_shifts.gains(floats(process), sample.with_columns(np.c_[y, x].T), y[None], False)
    inverse, x = np.linalg.inv(cov[seen][:, seen]), x[seen]
    projected = inverse - inverse @ x @ np.linalg.solve(x.T @ inverse @ x, x.T @ inverse)
    steps = np.tri(seen.sum())[:, 1:]
    expected = (y[seen] @ projected @ steps) ** 2 / np.diag(steps.T @ projected @ steps)
    assert_allclose(found[0, seen], np.r_[0, expected], atol=1e-7)
    assert not found[0, ~seen].any()


def test_steps_are_found_beside_a_known_one():
    y = pd.Series(
        NOISE + 6.0 * (T[3:-5] >= 50) - 8 * (T[3:-5] >= 140) + 3 * (T[3:-5] >= 90), DAYS[:N]
    )
    found = lm.find_steps(y, events=[Step(DAYS[90])], reml=True)
    assert found.steps["time"].to_dict() == {"step.2": DAYS[50], "step.3": DAYS[140]}
    assert (found.steps["pvalue"] <= 0.01).all()
    same = lm.fit(y, events=[Step(DAYS[k]) for k in (90, 50, 140)], reml=True)
    assert_allclose(found.result.params, same.params, rtol=1e-6)
    assert_allclose(found.steps[["size", "se"]], np.c_[same.params, same.bse][2:4], rtol=1e-5)
    assert lm.find_steps(NOISE, reml=True).steps.empty
    with pytest.raises(lm.ModelError, match="no differences"):
        lm.find_steps(NOISE.cumsum(), diff=1)


@long
@pytest.mark.filterwarnings("ignore::longmem_jax.BoundaryWarning")
def test_long_memory_alone_gives_steps_at_the_stated_rate():
    series = np.asarray(lm.simulate(jax.random.key(0), lm.ARFIMA(0.45), N, shape=100))
    alarms = sum(len(lm.find_steps(y, alpha=0.1, reml=True).steps) > 0 for y in series)
    assert 2 <= alarms <= 19  # three standard deviations of a binomial count


def mom_file(folder):
    t = np.arange(55_000.5, 56_000)
    y = (
        draw(fractional_acvf(0.3, 1000))
        + 0.01 * t
        + 4 * (t > 55_400)
        + np.cos(2 * np.pi * t / 365.25)
    )
    lines = "".join(f"{a} {b:.4f}\n" for a, b in zip(t, y, strict=True))
    (folder / "a.mom").write_text(
        f"# sampling period 1.0\n# offset 55400.0\n# offset 59000.0\n{lines}"
    )
    return folder / "a.mom"


def test_the_command_uses_the_offsets_of_a_file_and_a_fit_names_them(tmp_path, capsys):
    path = mom_file(tmp_path)
    flags = ["trend", str(path), "--model", "noise", "--model", "ARFIMA(0,d,0)", "--harmonics", "1"]
    assert main([*flags, "--json", "--plot", str(tmp_path / "a.png")]) == 0
    out, err = capsys.readouterr()
    found = json.loads(out)
    res = lm.fit(path, trend=1, reml=True, period=365.25, harmonics=1, events=[Step(55_400)])
    test = res.trend_test("year")
    assert_allclose(
        [found[k] for k in ("slope", "lower", "upper")], [test.slope, *test.conf_int()], 1e-6
    )
    assert_allclose(test.slope, 365.25 * res.params["trend.1"])
    assert "offsets at 55400, which are fitted as steps" in err
    assert list(found["models"]) == ["ARFIMA(0,d,0)", "noise"]
    with pytest.warns(lm.DataWarning, match=r"declares 2 offset.*Step\(55400\)"):
        lm.fit(path, trend=1, reml=True)
    assert main([*flags, "--no-offsets", "--find-steps"]) == 0
    assert "step.1  55400.5" in capsys.readouterr().out


@long
def test_the_command_gives_hectors_rate_for_dobs(shared_file, capsys):
    assert main(["trend", str(shared_file("gnss_dobs_north.mom")), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (round(1000 * found["slope"], 3), round(1000 * found["se"], 3)) == (3.090, 0.075)
    assert round(found["params"]["d"], 4) == 0.5505
