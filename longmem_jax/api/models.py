"""Model strings such as "ARFIMA(1,d,1)", for Python and the command line alike."""

import math
import numbers
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from longmem_jax.errors import ModelError
from longmem_jax.processes.arfima import ARFIMA
from longmem_jax.processes.base import Process
from longmem_jax.processes.cyclical import FEXP, GARMA, GEXP
from longmem_jax.processes.fgn import FGN
from longmem_jax.processes.seasonal import SARFIMA, SFEXP
from longmem_jax.processes.sums import Sum
from longmem_jax.processes.volatility import VolatilityModel
from longmem_jax.processes.white_noise import WhiteNoise

MAX_ORDER = 50
MAX_CYCLES = 12
MAX_PERIOD = 10_000
MAX_PARTS = 8

# Each slot names a field. A vector takes its length, a setting its value, and a single parameter
# its own name, or a number that fixes it. `ends` takes ",a" and ",b", for poles at 0 and pi.
_FORMS: dict[type[Process], tuple[str, str]] = {
    ARFIMA: ("ARFIMA({ar},{d},{ma})", "ARFIMA(1,d,1)"),
    SARFIMA: (
        "SARFIMA({ar},{d},{ma})({seasonal_ar},{D},{seasonal_ma})[{period}]",
        "SARFIMA(1,d,0)(0,D,1)[12]",
    ),
    GEXP: ("GEXP({c},{g}{ends})", "GEXP(2,4), GEXP(1,2,a,b)"),
    GARMA: ("GARMA({c},{ar},{ma}{ends})", "GARMA(1,1,0)"),
    FEXP: ("FEXP({g})", "FEXP(2)"),
    SFEXP: ("SFEXP({g})[{period}]", "SFEXP(2)[12]"),
    FGN: ("FGN", "FGN"),
    WhiteNoise: ("noise", "ARFIMA(0,d,0)+noise"),
}
_SLOT = re.compile(r"\{(\w+)\}")


def as_model(model: Any, fixed: Any) -> tuple[Any, dict[str, float]]:
    """Return the process or volatility model that `model` stands for, and its fixed values."""
    held: dict[str, float]
    if isinstance(model, Process | VolatilityModel):
        process, held = model.with_params(np.asarray(model.params)), {}
    elif isinstance(model, str):
        process, held = parse(model)
    else:
        raise ModelError(
            f"model={model!r} is not valid; give a string such as 'ARFIMA(1,d,1)' or a process "
            "such as lm.ARFIMA(d=0.3)."
        )
    if fixed is not None and not (isinstance(fixed, Mapping) or hasattr(fixed, "to_dict")):
        raise ModelError(f"fixed={fixed!r} is not valid; map labels to values, as in {{'d': 0.3}}.")
    for label, value in ({} if fixed is None else fixed).items():
        if np.ndim(value) == 0 and hasattr(value, "item"):
            value = value.item()
        if not isinstance(value, numbers.Real) or not math.isfinite(value):
            raise ModelError(f"fixed[{label!r}] is {value!r}; give a finite number.")
        if held.setdefault(label, float(value)) != value:
            raise ModelError(
                f"{model} fixes {label} at {held[label]:g}, and so does fixed; use one."
            )
    return process, held


def parse(text: str) -> tuple[Any, dict[str, float]]:
    """Return a neutral process of the named form, and the values that the string fixes."""
    from longmem_jax.api import volatility_models

    compact = re.sub(r"\s*([(),\[\]+])\s*", r"\1", " ".join(text.split()))
    if found := volatility_models.parse(compact, text):
        return found
    terms = re.split(r"\+(?![^(]*\))", compact)
    if len(terms) > MAX_PARTS:
        raise ModelError(f"The model {text!r} has {len(terms)} parts; give at most {MAX_PARTS}.")
    parts = [_parse_part(term, text) for term in terms]
    if len(parts) == 1:
        return parts[0]
    total = Sum(tuple(process for process, _ in parts))
    prefixed = zip(total._prefixes, parts, strict=True)
    return total, {prefix + k: x for prefix, (_, fixed) in prefixed for k, x in fixed.items()}


def _parse_part(term: str, text: str) -> tuple[Any, dict[str, float]]:
    from longmem_jax.api.volatility_models import EXAMPLES

    for kind, (template, _) in _FORMS.items():
        pattern = "".join(
            _slot_pattern(piece) if i % 2 else re.escape(piece)
            for i, piece in enumerate(_SLOT.split(template))
        )
        if match := re.fullmatch(pattern, re.sub("(?i)^white ?(?=noise)", "", term), re.IGNORECASE):
            return _build(kind, match.groupdict(), text)
    examples = ", ".join(example for _, example in _FORMS.values())
    raise ModelError(f"Unknown model {text!r}; write it like one of: {examples}, {EXAMPLES}.")


def _slot_pattern(name: str) -> str:
    return "(?P<ends>(?:,a)?(?:,b)?)" if name == "ends" else rf"(?P<{name}>[^(),\[\]]*)"


def _build(kind: type[Process], slots: dict[str, str], text: str) -> tuple[Any, dict[str, float]]:
    vectors = {field.name for field in kind._fields() if isinstance(field.default, tuple)}
    arguments: dict[str, Any] = {}
    fixed = {}
    for name, given in slots.items():
        if name == "ends":
            arguments |= dict.fromkeys(given.lower().split(",")[1:], 0.0)
        elif name == "period":
            arguments[name] = _count("period", given, text, 2, MAX_PERIOD)
        elif name == "c":
            k = _count("number of cycles", given, text, 0, MAX_CYCLES)
            arguments |= {"c": np.zeros(k), "omega": 3.1 * np.arange(1, k + 1) / (k + 1)}
        elif name in vectors:
            arguments[name] = np.zeros(_count("order", given, text, 0, MAX_ORDER))
        elif given.lower() != name.lower():
            fixed[name] = _number(given, name, text)
    return kind(**arguments), fixed


def _count(what: str, given: str, text: str, least: int, most: int) -> int:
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


def describe(process: Process | VolatilityModel, fixed: Mapping[str, float]) -> str:
    """Return the model string of `process`; the name of its class if it has none."""
    if isinstance(process, VolatilityModel):
        from longmem_jax.api import volatility_models

        return volatility_models.describe(process, fixed)
    if isinstance(process, Sum):
        return "+".join(
            describe(part, {k: fixed[prefix + k] for k in part.param_names if prefix + k in fixed})
            for prefix, part in zip(process._prefixes, process.parts, strict=True)
        )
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
