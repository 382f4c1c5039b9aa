"""The JSON form of an index, with its zone and its frequency."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd
from dateutil.relativedelta import weekday

from longmem_jax.api.calendars.climate import model_dates
from longmem_jax.api.calendars.times import holds_model_dates
from longmem_jax.errors import DataError, FormatError

_Json = dict[str, Any]


def dump_index(index: pd.Index) -> _Json:
    """Return what `load_index` reads."""
    name = index.name if isinstance(index.name, str | int | None) else str(index.name)
    stored: _Json = {"name": name}
    if isinstance(index, pd.RangeIndex):
        return stored | {"kind": "range", "values": [index.start, index.stop, index.step]}
    if isinstance(index, pd.PeriodIndex):
        return stored | {"kind": "period", "freq": index.freqstr, "values": index.asi8}  # type: ignore[attr-defined]
    if isinstance(index, pd.TimedeltaIndex):
        return stored | {"kind": "timedelta", "unit": index.unit, "values": index.asi8}  # type: ignore[attr-defined]
    if isinstance(index, pd.DatetimeIndex):
        zone = None if index.tz is None else _zone(index)
        stored |= {"kind": "datetime", "unit": index.unit, "zone": zone, "freq": index.freqstr}
        return stored | {"offset": dump_offset(index.freq), "values": index.asi8}  # type: ignore[attr-defined]
    if holds_model_dates(index):
        parts = [[x.year, x.month, x.day, x.hour, x.minute, x.second] for x in index]
        return stored | {"kind": "cftime", "calendar": index[0].calendar, "values": parts}
    if index.dtype.kind in "iuf":
        return stored | {"kind": "number", "values": index.to_numpy()}
    return stored | {"kind": "label", "values": [str(label) for label in index]}


def _zone(index: pd.DatetimeIndex) -> str:
    """Return the name of the time zone; for one that has none, its offset at the last date."""
    name = getattr(index.tz, "key", None) or getattr(index.tz, "zone", None)
    if filed := re.fullmatch(r"tzfile\('(?:.*zoneinfo[^/]*/)?([^/].*)'\)", str(index.tz)):
        return filed[1]  # dateutil's zones have no name but that of their file
    offset = index[-1].strftime("%z")
    return name or ("UTC" if offset == "+0000" else f"{offset[:3]}:{offset[3:5]}")


def load_index(stored: _Json) -> pd.Index:
    """Invert `dump_index`."""
    kind, values, name = stored["kind"], stored["values"], stored["name"]
    if kind == "range":
        return pd.RangeIndex.from_range(range(*values), name=name)
    if kind == "period":
        return pd.PeriodIndex.from_ordinals(values, freq=stored["freq"], name=name)  # type: ignore[attr-defined]
    if kind == "timedelta":
        return pd.Index(np.array(values, f"timedelta64[{stored['unit']}]"), name=name)
    if kind == "cftime":
        try:
            return model_dates(values, stored["calendar"]).rename(name)
        except DataError as error:  # the file is sound, and cftime is absent
            raise FormatError(str(error)) from None
    if kind != "datetime":
        return pd.Index(values, name=name)
    dates = pd.DatetimeIndex(np.array(values, f"datetime64[{stored['unit']}]"), name=name)
    if stored["zone"] is not None:
        dates = dates.tz_localize("UTC").tz_convert(stored["zone"])
    freq = stored["freq"] if stored["offset"] is None else load_offset(stored["offset"])
    try:
        return pd.DatetimeIndex(dates, freq=freq)
    except ValueError:  # a calendar of version 1, or a name that this pandas spells otherwise
        return pd.DatetimeIndex(dates, freq="infer")


def dump_offset(offset: Any) -> _Json | None:
    """Return the arguments of a step whose name does not say all, such as its holidays."""
    if offset is None or _by_name(offset.freqstr) == offset:
        return None
    kind = next(x for x in type(offset).__mro__ if getattr(pd.offsets, x.__name__, None) is x)
    arguments = dict(offset.kwds, n=offset.n, normalize=offset.normalize)
    if (calendar := arguments.pop("calendar", None)) is not None:
        arguments |= {"weekmask": calendar.weekmask.astype(int), "holidays": calendar.holidays}
    return {"type": kind.__name__, "arguments": {k: _dump(x) for k, x in arguments.items()}}


def _by_name(name: str) -> Any:
    try:
        return pd.tseries.frequencies.to_offset(name)
    except ValueError:
        return None


def _dump(value: Any) -> Any:
    if isinstance(value, tuple | list | np.ndarray):
        return [_dump(x) for x in value]
    if isinstance(value, datetime.timedelta):
        return {"seconds": value.total_seconds()}
    if isinstance(value, datetime.time):
        return value.strftime("%H:%M")
    if hasattr(value, "weekday") and hasattr(value, "n"):  # dateutil's "second Friday"
        return {"weekday": value.weekday, "n": value.n}
    return str(value) if isinstance(value, np.datetime64) else value


def _load(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    if "seconds" in value:
        return datetime.timedelta(**value)
    return weekday(**value)


def load_offset(stored: _Json) -> Any:
    kind = getattr(pd.offsets, stored["type"])
    if not issubclass(kind, pd.offsets.BaseOffset):
        raise ValueError(f"{stored['type']} is no step of time")
    arguments = {name: _load(value) for name, value in stored["arguments"].items()}
    if "weekmask" in arguments:
        arguments["weekmask"] = "".join(map(str, arguments["weekmask"]))
    return kind(**arguments)
