"""Rows of text, as HTML, LaTeX or CSV."""

import csv
import dataclasses
import html
import io

_LATEX = str.maketrans(
    {x: "\\" + x for x in "&%$#_{}"}
    | {x: f"${x}$" for x in "<>|"}
    | {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", "[": "{[}"}
)


def in_latex(text: str) -> str:
    """Return `text` with its special characters escaped."""
    return text.translate(_LATEX)


@dataclasses.dataclass(frozen=True, repr=False)
class Table:
    """One table of a summary. The first row of `data` is a heading if `headed`."""

    data: list[list[str]]
    headed: bool = False

    def __repr__(self) -> str:
        return self.as_text()

    def as_text(self) -> str:
        """Return the rows in aligned columns."""
        widths = [max(9, *map(len, column)) for column in zip(*self.data, strict=True)]
        return "\n".join(
            row[0].ljust(widths[0] + 3)
            + "".join(c.rjust(w + 2) for c, w in zip(row[1:], widths[1:], strict=True))
            for row in self.data
        )

    def as_html(self) -> str:
        """Return a `table` element."""

        def cell(i: int, j: int, text: str) -> str:
            tag = "th" if j == 0 or (i == 0 and self.headed) else "td"
            return f"<{tag}>{html.escape(text)}</{tag}>"

        rows = (
            "".join(cell(i, j, x) for j, x in enumerate(row)) for i, row in enumerate(self.data)
        )
        return "\n".join(["<table>", *(f"<tr>{row}</tr>" for row in rows), "</table>"])

    _repr_html_ = as_html

    def as_latex_tabular(self) -> str:
        """Return a `tabular` environment, which needs no package."""
        rows = [" & ".join(map(in_latex, row)) + r" \\" for row in self.data]
        rows[1:1] = [r"\hline"] * self.headed
        columns = "l" + "r" * max((len(row) - 1 for row in self.data), default=0)
        lines = [rf"\begin{{tabular}}{{{columns}}}", r"\hline", *rows, r"\hline", r"\end{tabular}"]
        return "\n".join(lines)

    def as_csv(self) -> str:
        """Return the rows with commas between their cells."""
        with io.StringIO() as text:
            csv.writer(text, lineterminator="\n").writerows(self.data)
            return text.getvalue()
