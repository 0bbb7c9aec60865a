"""The guard of a long command: whatever ends the work, its best result is saved, and the command ends on time.

A signal or the time limit first asks the work to stop, through its budget. Work that does not listen, such as a long
LP or a pricer that hangs, is abandoned a moment later. A thread of its own sees to that, because Python runs a signal's
handler only when the main thread comes back from the solver.
"""

from __future__ import annotations

import math
import os
import select
import signal
import socket
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from typing import NoReturn

import typer

from decomp.cli import _process
from formulations.budget import Budget
from instances import InputError

_GRACE_SECONDS = 1.8  # for the work to stop by itself
_PRINTING_SECONDS = 0.6  # for the last lines, which a pipe that nobody reads would hold up for ever
_DRAFT_EVERY = 1.0  # seconds, at least, from one draft to the next
_LOOK_EVERY = 0.1
_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


@dataclass(frozen=True)
class Outcome:
    """How a command ends: `save` is called, `text` and `complaint` are printed, and it exits with `code`."""

    text: str
    save: Callable[[], object] | None = None
    code: int = 0
    complaint: str = ""


class Guard:
    """Enter it before reading the input, give `budget` to the work, and end with `run`.

    Until `run` there is nothing to lose, so a signal ends the command at once.
    """

    def __init__(self, time_limit: float | None) -> None:
        self.budget = Budget(time_limit, started=_process.began)
        self._signal: int | None = None
        self._rescue: Callable[[str], Outcome] | None = None
        self._draft: Callable[[], object] | None = None
        self._saved_draft: Callable[[], object] | None = None
        self._next_draft = 0.0
        self._overdue = math.inf
        self._writing = threading.Lock()
        self._ended = self._draft_failed = False
        self._undo = ExitStack()

    def __enter__(self) -> Guard:
        listening, signalling = map(self._undo.enter_context, socket.socketpair())
        signalling.setblocking(False)
        watchdog = threading.Thread(target=self._watch, args=(listening,), daemon=True)
        watchdog.start()
        self._undo.callback(watchdog.join)
        self._undo.callback(signalling.shutdown, socket.SHUT_WR)
        if threading.current_thread() is threading.main_thread():
            self._undo.callback(signal.set_wakeup_fd, signal.set_wakeup_fd(signalling.fileno()))
            for number in _SIGNALS:
                if number == signal.SIGINT or signal.getsignal(number) == signal.SIG_DFL:  # nohup keeps its meaning
                    self._undo.callback(signal.signal, number, signal.signal(number, self._stop))
            _active.append(self)
            self._undo.callback(_active.remove, self)
        return self

    def __exit__(self, *_: object) -> None:
        self._undo.close()

    def draft(self, save: Callable[[], object]) -> None:
        """Have `save` called soon, in another thread, unless a newer draft or the outcome comes first."""
        self._draft = save

    def run(self, work: Callable[[], Outcome], rescue: Callable[[str], Outcome]) -> NoReturn:
        """Deliver the outcome of `work`. If that will not stop, another thread delivers `rescue(note)` instead."""
        self._overdue = min(self._overdue, max(self.budget.deadline, time.monotonic()) + _GRACE_SECONDS)
        self._rescue = rescue
        try:
            outcome = work()
        except BaseException:
            with self._writing:
                self._ended = True
                self._save_draft()
            raise
        with self._writing:
            self._ended = True
        raise typer.Exit(self._deliver(outcome))

    def _stop(self, number: int, _: object = None) -> None:
        self._signal = self._signal or number
        self.budget.stop()
        self._overdue = min(self._overdue, time.monotonic() + _GRACE_SECONDS)

    def _watch(self, listening: socket.socket) -> None:
        while True:
            if select.select([listening], [], [], _LOOK_EVERY)[0]:
                if not (received := listening.recv(1)):
                    return
                if received[0] in _SIGNALS:
                    self._stop(received[0])
            with self._writing:
                if self._ended:
                    continue
                if _process.owned and self._rescue is None and self._signal:
                    os._exit(128 + self._signal)
                if _process.owned and self._rescue is not None and time.monotonic() >= self._overdue:
                    self._abandon(self._rescue)
                if time.monotonic() >= self._next_draft and not self.budget.stopped:
                    self._save_draft()

    def _save_draft(self) -> None:
        if (save := self._draft) is None or save is self._saved_draft:
            return
        began = time.monotonic()
        try:
            save()
        except Exception as error:  # a later draft, or the outcome, may fare better
            if not self._draft_failed:
                typer.echo(f"warning: {error}", err=True)
            self._draft_failed = True
        self._saved_draft = save
        # A large workbook is slow to write, and most of the time belongs to the work.
        self._next_draft = time.monotonic() + max(_DRAFT_EVERY, 4 * (time.monotonic() - began))

    def _abandon(self, rescue: Callable[[str], Outcome]) -> NoReturn:
        code = 1
        try:
            sys.setswitchinterval(1e-4)  # or each read and write below would wait its turn behind the work
            cause = "the time limit" if self._signal is None else signal.Signals(self._signal).name
            code = self._deliver(rescue(f"A step that was still running after {cause} was abandoned."))
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(code)

    def _deliver(self, outcome: Outcome) -> int:
        code = outcome.code if self._signal is None else 128 + self._signal
        complaints = [outcome.complaint] if outcome.complaint else []
        try:
            if outcome.save is not None:
                outcome.save()
        except InputError as error:
            code = 2
            complaints.append(f"error: {error}")
        if not self._ended:
            threading.Timer(_PRINTING_SECONDS, os._exit, [code]).start()
        try:
            typer.echo(outcome.text)
            if _process.log_failure:
                typer.echo(f"warning: standard error could not be written: {_process.log_failure}")
        except OSError as error:
            _process.drop_output()
            complaints.append(f"warning: standard output could not be written: {error.strerror}")
            code = code or (0 if outcome.save else 2)
        with suppress(OSError):
            for complaint in complaints:
                typer.echo(complaint, err=True)
        return code


_active: list[Guard] = []


def _leave_to_parent() -> None:
    """A signal to a forked child, such as a pool's worker, is not meant for the command."""
    if _active:
        signal.set_wakeup_fd(-1)
        for number in _SIGNALS:
            if signal.getsignal(number) == _active[-1]._stop:
                signal.signal(number, signal.SIG_DFL)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_leave_to_parent)
