"""Sheets put together into one document, remembering the cell that each value came from."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

from instances.errors import MISSPELT, InputError, Mistake, Where, nearest, shorten, show
from instances.io.numerals import readings
from instances.io.sheets.forms import LISTS, Form
from instances.io.sheets.grid import BLANK, Sheet, cell_name, find_header, fold, headings
from instances.schema.fields import keys_of, tables_of


@dataclass
class _Table:
    source: str
    header: list[str]
    numbers: list[int]
    rows: list[dict[str, Any]]

    def place(self, row: int, key: object) -> str:
        number = self.numbers[row]
        if key not in self.header:
            return f"{self.source}, row {number}" + (f", {shorten(str(key))}" if key else "")
        return f"{self.source}, row {number}, {key} (cell {cell_name(self.header.index(str(key)), number)})"


class Assembly:
    """`document` is shaped like the JSON file, but its values are still as the cells held them."""

    def __init__(self, sheets: Iterable[Sheet], form: Form, path: str) -> None:
        self.document: dict[str, Any] = {}
        self.derived: dict[str, list[dict[str, Any]]] = {}
        self.dialects: dict[str, str] = {}
        self.mistakes: list[Mistake] = []
        self.remarks: list[Mistake] = []
        self._form, self._path = form, path
        self._tables: dict[str, _Table] = {}
        self._singles: dict[str, int] = {}
        sheets = list(sheets)
        absent = [name for name in form.columns if name not in {sheet.name for sheet in sheets}]
        for sheet in sheets:
            if sheet.name == form.head or sheet.name in form.keys:
                self._add(sheet)
            elif sheet.name not in form.columns:
                if close := nearest(sheet.name, absent, likeness=MISSPELT):
                    self._refuse(sheet.source, f"unknown table; did you mean {show(close)}?")
                else:
                    self.remarks.append(Mistake((f"@{sheet.source}",), "is none of the tables, and is ignored"))
        if form.head in absent:
            needed = f"there is no table {show(form.head)} with the key 'format' and the value {show(form.format)}"
            raise InputError(f"{path}: {needed}")

    def place(self, where: Where) -> str:
        """A place in the document, as the file, the table and the cell."""
        key = str(where[0]) if where else ""
        if key.startswith("@"):
            return key[1:]
        if key in self._singles:
            return f"{self._tables[self._form.head].place(self._singles[key], 'value')}, {shorten(key)}"
        if key not in self._tables:
            return ": ".join(filter(None, (self._path, shorten(key))))
        table = self._tables[key]
        if len(where) == 1:
            return table.source
        return table.place(int(where[1]), LISTS[key][-1] if key in LISTS else where[2] if len(where) > 2 else None)

    def _refuse(self, place: str, cause: str) -> None:
        self.mistakes.append(Mistake((f"@{place}",), cause))

    def _add(self, sheet: Sheet) -> None:
        key = self._form.keys.get(sheet.name, sheet.name)
        if key in self._tables:
            self._refuse(sheet.source, f"the table {show(sheet.name)} is also in {self._tables[key].source}")
            return
        self._tables[key] = table = self._cut(sheet, key)
        self.dialects[key] = sheet.delimiter
        if key == self._form.head or key in LISTS:  # the extra columns of other tables are judged with their rows
            extras = sorted({name for row in table.rows for name in row}.difference(self._form.columns[sheet.name]))
            self.remarks += [Mistake((key,), f"{show(name)} is ignored") for name in extras]
        if key == self._form.head:
            self._add_singles(table, sheet.delimiter)
        elif key in LISTS:
            if key == "period_hours":
                self._sort_periods(table)
            self.document[key] = [None if (cell := row[LISTS[key][-1]]) is BLANK else cell for row in table.rows]
        else:
            derived = self._form.derived.get(sheet.name, ())
            self.derived[key] = [{column: row.pop(column, BLANK) for column in derived} for row in table.rows]
            self.document[key] = table.rows

    def _cut(self, sheet: Sheet, key: str) -> _Table:
        """The rows under the header, each by its headings."""
        columns = self._form.columns[sheet.name]
        top, _ = find_header(sheet.rows, columns)
        header = headings(sheet.rows[top][1]) if sheet.rows else list(columns)
        table = _Table(sheet.source, header, [], [])
        if not self._sound_header(table, key, columns, sheet.rows[top][0] if sheet.rows else 1):
            return table
        present = [column for column in columns if column in header]
        last, unheaded = max(k for k, name in enumerate(header) if name), []
        for number, cells in sheet.rows[top + 1 :]:
            # A decimal comma shifts a number past the last heading, also where empty headings follow that.
            if sheet.delimiter and (any(cells[len(header) :]) or any(readings(c) for c in cells[last + 1 :] if c)):
                self._refuse(
                    f"{sheet.source}, row {number}",
                    f"has more cells than the header; a value with {show(sheet.delimiter)} in it needs quotation marks",
                )
                continue
            row = {name: cell for name, cell in zip_longest(header, cells) if name and cell is not None}
            if not row.keys().isdisjoint(present):
                unheaded += [cell_name(k, number) for k in range(last + 1, len(cells)) if cells[k] is not None]
                table.numbers.append(number)
                table.rows.append(
                    dict.fromkeys(present, BLANK)
                    | {name: self._form.value(key, name, cell) for name, cell in row.items()}
                )
        self.remarks += [Mistake((key,), f"cell {cell} is under no heading, and is ignored") for cell in unheaded[:1]]
        return table

    def _sound_header(self, table: _Table, key: str, columns: Iterable[str], number: int) -> bool:
        record = tables_of(self._form.model).get(key)
        needed = (
            [field.alias or name for name, field in record.model_fields.items() if field.is_required()]
            if record
            else columns
        )
        others = [name for name in table.header if name and name not in columns]
        causes = [f"the column {show(name)} is there twice" for name in columns if table.header.count(name) > 1]
        for name in needed:
            if name not in table.header:
                close = nearest(name, others)
                causes.append(
                    f"there is no column {show(name)}" + (f"; is {show(close)} meant for it?" if close else "")
                )
        for cause in causes:
            self._refuse(f"{table.source}, row {number}", cause)
        return not causes

    def _add_singles(self, table: _Table, dialect: str) -> None:
        tables = {*self._form.keys.values(), self._form.head}
        for k, row in enumerate(table.rows):
            key = fold(row["key"]) if isinstance(row["key"], str) else ""
            if key in self._singles or key in tables or not key or key.startswith("@"):
                single = [name for name in keys_of(self._form.model) if name not in tables]
                self._refuse(table.place(k, "key"), f"expected one row for each of {', '.join(single)}")
            elif row["value"] is not BLANK:
                self._singles[key], self.dialects[key] = k, dialect
                self.document[key] = self._form.value(self._form.head, key, row["value"])

    def _sort_periods(self, table: _Table) -> None:
        """The `period` column decides, so that sorting the sheet by hours changes nothing."""
        position: dict[float, int] = {}
        for k, row in enumerate(table.rows):
            period = row["period"]
            if isinstance(period, str):
                period = min(readings(period).values(), default=period)
            if period in range(1, len(table.rows) + 1) and period not in position:
                position[period] = k
            else:
                found = "nothing" if period is BLANK else show(period)
                self._refuse(table.place(k, "period"), f"expected each of 1 to {len(table.rows)} once, found {found}")
        if len(position) == len(table.rows):
            order = [position[period] for period in sorted(position)]
            table.numbers, table.rows = [table.numbers[k] for k in order], [table.rows[k] for k in order]
