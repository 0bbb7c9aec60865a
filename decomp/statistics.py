"""Where a run's time went, and what branch-and-price saw at its root."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from instances.terminal import Floats

if TYPE_CHECKING:
    from decomp.pricing.chain import PricerStatistics


@dataclass
class Statistics:
    """Counts of a run. `variables` and `rows` are the size of its main model as first built."""

    nodes: int = 0
    columns: int = 0
    cuts: int = 0
    variables: int = 0
    rows: int = 0
    seconds: dict[str, float] = field(default_factory=dict)
    """Wall time of this process by activity. No second counts twice."""
    pricers: dict[str, PricerStatistics] = field(default_factory=dict)
    _inner: float = field(default=0.0, repr=False, compare=False)

    @contextmanager
    def timing(self, activity: str) -> Iterator[None]:
        """Charge the time spent in the block to an activity, less what blocks inside it are charged."""
        began, outer, self._inner = time.monotonic(), self._inner, 0.0
        try:
            yield
        finally:
            took = time.monotonic() - began
            self.seconds[activity] = self.seconds.get(activity, 0.0) + took - self._inner
            self._inner = outer + took


@dataclass(frozen=True)
class RootColumn:
    """A period plan in the root's master: hours by route, and its share of the period in the last LP."""

    period: int
    hours: dict[str, float]
    weight: float
    pricer: str


@dataclass(frozen=True, eq=False)
class Root:
    """The root node when its column generation last ended, or as far as it got."""

    value: float
    """The master LP's value. It is a bound if `converged`."""
    converged: bool
    seconds: float
    columns: tuple[RootColumn, ...]
    route_value: Floats
    """[period, route]: the dual value of an hour."""
    threshold: Floats
    """[period, part of the conflict graph]: the dual of the convexity row."""
