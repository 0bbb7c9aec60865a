"""Finds a plug-in from its name: a built-in one, `file.py:Name` or `module:Name`."""

import sys
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import cloudpickle

from instances.user_code import FILE_MODULES, PACKAGES, folders, load, name_of, unique_name

METHODS = {"stabiliser": "stabilise", "separator": "separate", "branching rule": "branch", "heuristic": "propose"}


def named_plugins(kind: str, specs: Iterable[Any], built_in: Mapping[str, Callable[[], Any]]) -> dict[str, Any]:
    """Each plug-in under a name of its own, in order. A class is called with no arguments."""
    named: dict[str, Any] = {}
    for spec in specs:
        plugin = load(kind, spec, METHODS[kind], built_in)
        named[unique_name(name_of(plugin, spec), named)] = plugin
    return named


def by_value(plugins: object) -> bytes:
    """Plug-ins pickled for another process, with the code of those that come from a user's files or notebook."""
    for name, module in list(sys.modules.items()):
        if name.startswith(FILE_MODULES) or _lies_beside_users_code(name, module):
            cloudpickle.register_pickle_by_value(module)
    return cloudpickle.dumps(plugins)


def _lies_beside_users_code(name: str, module: object) -> bool:
    """Whether it is a module, or a package, that was found only because a user's file is in the same folder."""
    file = getattr(module, "__dict__", {}).get("__file__")
    if not isinstance(file, str) or name in (*PACKAGES, "__main__") or "." in name:
        return False
    path = Path(file).parent if Path(file).name == "__init__.py" else Path(file)
    return path.name in (name, f"{name}.py") and path.parent.resolve() in folders
