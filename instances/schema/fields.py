"""The kinds of value that files hold, and Pydantic's complaints about them in the user's words."""

import re
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Annotated, Any, get_args, get_type_hints

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, PrivateAttr, ValidationError

from instances.errors import Mistake, Where, show, unknown
from instances.schema import limits

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")


def _only_numbers(value: Any) -> Any:
    # Pydantic would read true as 1, and "8.000" as 8.
    if isinstance(value, bool | str | bytes):
        raise ValueError(f"{show(value)} is not a number")
    return value


def _one_line(text: str) -> str:
    if _UNPRINTABLE.search(text):
        raise ValueError(f"{show(text)} holds a line break or a control character")
    if text != text.strip():
        raise ValueError(f"{show(text)} begins or ends with a space")
    return text


Title = Annotated[str, Field(max_length=limits.NAME_LENGTH), AfterValidator(_one_line)]
Name = Annotated[str, Field(min_length=1, max_length=limits.NAME_LENGTH), AfterValidator(_one_line)]
Whole = Annotated[int, BeforeValidator(_only_numbers)]
Finite = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_only_numbers)]
Amount = Annotated[float, Field(ge=0, le=limits.NUMBER, allow_inf_nan=False), BeforeValidator(_only_numbers)]
Positive = Annotated[float, Field(gt=0, le=limits.NUMBER, allow_inf_nan=False), BeforeValidator(_only_numbers)]


class Record(BaseModel):
    """Validated once, then trusted."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


class Remarks(tuple[str, ...]):
    """They are no part of the data, so they make no two records unequal."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Remarks)


class Input(Record):
    """A document that remembers what reading its file warned of, for the notes of a result."""

    _remarks: Remarks = PrivateAttr(default=Remarks())


class MistakesFound(ValueError):
    """Carries a validator's findings through Pydantic."""

    def __init__(self, mistakes: list[Mistake], message: str) -> None:
        super().__init__(message)
        self.mistakes = mistakes


@cache
def keys_of(model: type[Record]) -> dict[str, Any]:
    """The keys of a record as files spell them, with their types."""
    hints = get_type_hints(model)
    return {field.alias or name: hints[name] for name, field in model.model_fields.items()}


@cache
def tables_of(model: type[Record]) -> dict[str, type[Record]]:
    """The keys of a document that hold rows, with the record of each."""
    items = {key: next(iter(get_args(kind)), None) for key, kind in keys_of(model).items()}
    return {key: item for key, item in items.items() if isinstance(item, type) and issubclass(item, Record)}


def format_mistake(found: object, expected: str) -> str | None:
    """What is wrong with a file's format version, if anything."""
    if found == expected:
        return None
    family, _, version = expected.partition("/")
    other = re.fullmatch(rf"{re.escape(family)}/([0-9]{{1,9}})(\.[0-9]+)*", found) if isinstance(found, str) else None
    if other and (int(other[1]), bool(other[2])) > (int(version), False):
        return f"{show(found)} is newer than {show(expected)}, which this version reads: upgrade ppsfp"
    return f"expected {show(expected)}, found {show(found)}"


_CAUSES = {
    "missing": "is missing",
    "finite_number": "{value} is not a finite number",
    "greater_than": "{value} must be positive",
    "greater_than_equal": "{value} must not be negative",
    "less_than_equal": "{value} is above the limit of {le:g}",
    "float_type": "{value} is not a number",
    "int_type": "{value} is not a whole number",
    "int_from_float": "{value} is not a whole number",
    "string_type": "{value} is not a name",
    "string_too_short": "is empty",
    "string_too_long": "{value} is longer than the limit of {max_length} characters",
    "tuple_type": "expected a list, found {value}",
    "model_type": "expected an object with keys, found {value}",
    "literal_error": "expected {expected}, found {value}",
    "value_error": "{error}",
}


def explain(error: ValidationError, model: type[Record]) -> Iterator[Mistake]:
    """Each of Pydantic's complaints as a mistake."""
    for found in error.errors(include_url=False):
        where: Where = found["loc"]
        context: Mapping[str, Any] = found.get("ctx", {})
        if isinstance(context.get("error"), MistakesFound):
            yield from context["error"].mistakes
        elif found["type"] == "extra_forbidden":
            record = tables_of(model)[str(where[0])] if len(where) > 1 else model
            yield Mistake(where[:-1], unknown("key", where[-1], keys_of(record)))
        elif found["type"] in _CAUSES:
            yield Mistake(where, _CAUSES[found["type"]].format(value=show(found["input"]), **context))
        else:
            yield Mistake(where, f"{show(found['input'])}: {found['msg']}")
