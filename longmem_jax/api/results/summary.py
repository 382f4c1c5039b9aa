"""A fit in words: its table, its tests and its notes."""

import dataclasses
import html
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from longmem_jax.api.calendars.times import holds_dates, shown
from longmem_jax.api.fitting.fit_warnings import warnings_of
from longmem_jax.api.fitting.innovations import stationary
from longmem_jax.api.fitting.twin_warnings import passed_over
from longmem_jax.api.inputs import event_terms
from longmem_jax.api.inputs.data import Data
from longmem_jax.api.inputs.seasonal_terms import seasonal_warnings
from longmem_jax.api.results.estimates import Estimates
from longmem_jax.api.results.tables import Table, in_latex
from longmem_jax.errors import LongmemError

_WIDTH = 78
_MODES_SHOWN = 4


class Summary(str):
    """Text that shows as itself at a prompt and in a notebook."""

    tables: Sequence[Table] = ()
    """Those of a fit: its facts, its estimates, and the tests on its innovations."""
    _remarks = ""

    def __repr__(self) -> str:
        return str(self)

    def as_text(self) -> str:
        """Return the plain text."""
        return str(self)

    def as_html(self) -> str:
        """Return the title, the tables and the notes as HTML."""
        if not self.tables:
            return self._repr_html_()
        title, remarks = html.escape(self.partition("\n")[0]), html.escape(self._remarks)
        tables = [table.as_html() for table in self.tables if table.data]
        return "\n".join(
            [f"<p><b>{title}</b></p>", *tables, *[f"<pre>{remarks}</pre>"] * bool(remarks)]
        )

    def as_latex(self) -> str:
        """Return the same as LaTeX, which needs no package."""
        parts, rest = [], self._remarks if self.tables else str(self)
        if self.tables:
            title = rf"\textbf{{{in_latex(self.splitlines()[0])}}}"
            tables = [table.as_latex_tabular() for table in self.tables if table.data]
            parts += [r"\begin{center}", "\n\n\\medskip\n".join([title, *tables]), r"\end{center}"]
        return "\n".join(parts + [r"\begin{verbatim}", rest, r"\end{verbatim}"] * bool(rest))

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self)}</pre>"


def _checks(result: Estimates, tests: Mapping[str, Any]) -> tuple[Table, list[str]]:
    """Return the tests on the innovations, or else the lines that say why there are none."""
    try:
        tests = {name: test() for name, test in tests.items()}
    except LongmemError as error:
        return Table([]), textwrap.wrap(f"The innovations were not tested: {error}", _WIDTH)
    rows = [
        [f"{name}:", f"{found.statistic:.2f} on {found.df} df", f"p = {found.pvalue:.3f}"]
        for name, found in tests.items()
        if name != "Jarque-Bera" or result.dist == "normal"
    ]
    return Table(rows), []


def summarise(
    result: Estimates,
    alpha: float,
    tests: Mapping[str, Any],
    notes: Sequence[str] = (),
) -> Summary:
    """Return the text of `FitResult.summary`, with `tests` by name and further `notes`."""
    record = result.record
    facts, estimates = _facts(result), _table(result, alpha)
    table, (checks, excuse) = estimates.as_text().splitlines(), _checks(result, tests)
    width = max(_WIDTH, *map(len, table))
    name = record.design.data.name
    top = [f"{result.model} fit{f' of {name}' if name else ''}", "=" * width]
    top += ["{:<14}{:<28}{:<16}{:>20}".format(*row) for row in facts.data]
    top += ["-" * width, *table, "-" * width, *excuse]
    top += ["{:<14}{}, {}".format(*row) for row in checks.data] + ["=" * width]
    lines = []
    for note in [
        *_notes(result, alpha),
        *notes,
        *(f"Warning: {warning}" for warning in warnings_of(record)),
        *(f"Warning: {warning}" for warning in seasonal_warnings(record.design, result.process)),
    ]:
        lines += textwrap.wrap(note, width)
    for line in result.choice.splitlines():
        lines += textwrap.wrap(line, width, subsequent_indent="    " * line.startswith(" "))
    if record.others:
        others = result.modes.iloc[1 : 1 + _MODES_SHOWN]
        rows = others[["llf", *result.process.param_names]].map(lambda x: f"{x:.5g}")
        rows["llf"] = others["llf"].map("{:.3f}".format)
        rows[""] = np.where(others["at_boundary"], "(edge)", "")
        lines += [f"Other maxima of the likelihood ({len(record.others)} found):"]
        lines += rows.to_string(index=False).splitlines()
    summary = Summary("\n".join(line.rstrip() for line in top + lines))
    summary.tables, summary._remarks = [facts, estimates, checks], "\n".join(excuse + lines)
    return summary


