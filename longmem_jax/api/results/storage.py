"""The JSON form of a result. docs/files.md describes it.

Every version that was ever released must stay readable. To change the format, raise `VERSION`,
add a step to `_MIGRATIONS`, and add a sample of the new version to the tests.
"""

import dataclasses
import json
import math
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np

from longmem_jax.api.calendars.calendar import Calendar
from longmem_jax.api.fitting.record import Maximum, Record
from longmem_jax.api.inputs import event_terms
from longmem_jax.api.inputs.data import Data
from longmem_jax.api.inputs.design import Design
from longmem_jax.api.inputs.transforms import Transform, as_transform
from longmem_jax.api.results.stored_calendar import calendar_of_steps, dump_calendar, load_calendar
from longmem_jax.api.results.stored_index import dump_index, load_index
from longmem_jax.errors import FormatError
from longmem_jax.inference.result import Status
from longmem_jax.likelihoods.base import Likelihood
from longmem_jax.likelihoods.methods.restricted import restricted
from longmem_jax.likelihoods.registry import METHODS
from longmem_jax.processes.laws import StudentT
from longmem_jax.processes.model import OPENING, PointwiseModel, Presample
from longmem_jax.processes.parameters import Parameters

FORMAT = "longmem-jax fit result"
VERSION = 5

_Json = dict[str, Any]


def _to_version_2(content: _Json) -> _Json:
    """Version 1 knew the step of dates only by its name."""
    if (index := content["data"]["index"]) is not None:
        index["offset"] = None
    return content


def _to_version_3(content: _Json) -> _Json:
    """Version 2 had no calendar, and any of its later options may be absent."""
    options = {"reml": False, "transform": None, "period": None, "harmonics": 0, "choice": ""}
    content = options | content | {"phase": 0.0, "transform_shift": 0.0}
    stored = content["data"]["index"]
    calendar = Calendar()
    if stored is not None:
        calendar = calendar_of_steps(load_index(stored), has_pattern=bool(content["harmonics"]))
    content["data"]["calendar"] = dump_calendar(calendar)
    return content


def _to_version_4(content: _Json) -> _Json:
    """Version 3 had no uneven times, errors of measurement or events."""
    return content | {"data": content["data"] | {"times": None, "yerr": None}, "events": []}


def _to_version_5(content: _Json) -> _Json:
    """Version 4 had no seasonal scale."""
    return content | {"log_scale": []}


# Each leads to the next version.
_MIGRATIONS: dict[int, Callable[[_Json], _Json]] = {
    1: _to_version_2,
    2: _to_version_3,
    3: _to_version_4,
    4: _to_version_5,
}


