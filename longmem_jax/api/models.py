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

MAX_ORDER = 50

# Each slot names a field. A vector takes its length, a setting its value, and a single parameter
# its own name, or a number that fixes it.
_FORMS: dict[type[Process], tuple[str, str]] = {
    ARFIMA: ("ARFIMA({ar},{d},{ma})", "ARFIMA(1,d,1)"),
}
_SLOT = re.compile(r"\{(\w+)\}")


def as_model(model: Any, fixed: Any) -> tuple[Process, dict[str, float]]:
    """Return the process that `model` stands for, and every fixed value by label."""
    held: dict[str, float]
    if isinstance(model, Process):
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


def parse(text: str) -> tuple[Process, dict[str, float]]:
    """Return a neutral process of the named form, and the values that the string fixes."""
    compact = re.sub(r"\s*([(),\[\]+])\s*", r"\1", text.strip())
    for kind, (template, _) in _FORMS.items():
        parts = _SLOT.split(template)
        pattern = "".join(
            rf"(?P<{part}>[^(),\[\]]*)" if i % 2 else re.escape(part)
            for i, part in enumerate(parts)
        )
        if match := re.fullmatch(pattern, compact, re.IGNORECASE):
            return _build(kind, match.groupdict(), text)
    examples = ", ".join(example for _, example in _FORMS.values())
    raise ModelError(f"Unknown model {text!r}; write it like one of: {examples}.")


def _build(
    kind: type[Process], slots: dict[str, str], text: str
) -> tuple[Process, dict[str, float]]:
    vectors = {field.name for field in kind._fields() if isinstance(field.default, tuple)}
    arguments: dict[str, Any] = {}
    fixed = {}
    for name, given in slots.items():
        if name in vectors:
            arguments[name] = np.zeros(_count(given, text, MAX_ORDER))
        elif given.lower() != name.lower():
            fixed[name] = _number(given, name, text)
    return kind(**arguments), fixed


def _count(given: str, text: str, limit: int) -> int:
    if not re.fullmatch(r"[0-9]{1,9}", given) or int(given) > limit:
        raise ModelError(
            f"The order {given!r} in model {text!r} is not valid; give a whole number from 0 to "
            f"{limit}."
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


def describe(process: Process, fixed: Mapping[str, float]) -> str:
    """Return the model string of `process`; the name of its class if it has none."""
    if type(process) not in _FORMS:
        return type(process).__name__

    def slot(match: re.Match[str]) -> str:
        name = match[1]
        value = getattr(process, name)
        if np.ndim(value):
            return str(len(value))
        return repr(fixed[name]).removesuffix(".0") if name in fixed else name

    return _SLOT.sub(slot, _FORMS[type(process)][0])
