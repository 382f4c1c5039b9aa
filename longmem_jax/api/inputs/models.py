"""Model strings such as "ARFIMA(1,d,1)", for Python and the command line alike."""

import math
import numbers
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from longmem_jax.api.inputs import process_strings, volatility_strings
from longmem_jax.api.inputs.statsmodels_arguments import advice_on_orders
from longmem_jax.errors import ModelError
from longmem_jax.processes.arfima import ARFIMA
from longmem_jax.processes.base import Sum
from longmem_jax.processes.model import Model
from longmem_jax.processes.seasonal import SARFIMA
from longmem_jax.volatility import ARFIMAGARCH
from longmem_jax.volatility.base import VolatilityModel

MAX_PARTS = 8
_LONGEST_SPAN = 1000


def as_model(model: Any, fixed: Any) -> tuple[Any, dict[str, float]]:
    """Return the process or volatility model that `model` stands for, and its fixed values."""
    held: dict[str, float]
    if isinstance(model, Model):
        process, held = model.with_params(np.asarray(model.params)), {}
    elif isinstance(model, str):
        process, held = parse(model)
    elif isinstance(model, tuple | list):
        raise ModelError(f"model={model!r} is not valid. {advice_on_orders(model)}")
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


def whole_differences(
    model: Any, values: dict[str, float], diff: Any, max_memory: float
) -> tuple[dict[str, float], Any]:
    """Return the fixed values and `diff`, with a whole d or D of a model string as differences.

    A conditional or tapered likelihood takes such a value as it is, up to its `max_memory`.
    """
    process, written = parse(model) if isinstance(model, str) else (None, {})
    if not isinstance(process, ARFIMA | SARFIMA | ARFIMAGARCH):
        return values, diff
    lags = {"d": 1, "D": getattr(process, "period", 0)}
    whole = {
        k: int(x) for k, x in written.items() if k in lags and x > max_memory and x.is_integer()
    }
    if not whole:
        return values, diff
    if isinstance(diff, str):
        raise ModelError(f"{model} says which differences to take; leave out diff={diff!r}.")
    counts = dict(diff) if isinstance(diff, Mapping) else {1: diff}
    if any(counts.get(lags[label]) for label in whole):
        raise ModelError(f"{model} takes a difference, and so does diff={diff!r}; use one of them.")
    return values | dict.fromkeys(whole, 0.0), counts | {lags[k]: x for k, x in whole.items()}


def parse(text: str) -> tuple[Any, dict[str, float]]:
    """Return a neutral process of the named form, and the values that the string fixes."""
    compact = re.sub(r"\s*([(),\[\]+])\s*", r"\1", " ".join(text.split()))
    compact = re.sub(r"(?i)\bARMA\((\d+),(\d+)\)", r"ARFIMA(\1,0,\2)", compact)
    if found := volatility_strings.parse(compact, text):
        return found
    terms = re.split(r"\+(?![^(]*\))", compact)
    if len(terms) > MAX_PARTS:
        raise ModelError(f"The model {text!r} has {len(terms)} parts; give at most {MAX_PARTS}.")
    parts = [_parse_part(term, text) for term in terms]
    if len(parts) == 1:
        return parts[0]
    total = Sum(tuple(process for process, _ in parts))
    prefixed = zip(total.prefixes, parts, strict=True)
    return total, {prefix + k: x for prefix, (_, fixed) in prefixed for k, x in fixed.items()}


def baseline_lags(model: Any) -> tuple[int, ...] | None:
    """Return the spans of a string such as "HAR(1,5,22)"; none for "naive"; else None."""
    compact = "".join(model.split()).upper() if isinstance(model, str) else ""
    if not (match := re.fullmatch(r"NAIVE|HAR(?:\((.*)\))?", compact)):
        return None
    if compact == "NAIVE":
        return ()
    slots = ("1,5,22" if match[1] is None else match[1]).split(",")
    lags = [process_strings.count("span", slot, model, 1, _LONGEST_SPAN) for slot in slots]
    if lags != sorted(set(lags)):
        raise ModelError(f"The spans of {model!r} have to ascend, as in HAR(1,5,22).")
    return tuple(lags)


def _parse_part(term: str, text: str) -> tuple[Any, dict[str, float]]:
    if found := process_strings.parse(term, text):
        return found
    if baseline_lags(text) is not None:
        raise ModelError(
            f"{text!r} is a baseline, and no full model; only lm.backtest and, for HAR, lm.fit "
            "take it. Use an ARMA model, such as 'ARMA(1,1)'."
        )
    examples = f"{process_strings.EXAMPLES}, {volatility_strings.EXAMPLES}"
    raise ModelError(f"Unknown model {text!r}; write it like one of: {examples}.")


def describe(process: Model, fixed: Mapping[str, float]) -> str:
    """Return the model string of `process`; the name of its class if it has none."""
    if isinstance(process, VolatilityModel):
        return volatility_strings.describe(process, fixed)
    if isinstance(process, Sum):
        return "+".join(
            describe(part, {k: fixed[prefix + k] for k in part.param_names if prefix + k in fixed})
            for prefix, part in zip(process.prefixes, process.parts, strict=True)
        )
    return process_strings.describe(process, fixed)
