"""A worker's process, from outside. This imports little, so that a command can start one before its own imports."""

import atexit
import os
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import psutil

from decomp.workers.channel import HEARTBEAT, HEARTBEAT_SECONDS, Pipes

THREAD_POOLS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_START = """
import signal, sys
for name in ("SIGINT", "SIGTERM", "SIGHUP"):  # A signal to all processes of a job is for the parent to handle.
    if hasattr(signal, name):
        signal.signal(getattr(signal, name), signal.SIG_IGN)
sys.path[:] = sys.argv[2:]
from decomp.workers.child import serve
serve(sys.argv[1])
"""

_early: list[subprocess.Popen[bytes]] = []


def cores() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Process(Pipes):
    """The channel to a new process on this machine, which runs the module `program`."""

    def __init__(self, program: str, news: threading.Event) -> None:
        self.process = _start(program)
        self._worked, self._looked = 0.0, time.monotonic()
        super().__init__(self.process.stdout, self.process.stdin, news)

    def received(self) -> Iterator[bytes]:
        """A solver's long call keeps a process from sending heartbeats, so its use of the processor counts as one."""
        yield from super().received()
        if time.monotonic() - self._looked > HEARTBEAT_SECONDS:
            before, self._looked = self._worked, time.monotonic()
            with suppress(psutil.Error):
                self._worked = sum(psutil.Process(self.process.pid).cpu_times()[:2])
            if self._worked > before:
                yield HEARTBEAT

    def close(self, seconds: float) -> None:
        """Allow so long for the process to end by itself. What it sent until then can still be received."""
        self.hang_up()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(seconds)
        self.process.kill()
        self.reason = f"it ended with code {self.process.wait()}"
        for thread, pipe in ((self._reader, self.process.stdout), (self._writer, self.process.stdin)):
            thread.join(HEARTBEAT_SECONDS)  # A plug-in's own child may hold the pipe open.
            if not thread.is_alive():
                with suppress(OSError):
                    pipe.close()


def start_early(program: str) -> None:
    """Start the next worker now. Its imports take as long as this process's, and then run beside them."""
    with suppress(OSError):  # The run tries again when it needs the worker, and then leaves a note.
        _early.append(_start(program))
        atexit.register(_end_unused)


def _start(program: str) -> Any:
    """A new interpreter, not a fork and not a copy of the user's script, so it starts the same way in a notebook."""
    command = [sys.executable, "-P", "-c", _START, program, *map(str, sys.path)]
    if _early and _early[-1].args == command:
        return _early.pop()
    return subprocess.Popen(
        command,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | dict.fromkeys(THREAD_POOLS, "1"),
        start_new_session=True,
    )


def _end_unused() -> None:
    while _early:
        with _early.pop() as process:
            process.kill()
