"""Gets the compiled search ready without spending a time limit on it.

Compiling takes seconds, once after each installation, and cannot be cut short. So a child process fills Numba's cache
while the caller searches in plain Python. The child ends with its parent. The cache grows function by function, and
the next run goes on from where this one stopped.
"""

import atexit
import os
import subprocess
import sys
import threading
import time
from contextlib import suppress
from typing import Any

_LOADING_SECONDS = 0.7  # about what it takes to import Numba and read the cache
_COMPILING_SECONDS = 20.0  # well above what it takes to compile
_CHILD = f"import sys; sys.path[:] = sys.argv[1:]; import {__name__} as compiler; compiler._fill_cache()"

_lock = threading.Lock()
_loaded = False
_first_asked: float | None = None
_cache_is_cold = False
_child: subprocess.Popen[bytes] | None = None


def ready(seconds_left: float) -> bool:
    """Whether the kernels can be called. If not, work toward that as far as the time allows, and ask again later."""
    global _loaded, _first_asked, _cache_is_cold, _child
    with _lock:
        if _loaded or (_child and _child.poll() is None):
            return _loaded
        if _first_asked is None:
            _first_asked = time.monotonic()
        # One short call is better off without the kernels. A series of them is not, so one of those runs over.
        if max(seconds_left, time.monotonic() - _first_asked) < _LOADING_SECONDS:
            return False
        if not _cache_is_cold:
            _loaded = _load(may_compile=False)
            if not _loaded:
                _child = None if _child else _start_child()
                _cache_is_cold = _child is None
        elif seconds_left > _COMPILING_SECONDS:  # no child could fill the cache
            _loaded = _load(may_compile=True)
        return _loaded


def compiling() -> bool:
    return _child is not None and _child.poll() is None


def finish(seconds: float = 0.0) -> None:
    """Give the child this long to finish, then end it."""
    if _child is not None:
        with suppress(subprocess.TimeoutExpired):
            _child.wait(seconds)
        _child.kill()
        _child.communicate()


class _NotCached(Exception):
    pass


def _load(*, may_compile: bool) -> bool:
    from numba.core import event

    from heuristics.sequencing import kernels
    from heuristics.sequencing.kernels.portfolio import warm_up

    class Refusal(event.Listener):
        def on_start(self, started: Any) -> None:
            if not may_compile and started.data["dispatcher"].py_func.__module__.startswith(kernels.__name__):
                raise _NotCached

        def on_end(self, ended: Any) -> None:
            pass

    with suppress(_NotCached), event.install_listener("numba:compile", Refusal()):
        warm_up()
        return True
    return False


def _start_child() -> subprocess.Popen[bytes] | None:
    from heuristics.sequencing.kernels.jit import environment

    try:
        child = subprocess.Popen(
            [sys.executable, "-c", _CHILD, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | environment,
        )
    except OSError:
        return None
    atexit.register(finish)
    return child


def _fill_cache() -> None:
    def end_with_parent() -> None:
        os.read(0, 1)  # returns when the parent's end of the pipe closes, however the parent died
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
    _load(may_compile=True)


def _disown_child() -> None:
    """A forked copy of this process must not hold the pipe open, nor take the child for its own."""
    global _child, _lock
    if _child is not None and _child.stdin is not None:
        _child.stdin.close()
    _child, _lock = None, threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown_child)
