"""A table of figures, as Markdown, CSV or LaTeX."""

import re
from dataclasses import dataclass

from instances.io.sheets.delimited import csv_text
from instances.tolerances import money_format

Cell = str | float | None

MONEY = "money"
"""The format of costs and bounds, whose decimals depend on their size."""

_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "†": r"\dag{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}", "--": "-{}-"},
}


@dataclass(frozen=True)
class Table:
    """`pandas.DataFrame(table.rows, columns=table.columns)` takes it. A figure that does not exist is None."""

    title: str
    columns: list[str]
    rows: list[list[Cell]]
    formats: list[str]
    """The format of each column's numbers. Empty for text."""
    notes: tuple[str, ...] = ()

    def _shown(self) -> list[list[str]]:
        return [[_show(cell, form) for cell, form in zip(row, self.formats, strict=True)] for row in self.rows]

    def markdown(self) -> str:
        cells = [[_markdown(text) for text in row] for row in (self.columns, *self._shown())]
        widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
        cells.insert(1, ["-" * (w - 1) + (":" if form else "-") for w, form in zip(widths, self.formats, strict=True)])
        lines = [
            " | ".join(
                text.rjust(width) if form else text.ljust(width)
                for text, width, form in zip(row, widths, self.formats, strict=True)
            )
            for row in cells
        ]
        body = "\n".join(f"| {line} |" for line in lines)
        notes = [" ".join(map(_markdown, self.notes))] if self.notes else []
        return "\n\n".join([f"**{_markdown(self.title)}**", body, *notes]) + "\n"

    def csv(self) -> str:
        """The figures in full, without title or notes."""
        return csv_text([self.columns, *self.rows])

    def latex(self) -> str:
        """A table environment that needs no package."""
        head, *body = (" & ".join(map(_latex, row)) + r" \\" for row in (self.columns, *self._shown()))
        sides = "".join("r" if form else "l" for form in self.formats)
        caption = _latex(" ".join((f"{self.title}.", *self.notes)))
        lines = [r"\begin{table}", r"\centering", rf"\caption{{{caption}}}", rf"\begin{{tabular}}{{{sides}}}"]
        lines += [r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}", r"\end{table}"]
        return "\n".join(lines) + "\n"

    __str__ = _repr_markdown_ = markdown


def _show(cell: Cell, form: str) -> str:
    if cell is None or isinstance(cell, str):
        return "-" if cell is None else cell
    return format(cell, money_format(cell) if form == MONEY else form)


def _markdown(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|&~$]", r"\\\g<0>", text)


def _latex(text: str) -> str:
    return re.sub("|".join(map(re.escape, _LATEX)), lambda found: _LATEX[found[0]], text)
