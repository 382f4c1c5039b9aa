"""A fit in words: its table, its tests and its notes."""

import dataclasses
import html
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from longmem_jax.api.fitting.doubts import doubts
from longmem_jax.api.fitting.innovations import stationary
from longmem_jax.api.results.estimates import Estimates
from longmem_jax.errors import LongmemError

_WIDTH = 78
_MODES_SHOWN = 4


class Summary(str):
    """Text that shows as itself at a prompt and in a notebook."""

    def __repr__(self) -> str:
        return str(self)

    def as_text(self) -> str:
        """Return the plain text."""
        return str(self)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self)}</pre>"


def _checks(result: Estimates, tests: Mapping[str, Any], quick: bool) -> list[str]:
    """Return the lines of the tests on the innovations, unless those would take long."""
    if result.nobs > _LONGEST_CHECKED and not quick:
        return ["For tests on the innovations, call ljung_box() and jarque_bera()."]
    try:
        tests = {name: test() for name, test in tests.items()}
    except LongmemError as error:
        return textwrap.wrap(f"The innovations were not tested: {error}", _WIDTH)
    return [
        f"{name + ':':<14}{found.statistic:.2f} on {found.df} df, p = {found.pvalue:.3f}"
        for name, found in tests.items()
        if name != "Jarque-Bera" or result.dist == "normal"
    ]


def summarise(
    result: Estimates,
    alpha: float,
    tests: Mapping[str, Any],
    notes: Sequence[str] = (),
    *,
    quick: bool,
) -> Summary:
    """Return the text of `FitResult.summary`, with `tests` by name and further `notes`.

    `quick` says that the innovations are cheap even for a long series.
    """
    record = result.record
    table = _table(result, alpha)
    width = max(_WIDTH, *map(len, table))
    name = record.design.data.name
    lines = [f"{result.model} fit{f' of {name}' if name else ''}", "=" * width, *_facts(result)]
    lines += ["-" * width, *table, "-" * width, *_checks(result, tests, quick), "=" * width]
    for note in [
        *_notes(result, alpha),
        *notes,
        *(f"Warning: {doubt}" for doubt in doubts(record)),
    ]:
        lines += textwrap.wrap(note, width)
    for line in result.choice.splitlines():
        lines += textwrap.wrap(line, width, subsequent_indent="    " * line.startswith(" "))
    if record.others:
        others = result.modes.iloc[1 : 1 + _MODES_SHOWN]
        shown = others[["llf", *result.process.param_names]].map(lambda x: f"{x:.5g}")
        shown["llf"] = others["llf"].map("{:.3f}".format)
        shown[""] = np.where(others["at_boundary"], "(edge)", "")
        lines += [f"Other maxima of the likelihood ({len(record.others)} found):"]
        lines += shown.to_string(index=False).splitlines()
    return Summary("\n".join(line.rstrip() for line in lines))


def _facts(result: Estimates) -> list[str]:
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
    return [
        f"{a + ':':<14}{x:<28}{b + ':':<16}{y:>20.3f}"
        for (a, x), (b, y) in zip(left.items(), right.items(), strict=True)
    ]


def _table(result: Estimates, alpha: float) -> list[str]:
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
    widths = [max(9, *map(len, column)) for column in zip(*rows, strict=True)]
    return [
        row[0].ljust(widths[0] + 3)
        + "".join(c.rjust(w + 2) for c, w in zip(row[1:], widths[1:], strict=True))
        for row in rows
    ]


def _notes(result: Estimates, alpha: float) -> list[str]:
    record, notes = result.record, []
    if transform := record.design.data.transform:
        notes.append(
            f"y was replaced by {transform}. The log-likelihood, the criteria and the predictions "
            "are in the units of the data as given."
        )
    if record.design.harmonics:
        notes.append(
            f"cos.k and sin.k make k turns in a fixed seasonal pattern of {record.design.period:g} "
            "values."
        )
    if lags := record.design.lags:
        operator = "".join("(1 - B)" if lag == 1 else f"(1 - B^{lag})" for lag in lags)
        notes.append(f"The model describes {operator} y; total d = {result.total_d:.4f}.")
    plain = record.design.mean == "sample" or not record.likelihood.sees_mean
    if record.design.mean and plain and "const" not in record.fixed:
        notes.append("const is the sample mean, with its standard error under the fitted process.")
    if any(dataclasses.asdict(record.likelihood.engine).values()):
        notes.append(f"The likelihood is {record.likelihood.engine!r}.")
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
    if record.others and record.others[0].llf > result.llf + 1e-3:
        notes.append(
            "The likelihood is slightly higher at a unit MA root, listed below. That point is not "
            "invertible, and such peaks often arise by chance, so it was passed over."
        )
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
