"""`diagnose` and its result: one page of words and one figure."""

import dataclasses
import textwrap
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from longmem_jax.api.inputs.panel import as_panel, one_series
from longmem_jax.api.inputs.seeds import random_key
from longmem_jax.api.memory.diagnosis import words
from longmem_jax.api.memory.diagnosis.evidence import Evidence, gather
from longmem_jax.api.results.summary import Summary
from longmem_jax.compilation.waiting import waiting
from longmem_jax.errors import LongmemWarning
from longmem_jax.numerics.arrays import in_float64

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHORTEST = 100
_WIDTH, _INDENT = 78, 14


def _paragraph(heading: str, text: str) -> str:
    first, rest = f"{heading + ':':<{_INDENT}}", " " * _INDENT
    return textwrap.fill(
        text, _WIDTH, break_on_hyphens=False, initial_indent=first, subsequent_indent=rest
    )


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Diagnosis:
    """What `diagnose` found. It prints as its `summary`."""

    _found: Evidence

    @property
    def verdict(self) -> str:
        """The answer in a word or two.

        It is "long memory", "spurious memory", "no long memory", "antipersistent" or "cannot tell".
        """
        return words.verdict(self._found)[0]

    @property
    def diff(self) -> int:
        """How many differences were taken. The verdict and the estimates refer to the result."""
        return self._found.diff

    @property
    def periods(self) -> tuple[float, ...]:
        """The periods of the cycles that were removed, in numbers of values."""
        return self._found.periods

    @property
    def estimates(self) -> pd.DataFrame:
        """d by each route, before a trend or shift is removed, with `se`, 95% limits and `note`."""
        return self._found.estimates.copy()

    @property
    def pvalues(self) -> pd.Series:
        """Those of no `trend`, no `shift`, Qu's test (`qu`) and `short_memory` alone."""
        found = self._found
        tests = {"shift": found.shift, "qu": found.qu, "short_memory": found.against_short}
        return pd.Series({"trend": found.trend_pvalue} | {k: x.pvalue for k, x in tests.items()})  # type: ignore[attr-defined]

    @property
    def findings(self) -> dict[str, str]:
        """The paragraphs of the summary, by heading."""
        name, reason = words.verdict(self._found)
        subject = " in the differences" * bool(self.diff)
        return {
            "Verdict": f"{name.capitalize()}{subject}. {reason}",
            **words.findings(self._found),
            "Next": words.next_step(self._found),
        }

    def summary(self) -> Summary:
        """Return the page of text."""
        found = self._found
        first, *middle, last = (_paragraph(*item) for item in self.findings.items())
        table = found.estimates.rename_axis(None).set_axis(
            ["d", "std err", "[0.025", "0.975]", ""], axis=1
        )
        rows = table.to_string(float_format="{:.3f}".format, na_rep="-", col_space=8).splitlines()
        if found.removed:
            rows.append(f"These estimates are from before the {found.removed} is removed.")
        subject = f" of {found.series.name}" if found.series.name else ""
        title = f"Diagnosis{subject}, {len(found.series) + found.diff} values"
        heavy, light = "=" * _WIDTH, "-" * _WIDTH
        lines = [title, heavy, first, light, *middle, light, *rows, light, last, heavy]
        return Summary("\n".join(line.rstrip() for line in lines))

    @in_float64
    def plot(self, fig: "Figure | None" = None) -> "Figure":
        """Draw the series, long against short memory, and the estimates; return the figure."""
        from longmem_jax.api.plots import drawing, memory, spectra

        found, fig = self._found, drawing.figure(fig)
        panels = fig.subplot_mosaic([["series", "series"], ["spectra", "routes"]])
        subject = ["The series", "The differences", "The second differences"][found.diff]
        subject += " without cycles" * bool(found.periods)
        title = f"{subject}, with the fitted {found.removed or 'mean'}"
        memory.series_with_mean(panels["series"], found.series, found.mean, title)
        omega = spectra.frequencies(len(found.series), [], 300)
        fits = {found.long.model: found.long, "ARMA(1,1)": found.short}
        curves = {k: np.asarray(x.process.spectral_density(omega)) for k, x in fits.items()}
        deviations = found.series - found.mean
        memory.rival_spectra(panels["spectra"], deviations, pd.DataFrame(curves, omega))
        memory.intervals(panels["routes"], found.estimates)
        fig.suptitle(f"Verdict: {self.verdict}")
        return fig

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


@waiting("diagnosing the series")
@in_float64
def diagnose(y: Any, *, seed: int = 0, calendar: Any = None) -> Diagnosis:
    """Ask whether the memory of one series is real, and say what to fit next.

    It removes sharp cycles, differences levels, and looks for a trend and a shift in the mean. It
    then estimates d by several routes, and tests long memory against many shifts and against
    ARMA(1,1). The verdict is "cannot tell" unless the routes agree.

    Args:
        y: A list, array, Series or CSV file of at least 100 values, without gaps.
        seed: Fixes the simulation behind the p-value of the shift.
        calendar: What a step is, as in `fit`.
    """
    panel = one_series(as_panel(y, -1, _SHORTEST, calendar), "diagnose")
    random_key(seed)
    # Models that do not suit the series are fitted on purpose. The page marks what is doubtful.
    with warnings.catch_warnings(action="ignore", category=LongmemWarning):
        series = pd.Series(panel.values[0], panel.labels, name=panel.name)
        return Diagnosis(gather(series, panel.calendar, seed))
