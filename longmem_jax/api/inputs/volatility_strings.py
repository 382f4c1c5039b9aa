"""The model strings of volatility models, such as "ARFIMA(1,d,0)-GARCH(1,1)"."""

import dataclasses
import re
from collections.abc import Mapping
from typing import Any

from longmem_jax.api.inputs import process_strings
from longmem_jax.errors import ModelError
from longmem_jax.processes.arfima import ARFIMA
from longmem_jax.processes.laws import NORMAL_LOG_SQUARE_VARIANCE
from longmem_jax.volatility import (
    ARFIMAGARCH,
    FIAPARCH,
    FIEGARCH,
    FIGARCH,
    GARCH,
    LARCH,
    LMARCH,
    LMSV,
    NLMA,
)
from longmem_jax.volatility.base import VolatilityModel

EXAMPLES = (
    "FIGARCH(1,d,1), GARCH(1,1), ARFIMA(1,d,0)-GARCH(1,1), FIAPARCH(1,d,1), FIEGARCH(1,d,0), "
    "LMARCH(1,d,1), LMSV(0,d,0), LARCH(d), NLMA(0,d,0), NLMA2(0,d,0)"
)
# For each name: its class, the fields in its brackets, and the arguments that the name implies.
_FORMS: dict[str, tuple[Any, tuple[str, ...], dict[str, Any]]] = {
    "FIGARCH": (FIGARCH, ("phi", "d", "beta"), {}),
    "FIAPARCH": (FIAPARCH, ("phi", "d", "beta"), {}),
    "LMARCH": (LMARCH, ("phi", "d", "beta"), {}),
    "GARCH": (GARCH, ("alpha", "beta"), {}),
    "FIEGARCH": (FIEGARCH, ("ar", "d", "ma"), {}),
    "LARCH": (LARCH, ("d",), {}),
    "LMSV": (LMSV, ("ar", "d", "ma"), {"noise_sigma2": NORMAL_LOG_SQUARE_VARIANCE}),
    "FISV": (LMSV, ("ar", "d", "ma"), {"noise_sigma2": NORMAL_LOG_SQUARE_VARIANCE}),
    "NLMA": (NLMA, ("ar", "d", "ma"), {"shocks": 1}),
    "NLMA2": (NLMA, ("ar", "d", "ma"), {"shocks": 2}),
}
_PATTERN = re.compile(
    rf"(?:(?P<mean>ARFIMA\([^()]*\)) ?[-\u2013] ?)?(?P<name>{'|'.join(_FORMS)})"
    r"(?:\((?P<slots>[^()]*)\))?(?:\[(?P<truncation>[^\[\]]*)\])?",
    re.IGNORECASE,
)


def parse(compact: str, text: str) -> tuple[VolatilityModel, dict[str, float]] | None:
    """Return a typical model of the named form and its fixed values; None for any other string."""
    if not (match := _PATTERN.fullmatch(compact)):
        return None
    name = match["name"].upper()
    kind, fields, arguments = _FORMS[name]
    given = (match["slots"] or "d" * (kind is LARCH)).split(",")
    if len(given) != len(fields):
        example = f"{name}({','.join(k if k == 'd' else '1' for k in fields)})"
        raise ModelError(f"The orders of {text!r} are not valid; write it like {example}.")
    model, fixed = process_strings.build(kind, dict(zip(fields, given, strict=True)), text)
    model = dataclasses.replace(model, **arguments, **_truncation(kind, match["truncation"], text))
    if match["mean"]:
        if not (found := process_strings.parse(match["mean"], text)):
            raise ModelError(f"The mean of {text!r} is not valid; write it like ARFIMA(1,d,0).")
        mean, held = found
        model = ARFIMAGARCH(mean.d, mean.ar, mean.ma, model)
        fixed = held | {f"vol.{label}": value for label, value in fixed.items()}
    return model.with_params(model.unit_guesses()[0]), fixed


def _truncation(kind: Any, given: str | None, text: str) -> dict[str, int | None]:
    if given is None:
        return {}
    if not hasattr(kind, "truncation"):
        raise ModelError(f"{kind.__name__} has no truncation; leave [{given}] out of {text!r}.")
    if given.lower() == "inf":
        return {"truncation": None}
    return {"truncation": process_strings.count("truncation", given, text, 1, 10_000_000)}


def describe(model: Any, fixed: Mapping[str, float]) -> str:
    """Return the model string of `model`; the name of its class if it has none."""
    if type(model) is ARFIMAGARCH:
        own = {k.removeprefix("vol."): x for k, x in fixed.items() if k.startswith("vol.")}
        mean = ARFIMA(model.d, model.ar, model.ma)
        return f"{process_strings.describe(mean, fixed)}-{describe(model.vol, own)}"
    if type(model) not in [kind for kind, _, _ in _FORMS.values()]:
        return type(model).__name__
    name = type(model).__name__ + "2" * (getattr(model, "shocks", 1) == 2)
    d = repr(fixed["d"]).removesuffix(".0") if "d" in fixed else "d"
    slots = ",".join(d if k == "d" else str(len(getattr(model, k))) for k in _FORMS[name][1])
    truncation = getattr(model, "truncation", None)
    usual = truncation == getattr(type(model), "truncation", None)
    return f"{name}({slots})" + ("" if usual else f"[{truncation or 'inf'}]")
