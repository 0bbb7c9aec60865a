"""Starting a worker's interpreter. This imports little, so that a command can start one before its own imports."""

import atexit
import os
import subprocess
import sys

_START = "import sys; sys.path[:] = sys.argv[1:]; from decomp.bnp.sharing.worker import serve; serve()"

_early: list[subprocess.Popen[bytes]] = []


def start_early() -> None:
    """Start the next worker now. Its imports take as long as this process's, and then run beside them."""
    try:
        _early.append(start())
    except OSError:
        return  # The run tries again when it needs the worker, and then leaves a note.
    atexit.register(_end_unused)


def start() -> subprocess.Popen[bytes]:
    """A new interpreter, not a fork and not a copy of the user's script, so it starts the same way in a notebook."""
    command = [sys.executable, "-P", "-c", _START, *map(str, sys.path)]
    if _early and _early[-1].args == command:
        return _early.pop()
    return subprocess.Popen(
        command,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        start_new_session=True,  # Signals from the terminal are for the first process to handle.
    )


def _end_unused() -> None:
    while _early:
        with _early.pop() as process:
            process.kill()
