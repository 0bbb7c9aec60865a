"""The time that a run has left, and whether it was told to stop."""

from __future__ import annotations

import math
import time


class Budget:
    """A deadline that Ctrl-C or a callback can bring forward to now. It counts from `started`, or from now."""

    def __init__(
        self, seconds: float | None = None, *, parent: Budget | None = None, started: float | None = None
    ) -> None:
        self.started = time.monotonic() if started is None else started
        self.deadline = self.started + (math.inf if seconds is None else seconds)
        self._parent = parent
        self._stopped = False

    def within(self, seconds: float) -> Budget:
        """A part of this budget: it ends after `seconds`, or when this one does."""
        return Budget(min(seconds, self.remaining), parent=self)

    def stop(self) -> None:
        self._stopped = True

    @property
    def stopped(self) -> bool:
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
