"""A sheet of cells, wherever it was stored, and how its header is found."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from instances.errors import InputError
from instances.schema import limits

HEADER_WITHIN = 50  # rows that are not empty
_IN_HOURS = re.compile(r"^(mtbf|mttr|start|end|hours)_?[(\[](?:h|hrs?|hours?)[)\]]$")

BLANK: Any = object()
"""An empty cell under a heading. JSON's null is something else, and so is a column that is absent."""

Columns = Mapping[str, Sequence[str]]
"""The tables to look for, with their headings."""

Tables = Mapping[str, Sequence[Sequence[Any]]]
"""The tables to write, each with its header first."""


@dataclass(frozen=True)
class Unreadable:
    """A cell with nothing that could be used. It is a mistake only in a column that is read."""

    cause: str


@dataclass(frozen=True)
class Sheet:
    """The rows that are not empty, each with the number that a spreadsheet shows beside it."""

    name: str
    source: str
    rows: Sequence[tuple[int, Sequence[Any]]] = ()
    delimiter: str = ""  # none in a workbook


@lru_cache(maxsize=1024)
def fold(heading: str) -> str:
    """A heading or a table's name, without its letter case and stray spaces."""
    return re.sub(r"[\s_-]+", "_", heading.replace("\u200b", "").strip().casefold())


def headings(cells: Iterable[Any]) -> list[str]:
    return [_IN_HOURS.sub(r"\1", fold(cell)) if isinstance(cell, str) else "" for cell in cells]


def find_header(rows: Sequence[tuple[int, Sequence[Any]]], columns: Collection[str]) -> tuple[int, int]:
    """The position of the first row with the most of these headings, and how many it has."""
    scores = [len(set(headings(cells)).intersection(columns)) for _, cells in rows[:HEADER_WITHIN]] or [0]
    return scores.index(max(scores)), max(scores)


def filled(rows: Iterable[Sequence[Any]], table: str, source: str) -> list[tuple[int, list[Any]]]:
    """The rows that hold something, numbered from 1. Stops reading at the table's limit."""
    most = limits.LENGTHS.get(table, limits.ROWS)
    kept = []
    for number, row in enumerate(rows, 1):
        cells = [(cell.strip() or None) if isinstance(cell, str) else cell for cell in row]
        if cells.count(None) < len(cells):
            kept.append((number, cells))
            if len(kept) > most + HEADER_WITHIN:
                raise InputError(f"{source}: there are more rows than the limit of {most:,}")
    return kept


def cell_name(column: int, row: int) -> str:
    """As a spreadsheet names it. The column counts from 0."""
    letters = ""
    while column >= 0:
        letters = chr(ord("A") + column % 26) + letters
        column = column // 26 - 1
    return f"{letters}{row}"
