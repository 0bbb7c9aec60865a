"""Side rules from the functions or the names that a user gives."""

from __future__ import annotations

import reprlib
from collections.abc import Iterable, Mapping
from inspect import isfunction

from instances.errors import InputError
from instances.side_rules.rules import SideRule
from instances.user_code import find_object, unique_name

RuleSpec = SideRule | str
"""A function, `file.py:name` or `module:name`."""


def load_rules(specs: Iterable[RuleSpec] | Mapping[str, RuleSpec]) -> dict[str, SideRule]:
    """Each rule under a name of its own, in order: its key in a mapping, or else the function's. A file is run."""
    if isinstance(specs, Mapping):
        return {str(name): _load(spec) for name, spec in specs.items()}
    if isinstance(specs, str) or not isinstance(specs, Iterable):
        raise InputError(f"rules must be a list: write [{getattr(specs, '__name__', None) or repr(specs)}]")
    named: dict[str, SideRule] = {}
    for function in map(_load, specs):
        inner = getattr(function, "func", function)  # of a functools.partial
        named[unique_name(getattr(inner, "__name__", type(inner).__name__), named)] = function
    return named


def _load(spec: RuleSpec) -> SideRule:
    found = find_object(spec, "side rule", fits=isfunction) if isinstance(spec, str) else spec
    if not callable(found):
        given = spec if isinstance(spec, str) else reprlib.repr(spec)
        raise InputError(f"side rule {given}: this {type(found).__name__} is not a function")
    return found
