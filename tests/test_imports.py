"""The layout of the source."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).parent.parent
PACKAGES = ("decomp", "formulations", "heuristics", "instances")


def imported(path, modules):
    """The modules that a file imports anywhere, also in a function or for type checking only."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                yield inner if (inner := f"{node.module}.{alias.name}") in modules else node.module


def test_no_module_imports_itself_by_way_of_others():
    paths = [path for package in PACKAGES for path in (ROOT / package).rglob("*.py")]
    modules = {".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path for path in paths}
    # `import decomp` is for the version, and loads the rest only on first use.
    imports = {name: set(imported(path, modules)) & modules.keys() - {"decomp"} for name, path in modules.items()}
    assert set(TopologicalSorter(imports).static_order()) == modules.keys()
