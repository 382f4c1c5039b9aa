"""The model strings of single processes, and the slots that all model strings are made of."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from longmem_jax.errors import ModelError
from longmem_jax.processes.arfima import ARFIMA
from longmem_jax.processes.artfima import ARTFIMA
from longmem_jax.processes.base import Process
from longmem_jax.processes.cyclical import FEXP, GARMA, GEXP
from longmem_jax.processes.fbm import FBM
from longmem_jax.processes.fgn import FGN
from longmem_jax.processes.flexible import ARFISMA
from longmem_jax.processes.flicker import Flicker
from longmem_jax.processes.fou import FOU
from longmem_jax.processes.random_walk import RandomWalk
from longmem_jax.processes.seasonal import SARFIMA, SFEXP
from longmem_jax.processes.white_noise import WhiteNoise

MAX_ORDER = 50
MAX_CYCLES = 12
MAX_PERIOD = 10_000

# Each slot names a field. A vector takes its length, a setting its value, and a single parameter
# its own name, or a number that fixes it. `ends` takes ",a" and ",b", for poles at 0 and pi.
_FORMS: dict[type[Process], tuple[str, str]] = {
    ARFIMA: ("ARFIMA({ar},{d},{ma})", "ARFIMA(1,d,1)"),
    SARFIMA: (
        "SARFIMA({ar},{d},{ma})({seasonal_ar},{D},{seasonal_ma})[{period}]",
        "SARFIMA(1,d,0)(0,D,1)[12]",
    ),
    ARFISMA: ("ARFISMA({ar},{d},{ma})[{period}]", "ARFISMA(1,d,0)[4]"),
    GEXP: ("GEXP({c},{g}{ends})", "GEXP(2,4), GEXP(1,2,a,b)"),
    GARMA: ("GARMA({c},{ar},{ma}{ends})", "GARMA(1,1,0)"),
    FEXP: ("FEXP({g})", "FEXP(2)"),
    SFEXP: ("SFEXP({g})[{period}]", "SFEXP(2)[12]"),
    ARTFIMA: ("ARTFIMA({ar},{d},{ma})", "ARTFIMA(0,d,0)"),
    FGN: ("FGN", "FGN"),
    FBM: ("FBM", "FBM"),
    FOU: ("FOU", "FOU"),
    Flicker: ("flicker", "flicker+noise"),
    RandomWalk: ("randomwalk", "flicker+randomwalk+noise"),
    WhiteNoise: ("noise", "ARFIMA(0,d,0)+noise"),
}
EXAMPLES = ", ".join(example for _, example in _FORMS.values())
_IDLE_WORDS = re.compile("(?i)^white ?(?=noise)|(?<=^random) (?=walk)|(?<=^flicker) noise")
_SLOT = re.compile(r"\{(\w+)\}")


def parse(term: str, text: str) -> tuple[Any, dict[str, float]] | None:
    """Return a neutral process of the form `term`, a part of `text`, and what the term fixes."""
    for kind, (template, _) in _FORMS.items():
        pattern = "".join(
            _slot_pattern(piece) if i % 2 else re.escape(piece)
            for i, piece in enumerate(_SLOT.split(template))
        )
        if match := re.fullmatch(pattern, _IDLE_WORDS.sub("", term), re.IGNORECASE):
            return build(kind, match.groupdict(), text)
    return None


def _slot_pattern(name: str) -> str:
    return "(?P<ends>(?:,a)?(?:,b)?)" if name == "ends" else rf"(?P<{name}>[^(),\[\]]*)"


def build(kind: type[Process], slots: dict[str, str], text: str) -> tuple[Any, dict[str, float]]:
    """Return a model with the orders in `slots`, and the values that they fix."""
    vectors = {field.name for field in kind.declared_fields() if isinstance(field.default, tuple)}
    arguments: dict[str, Any] = {}
    fixed = {}
    for name, given in slots.items():
        if name == "ends":
            arguments |= dict.fromkeys(given.lower().split(",")[1:], 0.0)
        elif name == "period":
            arguments[name] = count("period", given, text, 2, MAX_PERIOD)
        elif name == "c":
            k = count("number of cycles", given, text, 0, MAX_CYCLES)
            arguments |= {"c": np.zeros(k), "omega": 3.1 * np.arange(1, k + 1) / (k + 1)}
        elif name in vectors:
            arguments[name] = np.zeros(count("order", given, text, 0, MAX_ORDER))
        elif given.lower() != name.lower():
            fixed[name] = _number(given, name, text)
    return kind(**arguments), fixed


def count(what: str, given: str, text: str, least: int, most: int) -> int:
    """Return the whole number in a slot."""
    if not re.fullmatch(r"[0-9]{1,9}", given) or not least <= int(given) <= most:
        raise ModelError(
            f"The {what} {given!r} in model {text!r} is not valid; give a whole number from "
            f"{least} to {most}."
        )
    return int(given)


def _number(given: str, name: str, text: str) -> float:
    try:
        value = float(given)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ModelError(
            f"{given!r} in model {text!r} is not valid; write {name} to estimate it, or a number "
            "to fix it."
        )
    return value


def describe(process: Any, fixed: Mapping[str, float]) -> str:
    """Return the model string of `process`; the name of its class if it has none."""
    if type(process) not in _FORMS:
        return type(process).__name__

    def slot(match: re.Match[str]) -> str:
        name = match[1]
        if name == "ends":
            return "".join(f",{end}" for end in "ab" if end in process.param_names)
        value = getattr(process, name)
        if name == "period":
            return str(value)
        if np.ndim(value):
            return str(len(value))
        return repr(fixed[name]).removesuffix(".0") if name in fixed else name

    return _SLOT.sub(slot, _FORMS[type(process)][0])
