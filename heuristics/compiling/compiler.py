"""Gets a compiled search ready without spending a time limit on it.

Compiling takes seconds, once after each installation, and cannot be cut short. So a child process fills Numba's cache
while the caller searches in plain Python. The child ends with its parent. The cache grows function by function, and
the next run goes on from where this one stopped.
"""

import atexit
import math
import os
import subprocess
import sys
import threading
import time
from contextlib import suppress
from importlib import import_module
from typing import Any

LOADING_SECONDS = 0.7  # about what it takes to import Numba and read the cache
_COMPILING_SECONDS = 20.0  # well above what it takes to compile
_RESTARTS = 3  # of a child that a signal ended
CACHE_NOTE = "Numba's cache could not be written, as on a full disk, so the compiled searches started late or never."
_CHILD = f"import sys; sys.path[:] = sys.argv[2:]; import {__name__} as compiler; compiler._fill_cache(sys.argv[1])"

environment: dict[str, str] = {}
"""What another process needs in order to use the same cache."""


class Compiler:
    """For the kernels that `warm_up()` of this module calls. They lie in that module's package."""

    cache_failed = False
    """Whether this process has found that machine code cannot be kept."""

    def __init__(self, module: str) -> None:
        self.loaded = False
        self._module = module
        self._lock = threading.Lock()
        self._first_asked: float | None = None
        self._cache_is_cold = False
        self._restarts = _RESTARTS
        self._child: subprocess.Popen[bytes] | None = None
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._disown_child)

    def ready(self, seconds: float) -> bool:
        """Whether the kernels can be called. If not, work toward that if `seconds` are enough, and ask again later."""
        with self._lock:
            if self.loaded or self.compiling():
                return self.loaded
            if self._first_asked is None:
                self._first_asked = time.monotonic()
            # One short call is better off without the kernels. A series of them is not, so one of those runs over.
            if max(seconds, time.monotonic() - self._first_asked) < LOADING_SECONDS:
                return False
            if not self._cache_is_cold:
                self.loaded = _load(self._module, may_compile=False)
                if not self.loaded:
                    self._child = self._start_child() if self._needs_child() else None
                    if self._child is None:
                        self._cache_is_cold = Compiler.cache_failed = True
            elif seconds > _COMPILING_SECONDS:  # no child could fill the cache
                self.loaded = _load(self._module, may_compile=True)
            return self.loaded

    def ready_or_waiting(self, seconds: float) -> bool:
        """The same, but with no deadline this waits, or a search's result would depend on Numba's cache."""
        while not self.ready(seconds) and seconds == math.inf:
            time.sleep(0.02)
        return self.loaded

    def load(self) -> None:
        """Have the kernels now, however long that takes, as a benchmark of them must."""
        with self._lock:
            self.loaded = self.loaded or _load(self._module, may_compile=True)

    def compiling(self) -> bool:
        return self._child is not None and self._child.poll() is None

    def finish(self, seconds: float = 0.0) -> None:
        """Give the child this long to finish, then end it."""
        if self._child is not None:
            with suppress(subprocess.TimeoutExpired):
                self._child.wait(seconds)
            self._child.kill()
            self._child.wait()
            self._close_pipe()

    def _needs_child(self) -> bool:
        """Whether none has tried yet, or a signal ended the last one. If it ended by itself, another would fail too."""
        if self._child is None:
            return True
        self._close_pipe()
        self._restarts -= 1
        return self._child.returncode < 0 and self._restarts >= 0

    def _start_child(self) -> subprocess.Popen[bytes] | None:
        try:
            child = subprocess.Popen(
                [sys.executable, "-c", _CHILD, self._module, *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=os.environ | environment,
                # Ctrl-C, which a notebook sends to its whole group of processes, is not meant for the child.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        except OSError:
            return None
        atexit.register(self.finish)
        return child

    def _close_pipe(self) -> None:
        if self._child is not None and self._child.stdin is not None:
            self._child.stdin.close()

    def _disown_child(self) -> None:
        """A forked copy of this process must not hold the pipe open, nor take the child for its own."""
        self._close_pipe()
        self._child, self._lock = None, threading.Lock()


class _NotCached(Exception):
    pass


def _load(module: str, *, may_compile: bool) -> bool:
    from numba.core import event

    warm_up, package = import_module(module).warm_up, module.rpartition(".")[0]
    thread = threading.get_ident()

    class Refusal(event.Listener):
        def on_start(self, started: Any) -> None:
            ours = threading.get_ident() == thread and started.data["dispatcher"].py_func.__module__.startswith(package)
            if ours and not may_compile:
                raise _NotCached

        def on_end(self, ended: Any) -> None:
            pass

    with suppress(_NotCached), event.install_listener("numba:compile", Refusal()):
        warm_up()
        return True
    return False


def _fill_cache(module: str) -> None:
    def end_with_parent() -> None:
        os.read(0, 1)  # returns when the parent's end of the pipe closes, however the parent died
        os._exit(1)

    # On Windows, importing NumPy or SciPy may hang while another thread waits for input.
    for name in (module, "scipy.linalg"):
        import_module(name)
    threading.Thread(target=end_with_parent, daemon=True).start()
    _load(module, may_compile=True)
