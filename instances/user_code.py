"""The one loader of a user's rules, plug-ins and pricers. It also puts a fault in them into words."""

from __future__ import annotations

import importlib
import signal
import sys
import sysconfig
import threading
import traceback
import zlib
from collections.abc import Callable, Container, Iterator, Mapping
from contextlib import contextmanager
from functools import reduce
from itertools import chain, count
from pathlib import Path
from types import ModuleType
from typing import Any, NoReturn

from instances.errors import InputError, nearest

PACKAGES = ("decomp", "formulations", "heuristics", "instances")
FILE_MODULES = "_ppsfp_file_"
"""How the name of a module begins that was run from a user's file."""

folders: set[Path] = set()
"""Where the user's code that has been loaded lies. It may have imported the modules beside it."""


def load(kind: str, spec: Any, method: str, built_in: Mapping[str, Callable[[], Any]]) -> Any:
    """The plug-in that an object, a class, a built-in name, `file.py:Name` or `module:Name` stands for."""
    label = spec if isinstance(spec, str) else getattr(spec, "__name__", type(spec).__name__)
    if _is_short_name(spec) and spec not in built_in:
        offer = hint(spec, list(built_in))
        raise InputError(f"{kind} {spec}: none has this name.{offer} Your own is file.py:Name or module:Name.")
    found = spec
    if isinstance(spec, str) and spec not in built_in:
        found = find_object(spec, kind, fits=lambda value: hasattr(value, method) and not _is_protocol(value))
    with blaming(f"{kind} {label}: loading it raised"):
        if _is_short_name(spec):
            found = built_in[spec]()
        plugin = found() if isinstance(found, type) else found
    if not callable(getattr(plugin, method, None)):
        raise InputError(f"{kind} {label}: this {type(plugin).__name__} has no method {method}")
    return plugin


def name_of(plugin: object, spec: object) -> str:
    """The short name that it was asked for by, or else its own `name`, or else that of its class."""
    given = spec if _is_short_name(spec) else getattr(plugin, "name", None)
    return given if isinstance(given, str) and given else type(plugin).__name__


def _is_short_name(spec: object) -> bool:
    return isinstance(spec, str) and ":" not in spec and not spec.endswith(".py")


def _is_protocol(value: object) -> bool:
    return bool(getattr(value, "_is_protocol", False))


@contextmanager
def blaming(culprit: str) -> Iterator[None]:
    """Turn whatever the user's code raises into an InputError that begins with these words."""
    try:
        yield
    except (Exception, SystemExit, _Overdue) as error:
        raise InputError(f"{culprit} {describe(error)}".replace("_Overdue: ", "")) from error


class _Overdue(BaseException):
    """No `Exception`, so that the code which it ends does not catch it."""


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """End code that runs for longer. That takes an alarm signal, which only the main thread on Unix can have."""

    def end(*_: object) -> NoReturn:
        raise _Overdue(f"it has not ended within the limit of {seconds:g} s")

    can_ring = hasattr(signal, "SIGALRM") and threading.current_thread() is threading.main_thread()
    if not can_ring or signal.getsignal(signal.SIGALRM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGALRM, end)
    signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, signal.SIG_DFL)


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
    ours = [Path(__file__).parent.with_name(package) for package in PACKAGES]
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
    if close := nearest(wrong, names, likeness=0.6):
        return f" Did you mean {close}?"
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
    module = ModuleType(f"{FILE_MODULES}{zlib.crc32(bytes(path)):x}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # dataclasses and pickle look a class's module up
    with _searching(path.parent):
        exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), vars(module))
    return module


@contextmanager
def _searching(folder: Path) -> Iterator[None]:
    """Let imports find the modules in `folder`, after everything installed."""
    folders.add(folder)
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
