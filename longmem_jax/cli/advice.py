"""The library's advice names arguments and functions. The command's names flags and commands."""

import re

_PHRASES = {
    "mean=True": "--mean gls",
    "mean=False": "--mean zero",
    "reml=True": "--reml",
    "seasonal_scale=True": "--seasonal-scale",
    "conf_int(kind='integrated')": "the test of longmem trend",
    "get_prediction(times=[...])": "longmem forecast --at T,T",
    "times='index'": "--times",
    "plot_diagnostics()": "the picture of --plot",
    "exog=step": "--exog step",
    "exog=t**": "--exog t^",
    "lm.lr_test": "their log-likelihoods",
    "to_json() or ": "",
}
_NAMES = (
    "calendar chains cov_type diff dist draws harmonics keep lags method mean model order period "
    "refit regression start times transform trend trim volatility warmup window yerr"
)
_ARGUMENT = re.compile(
    rf"(?<!--option )(?<![\w.])({'|'.join(_NAMES.split())})=('[^']*'|-?[\w.]*\w)?"
)
_SEASONAL_DIFF = re.compile(r"diff=\{(?:1:\s(\d),\s)?(\d+):\s1\}")
_CALL = re.compile(r'lm\.(fit|estimate_d)\(y,\s+"([^"]*)"([^)]*)\)')
_FUNCTION = re.compile(r"lm\.(fit|estimate_d|diagnose)\b")
_TWO_FLAGS = re.compile(r"(--[a-z-]+ \S+),(\s)(?=--)")


def in_flags(text: str) -> str:
    """Rewrite the Python in a message or a summary."""
    text = _CALL.sub(_command, text)
    text = _FUNCTION.sub(lambda found: f"longmem {found[1].replace('_', '-')}", text)
    for python, flag in _PHRASES.items():
        text = text.replace(python, flag)
    text = re.sub(r"start='(-?\d+)'", r"--start @\1", text)
    text = _SEASONAL_DIFF.sub(_seasonal_diff, text)
    text = _ARGUMENT.sub(_flag, text)
    return _TWO_FLAGS.sub(r"\1\2", text)


def _command(call: re.Match[str]) -> str:
    function, choice, rest = call.groups()
    chosen = f"--model '{choice}'" if function == "fit" else f"--method {choice}"
    return f"lm.{function} {chosen}{rest.replace(',', '')}"


def _seasonal_diff(found: re.Match[str]) -> str:
    plain = f"--diff {found[1]} " if found[1] else ""
    return f"{plain}--seasonal-diff {found[2]}"


def _flag(argument: re.Match[str]) -> str:
    name, value = argument[1].replace("_", "-"), argument[2] or ""
    if re.fullmatch(r"'[\w-]+'", value):
        value = value.strip("'")
    return f"--{name} {value}".rstrip()
