"""The axis of time: hours from the start, or the clock if the horizon has a start date."""

from datetime import datetime, timedelta

import numpy as np
from matplotlib.axes import Axes

from decomp.study.plots import style
from instances import InputError, Terminal
from instances.errors import show

Start = datetime | str | None
"""When the first period begins, or that as text such as "2026-03-02 06:00"."""

_MOST_TICKS = 12
_A_YEAR = 24 * 365  # hours


class Clock:
    """Turns hours into words. It knows no change to or from summer time."""

    def __init__(self, terminal: Terminal, start: Start = None) -> None:
        self.edges = np.concatenate([[0.0], terminal.period_hours.cumsum()])
        """The hours from the start at which each period begins, and at which the last ends."""
        try:
            self.start = start if start is None or isinstance(start, datetime) else datetime.fromisoformat(str(start))
            self.time(terminal.periods, float(terminal.period_hours[-1]) + _A_YEAR - 1)
        except (ValueError, OverflowError):
            raise InputError(
                f"the start {show(str(start))} is no date for this horizon; write it as 2026-03-02T06:00"
            ) from None

    def time(self, period: int, hour: float, form: str = "%Y-%m-%d %H:%M") -> str:
        """An hour of a period, counted from 1, to the nearest minute. With no start date, it is just the hour."""
        if self.start is None:
            return f"{hour:z,.2f}"
        hours = self.edges[period - 1] + hour
        if hours > self.edges[-1] + _A_YEAR:  # as may an outage that never ends
            return "after the horizon"
        return f"{self.start + timedelta(minutes=round(60 * hours)):{form}}"

    def span(self, periods: tuple[int, int] | None) -> tuple[int, int]:
        """The first and the last period to show, counted from 1."""
        count = len(self.edges) - 1
        first, last = (1, count) if periods is None else periods
        if not 1 <= first <= last <= count:
            raise InputError(f"periods {first} to {last} do not lie within 1 to {count}")
        return first, last

    def draw(self, ax: Axes, first: int, last: int, rows: int) -> None:
        """The time along the bottom, the periods along the top, and a line between each two."""
        edges, step = self.edges[first - 1 : last + 1], -(-(last - first + 1) // _MOST_TICKS)
        ax.vlines(edges[1:-1], -0.5, rows - 0.5, color=style.INK, linewidth=0.5)
        ticks = edges[::step] if last > first else np.linspace(edges[0], edges[1], 7)
        ax.set_xticks(ticks, None if self.start is None else self._labels(ticks.tolist()))
        ax.set(xlim=(edges[0], edges[-1]), xlabel="" if self.start else "hours from the start")
        above = ax.secondary_xaxis("top")
        above.set_xticks(((edges[:-1] + edges[1:]) / 2)[::step], [str(t) for t in range(first, last + 1, step)])
        above.tick_params(length=0)

    def _labels(self, hours: list[float]) -> list[str]:
        """The times, each with its day unless that is the day of the one before."""
        days = [self.time(1, hour, "\n%a %d %b") for hour in hours]
        new = [day * (day != before) for day, before in zip(days, ["", *days], strict=False)]
        return [self.time(1, hour, "%H:%M") + day for hour, day in zip(hours, new, strict=True)]
