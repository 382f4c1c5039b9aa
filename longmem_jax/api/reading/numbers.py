"""Numbers as people write them, with either decimal mark and any grouping of thousands."""

import re
import unicodedata
import warnings
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from longmem_jax.errors import DataError, DataWarning, OptionError, stack_level

MISSING = frozenset(
    {"", ".", "..", ":", "-", "--", "---", "na", "n/a", "#n/a", "n.a.", "nan", "null", "none"}
    | {sign * count for sign in "*-" for count in range(1, 13)}
)
UNSTORED = "=?"
"""Stands for the formula of a workbook that holds no value for it."""
UNSTORED_ADVICE = (
    "a formula has no stored value; open the workbook in a spreadsheet program and save it again"
)
PLAIN = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)

_LOOKALIKES = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2014": "-", "\u2019": "'"})
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_CODE = re.compile(r"-9\.99+|-?9{2,}(\.9+)?|-32768|-?[\d.]+e\+[2-9]\d")
_SYMBOLS = "$€£¥% "
# Letters that could be a factor, as in 5k or 5M, are no marks.
_MARK = re.compile(
    r"(?<=[\d%])(?: ?[*#†‡?]+| ?[(\[][A-Za-z]{1,2}[)\]]| ?[EPRepr]| [bdefprsu]{1,3})$"
)


