"""The process that a command runs in: when it began, and standard streams that may be full or closed."""

import io
import os
import signal
import sys
import time
import warnings
from contextlib import suppress
from typing import Any

began = time.monotonic()
"""When the command began. Time limits count from here."""
owned = False
"""Whether the process is ours to end. It is not when another program calls `main` with arguments."""
log_failure: str | None = None
"""Why standard error could not be written, once that has happened."""


def begin(own: bool) -> None:
    """Start the command's clock, and set up its streams."""
    global began, owned
    began, owned = time.monotonic(), own
    if own:
        # Raised inside an import, KeyboardInterrupt may come out as any other error, or be swallowed.
        signal.signal(signal.SIGINT, lambda *_: os._exit(128 + signal.SIGINT))
        _mend_streams()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a name that the console cannot show must not lose a result
            stream.reconfigure(errors="backslashreplace")
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"


def loaded() -> None:
    """Give Ctrl-C its usual meaning again, now that the command's imports are done."""
    if owned:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def drop_output() -> None:
    """Send what standard output still holds nowhere, or Python would fail on it once more as it exits."""
    if owned:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)


def _mend_streams() -> None:
    for number, name in enumerate(("stdin", "stdout", "stderr")):
        if getattr(sys, name) is None:  # it was closed, so the next file to be opened would take its number
            os.dup2(os.open(os.devnull, os.O_RDWR), number)
            setattr(sys, name, os.fdopen(number, "w" if number else "r"))
    if os.name == "posix":
        with suppress(OSError):  # a stream that is no file is left as it is
            log = _Log(sys.stderr.fileno(), "w", closefd=False)
            sys.stderr = io.TextIOWrapper(log, sys.stderr.encoding, write_through=True)


class _Log(io.FileIO):
    """Standard error, for which a failed write is no reason to end the work."""

    def write(self, data: Any) -> int:
        global log_failure
        try:
            return super().write(data)
        except OSError as error:
            log_failure = (error.strerror or str(error)).lower()
            return len(data)
