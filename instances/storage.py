"""Instances and solutions to and from files."""

from __future__ import annotations

from pydantic import ValidationError

from instances.errors import refusal
from instances.fields import explain
from instances.files import PathLike, json_text, read_json, write_atomically
from instances.instance import Instance
from instances.solution import Solution


def read_instance(path: PathLike) -> Instance:
    """Read an instance, or raise an InputError that lists every mistake."""
    found = Instance._or_mistakes(read_json(path))
    if isinstance(found, Instance):
        return found
    raise refusal(found, path)


def write_instance(instance: Instance, path: PathLike) -> None:
    """Write an instance."""
    write_atomically(path, json_text(instance.to_dict()))


def read_solution(path: PathLike, instance: Instance | None = None) -> Solution:
    """Read a solution."""
    try:
        return Solution.model_validate(read_json(path))
    except ValidationError as error:
        raise refusal(explain(error, Solution), path) from None


def write_solution(solution: Solution, path: PathLike, instance: Instance | None = None) -> None:
    """Write a solution."""
    write_atomically(path, json_text(solution.to_dict()))
