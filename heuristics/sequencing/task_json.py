"""Tasks in the project's own JSON format."""

import warnings
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, ValidationError

from heuristics.sequencing.arguments import LONGEST_TASK, MOST_TASKS_IN_A_FILE
from instances.errors import InputWarning, Mistake, place, refusal, show, unknown
from instances.io.sheets.grid import fold
from instances.io.tidy import Tidy
from instances.schema.fields import Amount, Name, Record, Title, explain, format_mistake

FORMAT = "ppsfp-tasks/1"
_MOST_VALUES = 200_000


class _Task(Record):
    id: Name | None = None
    hours: Annotated[Amount, Field(le=LONGEST_TASK)]
    equipment: tuple[Name, ...] = ()


class _Document(Record):
    format: str
    name: Title = ""
    tasks: tuple[_Task, ...]
    conflicts: tuple[tuple[Name, ...], ...] = ()


def parse_json(document: Any, source: object) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    if mistakes := list(_refused_outright(document)):
        raise refusal(mistakes, source)
    file = _validated(document, source)
    ids = [task.id or str(row) for row, task in enumerate(file.tasks, start=1)]
    position = {name: row for row, name in reversed(list(enumerate(ids)))}
    if any(True for _ in _wrong_ids(file, ids, position)):
        raise refusal(_wrong_ids(file, ids, position), source)

    users = defaultdict(list)
    for row, task in enumerate(file.tasks):
        for equipment in task.equipment:
            users[equipment].append(row)
    conflicts = np.zeros((len(ids), len(ids)), bool)
    for group in [*users.values(), *([position[name] for name in names] for names in file.conflicts)]:
        rows = np.unique(group)
        conflicts[rows[:, None], rows] = True
    return np.array([task.hours for task in file.tasks], float), conflicts


def _validated(document: dict[str, Any], source: object) -> _Document:
    tidy = Tidy(document, _Document, {}, document)
    try:
        file = _Document.model_validate(tidy.document)
    except ValidationError as error:
        said = {where for where, _ in tidy.mistakes}
        others = (mistake for mistake in explain(error, _Document) if mistake.where not in said)
        raise refusal(chain(tidy.mistakes, others), source) from None
    if tidy.mistakes:
        raise refusal(tidy.mistakes, source)
    for where, cause in tidy.remarks:
        warnings.warn(": ".join(filter(None, (str(source), place(where), cause))), InputWarning, stacklevel=4)
    return file


def _refused_outright(document: Any) -> Iterator[Mistake]:
    """Another kind of file, or one too large, is not worth going through row by row."""
    if not isinstance(document, dict):
        yield Mistake((), "expected an object with the keys 'format' and 'tasks'")
        return
    document = {fold(key): value for key, value in document.items()}
    if cause := format_mistake(document.get("format"), FORMAT):
        yield Mistake(("format",), cause)
    elif isinstance(tasks := document.get("tasks"), list) and len(tasks) > MOST_TASKS_IN_A_FILE:
        yield Mistake(("tasks",), f"{len(tasks)} tasks are above the limit of {MOST_TASKS_IN_A_FILE}")
    elif _values(document) > _MOST_VALUES:
        yield Mistake((), f"the file holds more values than the limit of {_MOST_VALUES}")


def _values(item: Any) -> int:
    if isinstance(item, list | dict) and item:
        return sum(map(_values, item.values() if isinstance(item, dict) else item))
    return 1


def _wrong_ids(file: _Document, ids: list[str], position: dict[str, int]) -> Iterator[Mistake]:
    for row, name in enumerate(ids):
        if position[name] != row:
            yield Mistake(("tasks", row, "id"), f"{show(name)} is already the id of row {position[name] + 1}")
    for row, names in enumerate(file.conflicts):
        if len(set(names)) < 2:
            yield Mistake(("conflicts", row), f"{show(list(names))} does not name two or more different tasks")
        for name in names:
            if name not in position:
                yield Mistake(("conflicts", row), unknown("task", name, position))
