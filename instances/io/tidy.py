"""From a document as someone saved it to one that the models can judge. JSON and spreadsheets both pass here."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping
from functools import cache, lru_cache
from typing import Any, Literal, get_args, get_origin

from instances.errors import MISSPELT, MOST_LISTED, InputError, Mistake, Where, nearest, show, unknown
from instances.io.numerals import Habit, is_ambiguous, readings
from instances.io.sheets.grid import BLANK, Unreadable, fold
from instances.schema import limits
from instances.schema.consistency import ids
from instances.schema.fields import Record, keys_of, tables_of
from instances.schema.rows import Pattern

_AXES = {"period", "product", "berth", "subarea", "equipment", "route", "ordered", "from", "to"}


@cache
def _kind(hint: Any) -> str:
    if get_origin(hint) in (Literal, dict, tuple):
        return {Literal: "choice", dict: "other", tuple: "list"}[get_origin(hint)]
    leaf = (get_args(hint) or (hint,))[0]
    return {str: "name", float: "number", int: "number"}.get(leaf, "record")


@lru_cache(maxsize=256)
def _absent(model: type[Record], headings: tuple[str, ...]) -> dict[str, str]:
    """The model's keys that are not among these, with their kinds. Most rows of a table have the same headings."""
    given = set(map(fold, headings))
    return {key: _kind(hint) for key, hint in keys_of(model).items() if key not in given}


@lru_cache(maxsize=256)
def _misspelt(heading: str, keys: tuple[str, ...]) -> bool:
    return nearest(heading, keys, likeness=MISSPELT) is not None


def _could_be_table(heading: str, items: list[Any], keys: tuple[str, ...]) -> bool:
    """False for mere lines of text, such as comments, under a heading that is like none of ours."""
    return not all(isinstance(item, str) for item in items) or _misspelt(fold(heading), keys)


def _is_loose_row(heading: str, value: Any, model: type[Record], *, nested: bool) -> bool:
    """Whether this may be a row of one of the model's tables, or a part of one, that was written without its list."""
    keys = {key for record in tables_of(model).values() for key in keys_of(record)}
    return len(keys & set(value)) > 2 if isinstance(value, Mapping) else nested and fold(heading) in keys


def as_name(value: Any) -> Any:
    """An id that was stored as a number, or with spaces around it, as the text it stands for."""
    if type(value) in (int, float):
        return repr(value).removesuffix(".0")
    return value.strip() if isinstance(value, str) else value


def _look(name: str) -> str:
    """The same for names that no eye can tell apart: an accent stored on its own, a space that does not break."""
    return unicodedata.normalize("NFC", name).replace("\u00a0", " ")


