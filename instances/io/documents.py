"""Any of the project's documents to and from any of its forms, chosen by the path."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from instances.errors import MOST_LISTED, InputError, InputWarning, Mistake, Where, distinct, place, refusal, show
from instances.io.files import PathLike, json_text, names_folder, read_json, write_atomically
from instances.io.sheets import delimited
from instances.io.sheets.assembly import Assembly
from instances.io.sheets.forms import Form
from instances.io.sheets.grid import Sheet, fold
from instances.io.tidy import Tidy
from instances.schema import limits
from instances.schema.consistency import unreadable
from instances.schema.fields import Input, Remarks, explain, tables_of


def storage_of(path: PathLike) -> str:
    """`folder`, `.xlsx`, `.csv` or, for any other name, `.json`."""
    if names_folder(path):
        return "folder"
    suffix = Path(path).suffix.lower()
    if suffix in delimited.OTHER_SPREADSHEETS:
        raise InputError(f"{path}: {suffix} is not supported; use .xlsx, .json or a folder of CSV files")
    return suffix if suffix in (".xlsx", ".csv") else ".json"


def json_only(path: PathLike) -> PathLike:
    """The path, unless it asks for tables of cells, which cannot hold a document whose rows have tables themselves."""
    if storage_of(path) != ".json":
        raise InputError(f"{path}: scenarios and hedged plans are kept as JSON only; use a .json file")
    return path


def write(document: Mapping[str, Any], form: Form, path: PathLike) -> None:
    """Write a document in the form that the path asks for."""
    storage = storage_of(path)
    if storage == ".json":
        write_atomically(path, json_text(dict(document)))
    elif storage == ".xlsx":
        from instances.io.sheets.workbook import write_workbook

        write_workbook(path, form.tables(document))
    elif storage == ".csv":
        delimited.write_file(path, form.tables(document))
    else:
        delimited.write_folder(path, form.tables(document), form.columns)


class Reading:
    """A file that has been opened and tidied, and is ready to be judged."""

    def __init__(self, path: PathLike, form: Form, instance: Mapping[str, Any] | None = None) -> None:
        self._form = form
        in_cells = form.lone or storage_of(path) != ".json"
        self.sheets = Assembly(_sheets(path, form), form, str(path)) if in_cells else None
        self.place: Callable[[Where], str] = self.sheets.place if self.sheets else partial(_json_place, path)
        raw = self.sheets.document if self.sheets else read_json(path)
        self._mistakes = self.sheets.mistakes if self.sheets else []
        self._admit(raw)
        tidy = Tidy(raw, form.model, self.sheets.dialects if self.sheets else {}, instance or raw)
        self.document = tidy.document
        self._mistakes += tidy.mistakes
        self._remarks = (self.sheets.remarks if self.sheets else []) + tidy.remarks

    def _admit(self, raw: Any) -> None:
        """Stop at a newer format or at a limit: what else is wrong with such a file is beside the point."""
        if isinstance(raw, dict):
            if len(raw) > limits.COLUMNS:
                raise InputError(f"{self.place(())}: has more keys than the limit of {limits.COLUMNS}")
            raw = {fold(key): value for key, value in raw.items()}
            if "format" not in raw:
                self._mistakes.append(Mistake(("format",), f"is missing; it should be {show(self._form.format)}"))
            if isinstance(found := raw.setdefault("format", self._form.format), str):
                raw["format"] = found.strip().casefold()
        if fatal := unreadable(raw, self._form.format):
            raise refusal(fatal, "", self.place)

    def validate(self, more: Iterable[Mistake], doubts: Callable[[Any], Iterable[Mistake]] = lambda _: ()) -> Any:
        """The model, or an InputError with every mistake: the file's, the model's and `more`.

        What was ignored, and the `doubts` about the model, are warned of.
        """
        try:
            found = self._form.model.model_validate(self._rows_first())
        except ValidationError as error:
            raise self._refusal(chain(explain(error, self._form.model), more)) from None
        if (mistakes := distinct(more)) or self._mistakes:
            raise self._refusal(mistakes)
        said = [self.warn(remark) for remark in islice(chain(self._remarks, doubts(found)), MOST_LISTED)]
        if isinstance(found, Input):
            found._remarks = Remarks(said)
        return found

    def _rows_first(self) -> dict[str, Any]:
        """The document with its sound rows validated. Pydantic would collect a million complaints before it stops."""
        document, complaints = dict(self.document), []
        for table, record in tables_of(self._form.model).items():
            if isinstance(document.get(table), list):
                document[table] = rows = list(document[table])
                for k, row in enumerate(rows):
                    try:
                        rows[k] = record.model_validate(row)
                    except ValidationError as error:
                        complaints += [Mistake((table, k, *where), cause) for where, cause in explain(error, record)]
                        if len(complaints) > MOST_LISTED:
                            raise self._refusal(complaints) from None
        return document

    def _refusal(self, more: Iterable[Mistake]) -> InputError:
        # A value that could not be tidied fails the model too, with a vaguer cause.
        tables = tables_of(self._form.model)
        said = {where for where, _ in self._mistakes if where[2:] or (where and where[0] not in tables)}
        news = (mistake for mistake in more if mistake.where not in said)
        return refusal(distinct(self._mistakes, news), "", self.place)

    def warn(self, remark: Mistake) -> str:
        text = f"{self.place(remark.where)}: {remark.cause}"
        warnings.warn(text, InputWarning, stacklevel=4)
        return text


def _json_place(path: PathLike, where: Where) -> str:
    return f"{path}: {place(where)}" if where else str(path)


def _sheets(path: PathLike, form: Form) -> list[Sheet]:
    storage, columns = (
        storage_of(path),
        {name: form.columns[name] for name in (form.keys if form.lone else form.columns)},
    )
    head = [Sheet(form.head, str(path), [(1, ("key", "value")), (2, ("format", form.format))])] * form.lone
    if storage == ".xlsx":
        from instances.io.sheets.workbook import read_workbook

        return head + read_workbook(path, columns)
    if form.lone:
        return head + [delimited.read_sheet(Path(path), *table) for table in columns.items()]
    return (delimited.read_file if storage == ".csv" else delimited.read_folder)(path, columns)
