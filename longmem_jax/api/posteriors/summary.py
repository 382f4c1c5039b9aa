"""The notes of a posterior's summary, and the table that shows them."""

import html
from collections.abc import Callable
from typing import Any, cast

import numpy as np
import pandas as pd

from longmem_jax.api.plots.time_units import time_step
from longmem_jax.api.posteriors.draws import Draws


class _AnyFrame(type):
    """pandas.testing holds two frames equal only if one is an instance of the other's class."""

    def __instancecheck__(cls, instance: Any) -> bool:
        return isinstance(instance, pd.DataFrame)


class NotedFrame(pd.DataFrame, metaclass=_AnyFrame):
    """A data frame that is shown with notes below it, which are worked out only then.

    Its copies and pickles, and whatever is computed from it, are plain frames.
    """

    _notes: Callable[[], list[str]]

    def __init__(self, table: pd.DataFrame, notes: Callable[[], list[str]] = list) -> None:
        super().__init__(table)  # type: ignore[call-arg]
        object.__setattr__(self, "_notes", notes)

    def __repr__(self) -> str:
        return "\n".join([super().__repr__(), *self._notes()])

    def _repr_html_(self) -> str | None:
        table = self.copy()._repr_html_()  # type: ignore[operator]
        return table and table + paragraphs(self._notes())

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return pd.DataFrame, (self.copy(),)


def notes_of(table: pd.DataFrame) -> list[str]:
    """Return the notes of a summary."""
    return cast(NotedFrame, table)._notes()


def paragraphs(notes: list[str]) -> str:
    """Return the notes as HTML."""
    return "".join(f"<p>{html.escape(note)}</p>" for note in notes)


def period_draws(draws: Draws) -> tuple[dict[str, np.ndarray], str]:
    """Return the period of each frequency, by its label, and the unit of time."""
    step, unit = time_step(draws.design.data.labels)
    places = len(draws.design.labels) + np.flatnonzero(draws.template.location_mask())
    return {draws.labels[i]: 2 * np.pi * step / draws.params[..., i] for i in places}, unit


def periods(draws: Draws, alpha: float) -> pd.DataFrame:
    """Return the median and the central 1 - alpha interval of each period."""
    found, unit = period_draws(draws)
    rows = [np.quantile(x, [0.5, alpha / 2, 1 - alpha / 2]) for x in found.values()]
    table = pd.DataFrame(np.reshape(rows, (-1, 3)), list(found), ["median", "lower", "upper"])
    return table.assign(unit=unit)


def notes(draws: Draws, alpha: float) -> list[str]:
    """Return a sentence on the transform, and one on each cycle."""
    transform = draws.design.data.transform
    found = [f"The parameters describe {transform}."] if transform else []
    for label, median, lower, upper, unit in periods(draws, alpha).itertuples():
        interval = f", {100 * (1 - alpha):g}% in [{lower:.5g}, {upper:.5g}]"
        interval *= label not in draws.fixed
        found.append(f"{label} is a cycle of {median:.5g} {unit}{interval}.")
    return found
