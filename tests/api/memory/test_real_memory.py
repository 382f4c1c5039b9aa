"""The friendly functions that ask whether the memory is real."""

import functools
import json
import pickle
from pathlib import Path

import jax
import matplotlib.image
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import longmem_jax as lm
from longmem_jax.api.cycles import strongest_peak, without_cycles
from longmem_jax.cli.main import main
from longmem_jax.compilation import programs

NILE = lm.datasets.nile()
Y, N, T = NILE.to_numpy(), len(NILE), np.arange(len(NILE))
NOISE = np.random.default_rng(0).normal(size=N)
SHIFTS = NOISE + np.repeat([0, 1.5, 0.5, -1, 0.5, 2], [90, 130, 80, 150, 113, 100])
slow = functools.partial(pytest.param, marks=pytest.mark.slow)
CYCLE = Y + 80 * np.cos(2 * np.pi * T / 11.3)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def test_an_estimate_stored_before_the_log_log_methods_opens():
    old = pickle.loads((Path(__file__).parents[2] / "samples/d-estimate-v1.pickle").read_bytes())
    assert (old.bias, old.fluctuations) == (None, None)
    assert old.summary() == lm.estimate_d(NILE).summary()
    with pytest.raises(lm.OptionError, match="plot_d"):
        old.plot()


def test_dfa_keeps_its_points_and_its_plain_slope():
    with jax.enable_x64(False):
        found = pickle.loads(pickle.dumps(lm.estimate_d(NILE, "dfa")))
    points = found.fluctuations
    slope = np.polyfit(np.log(points.index), np.log(points), 1)[0]
    assert found.hurst + found.bias == pytest.approx(slope, abs=1e-12)
    assert f"{slope:.4f}" in found.summary() and "from 8 to 82" in found.summary()
    for ax in (found.plot(), lm.plot_d(NILE, "dfa")):
        curve, dots = (line.get_ydata() for line in ax.lines)
        np.testing.assert_array_equal(dots, points)
        assert np.polyfit(np.log(points.index), np.log(curve), 1)[0] == pytest.approx(slope, 1e-3)


def test_columns_keep_their_labels():
    frame = pd.DataFrame({"nile": Y, "shifts": SHIFTS})
    found = lm.estimate_d(frame, "wavelet", scales=(2**j for j in (2, 3, 4, 5, 6)))
    alone = lm.estimate_d(Y, "wavelet")
    assert found.bias["nile"] == pytest.approx(alone.bias)
    np.testing.assert_allclose(found.fluctuations["nile"], alone.fluctuations)
    assert lm.compare_d(Y, methods=["wavelet", "dfa"])["d"].iloc[0] == alone.d


