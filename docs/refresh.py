"""Fills the generated parts of the manual from the code: `python docs/refresh.py`.

A part lies between the lines `<!-- generated: NAME -->` and `<!-- end -->`. It is kept in the page, and not included
when the site is built, so that the page reads the same in the repository.
"""

import ast
import inspect
import re
from collections.abc import Iterable
from importlib import import_module
from itertools import pairwise
from pathlib import Path

from decomp.options import RETIRED, TECHNIQUES
from decomp.parameters import Parameters

ROOT = Path(__file__).parent.parent
PUBLIC = (
    "decomp",
    "decomp.plugins",
    "decomp.pricing",
    "decomp.failures",
    "decomp.verify",
    "decomp.study",
    "decomp.study.bounds",
    "decomp.study.cliques",
    "decomp.study.bench",
    "instances",
    "instances.side_rules",
    "heuristics.sequencing",
    "formulations.original",
    "formulations.micro",
    "formulations.export",
)


def refreshed(text: str) -> str:
    part = re.compile(r"^(<!-- generated: (\S+) -->\n).*?^(<!-- end -->)", re.DOTALL | re.MULTILINE)
    return part.sub(lambda found: f"{found[1]}\n{_part(found[2])}\n\n{found[3]}", text)


def _part(name: str) -> str:
    return {"api": _api, "parameters": _parameters, "switches": _switches}.get(name, lambda: _example(name))()


def _api() -> str:
    arrays = "## `instances.arrays.Arrays`\n\n[The arrays of a `Terminal`](../instances/arrays.py), each with its axes."
    return "\n\n".join([*map(_public_names, PUBLIC), arrays])


def _public_names(name: str) -> str:
    """A line for each file that the module takes public names from, with the first sentence of its docstring."""
    module = import_module(name)
    imports = [node for node in ast.walk(ast.parse(inspect.getsource(module))) if isinstance(node, ast.ImportFrom)]
    origin = {alias.name: node.module for node in imports for alias in node.names}
    groups: dict[str, list[str]] = {}
    for public in module.__all__:
        groups.setdefault(origin.get(public, name), []).append(f"`{public}`")
    lines = []
    for home, names in sorted(groups.items()):
        source = import_module(home)
        path = home.replace(".", "/") + ("/__init__.py" if hasattr(source, "__path__") else ".py")
        summary = re.match(r".*?\.(?= |$)", " ".join(source.__doc__.split()))[0]
        lines.append(f"- [{', '.join(names)}](../{path}): {summary}")
    return f"## `{name}`\n\n" + "\n".join(lines)


def _example(path: str) -> str:
    code = (ROOT / path).read_text(encoding="utf-8")
    return f"This is [{path}](../{path}):\n\n```python\n# {Path(path).name}\n{code}```"


def _switches() -> str:
    switches = _table(["Name", "Turns off"], ([f"`{name}`", _capital(what)] for name, what in TECHNIQUES.items()))
    retired = _table(["Name", "Why"], ([f"`{name}`", _capital(why)] for name, why in RETIRED.items()))
    return f"{switches}\n\nThese names are still accepted. They change nothing, and a note says so.\n\n{retired}"


def _parameters() -> str:
    sections = []
    for group, values in Parameters():
        meanings = _field_docstrings(type(values))
        rows = ([f"`{group}.{name}`", f"`{default}`", meanings[name]] for name, default in vars(values).items())
        sections += [f"## {_capital(group)}", values.__doc__, _table(["Parameter", "Default", "Means"], rows)]
    return "\n\n".join(sections)


def _field_docstrings(group: type) -> dict[str, str]:
    [definition] = ast.parse(inspect.getsource(group)).body
    return {
        field.target.id: " ".join(below.value.value.split())
        for field, below in pairwise(definition.body)
        if isinstance(field, ast.AnnAssign) and isinstance(below, ast.Expr)
    }


def _table(head: list[str], rows: Iterable[list[str]]) -> str:
    first, *rest = (f"| {' | '.join(row)} |" for row in (head, *rows))
    return "\n".join([first, "|---" * len(head) + "|", *rest])


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]


if __name__ == "__main__":
    for page in (ROOT / "docs").glob("*.md"):
        if (text := refreshed(old := page.read_text(encoding="utf-8"))) != old:
            page.write_text(text, encoding="utf-8")
            print(f"Refreshed {page.name}")
