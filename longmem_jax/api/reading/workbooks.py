"""From an xlsx workbook to rows of cells."""

import datetime
import io
import re
import warnings
import zipfile
from typing import Any

import numpy as np

from longmem_jax.api.reading.numbers import UNSTORED
from longmem_jax.api.reading.sources import Row, require_small
from longmem_jax.errors import DataError
from longmem_jax.options import one_of

# Strict OOXML has the same elements under other names, and openpyxl knows only the usual ones.
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(\w+)/")
_USUAL = rb"http://schemas.openxmlformats.org/\1/2006/"
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")


def is_workbook(content: bytes) -> bool:
    """Tell whether the content is a zip archive, as xlsx is."""
    return content.startswith(b"PK\x03\x04")


def workbook_rows(content: bytes, name: str, sheet: str | None) -> tuple[list[Row], np.datetime64]:
    """Return the rows of `sheet`, or of the only sheet with numbers, and the day numbered 0."""
    import openpyxl

    try:
        content, has_formulas = _transitional(content, name)
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions
            book, *formulas = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values)
                for values in (True, False)[: 1 + has_formulas]
            )
            titles = [page.title for page in book.worksheets]
            if not titles:
                raise ValueError("it has no worksheet")
            if sheet is not None:
                folded = {title.casefold(): title for title in titles}
                titles = [one_of("sheet", folded.get(sheet.casefold(), sheet), titles, DataError)]
            sheets = {x: _sheet_rows(book[x], *(other[x] for other in formulas)) for x in titles}
    except DataError:
        raise
    except Exception as error:  # a damaged workbook shows as any of a dozen errors
        raise DataError(f"{name} is no readable xlsx file ({error}); save it as CSV.") from None
    numeric = [
        title
        for title, rows in sheets.items()
        if sum(any(re.match(r"-?\d", cell) for cell in cells) for _, cells in rows[:1000]) > 2
    ]
    if len(numeric) > 1:
        raise DataError(f"{name} has several sheets ({', '.join(numeric)}); pick one with --sheet.")
    return sheets[(numeric or titles)[0]], np.datetime64(book.epoch, "us")


def _transitional(content: bytes, name: str) -> tuple[bytes, bool]:
    """Return the workbook in the usual dialect of xlsx, and whether it has formulas."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        require_small(sum(entry.file_size for entry in archive.infolist()), name)
        parts = {part: archive.read(part) for part in archive.namelist()}
    has_formulas = any(_FORMULA.search(x) for part, x in parts.items() if "worksheets/" in part)
    if not _STRICT.search(parts.get("_rels/.rels", b"") + parts.get("xl/workbook.xml", b"")):
        return content, has_formulas
    with zipfile.ZipFile(copy := io.BytesIO(), "w") as archive:
        for part, text in parts.items():
            archive.writestr(part, _STRICT.sub(_USUAL, text))
    return copy.getvalue(), has_formulas


def _sheet_rows(sheet: Any, formulas: Any = None) -> list[Row]:
    sheet.reset_dimensions()  # some programs store wrong ones
    if formulas is None:
        rows = enumerate(sheet.iter_rows(values_only=True), 1)
        return [(line, [_text(value) for value in values]) for line, values in rows]
    formulas.reset_dimensions()
    pairs = enumerate(zip(sheet.iter_rows(), formulas.iter_rows(), strict=True), 1)
    return [(line, list(map(_stored, cells, written))) for line, (cells, written) in pairs]


def _stored(cell: Any, written: Any) -> str:
    # A formula whose result is empty text has no value either, but it has the type of text.
    lacking = written.data_type == "f" and cell.value is None and cell.data_type == "n"
    return UNSTORED if lacking else _text(cell.value)


def _text(value: Any) -> str:
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, float) and re.fullmatch(r"-?\d+\.\d{3}", repr(value)):
        return f"{value!r}0"  # so that its point cannot be taken to separate thousands
    return "" if value is None else str(value).strip()