def plain(value: Any) -> Any:
    """Return `value` as strict JSON data, with null for NaN and the infinities."""
    if isinstance(value, Parameters):
        arguments = {name: plain(x) for name, x in value.constructor_arguments().items()}
        return {"type": _name(type(value)), "arguments": arguments}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, dict):
        return {key: plain(x) for key, x in value.items()}
    if isinstance(value, list | tuple):
        return [plain(x) for x in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def dumps(record: Record) -> str:
    """Return the text that `loads` reads."""
    data = record.design.data.whole
    content = {
        "format": FORMAT,
        "version": VERSION,
        "method": {
            "name": record.likelihood.name,
            "options": dataclasses.asdict(record.likelihood.unrestricted),
        },
        "reml": record.likelihood.is_restricted,
        "transform": data.transform.power,
        "transform_shift": data.transform.shift,
        "period": record.design.period,
        "phase": record.design.phase,
        "harmonics": record.design.harmonics,
        "log_scale": record.design.log_scale,
        "events": [event_terms.dump(event) for event in data.events],
        "choice": record.choice,
        "mean": record.design.mean,
        "diff": record.design.diff,
        "seasonal": record.design.seasonal,
        "trend": record.design.trend,
        "fixed": record.fixed,
        "dist": record.dist,
        "cov_type": record.cov_type,
        "status": record.status.name,
        "steps": record.steps,
        "labels": record.labels,
        "maxima": [found._asdict() for found in (record.best, *record.others)],
        "cov": record.cov,
        "data": {
            "name": data.name,
            "y": data.y,
            "index": None if data.index is None else dump_index(data.index),
            "calendar": dump_calendar(data.calendar),
            "times": None if data.times is None else dump_index(data.times),
            "yerr": data.yerr,
            "exog": [
                {"name": k, "values": x} for k, x in zip(data.exog_names, data.exog.T, strict=True)
            ],
        },
    }
    if record.presample is not None:
        content["startup"] = record.presample._asdict()
    return json.dumps(plain(content), allow_nan=False)


def loads(source: str | os.PathLike[str]) -> Record:
    """Read a record from its text, or from the path of its file."""
    if not isinstance(source, str | os.PathLike):
        raise FormatError(f"Cannot read a {type(source).__name__}; give JSON text or a path.")
    literal = isinstance(source, str) and source.lstrip().startswith("{")
    origin = "The text" if literal else os.fspath(source)
    try:
        content = json.loads(str(source) if literal else Path(source).read_bytes())
    except OSError as error:
        raise FormatError(f"Cannot read {origin}: {error.strerror}. Check the path.") from None
    except ValueError as error:
        raise FormatError(f"{origin} is not valid JSON ({error}); save the result again.") from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise FormatError(f"{origin} is not a saved result; make one with to_json() or --save.")
    version = content.get("version", 0)
    if version not in range(1, VERSION + 1):
        raise FormatError(
            f"{origin} has format version {version!r}, and this release reads up to {VERSION}; "
            "upgrade longmem-jax."
        )
    try:
        for old in range(version, VERSION):
            content = _MIGRATIONS[old](content)
        return _record(content)
    except FormatError:
        raise
    except (KeyError, IndexError, TypeError, ValueError, AttributeError) as error:
        raise FormatError(f"{origin} is damaged ({error!r}); save the result again.") from None


def _record(content: _Json) -> Record:
    stored = content["data"]
    y = np.array(stored["y"], float)
    exog = np.array([x["values"] for x in stored["exog"]], float).reshape(
        len(stored["exog"]), len(y)
    )
    index = None if stored["index"] is None else load_index(stored["index"])
    names = tuple(x["name"] for x in stored["exog"])
    transform = Transform(as_transform(content["transform"]).power, content["transform_shift"])
    times = None if stored["times"] is None else load_index(stored["times"])
    yerr = None if stored["yerr"] is None else np.array(stored["yerr"], float).reshape(len(y))
    data = Data(
        y, index, stored["name"], exog.T, names, transform=transform, times=times, yerr=yerr
    )
    data = data.on_calendar(load_calendar(stored["calendar"]))
    best, *others = (
        Maximum(
            _process(m["process"]),
            np.array(m["beta"], float),
            float(m["llf"]),
            m["at_boundary"],
            _law(m),
        )
        for m in content["maxima"]
    )
    design = Design(
        data.with_events(tuple(map(event_terms.load, content["events"]))),
        content["diff"],
        content["mean"],
        tuple(content["seasonal"]),
        tuple(content["trend"]),
        period=content["period"],
        harmonics=content["harmonics"],
        phase=content["phase"],
        seasonal_scale=bool(content["log_scale"]),
        log_scale=tuple(map(float, content["log_scale"])),
    )
    method, mean = _likelihood(content["method"]), design.free_mean(content["fixed"])
    record = Record(
        design=design,
        likelihood=restricted(method, best.process, content["reml"], mean),
        fixed=dict(content["fixed"]),
        cov_type=content["cov_type"],
        best=best,
        others=tuple(others),
        cov=np.array(content["cov"], float),
        status=Status[content["status"]],
        steps=content["steps"],
        presample=_presample(content["startup"])
        if isinstance(best.process, PointwiseModel)
        else None,
        choice=content["choice"],
    )
    k = len(record.labels)
    if record.cov.shape != (k, k) or len(best.params) != k or len(data.labels) != len(y):
        raise ValueError("its parts have different sizes")
    return record


def _law(maximum: _Json) -> Any:
    if maximum.get("nu") is not None:  # as the first release wrote Student's t
        return StudentT(maximum["nu"])
    return _argument(maximum.get("law"))


def _presample(stored: _Json) -> Presample:
    opening = np.array(stored["opening"], float).reshape(OPENING)
    return Presample(opening, np.array(float(stored["variance"])))


def _name(kind: type) -> str:
    own = kind.__module__.startswith("longmem_jax.")
    return kind.__name__ if own else f"{kind.__module__}.{kind.__qualname__}"


def _subclasses(kind: Any) -> Iterator[Any]:
    for child in reversed(kind.__subclasses__()):  # the newest first, as after a redefinition
        yield child
        yield from _subclasses(child)


def _process(stored: _Json) -> Any:
    # Classes are looked up, never imported, so that reading a file runs no code that it names.
    for kind in _subclasses(Parameters):
        if _name(kind) == stored["type"]:
            given = stored["arguments"].items()
            return kind(**{name: _argument(value) for name, value in given})
    raise FormatError(f"The result uses the process {stored['type']}; import that class first.")


def _argument(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(_argument, value))
    return _process(value) if isinstance(value, dict) else value


def _likelihood(stored: _Json) -> Likelihood:
    known = {getattr(kind, "name", None): kind for kind in _subclasses(Likelihood)} | METHODS
    if stored["name"] not in known:
        raise FormatError(
            f"The result uses the method {stored['name']!r}; import that class first."
        )
    return known[stored["name"]](**stored["options"])


def user_classes(record: Record) -> list[type]:
    """Return the classes from outside the package that reading `record` back will need."""
    process, law = record.best.process, record.best.model.innovation_law()
    parts = jax.tree.leaves(process, lambda x: isinstance(x, Parameters) and x is not process)
    found = [
        type(x)
        for x in (record.likelihood.unrestricted, law, process, *parts)
        if isinstance(x, Parameters | Likelihood)
    ]
    return [kind for kind in found if "." in _name(kind)]
