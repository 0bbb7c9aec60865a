"""Which tables a kind of document has, and how its values are written in cells."""

import csv
import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, get_origin

from instances.errors import show
from instances.io.sheets.grid import Columns, Unreadable
from instances.schema.fields import Record, keys_of, tables_of

LISTS = {"period_hours": ("period", "value"), "products": ("id",), "berths": ("id",)}
"""The tables that are plain lists in JSON."""

_NAMES_IN_ONE_CELL = (("routes", "equipment"), ("ships", "berths"))

NO_PRODUCT = "(none)"
_LIKE_NO_PRODUCT = re.compile(r"\(+none\)+", re.IGNORECASE)


@dataclass(frozen=True)
class Form:
    """A kind of document. Its single values share one table of keys and values, the `head`."""

    model: type[Record]
    head: str
    sheet_names: Mapping[str, str] = field(default_factory=dict)  # where a sheet is not named after its key
    derived: Columns = field(default_factory=dict)  # sheets and columns written for people to read
    lone: bool = False  # the file is one table under any name, with no head

    @property
    def format(self) -> str:
        return self.model.model_fields["format"].default

    @cached_property
    def keys(self) -> dict[str, str]:
        """The document's key for each sheet of rows."""
        tables = [key for key in keys_of(self.model) if key in LISTS or key in tables_of(self.model)]
        return {self.sheet_names.get(key, key): key for key in tables}

    @cached_property
    def columns(self) -> Columns:
        own = {name: LISTS.get(key) or keys_of(tables_of(self.model)[key]) for name, key in self.keys.items()}
        every = {self.head: ("key", "value"), **own}
        return {name: (*every.get(name, ()), *self.derived.get(name, ())) for name in {**every, **self.derived}}

    def tables(self, document: Mapping[str, Any]) -> dict[str, list[Sequence[Any]]]:
        """A document as tables of cells."""
        single = [key for key in document if key not in {*self.keys.values(), *self.derived}]
        rows = {self.head: [{"key": key, "value": _single_cell(document[key])} for key in single]}
        for name in self.columns:
            if (key := self.keys.get(name, name)) in document:
                rows[name] = document[key]
                if key in LISTS:
                    rows[name] = [{"period": k, LISTS[key][-1]: value} for k, value in enumerate(document[key], 1)]
        return {
            name: [self.columns[name], *([self._cell(name, row, key) for key in self.columns[name]] for row in found)]
            for name, found in rows.items()
        }

    def _cell(self, table: str, row: Mapping[str, Any], key: str) -> Any:
        value: Any = row.get(key)
        if (table, key) in _NAMES_IN_ONE_CELL and value:
            return " | ".join(
                '"' + name.replace('"', '""') + '"' if re.search('["|]', name) else name for name in value
            )
        if (table, key) == ("changeover_cost", "to") and key in row:
            return NO_PRODUCT if value is None else f"({value})" if _LIKE_NO_PRODUCT.fullmatch(value) else value
        return value

    def value(self, table: str, key: str, cell: Any) -> Any:
        """What a cell stands for."""
        if isinstance(cell, Unreadable):
            return cell
        if (table, key) in _NAMES_IN_ONE_CELL:
            return _names(cell) if isinstance(cell, str) else [cell]
        if (table, key) == ("changeover_cost", "to") and isinstance(cell, str) and _LIKE_NO_PRODUCT.fullmatch(cell):
            return None if cell.casefold() == NO_PRODUCT else cell[1:-1]
        if table == self.head and get_origin(keys_of(self.model).get(key)) in (dict, tuple):
            with suppress(ValueError, TypeError, RecursionError):
                return json.loads(cell)
            return Unreadable(f"{show(cell)} is not valid JSON")
        return cell


def _single_cell(value: Any) -> Any:
    return json.dumps(value) if isinstance(value, dict | list) else value


def _names(cell: str) -> list[str] | Unreadable:
    try:
        return next(csv.reader([cell], delimiter="|", skipinitialspace=True))
    except csv.Error:
        return Unreadable(f"{show(cell)} is not a list of names with | between them")
