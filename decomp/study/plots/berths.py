"""Which ship lies at which berth, and who waits at anchor."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from decomp.result import Result
from decomp.study.plots import style
from decomp.study.usage import plan_of
from instances import NONE, Terminal
from instances.stays import Stays
from instances.terminal import Ints

_IN_TIME: dict[str, Any] = {"facecolor": "#bcd9f3", "edgecolor": style.INK}
_LATE: dict[str, Any] = {"facecolor": "#ffcf7a", "edgecolor": style.INK}
_FONT, _LETTER_INCHES = 8, 0.07


def plot_berths(result: Result, ax: Axes | None = None) -> Axes:
    """A row per berth with a bar for each stay, and below them the ships at anchor. Periods of demurrage stand out."""
    terminal = result.instance.terminal
    stays = plan_of(result).stays(terminal)
    names, lane = lanes_of(terminal, stays)
    ax = style.axes(ax, style.WIDTH, height_for(len(names)))
    style.title(ax, "Berths over time")
    style.number_periods(ax, terminal.periods)
    style.name_rows(ax, names)
    if not terminal.ships:
        style.say_instead(ax, "The terminal has no ships.")
        return ax
    ax.axhline(len(terminal.berths) - 0.5, color=style.INK, linewidth=0.6)
    for rows, begins, ends in (
        (stays.berth, stays.moors, stays.sails + 1),
        (lane, terminal.arrives, _waits_until(terminal, stays)),
    ):
        shown = np.flatnonzero(rows != NONE)
        row, begin, end = rows[shown], begins[shown] + 0.5, ends[shown] + 0.5
        late = np.clip(terminal.due[shown] + 1.5, begin, end)
        for left, right, paint in ((begin, late, _IN_TIME), (late, end, _LATE)):
            style.boxes(ax, left, right, row - 0.36, row + 0.36, facecolor=paint["facecolor"], linewidth=0)
        style.boxes(ax, begin, end, row - 0.36, row + 0.36, facecolor="none", edgecolor=style.INK, linewidth=0.6)
        for v, y, left, right in zip(shown, row, begin, end, strict=True):
            name = style.label(terminal.ships[v])
            if (right - left) / terminal.periods * 0.8 * style.inches(ax)[0] >= _LETTER_INCHES * len(name):
                ax.text((left + right) / 2, y, name, ha="center", va="center", fontsize=_FONT)
    style.legend_beside(ax, [Patch(label="until due", **_IN_TIME), Patch(label="on demurrage", **_LATE)])
    return ax


def height_for(rows: int) -> float:
    return min(24.0, 1.2 + 0.28 * rows)


def lanes_of(terminal: Terminal, stays: Stays) -> tuple[list[str], Ints]:
    """The names of the rows, and for each ship the row in which it waits, or NONE. Ships in one row do not overlap."""
    until, lane, free = _waits_until(terminal, stays), np.full(len(terminal.ships), NONE), list[int]()
    for v in np.argsort(terminal.arrives, kind="stable").tolist():
        if until[v] > terminal.arrives[v]:
            k = next((k for k, since in enumerate(free) if since <= terminal.arrives[v]), len(free))
            free[k : k + 1], lane[v] = [until[v]], len(terminal.berths) + k
    return [*terminal.berths, *("at anchor" * (k == 0) for k in range(len(free)))], lane


def _waits_until(terminal: Terminal, stays: Stays) -> Ints:
    return np.where(stays.berth == NONE, terminal.periods, stays.moors)
