"""Excel workbooks, through openpyxl."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import redirect_stdout, suppress
from typing import Any

from openpyxl import Workbook, load_workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter, range_boundaries

from instances.errors import InputError, shorten, show
from instances.io.files import PathLike, read_bytes, reason_for, write_atomically
from instances.io.sheets.grid import Columns, Sheet, Tables, Unreadable, filled, fold
from instances.schema import limits

_LAST_ROW = 2**20
_MOST_STYLE_TAGS = 300_000
_CELL_TAG = re.compile(rb"<(?:\w{1,9}:)?(?:c|si)[\s>/]")
_MERGED = re.compile(rb"mergeCell ref=[\"']([A-Z]{1,3}[0-9]{1,7}:[A-Z]{1,3}[0-9]{1,7})")
_NEEDS_ESCAPE = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_ESCAPED = re.compile("_x([0-9A-Fa-f]{4})_")


def read_workbook(path: PathLike, columns: Columns) -> list[Sheet]:
    """A sheet for each worksheet. Those that are none of the tables are not parsed."""
    data = read_bytes(path)
    try:
        with warnings.catch_warnings(action="ignore"), redirect_stdout(io.StringIO()):  # on styles, which do not matter
            return list(_Reader(data, str(path)).sheets(columns))
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error of its own: a damaged file raises whatever it runs into
        cause = shorten(str(error)) or type(error).__name__
        raise InputError(f"{path}: is cut off, damaged, locked by a password or no .xlsx workbook ({cause})") from None


class _Reader:
    def __init__(self, data: bytes, path: str) -> None:
        self._data, self._path = data, path
        self._archive = zipfile.ZipFile(io.BytesIO(data))
        self._cells = 0
        self._uncalculated = False
        self._inspect()

    def _inspect(self) -> None:
        """Hold the archive to the limits before any XML is parsed."""
        parts = self._archive.infolist()
        if sum(part.file_size for part in parts) > limits.UNPACKED_BYTES:
            raise InputError(f"{self._path}: unpacks to more than the limit of {limits.UNPACKED_BYTES // 2**20} MiB")
        cells = 0
        for part in parts:
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("unknown compression")
            with self._archive.open(part) as file:
                content = file.read(part.file_size)  # never more than it declares
            if b"<!ENTITY" in content:
                raise ValueError("it defines XML entities")
            if part.filename.endswith(("styles.xml", "workbook.xml")):
                self._uncalculated |= b'fullCalcOnLoad="1"' in content
                if content.count(b"sheetId") > limits.SHEETS:
                    raise InputError(f"{self._path}: has more sheets than the limit of {limits.SHEETS:,}")
                if content.count(b"<") > _MOST_STYLE_TAGS:
                    raise InputError(f"{self._path}: has more styles and names than the limit of {_MOST_STYLE_TAGS:,}")
            else:
                cells += len(_CELL_TAG.findall(content))
            self._hold(cells)

    def _hold(self, cells: int) -> None:
        if cells > limits.VALUES:
            raise InputError(f"{self._path}: holds more cells than the limit of {limits.VALUES:,}")

    def sheets(self, columns: Columns) -> Iterator[Sheet]:
        # openpyxl shows a formula or its saved value, never both, and a missing value looks like an empty cell.
        book, saved = (
            load_workbook(io.BytesIO(self._data), read_only=True, data_only=only, keep_links=False)
            for only in (False, True)
        )
        names = [fold(sheet.title) for sheet in book.worksheets]
        if len(columns) == 1 and columns.keys().isdisjoint(names):  # a lone table may be the first sheet
            names[:1] = columns
        for name, sheet in zip(names, book.worksheets, strict=True):
            source = f"{self._path}: sheet {shorten(sheet.title)}"
            rows = filled(self._rows(sheet, saved[sheet.title]), name, source) if name in columns else []
            yield Sheet(name, source, rows)

    def _rows(self, sheet: Any, saved: Any) -> Iterator[list[Any]]:
        content = self._archive.read(sheet._worksheet_path)
        if content.count(b"<row ") > limits.ROWS * 2:
            raise InputError(
                f"{self._path}: sheet {shorten(sheet.title)}: has more rows than the limit of {limits.ROWS:,}"
            )
        merged = self._merged(content)
        sheet.reset_dimensions()  # some programs state them wrongly
        saved.reset_dimensions()
        results = enumerate(saved.iter_rows(), 1)
        above: list[Any] = []
        for number, cells in enumerate(sheet.iter_rows(), 1):
            self._cells += len(cells)
            self._hold(self._cells)
            if number > _LAST_ROW:
                raise ValueError("a row lies past the end of the sheet")
            values = [_value(cell) for cell in cells]
            if formulas := [k for k, cell in enumerate(cells) if cell.data_type == "f"]:
                row = next(row for at, row in results if at == number)
                for k in formulas:
                    values[k] = self._result(row[k], cells[k].value)
            for k in merged.get(number, ()):
                values += [None] * (k + 1 - len(values))
                values[k] = above[k] if k < len(above) else None
            yield (above := values)

    def _merged(self, content: bytes) -> dict[int, list[int]]:
        """For each row, the columns merged with the cell above. Read as empty, they would apply to every period."""
        merged: dict[int, list[int]] = {}
        for area in _MERGED.finditer(content):
            column, top, _, bottom = range_boundaries(area[1].decode())
            self._cells += max(0, bottom - top) * column
            self._hold(self._cells)
            for row in range(top + 1, bottom + 1):
                merged.setdefault(row, []).append(column - 1)
        return merged

    def _result(self, cell: Any, formula: Any) -> Any:
        # Programs that write formulas without calculating them leave nothing, or a 0 and a request to calculate.
        if (cell.value is None and cell.data_type != "str") or (self._uncalculated and cell.value == 0):
            text = f" {show(formula)}" if isinstance(formula, str) else ""
            return Unreadable(f"the formula{text} has no saved value; open the workbook in a spreadsheet and save it")
        return _value(cell)


def _value(cell: Any) -> Any:
    value = cell.value
    if value is None:
        return None
    if cell.data_type == "e":
        return Unreadable(f"holds the error {shorten(str(value))}")
    if cell.data_type == "d":
        return Unreadable(f"holds a date or a time, {value}; format the cell as a number or as text, and type it again")
    return _ESCAPED.sub(lambda code: chr(int(code[1], 16)), value) if isinstance(value, str) else value


def write_workbook(path: PathLike, tables: Tables) -> None:
    """A worksheet for each table, with its header in bold and kept in view."""
    book, content = Workbook(write_only=True), io.BytesIO()
    try:
        _fill(book, tables)
        for sheet in book.worksheets:
            sheet.close()
        book.save(content)
    except Exception as error:  # openpyxl passes each sheet through a temporary file, and its XML library may vary
        _discard(book)
        raise InputError(f"{path}: cannot be written: {reason_for(error) or type(error).__name__}") from None
    write_atomically(path, content.getvalue())


def _discard(book: Workbook) -> None:
    """Close the half-written sheets and remove their files. Left to the garbage collector, each prints a traceback."""
    for sheet in book.worksheets:
        for part in (sheet._rows, sheet._writer):
            with suppress(Exception):
                part.close()
        with suppress(Exception):
            sheet._writer.cleanup()


def _fill(book: Workbook, tables: Tables) -> None:
    bold = Font(bold=True)
    for name, rows in tables.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for k, column in enumerate(zip(*rows[:100], strict=True), 1):
            sheet.column_dimensions[get_column_letter(k)].width = min(60, 4 + max(len(str(cell)) for cell in column))
        for number, row in enumerate(rows):
            cells = [_cell(sheet, value) for value in row]
            for cell in cells if number == 0 else ():
                cell.font = bold
            sheet.append(cells)


def _cell(sheet: Any, value: Any) -> Any:
    if value is None:
        return None
    if isinstance(value, str):
        cell = WriteOnlyCell(sheet, _NEEDS_ESCAPE.sub(lambda found: f"_x{ord(found[0]):04X}_", value))
        cell.data_type = "s"  # or =1+1 would be a formula, and #N/A an error
        cell.number_format = "@"  # and it stays text when the cell is edited
    else:
        cell = WriteOnlyCell(sheet, repr(value).removesuffix(".0"))  # openpyxl would drop the 17th digit
        cell.data_type = "n"
    return cell
