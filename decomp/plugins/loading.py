"""Finds a plug-in from its name: a built-in one, `file.py:Name` or `module:Name`."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import cloudpickle

from instances.errors import InputError
from instances.user_code import describe, find_object, hint, unique_name

FILE_MODULES = "_ppsfp_"
METHODS = {"stabiliser": "stabilise", "separator": "separate", "branching rule": "branch", "heuristic": "propose"}


def named_plugins(kind: str, specs: Iterable[Any], built_in: Mapping[str, Callable[[], Any]]) -> dict[str, Any]:
    """Each plug-in under a name of its own, in order. A class is called with no arguments."""
    named: dict[str, Any] = {}
    for spec in specs:
        plugin = _load(kind, spec, built_in)
        given = spec if isinstance(spec, str) and ":" not in spec else getattr(plugin, "name", None)
        named[unique_name(given if isinstance(given, str) and given else type(plugin).__name__, named)] = plugin
    return named


def _load(kind: str, spec: Any, built_in: Mapping[str, Callable[[], Any]]) -> Any:
    method = METHODS[kind]
    if isinstance(spec, str) and ":" not in spec and not spec.endswith(".py"):
        if spec in built_in:
            return built_in[spec]()
        raise InputError(
            f"{kind} {spec}: none has this name.{hint(spec, list(built_in))} Your own is file.py:Name or module:Name."
        )
    found = find_object(spec, kind, fits=lambda value: hasattr(value, method)) if isinstance(spec, str) else spec
    label = spec if isinstance(spec, str) else getattr(spec, "__name__", type(spec).__name__)
    try:
        plugin = found() if isinstance(found, type) else found
    except Exception as error:
        raise InputError(f"{kind} {label}: making it raised {describe(error)}") from error
    if not callable(getattr(plugin, method, None)):
        raise InputError(f"{kind} {label}: this {type(plugin).__name__} has no method {method}")
    return plugin


def by_value(plugins: object) -> bytes:
    """Plug-ins pickled for another process, with the code of those that come from a user's file or notebook."""
    for name, module in list(sys.modules.items()):
        if name.startswith(FILE_MODULES):
            cloudpickle.register_pickle_by_value(module)
    return cloudpickle.dumps(plugins)
