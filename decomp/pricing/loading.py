"""Finds a pricer from its name: built in, `module:attr`, `file.py:attr`, or an installed package's entry point."""

from __future__ import annotations

import difflib
import importlib
import sys
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import reduce
from pathlib import Path
from types import ModuleType

from decomp.pricing.answers import describe
from decomp.pricing.contract import Pricer
from decomp.pricing.exact import ExactPricer
from instances import InputError

PricerSpec = Pricer | type[Pricer] | str
"""A pricer, a class that makes one with no arguments, or a name for `load_pricer`."""

ENTRY_POINTS = "ppsfp.pricers"

BUILT_IN = {
    "greedy": "decomp.pricing.greedy:GreedyPricer",
    "local": "decomp.pricing.local:LocalSearchPricer",
    "exact": "decomp.pricing.exact:ExactPricer",
    "mip": "decomp.bnp.mip_pricer:MipPricer",  # by name, so that this package imports no SCIP
    "schedule": "decomp.pricing.schedule:SchedulePricer",
}


def load_pricer(spec: PricerSpec) -> Pricer:
    """The pricer that `spec` stands for. A class is called with no arguments. Loading a file or a module runs it."""
    try:
        found = _find(BUILT_IN.get(spec, spec)) if isinstance(spec, str) else spec
        pricer = found() if isinstance(found, type) else found
    except _NotFound as error:
        raise InputError(f"pricer {spec}: {error}") from None
    except (Exception, SystemExit) as error:
        raise InputError(f"pricer {spec}: loading it raised {describe(error)}") from error
    if not isinstance(pricer, Pricer) or not callable(pricer.price):
        raise InputError(f"pricer {spec}: this {type(pricer).__name__} has no method price(problem)")
    return pricer


def named_pricers(specs: Iterable[PricerSpec]) -> dict[str, Pricer]:
    """Each pricer under a name of its own, in order. Only the built-in search is ever called "exact"."""
    if isinstance(specs, str) or not isinstance(specs, Iterable):
        raise InputError(f"pricers must be a list: write [{specs!r}]")
    named: dict[str, Pricer] = {}
    for spec in specs:
        pricer = load_pricer(spec)
        given = spec if isinstance(spec, str) and ":" not in spec else getattr(pricer, "name", None)
        name = stem = given if isinstance(given, str) and given else type(pricer).__name__
        copy = 1
        while name in named or (name == "exact" and type(pricer) is not ExactPricer):
            copy += 1
            name = f"{stem}#{copy}"
        named[name] = pricer
    return named


class _NotFound(Exception):
    """The name leads nowhere, as opposed to code that fails when it is loaded."""


def _find(spec: str) -> object:
    place, _, attribute = spec.rpartition(":")  # the last colon, as a Windows path has one too
    if spec.endswith(".py") or (place and not attribute):
        raise _NotFound(f"name the class too, as in {spec.rstrip(':')}:MyPricer")
    if not place:
        return _entry_point(spec)
    module = _run_file(Path(place).expanduser()) if place.endswith(".py") else _import(place)
    try:
        return reduce(getattr, attribute.split("."), module)
    except AttributeError:
        pricers = [name for name, value in vars(module).items() if hasattr(value, "price") and value is not Pricer]
        raise _NotFound(f"{place} has no {attribute}.{_hint(attribute, pricers)}") from None


def _entry_point(name: str) -> object:
    from importlib.metadata import entry_points

    installed = entry_points(group=ENTRY_POINTS)
    if name not in installed.names:
        hint = _hint(name, [*BUILT_IN, *sorted(installed.names)])
        raise _NotFound(f"none has this name.{hint} Your own is file.py:Name or module:Name.")
    return installed[name].load()


def _hint(wrong: str, names: list[str]) -> str:
    nearest = difflib.get_close_matches(wrong, names, n=1)
    if nearest:
        return f" Did you mean {nearest[0]}?"
    return f" Choose from {', '.join(names)}." if names else ""


def _import(name: str) -> ModuleType:
    try:
        with _searching(Path.cwd()):  # `python -m decomp` looks there, so `ppsfp` must too
            return importlib.import_module(name)
    except ModuleNotFoundError as error:
        if f"{name}.".startswith(f"{error.name}."):
            raise _NotFound(f"there is no module {name}") from None
        raise


def _run_file(path: Path) -> ModuleType:
    if not path.is_file():
        raise _NotFound(f"there is no file {path}")
    path = path.resolve()
    # Under its own name, a file such as random.py would take the place of a real module.
    module = ModuleType(f"_ppsfp_pricer_{zlib.crc32(bytes(path)):x}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # dataclasses and pickle look a class's module up
    with _searching(path.parent):
        exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), vars(module))
    return module


@contextmanager
def _searching(folder: Path) -> Iterator[None]:
    """Let imports find the modules in `folder`, after everything installed."""
    sys.path.append(str(folder))
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.path.remove(str(folder))