def _facts(result: Estimates) -> Table:
    gaps = int(np.isnan(result.record.design.data.whole.y).sum())
    left = {
        "Method": result.method
        + ", restricted" * result.reml
        + f", {result.dist} innovations" * (result.dist != "normal"),
        "Observations": f"{result.nobs}" + (f" ({gaps} missing)" if gaps else ""),
        "Covariance": result.cov_type,
        "Converged": "yes" if result.converged else "NO",
    }
    right = {
        "Log-likelihood": result.llf,
        "AIC": result.aic,
        "BIC": result.bic,
        "HQIC": result.hqic,
    }
    pairs = zip(left.items(), right.items(), strict=True)
    return Table([[f"{a}:", x, f"{b}:", f"{y:.3f}"] for (a, x), (b, y) in pairs])


def _table(result: Estimates, alpha: float) -> Table:
    limits = result.conf_int(alpha)
    columns: list[tuple[str, pd.Series, str]] = [
        ("coef", result.params, ".6g"),
        ("std err", result.bse, ".4g"),
        ("z", result.tvalues, ".2f"),
        ("P>|z|", result.pvalues, ".3f"),
        (f"[{alpha / 2:g}", limits[0], ".5g"),
        (f"{1 - alpha / 2:g}]", limits[1], ".5g"),
    ]
    rows = [["", *(title for title, _, _ in columns)]]
    for label in result.params.index:
        cells = [format(values[label], style) for _, values, style in columns]
        rows.append([label, *([cells[0], "fixed", *[""] * 4] if label in result.fixed else cells)])
    return Table(rows, headed=True)


def _calendar_notes(data: Data) -> list[str]:
    """Say which calendar was used, unless the values were simply numbered."""
    if data.times is not None:
        unit = "their own unit" if data.times.dtype.kind in "iuf" else "days"
        return [f"The times are uneven. The parameters count time in {unit}."]
    if not (data.calendar.stated or holds_dates(data.labels)):
        return []
    holidays = data.covariates.holidays
    count = np.count_nonzero(holidays[1:] > holidays[:-1])
    skipped = f"; no time passes in {count:,} holiday(s) or other closure(s)" if count else ""
    return [f"Calendar: {data.calendar}{skipped}."]


def _notes(result: Estimates, alpha: float) -> list[str]:
    record, notes = result.record, _calendar_notes(result.record.design.data)
    if record.design.data.yerr is not None:
        notes.append("Each value has a known error of measurement, beside what the model says.")
    if transform := record.design.data.transform:
        notes.append(
            f"y was replaced by {transform}. The log-likelihood, the criteria and the predictions "
            "are in the units of the data as given."
        )
    if record.design.harmonics:
        notes.append(
            f"cos.k and sin.k make k turns in a fixed seasonal pattern of {record.design.period:g} "
            + ("values." if record.design.data.times is None else "units of time.")
        )
    if record.design.log_scale:
        scales = record.design.scales()
        notes.append(
            f"Each season multiplies the process by its own scale, from {scales.min():.3g} to "
            f"{scales.max():.3g}. They come from the moments, count as "
            f"{len(record.design.log_scale)} parameters, and are taken as known in the errors."
        )
    if events := record.design.data.events:
        each = zip(event_terms.labels_of(events), events, strict=True)
        notes.append(f"Events: {', '.join(f'{k} at {shown(x.time)}' for k, x in each)}.")
    if lags := record.design.lags:
        operator = "".join("(1 - B)" if lag == 1 else f"(1 - B^{lag})" for lag in lags)
        notes.append(f"The model describes {operator} y; total d = {result.total_d:.4f}.")
    plain = record.design.mean == "sample" or not record.likelihood.sees_mean
    if record.design.mean and plain and "const" not in record.fixed:
        notes.append("const is the sample mean, with its standard error under the fitted process.")
    if any(dataclasses.asdict(record.likelihood.unrestricted).values()):
        notes.append(f"The likelihood is {record.likelihood.unrestricted!r}.")
    if result.reml:
        notes.append(
            "Compare this likelihood and its criteria only with other restricted fits that have "
            "the same regressors and differences."
        )
    if not stationary(record).best.process.in_region():
        notes.append(
            "A season or a cycle is not stationary, so predictions take the deviations before the "
            "series to be zero."
        )
    elif not result.process.in_region():
        notes.append(
            "The fitted process is not stationary, so predictions go through its differences."
            + " It has no mean: const is the level just before the series, with no standard error."
            * (result.reml and bool(record.design.mean))
        )
    notes += passed_over(record)
    locations = np.array(result.process.param_names)[result.process.location_mask()].tolist()
    for label in locations:
        period = 2 * np.pi / result.params[label]
        low, high = 2 * np.pi / result.conf_int(alpha).loc[label].to_numpy()[::-1]
        spread = "" if label in record.fixed else f" (interval {low:.5g} to {high:.5g})"
        notes.append(f"{label} is a cycle of period {period:.6g}{spread}.")
    if set(locations) - set(record.fixed):
        notes.append(
            "A frequency converges at rate n, and not to a normal law: its standard error is "
            "non-standard, and describes only the peak that was found. Use its interval, which "
            "comes from the whole profile likelihood."
        )
    return notes
