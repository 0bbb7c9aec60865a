"""CSV: a folder with a file for each table, or one file whose `table` column says where each row belongs."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

from instances.errors import InputError, unknown
from instances.io.files import PathLike, check_writable, files_of, read_text, write_atomically, write_together
from instances.io.numerals import unambiguous
from instances.io.sheets.grid import HEADER_WITHIN, Columns, Sheet, Tables, filled, find_header, fold, headings
from instances.schema import limits

_DELIMITERS = ",;\t|"
_NO_DELIMITER = "\x1f"
_END = "\0"  # no text holds one
TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
OTHER_SPREADSHEETS = (".xls", ".xlsb", ".xlsm", ".ods", ".numbers")
_FORMULA = re.compile(r"'*[=+\-@]")  # what a spreadsheet would run; an apostrophe before it keeps it text


def read_folder(folder: PathLike, columns: Columns) -> list[Sheet]:
    """A sheet for each file. Those that are none of the tables are not opened."""
    try:
        files = [path for path in files_of(folder) if not path.name.startswith((".", "~"))]
        paths = [path for path in files if path.suffix.lower() in TABLE_SUFFIXES]
        size = sum(path.stat().st_size for path in paths if fold(path.stem) in columns)
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be read: {error.strerror}") from None
    if size > limits.UNPACKED_BYTES:
        raise InputError(
            f"{folder}: the files are larger together than the limit of {limits.UNPACKED_BYTES // 2**20} MiB"
        )
    sheets, errors = [], []
    absent = columns.keys() - {fold(path.stem) for path in paths}
    for path in files:
        if path.suffix.lower() in (".xlsx", ".json", *OTHER_SPREADSHEETS) and fold(path.stem) in absent:
            errors.append(f"{path}: a folder's tables are CSV files; save this one as {path.stem}.csv")
        elif path.suffix.lower() in (".xlsx", *OTHER_SPREADSHEETS):
            sheets.append(Sheet(path.name if fold(path.stem) in columns else fold(path.stem), str(path)))
    for path in paths:
        name = fold(path.stem)
        try:
            sheets.append(read_sheet(path, name, columns[name]) if name in columns else Sheet(name, str(path)))
        except InputError as error:
            errors.append(str(error))
    if errors:
        raise InputError("\n".join(errors))
    return sheets


def read_file(path: PathLike, columns: Columns) -> list[Sheet]:
    """The sheets that one file holds, told apart by its `table` column."""
    every = {"table"}.union(*columns.values())
    whole = read_sheet(Path(path), "", list(every))
    top, _ = find_header(whole.rows, every)
    header = headings(whole.rows[top][1]) if whole.rows else []
    if "table" not in header:
        raise InputError(f"{path}: there is no 'table' column; if each table has a file of its own, name their folder")
    at = header.index("table")
    rows: dict[str, list[tuple[int, Sequence[Any]]]] = {}
    for number, cells in whole.rows[top + 1 :]:
        name = fold(cells[at] or "") if at < len(cells) else ""
        if name not in columns:
            raise InputError(f"{path}: row {number}: {unknown('table', name, columns)}")
        if name not in rows:
            rows[name] = [(whole.rows[top][0], [None if key == "table" else key for key in header])]
        rows[name].append((number, cells))
    return [Sheet(name, f"{path}: {name}", found, whole.delimiter) for name, found in rows.items()]


def read_sheet(path: Path, table: str, columns: Sequence[str]) -> Sheet:
    text = read_text(path)
    delimiter = max(_NO_DELIMITER + _DELIMITERS, key=lambda delimiter: _fit(text, delimiter, columns))
    if text.count(delimiter) + text.count("\n") > limits.VALUES:
        raise InputError(f"{path}: the file holds more cells than the limit of {limits.VALUES:,}")
    rows = filled(_rows(text, delimiter, path), table, str(path))
    if len(rows) > 1 and not text.endswith("\n") and len(rows[-1][1]) < len(rows[-2][1]) == len(rows[0][1]):
        raise InputError(f"{path}: row {rows[-1][0]}: the file is cut off in the middle of this row")
    return Sheet(table, str(path), rows, delimiter)


def _fit(text: str, delimiter: str, columns: Sequence[str]) -> int:
    """How many headings this delimiter brings out. A lone heading needs none, and then commas are part of a name."""
    top: list[tuple[int, list[str]]] = []
    with suppress(csv.Error):
        rows = csv.reader(io.StringIO(text[:100_000]), delimiter=delimiter, skipinitialspace=True)
        top.extend(islice(((0, row) for row in rows if any(row)), HEADER_WITHIN))
    return find_header(top, columns)[1]


def _rows(text: str, delimiter: str, path: Path) -> Iterator[list[str]]:
    # A quotation mark that is never closed swallows the rest of the file, and the mark of its end too.
    rows = csv.reader(io.StringIO(f"{text}\n{_END}"), delimiter=delimiter, skipinitialspace=True)
    number = 0
    try:
        for row in rows:
            number += 1
            if row == [_END]:
                return
            yield [cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell for cell in row]
    except csv.Error:
        raise InputError(f"{path}: row {number + 1}: a cell is too long, or a quotation mark is never closed") from None
    raise InputError(f"{path}: row {number}: the file is cut off, or a quotation mark is never closed")


def write_folder(folder: PathLike, tables: Tables, columns: Columns) -> None:
    """A file for each table. One left by an earlier document is emptied, so that its rows do not join these."""
    check_writable(f"{folder}/")
    files = files_of(folder) if Path(folder).exists() else []
    present = {fold(path.stem): path.name for path in files if path.suffix.lower() in TABLE_SUFFIXES}
    for table in present.keys() & columns.keys():
        check_writable(Path(folder, present[table]))
    texts = {
        present.get(name, f"{name}.csv"): csv_text(tables.get(name, [header]))
        for name, header in columns.items()
        if name in tables or name in present
    }
    write_together(folder, texts)


def write_file(path: PathLike, tables: Tables) -> None:
    """Every table in one file, under all of their headings."""
    every = list(dict.fromkeys(key for header, *_ in tables.values() for key in header))
    rows = [
        [name, *map(dict(zip(header, row, strict=True)).get, every)]
        for name, (header, *body) in tables.items()
        for row in body or [[None] * len(header)]
    ]
    write_atomically(path, csv_text([["table", *every], *rows]))


def csv_text(rows: Iterable[Sequence[Any]]) -> str:
    """Rows as a CSV file that a spreadsheet opens safely, and reads as it was meant."""
    text = "".join(",".join(map(_cell, row)) + "\n" for row in rows)
    return text if text.isascii() else "\ufeff" + text  # without the mark, Excel garbles accents


def _cell(value: Any) -> str:
    if not isinstance(value, str):
        return "" if value is None else unambiguous(float(value) if isinstance(value, float) else value)
    text = "'" * bool(_FORMULA.match(value)) + value
    # The csv module would leave `a;=1+1` bare, and a spreadsheet that splits at semicolons would run it.
    return '"' + text.replace('"', '""') + '"' if re.search('[",;\t\r\n]', text) else text