def _written_with(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:(?:[{other} ']\d{{3}})+|(?:{other}\d\d)+{other}\d{{3}})"
    number = rf"(?:(?:\d+|{grouped})(?:{mark}\d*)?|{mark}\d+)(?:[eE][+-]?\d+)?"
    return re.compile(rf"[+-]?{number}", re.ASCII)


_STYLES = {".": _written_with(r"\.", ","), ",": _written_with(",", r"\.")}


def tidy(cell: str) -> str:
    """Return a cell with typographic minus signs, wide digits and hard spaces made plain."""
    return cell if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(_LOOKALIKES)


def unmarked(cell: str) -> str:
    """Return a number without the mark of a footnote, as in 12.5* or 12.5 (p)."""
    return cell if cell[-1:].isdigit() else _MARK.sub("", cell)


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number under either decimal mark."""
    text = unmarked(tidy(cell)).strip(_SYMBOLS)
    return cell == UNSTORED or any(style.fullmatch(text) for style in _STYLES.values())


def looks_like_code(value: float) -> bool:
    """Tell whether a value is one of the usual codes for a gap, such as -99.99."""
    return _CODE.fullmatch(f"{value:.7g}") is not None  # a float32 has seven digits


def _value(cell: str, mark: str) -> float | None:
    if not _STYLES[mark].fullmatch(cell):
        return None
    return float(re.sub(rf"[^\deE+\-{mark}]", "", cell).replace(",", "."))


def rough_values(cells: Sequence[str]) -> np.ndarray:
    """Return the numbers under whichever mark reads more of them, and NaN for other cells."""
    if all(map(PLAIN.fullmatch, cells)):
        return np.array(cells, float)
    texts = [unmarked(tidy(cell)) for cell in cells]
    readings = [np.array([_value(x, mark) for x in texts], float) for mark in _STYLES]
    return min(readings, key=lambda values: np.isnan(values).sum())


class Codes(NamedTuple):
    """What stands for a gap."""

    words: frozenset[str]
    values: tuple[float, ...]

    def covers(self, cell: str) -> bool:
        """Tell whether a cell is one of the words."""
        return tidy(cell).lower() in self.words


def as_codes(na_values: Any) -> Codes:
    """Return the usual words for a gap, with a user's words and numbers."""
    listed = isinstance(na_values, Iterable) and not isinstance(na_values, str)
    given = [tidy(str(x)).strip().lower() for x in (na_values if listed else [na_values])]
    values = (_value(x, ".") if PLAIN.fullmatch(x) else _value(x, ",") for x in given)
    return Codes(MISSING | set(given), tuple(x for x in values if x is not None))


class Notation(NamedTuple):
    """How to read the numbers of one file."""

    source: str
    separator: str
    decimal: str | None
    codes: Codes
    notes: list[str]
    """Gains what a reader should know of how the numbers were taken."""

    def column(self, cells: Sequence[str], lines: Sequence[int]) -> np.ndarray:
        """Return a column with NaN in its gaps, or name the first cell that is no number."""
        texts = [tidy(cell) for cell in cells]
        places = [i for i, text in enumerate(texts) if text.lower() not in self.codes.words]
        if marked := [i for i in places if unmarked(texts[i]) != texts[i]]:
            self.notes.append(
                f"{len(marked):,} value(s) carry a mark, as {cells[marked[0]]!r} on line "
                f"{lines[marked[0]]} does; they are read without it."
            )
        texts = [unmarked(texts[i]) for i in places]
        # A sign of money or percent is dropped, unless only some cells are percentages.
        percent = [text.endswith("%") for text in texts]
        symbols = _SYMBOLS if all(percent) else _SYMBOLS.replace("%", "")
        texts = [text.strip(symbols) for text in texts]
        mark = self.decimal or self._mark(texts)
        values = np.full(len(cells), np.nan)
        plain = mark == "." and all(map(PLAIN.fullmatch, texts))
        values[places] = np.array(texts if plain else [_value(x, mark) for x in texts], float)
        for i in np.array(places, int)[~np.isfinite(values[places])][:1]:
            if cells[i] == UNSTORED:
                raise DataError(f"{self.source}, line {lines[i]}: {UNSTORED_ADVICE}.")
            other = is_number(cells[i]) and np.isnan(values[i]) and "%" not in cells[i]
            raise DataError(
                f"{self.source}, line {lines[i]}: {cells[i][:40]!r} is not a finite number"
                + (f" with {mark!r} as the decimal mark (see --decimal)" if other else "")
                + "; correct it, or name it with --na-values if it stands for a gap."
            )
        values[np.isin(values, self.codes.values)] = np.nan
        self._warn_of_codes(values, lines)
        return values

    def _mark(self, texts: list[str]) -> str:
        """Return the decimal mark that the cells show. Only those like 1,234 show none."""
        marked = [text for text in texts if "," in text or "." in text]
        telling = [x for x in marked if not _EITHER_WAY.fullmatch(x)][:1000]
        if telling or not marked:
            return max(_STYLES, key=lambda m: sum(bool(_STYLES[m].fullmatch(x)) for x in telling))
        seen, other = (",", ".") if "," in marked[0] else (".", ",")
        if (seen, self.separator) in ((".", ","), (",", ";")):
            return seen
        whole = [int(x) for x in texts if re.fullmatch(r"[+-]?\d{1,18}", x)]
        sizes = [abs(x) for x in whole if x and x not in self.codes.values]
        sizes = [x for x in sizes if not looks_like_code(x)]
        # 984 beside 1.157 is of a size with it only if the mark separates thousands.
        smallest = min(abs(float(x.replace(",", "."))) for x in marked)
        grouped = bool(sizes) and 100 * smallest < max(sizes) < 1000
        usual = seen == "." and not grouped and (bool(sizes) or self.separator != ";")
        if usual or max(sizes, default=0) >= 1000:
            return seen
        if grouped and (seen == "," or (self.separator == ";" and len(sizes) > 1)):
            return other
        message = f"In {self.source}, {marked[0]!r} may have a decimal mark or separate thousands"
        if self.separator not in (",", ";") and not grouped:
            raise DataError(f"{message}; give the decimal mark with --decimal , or --decimal .")
        mark, rest = (",", ".") if grouped else (".", ",")
        read = f"It is read as {_value(marked[0], mark):g}; else give --decimal {rest}"
        warnings.warn(f"{message}. {read}", DataWarning, stack_level())
        return mark

    def _warn_of_codes(self, values: np.ndarray, lines: Sequence[int]) -> None:
        """Warn of an extreme that lies far off, or is the only negative value.

        It must look like a code, as -99.99 does, or be a whole number that comes again.
        """
        seen, counts = np.unique(values[~np.isnan(values)], return_counts=True)
        for end in (0, -1) if len(seen) > 3 else ():
            extreme, usual = float(seen[end]), looks_like_code(seen[end])
            if not usual and not (extreme and extreme % 1 == 0 and counts[end] > 1):
                continue
            rest = [x for x in np.delete(seen, end).tolist() if not looks_like_code(x)] or [extreme]
            apart = np.abs(np.subtract(rest, extreme)).min() > np.ptp(rest) * (0.25 if usual else 2)
            if extreme < 0 <= rest[0] or apart:
                places = np.flatnonzero(values == extreme)
                warnings.warn(
                    f"{self.source} holds {extreme:g} {len(places)} time(s), first on line "
                    f"{lines[places[0]]}. It is read as a value; if it stands for a gap, give "
                    f"--na-values {extreme:.10g}.",
                    DataWarning,
                    stacklevel=stack_level(),
                )


def as_decimal(decimal: Any) -> str | None:
    """Check the decimal mark."""
    if decimal not in (None, ".", ","):
        raise OptionError(f"decimal={decimal!r} is not valid; give '.' or ','.")
    return decimal
