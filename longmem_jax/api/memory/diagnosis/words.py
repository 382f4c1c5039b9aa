"""The verdict that the evidence supports, and each finding as a sentence."""

from longmem_jax.api.memory.diagnosis.evidence import LEVEL, MIXED, SHORT, TREND_LEVEL, Evidence
from longmem_jax.api.memory.estimate_warnings import WIDEST_SE

_PERIODS_SHOWN = 4
_NEAR_ZERO = 0.2  # an interval of d that reaches above this leaves room for long memory


def _p(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.2g}" if value < 0.995 else "p = 1"


def verdict(found: Evidence) -> tuple[str, str]:
    """Return the verdict and its reason. A firm one needs the routes to agree."""
    before = found.estimates.loc["local-whittle"]
    plain, robust = (row for _, row in found.adjusted.iterrows())
    beats_short, one_law = found.against_short.pvalue < LEVEL, found.qu.pvalue >= LEVEL
    if found.cycles_remain:
        return "cannot tell", "Cycles dominate the series, and fixed sinusoids do not remove them."
    if not one_law and plain["lower"] > 0 and robust["lower"] <= 0 and robust["se"] < WIDEST_SE:
        return "spurious memory", (
            "Qu's test rejects true long memory, and an estimate that allows for level shifts and "
            "trends finds none."
        )
    if found.removed and before["lower"] > 0 and plain["lower"] <= 0 and plain["d"] < _NEAR_ZERO:
        return "spurious memory", f"Once the {found.removed} is removed, no memory can be seen."
    if beats_short and one_law and found.mixed_d > 0 and min(plain["lower"], robust["lower"]) > 0:
        return "long memory", "Neither short memory nor shifts in the level explain the data."
    if beats_short and found.mixed_d < 0 and plain["upper"] < 0:
        return "antipersistent", "d is below zero, as it is after one difference too many."
    if not beats_short and plain["lower"] <= 0 <= plain["upper"] < _NEAR_ZERO:
        return "no long memory", "d is near zero, and short memory explains the data."
    if not beats_short:
        return "cannot tell", "Short memory explains the data about as well as long memory does."
    if not one_law:
        return "cannot tell", (
            "Qu's test rejects pure long memory, yet shifts alone do not explain the data. Memory "
            "may be mixed with shifts, a curved trend, noise or strong short memory."
        )
    return "cannot tell", "The routes disagree on whether d differs from zero."


def _cycles(found: Evidence) -> str:
    if not found.periods:
        return "No cycle stands out in the periodogram."
    periods = list(
        dict.fromkeys(
            f"{period:.3g}" if period < 100 else f"{period:.0f}" for period in found.periods
        )
    )
    more = len(periods) - _PERIODS_SHOWN
    listed = ", ".join(periods[:_PERIODS_SHOWN]) + (f" and {more} more" if more > 0 else "")
    return f"The periodogram has peaks at periods of {listed} values, removed for what follows."


def _levels(found: Evidence) -> str:
    lower, upper = found.level_interval
    interval = f"d is between {lower:.2f} and {upper:.2f}"
    if found.diff:
        which = "differences" if found.diff == 1 else "second differences"
        return f"Levels that are not stationary: {interval}. What follows is about the {which}."
    if upper < 0.5:
        return f"Stationary, as increments are: {interval}, below 1/2."
    if lower > 0.5:
        return f"As given, {interval}, but shifts or a trend explain that. It is not differenced."
    return f"Cannot tell: {interval}, and stationarity ends at 1/2. It is not differenced."


def _trend(found: Evidence) -> str:
    figures = f"{found.trend_slope:.3g} a step, {_p(found.trend_pvalue)}"
    if found.removed == "trend":
        return f"There is a linear trend ({figures}), removed for the last two tests."
    if found.trend_pvalue < TREND_LEVEL:
        return f"A linear trend is significant ({figures}), but one shift fits better."
    if found.trend_pvalue < 2 * LEVEL:
        return f"Cannot tell a linear trend ({figures}) from the wandering of the series."
    return f"No linear trend stands out ({figures})."


def _shift(found: Evidence) -> str:
    shift = found.shift
    date = str(shift.date).removesuffix(" 00:00:00")
    figures = f"{shift.shift:+.3g} at {date}, {_p(shift.pvalue)}"
    if found.removed == "shift":
        return f"The mean shifts ({figures}). The shift is removed for the last two tests."
    if shift.pvalue < LEVEL:
        return f"A shift is significant ({figures}), but a linear trend fits better."
    return f"The best single shift ({figures}) could be chance under {shift.without_shift.model}."


def _many_shifts(found: Evidence) -> str:
    outcome = "rejects" if found.qu.pvalue < LEVEL else "does not reject"
    lower, upper = found.adjusted[["lower", "upper"]].to_numpy()[1]
    robust = f"is between {lower:.2f} and {upper:.2f}" if upper - lower < 1 else "is undetermined"
    return (
        f"Qu's test {outcome} a single power law (W = {found.qu.statistic:.2f}, "
        f"{_p(found.qu.pvalue)}). With shifts allowed for, d {robust}."
    )


def _short_memory(found: Evidence) -> str:
    test = found.against_short
    outcome = "fits worse than" if test.pvalue < LEVEL else "fits about as well as"
    return (
        f"ARMA(1,1) {outcome} {MIXED}, which has d = {found.mixed_d:.2f} (likelihood ratio "
        f"{test.statistic:.1f}, {_p(test.pvalue)})."
    )


def findings(found: Evidence) -> dict[str, str]:
    """Return the answer to each question, by its heading."""
    return {
        "Cycles": _cycles(found),
        "Levels": _levels(found),
        "Trend": _trend(found),
        "One shift": _shift(found),
        "Many shifts": _many_shifts(found),
        "Short memory": _short_memory(found),
    }


def next_step(found: Evidence) -> str:
    """Say what to fit."""
    extra = f", diff={found.diff}" if found.diff else ""
    if found.removed == "trend":
        extra += f", exog=t**{found.diff + 1}" if found.diff else ", trend=1"
    elif found.removed == "shift":
        extra += ", exog=step"

    def call(model: str) -> str:
        return f'lm.fit(y, "{model}"{extra})'

    name, long = verdict(found)[0], found.long.model
    if name in ("long memory", "antipersistent"):
        advice = f"Use {call(long)}."
    elif name == "cannot tell" and found.against_short.pvalue < LEVEL:
        advice = f'Use {call(long)}, and report lm.estimate_d(y, "hou-perron") beside its d.'
    elif name == "cannot tell":
        advice = f"Fit both {call(long)} and {call(SHORT)}, and rely on what they agree on."
    elif name == "spurious memory" and found.qu.pvalue < LEVEL:
        advice = (
            'Model the changes of level, and report lm.estimate_d(y, "hou-perron") in place of a '
            "plain estimate."
        )
    else:
        advice = f"Fit short memory, as in {call(SHORT)}."
    if "exog=step" in advice:
        where = found.shift.position + found.diff
        advice += f" Here step is 0 before position {where} and 1 from there on"
        advice += ", summed once for each difference." if found.diff else "."
    if "exog=t" in advice:
        advice += " Here t counts the times."
    if found.periods:
        advice += " Add sines and cosines to exog for the cycles, or use SARFIMA or GARMA."
    return advice
