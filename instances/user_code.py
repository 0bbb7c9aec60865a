"""Finds a user's class or function from its name, and puts a fault in it into words."""

from __future__ import annotations

import difflib
import importlib
import sys
import sysconfig
import traceback
import zlib
from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager
from functools import reduce
from itertools import chain, count
from pathlib import Path
from types import ModuleType

from instances.errors import InputError

_PACKAGES = ("decomp", "formulations", "heuristics", "instances")


def find_object(spec: str, kind: str = "plug-in", *, fits: Callable[[object], bool] = callable) -> object:
    """What `file.py:name` or `module:name` stands for. This runs the file or the module.

    Any fault is an InputError that begins with `kind` and `spec`. For a wrong name it offers those that `fits` accepts.
    """
    try:
        return _find(spec, fits)
    except _NotFound as error:
        raise InputError(f"{kind} {spec}: {error}") from None
    except (Exception, SystemExit) as error:
        raise InputError(f"{kind} {spec}: loading it raised {describe(error)}") from error


def describe(error: BaseException) -> str:
    """The exception, and the innermost line of the user's own that it passed through."""
    ours = [Path(__file__).parent.with_name(package) for package in _PACKAGES]
    ours += [Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib")]
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith("<frozen") and not any(map(Path(frame.filename).is_relative_to, ours))
    ]
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}".strip().removesuffix(":") + place


class _NotFound(Exception):
    """The name leads nowhere, as opposed to code that fails when it is loaded."""


def _find(spec: str, fits: Callable[[object], bool]) -> object:
    place, _, attribute = spec.rpartition(":")  # the last colon, as a Windows path has one too
    if spec.endswith(".py") or (place and not attribute):
        raise _NotFound(f"name the class too, or the function, as in {spec.rstrip(':')}:name")
    if not place:
        raise _NotFound("say where it is, as in file.py:name or module:name")
    module = _run_file(Path(place).expanduser()) if place.endswith(".py") else _import(place)
    try:
        return reduce(getattr, attribute.split("."), module)
    except AttributeError:
        names = [name for name, value in vars(module).items() if not name.startswith("_") and fits(value)]
        raise _NotFound(f"{place} has no {attribute}.{hint(attribute, names)}") from None


def hint(wrong: str, names: list[str]) -> str:
    """A sentence, after a space, that offers the nearest of the names or all of them."""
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
    module = ModuleType(f"_ppsfp_file_{zlib.crc32(bytes(path)):x}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # dataclasses and pickle look a class's module up
    with _searching(path.parent):
        exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), vars(module))
    return module


@contextmanager
def _searching(folder: Path) -> Iterator[None]:
    """Let imports find the modules in `folder`, after everything installed."""
    added = str(folder) not in sys.path
    sys.path += [str(folder)] * added
    importlib.invalidate_caches()
    try:
        yield
    finally:
        if added:
            sys.path.remove(str(folder))


def unique_name(stem: str, taken: Container[str]) -> str:
    """The stem, or if that is taken the first of `stem#2`, `stem#3` and so on that is not."""
    return next(name for name in chain([stem], (f"{stem}#{copy}" for copy in count(2))) if name not in taken)
