"""What a search may spend."""

import math
import time
from collections.abc import Callable


class Budget:
    """Effort is counted in schedules built, never in seconds, so that a seed repeats a search."""

    def __init__(self, effort: float | None, seconds: float | None, stop: Callable[[], object] | None) -> None:
        self.effort = math.inf if effort is None else float(effort)
        self.deadline = math.inf if seconds is None else time.monotonic() + seconds
        self._stop = stop
        self._stopped = False

    @property
    def seconds(self) -> float:
        return self.deadline - time.monotonic()

    @property
    def interrupted(self) -> bool:
        self._stopped = self._stopped or self.seconds <= 0 or bool(self._stop and self._stop())
        return self._stopped

    @property
    def exhausted(self) -> bool:
        return self.effort <= 0 or self.interrupted
