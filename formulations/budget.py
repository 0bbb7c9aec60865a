"""The time that a run has left, whether it was told to stop, and the effort that it has spent."""

from __future__ import annotations

import math
import time
from collections.abc import Callable


class OutOfTime(Exception):
    """The budget ran out in the middle of something that is of no use unless it is finished."""


class Budget:
    """A deadline that Ctrl-C or `stop` can bring forward to now. It counts from `started`, or from now.

    It is also the one meter of effort. Whatever does the work, an LP solver or a kernel, charges the budget that it
    was given, and its callers only read `effort`. Turns are taken by effort and never by the clock, so that a seed
    repeats a run. The unit is a simplex iteration of a middling LP, of which a second has roughly 15,000.
    """

    def __init__(
        self,
        seconds: float | None = None,
        *,
        parent: Budget | None = None,
        started: float | None = None,
        effort: float = math.inf,
        stop: Callable[[], object] | None = None,
    ) -> None:
        self.started = time.monotonic() if started is None else started
        self.deadline = self.started + (math.inf if seconds is None else seconds)
        self.effort = 0.0
        """What has been charged to this budget and to its parts."""
        self._parent, self._most_effort, self._stop = parent, effort, stop
        self._stopped = False

    def within(self, seconds: float = math.inf, *, effort: float = math.inf) -> Budget:
        """A part of this budget, with a meter of its own: it ends after `seconds`, or when this one does."""
        return Budget(min(seconds, self.remaining), parent=self, effort=min(effort, self.effort_left))

    def charge(self, effort: float) -> None:
        self.effort += effort
        if self._parent is not None:
            self._parent.charge(effort)

    def stop(self) -> None:
        self._stopped = True

    @property
    def stopped(self) -> bool:
        self._stopped = self._stopped or bool(self._stop and self._stop())
        return self._stopped or (self._parent is not None and self._parent.stopped)

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started

    @property
    def remaining(self) -> float:
        """Seconds left, which may be infinite."""
        return 0.0 if self.stopped else max(0.0, self.deadline - time.monotonic())

    def expired(self) -> bool:
        return self.remaining <= 0

    @property
    def effort_left(self) -> float:
        """Of the `effort` that it was made with. Only searches that can stop anywhere heed that limit."""
        return self._most_effort - self.effort

    def exhausted(self) -> bool:
        return self.effort_left <= 0 or self.expired()
