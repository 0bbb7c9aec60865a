"""A worker's process, from inside. It ends when its input closes, so it cannot outlive its parent."""

import hashlib
import os
import pickle
import sys
import threading
import time
from collections.abc import Iterator
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import IO, Any

import decomp
from decomp.errors import PluginError
from decomp.workers.channel import HEARTBEAT, HEARTBEAT_SECONDS, Pipes
from formulations.budget import Budget
from instances import InputError
from instances.user_code import PACKAGES

GRACE_SECONDS = 1.0
"""How long a worker may take to tidy up, once it has been told to end."""


@cache
def fingerprint() -> str:
    """The version and a digest of the source. Nodes, columns and plans mean the same only to the same code."""
    home, digest = Path(decomp.__file__).parents[1], hashlib.sha256()
    for package in PACKAGES:
        files = (path for path in (home / package).rglob("*.py") if ".ipynb_checkpoints" not in path.parts)
        for path in sorted(files, key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{decomp.__version__} ({digest.hexdigest()[:8]})"


class Parent:
    """The process for which this one works. A message is a kind and a content."""

    def __init__(self, outgoing: IO[bytes]) -> None:
        self.budget = Budget()
        """It is stopped when the parent has hung up, or gone."""
        self._news = threading.Event()
        self.channel = Pipes(sys.stdin.buffer, outgoing, self._news)
        self.send("ready", fingerprint())
        threading.Thread(target=self._keep_in_touch, daemon=True).start()

    def send(self, kind: str, content: Any = None) -> None:
        self.channel.send(pickle.dumps((kind, content)))

    def received(self) -> Iterator[tuple[str, Any]]:
        """The messages that have come."""
        self._news.clear()
        return map(pickle.loads, self.channel.received())

    def wait(self) -> tuple[str, Any]:
        """The next message. If none will ever come, the process ends here."""
        while (message := next(self.received(), None)) is None:
            if self.channel.gone.is_set():
                os._exit(0)
            self._news.wait()
        return message

    def _keep_in_touch(self) -> None:
        while not self.channel.gone.wait(HEARTBEAT_SECONDS):
            self.channel.send(HEARTBEAT)
        self.budget.stop()
        time.sleep(GRACE_SECONDS)
        os._exit(0)


def serve(program: str) -> None:
    """Run `work(parent)` of a module. A fault of the user's goes to the parent as it is, and any other in words."""
    outgoing = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # What a library prints must not get into the messages.
    # On Windows, loading the libraries of NumPy and SciPy is reported to hang while a thread reads standard input.
    import_module("scipy.linalg")
    work = import_module(program).work
    parent = Parent(outgoing)
    try:
        work(parent)
    except (PluginError, InputError) as error:
        parent.send("fault", error)
    except Exception as error:
        parent.send("lost", repr(error))
    while True:
        parent.wait()