class Tidy:
    """Keys in any case, ids stored as numbers and numbers stored as text are mended; the rest is left to Pydantic.

    `dialects` says which tables were saved alike, and so may be taken to write their numbers alike.
    `instance` is the document that defines the names in this one, which may be itself.
    """

    def __init__(
        self, raw: Mapping[str, Any], model: type[Record], dialects: Mapping[str, str], instance: Mapping[str, Any]
    ) -> None:
        self.mistakes: list[Mistake] = []
        self.remarks: list[Mistake] = []
        self._names = {name.strip() for table in instance for _, name in ids(instance, table)}
        self._lookalikes = {_look(name): name for name in sorted(self._names)}
        self._extras: dict[tuple[Where, str], bool] = {}
        self._numerals: dict[str, list[tuple[Any, Where, str]]] = defaultdict(list)
        self.document = self._record(raw, model, ())
        self._read_numerals(dialects)

    def _record(self, raw: Mapping[str, Any], model: type[Record], where: Where) -> dict[str, Any]:
        known = keys_of(model)
        record: dict[str, Any] = {}
        if len(raw) > limits.COLUMNS:
            self.mistakes.append(Mistake(where, f"has more keys than the limit of {limits.COLUMNS}"))
            return record
        for heading, value in raw.items():
            key = heading if heading in known else fold(heading)
            if value is BLANK:
                continue
            if key not in known:
                self._extra(heading, value, raw, model, where)
            elif key in record:
                self.mistakes.append(Mistake((*where, key), "is given twice"))
            else:
                record[key] = self._value(record, value, known[key], (*where, key))
        return record

    def _value(self, holder: Any, value: Any, hint: Any, where: Where) -> Any:
        kind = _kind(hint)
        if isinstance(value, Unreadable):
            self.mistakes.append(Mistake(where, value.cause))
        elif kind == "name":
            return self._name(value, where)
        elif kind == "choice" and isinstance(value, str):
            return value.strip().casefold()
        elif kind == "number" and isinstance(value, str):
            self._numerals[str(where[0])].append((holder, where, value.strip()))
        elif kind == "record" and isinstance(value, Mapping):
            return self._record(value, hint, where)
        elif kind == "list" and isinstance(value, list):
            most = limits.ROWS if _kind(get_args(hint)[0]) == "record" else limits.LENGTHS["equipment"]
            if where[2:] and len(value) > most:
                self.mistakes.append(Mistake(where, f"lists more than the limit of {most:,}"))
                return []
            items: list[Any] = []
            items.extend(self._value(items, item, get_args(hint)[0], (*where, k)) for k, item in enumerate(value))
            return self._split(items) if where[2:] else items
        return value

    def _extra(self, heading: str, value: Any, raw: Mapping[str, Any], model: type[Record], where: Where) -> None:
        """A key that is not ours is ignored, unless that could change what the row means."""
        if self._extras.get((where[:1], heading)) or len(self.mistakes) > MOST_LISTED:
            return
        known, absent = keys_of(model), _absent(model, tuple(raw))
        matters = bool(
            _misspelt(fold(heading), tuple(absent))
            or (issubclass(model, Pattern) and fold(heading) in _AXES)
            or (isinstance(value, list) and tables_of(model) and _could_be_table(heading, value, tuple(known)))
            or _is_loose_row(heading, value, model, nested=bool(where))
            or (where and any(self._could_be(kind, value) for kind in absent.values()))
        )
        if matters:
            cause = unknown("key", heading, known if isinstance(value, list) else absent)
            self.mistakes.append(
                Mistake(where, cause if cause.endswith("?") else f"{cause}; there are {', '.join(known)}")
            )
        elif (where[:1], heading) not in self._extras:
            self.remarks.append(Mistake(where[:1], f"{show(heading)} is ignored"))
        self._extras[where[:1], heading] = matters

    def _could_be(self, kind: str, value: Any) -> bool:
        if kind == "number":
            return type(value) in (int, float) or (isinstance(value, str) and bool(readings(value)))
        return kind == "name" and isinstance(name := as_name(value), str) and name in self._names

    def _name(self, value: Any, where: Where) -> Any:
        name = as_name(value)
        if isinstance(name, str) and name not in self._names and where[2:] not in ((), ("id",)):
            return self._lookalikes.get(_look(name), name)
        return name

    def _split(self, items: list[Any]) -> list[Any]:
        """Known names that were typed into one cell with commas or arrows between them."""
        if len(items) == 1 and isinstance(items[0], str) and items[0] not in self._names:
            parts = [part.strip() for part in re.split("[,;>]", items[0])]
            if self._names.issuperset(parts):
                return parts
        return items

    def _read_numerals(self, dialects: Mapping[str, str]) -> None:
        habits = {table: Habit.of(text for _, _, text in found) for table, found in self._numerals.items()}
        for table, found in self._numerals.items():
            habit, borrowed = habits[table], not habits[table].marks
            if borrowed:
                alike = [other for name, other in habits.items() if dialects.get(name) == dialects.get(table)]
                habit = Habit(frozenset().union(*(other.marks for other in alike)), any(other.pads for other in alike))
            unsaid = borrowed
            for holder, where, text in found:
                try:
                    holder[where[-1]] = number = habit.read(text, borrowed=borrowed)
                except InputError as error:
                    self.mistakes.append(Mistake(where, str(error)))
                    continue
                if unsaid and is_ambiguous(text):
                    self.remarks.append(
                        Mistake(where, f"{show(text)} is read as {show(number)}, going by the other tables")
                    )
                    unsaid = False