def test_shifts_fool_local_whittle_but_not_hou_perron_or_qu():
    with pytest.warns(lm.LongmemWarning, match="Shifts in the level"):
        assert lm.estimate_d(SHIFTS).conf_int()[0] > 0.3
    lower, upper = lm.estimate_d(SHIFTS, "hou-perron").conf_int()
    assert lower < 0 < upper
    assert lm.qu_test(SHIFTS).pvalue < 0.01 < 0.1 < lm.qu_test(NILE).pvalue
    assert isinstance(lm.qu_test(NILE), lm.HypothesisTest)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lm.estimate_d(CYCLE, "dfa"), "cycle of 11.2"),
        (lambda: lm.estimate_d(CYCLE, "hou-perron", m=180), "cycle of 11.2"),
        (lambda: lm.qu_test(CYCLE), "cycle of 11.2"),
        (lambda: lm.rolling_d(CYCLE, 200), "cycle of 11.2"),
        (lambda: lm.qu_test(NOISE.cumsum()), "differences"),
        (lambda: lm.estimate_d(NOISE.cumsum(), "hou-perron"), "levels"),
        (lambda: lm.estimate_d(np.diff(NOISE, prepend=0), "local-whittle-noise"), "no memory"),
        (lambda: lm.break_test(NOISE.cumsum()), "non-stationary"),
        (lambda: lm.rolling_d(NOISE.cumsum(), 200), "non-stationary"),
    ],
)
def test_doubts(call, message):
    with pytest.warns(lm.LongmemWarning, match=message):
        call()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lm.estimate_d(Y[:60], "dfa"), "needs 64"),
        (lambda: lm.estimate_d(Y[:90], "wavelet"), "needs 94"),
        (lambda: lm.estimate_d(Y, "dfa", m=100), "number of scales"),
        (lambda: lm.estimate_d(Y, "dfa", scales=[4, 8, 400]), "between 3 and 165"),
        (lambda: lm.estimate_d(Y, "dfa", scales=8), "whole numbers"),
        (lambda: lm.estimate_d(Y, "dfa", m=3, scales=[4, 8, 9]), "leave one"),
        (lambda: lm.estimate_d(Y, "wavelet", scales=[4, 8, 12]), "powers of two"),
        (lambda: lm.estimate_d(Y, "wavelet", order=9), "1 to 4"),
        (lambda: lm.estimate_d(Y, "hou-perron", period=12), "does not apply"),
        (lambda: lm.estimate_d(1.0 * T, "wavelet"), "polynomial"),
        (lambda: lm.qu_test(Y, trim=0.1), "0.02 or 0.05"),
        (lambda: lm.qu_test(Y[:50]), "too short"),
        (lambda: lm.qu_test(np.cos(2 * np.pi * 7 * T / N)), "zeros"),
        (lambda: lm.rolling_d(Y, 700), "at most 663"),
        (lambda: lm.rolling_d(Y, 200, 0), "step=0"),
        (lambda: lm.rolling_d(Y, 40, method="dfa"), "window=40.*needs 64"),
        (lambda: lm.rolling_d(Y, 200, method="hou-perron", band=True), "band=False"),
        (lambda: lm.rolling_d(np.stack([Y, Y]), 200), "one series"),
        (lambda: lm.break_test(Y, "GARCH(1,1)"), "Gaussian"),
        (lambda: lm.break_test(Y, trim=0.5), "below 0.5"),
        (lambda: lm.break_test(NILE.drop(700)), "gaps"),
        (lambda: lm.break_test(1.0 * (T > 300)), "without noise"),
        (lambda: lm.diagnose(Y[:99]), "at least 100"),
        (lambda: lm.diagnose(2.0 * T), "without noise"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(lm.LongmemError, match=message):
        call()


def test_rolling_d_labels_each_window_by_its_last_time():
    table = lm.rolling_d(NILE, 200, 7, alpha=0.1)
    assert list(table) == ["d", "se", "lower", "upper"]
    assert table.index.tolist() == list(range(821, 1285, 7))
    with pytest.warns(lm.LongmemWarning, match="above 1/2"):
        windows = lm.estimate_d([NILE.loc[end - 199 : end] for end in table.index])
    np.testing.assert_allclose(table, np.c_[windows.d, windows.se, windows.conf_int(0.1)])


@pytest.mark.parametrize("kind", [np.asarray, pd.Series])
def test_missing_values_at_the_ends_move_no_label(kind):
    y = kind(np.r_[np.nan, np.nan, Y, np.nan])
    assert lm.rolling_d(y, 200, 7).index[0] == 201
    assert lm.break_test(y).date == 189


def test_a_constant_window_gives_nan_and_says_so():
    with pytest.warns(lm.LongmemWarning) as caught:
        table = lm.rolling_d(np.r_[np.full(200, Y[0]), Y[1:]], 200, 7)
    assert table["d"].isna().tolist() == [True] + [False] * (len(table) - 1)
    assert "In 1 of the 95 windows, the first ending at 199" in str(caught[0].message)


@pytest.mark.long
def test_the_band_holds_paths_of_a_constant_d():
    ax = lm.plot_rolling_d(NILE, 200, 5)
    path, lower, upper = (line.get_ydata() for line in ax.lines)
    assert (lower[0] + upper[0]) / 2 == pytest.approx(path.mean())
    weights = np.cumprod(np.r_[1, (T[1:] - 1 + path.mean()) / T[1:]])
    ys = [
        np.convolve(weights, z, "valid") for z in np.random.default_rng(0).normal(size=(300, 2 * N))
    ]
    windows = np.lib.stride_tricks.sliding_window_view(np.array(ys), 200, axis=1)[:, :464:5]
    with pytest.warns(lm.LongmemWarning):
        paths = lm.estimate_d(windows).d
    furthest = np.abs(paths - paths.mean(axis=1, keepdims=True)).max(axis=1)
    assert 0.01 < np.mean(furthest > (upper[0] - lower[0]) / 2) < 0.1


def test_break_test_dates_a_shift():
    found = lm.break_test(NILE + 400 * (NILE.index >= 1000))
    assert (found.date, found.position, found.pvalue) == (1000, 378, 0.001)
    assert abs(found.shift - 400) < 3 * found.with_shift.bse["shift"]
    assert 2 * (found.with_shift.llf - found.without_shift.llf) > found.statistic
    plain = lm.break_test(Y)
    assert plain.pvalue > 0.1 and plain.date == plain.position == 187


def test_cycles_are_found_and_removed_but_shifts_are_no_cycle():
    rest, periods, remain = without_cycles(CYCLE + T + 30 * (-1) ** T)
    assert sorted(periods) == pytest.approx([2, 11.3], rel=2e-3) and not remain
    assert np.std(rest - Y - T) < 10
    rng = np.random.default_rng(0)
    steps = np.cumsum(rng.normal(size=(200, N)) * (rng.random((200, N)) < 0.01), axis=1)
    assert not any(strongest_peak(y, N // 2) for y in steps + rng.normal(size=steps.shape))


@pytest.mark.parametrize(
    ("y", "verdict", "heading", "words"),
    [
        (Y, "long memory", "Next", '"ARFIMA(0,d,0)"'),
        (NOISE, "no long memory", "Levels", "Stationary"),
        slow(SHIFTS, "spurious memory", "Many shifts", "rejects"),
        slow(NOISE + T / 200, "spurious memory", "Next", "trend=1"),
        slow(NOISE + 1.5 * (T >= 400), "spurious memory", "Next", "exog=step"),
        slow(NOISE.cumsum(), "no long memory", "Next", "diff=1"),
        (CYCLE, "long memory", "Cycles", "11.3"),
        slow(np.convolve(NOISE, 0.8**T)[:N], "cannot tell", "Short memory", "about as well"),
    ],
)
def test_verdicts(y, verdict, heading, words):
    found = lm.diagnose(y)
    assert found.verdict == verdict and words in found.findings[heading]
    assert len(found.summary().splitlines()) < 40


@pytest.mark.slow
def test_the_temperatures_of_the_manual(real_series):
    found = lm.diagnose(real_series("nhemi_temp.csv"))
    assert found.periods == pytest.approx([12, 12], abs=0.1)
    assert found.verdict == "long memory" and "trend=1" in found.findings["Next"]


@pytest.mark.long
def test_the_commands(capsys, tmp_path):
    picture = str(tmp_path / "picture.png")
    assert main(["diagnose", "--json", "--plot", picture]) == 0
    programs.work_done.clear()  # as in a new process, where the command runs
    content, found = (
        json.loads(capsys.readouterr().out),
        pickle.loads(pickle.dumps(lm.diagnose(NILE))),
    )
    assert content["pvalues"] == found.pvalues.to_dict() and content["verdict"] == "long memory"
    assert content["pvalues"]["qu"] == lm.qu_test(NILE).pvalue
    assert matplotlib.image.imread(picture).std() > 0
    assert main(["estimate-d", "--method", "wavelet", "--scales", "4,8,16,32,64", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["d"] == found.estimates.loc["wavelet", "d"]
