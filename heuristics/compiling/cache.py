"""Numba's cache of machine code, made so that it is never stale and never ends a run."""

import hashlib
import inspect
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from numbers import Number
from types import ModuleType
from typing import Any

from numba.core import caching, serialize

from heuristics.compiling.compiler import Compiler


class KernelCache(caching.FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # The stamp is in the files' names too. Numba writes the index first, and if it is then cut off, a fresh
        # index would name the machine code of older source.
        stamp = _stamp(sys.modules[function.__module__])
        self._cache_file = _CheckedFiles(self._cache_path, f"{self._impl.filename_base}-{stamp[:12]}", stamp)


class _CheckedFiles(caching.IndexDataCacheFile):
    """A damaged file counts as missing, and the next save replaces it."""

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # Unpickling a damaged file may raise anything.
            digest, code = super().load(key)
            if hashlib.sha256(code).digest() == digest:
                return pickle.loads(code)
        return None

    def save(self, key: Any, data: Any) -> None:
        code = serialize.dumps(data)
        try:
            super().save(key, (hashlib.sha256(code).digest(), code))
        except OSError:
            Compiler.cache_failed = True

    def _load_index(self) -> Any:
        with suppress(Exception):
            return dict(super()._load_index())
        return {}


def _stamp(module: ModuleType) -> str:
    """A digest of all that goes into a module's kernels, where Numba looks at that one file only.

    That is the source of each module of the same package that it draws on, however indirectly, and the values of
    their constants, wherever those were defined.
    """
    digest, package = hashlib.sha256(), module.__name__.partition(".")[0]
    modules = [module, sys.modules["heuristics.compiling.jit"]]
    for user in modules:
        digest.update(_source(user))
        for name, value in vars(user).items():
            if isinstance(value, Number) and name.isupper():
                digest.update(f"{name}={value!r}".encode())
            elif isinstance(value, ModuleType) or callable(value):
                home = inspect.getmodule(value)
                if home is not None and home.__name__.partition(".")[0] == package and home not in modules:
                    modules.append(home)
    return digest.hexdigest()


@cache
def _source(module: ModuleType) -> bytes:
    """As it was first read: a file that is edited later does not change the code that this process has."""
    return "".join(inspect.findsource(module)[0]).encode()
