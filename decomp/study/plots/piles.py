"""Each pile through each period."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch

from decomp.result import Result
from decomp.study.plots import style
from decomp.study.plots.clock import Clock, Start
from decomp.study.usage import verdict_of
from instances import TONNES
from instances.checking.inside import Course, courses
from instances.checking.replay import Replay
from instances.terminal import Floats

_ROOM: dict[str, Any] = {"facecolor": "#ececec", "linewidth": 0}
_OUTSIDE: dict[str, Any] = {"facecolor": style.INK, "edgecolor": style.INK, "linewidth": 0.6}
_ROOMY = 3  # A room so many times its fullest pile is cut off there, or the pile could not be seen.


def plot_piles(
    result: Result, ax: Axes | None = None, *, periods: tuple[int, int] | None = None, start: Start = None
) -> Axes:
    """A row per subarea that ever holds ore, with its tonnes hour by hour against its room.

    Black marks where a pile runs dry or overflows inside a period. `periods` and `start` are as in `plot_gantt`.
    """
    terminal = result.instance.terminal
    clock = Clock(terminal, start)
    first, last = clock.span(periods)
    rows = rows_of(result, first, last)
    ax = style.axes(ax, style.WIDTH, height_for(len(rows)))
    rooms, outside, names, piles = [], [], [], dict[int, list[Floats]]()
    for row, own in enumerate(rows):
        fullest, lowest = max(k.tonnes.max() for k in own), min(0.0, *(k.tonnes.min() for k in own))
        top = max(fullest, min(max(k.room for k in own), _ROOMY * (fullest - lowest)))
        names.append(terminal.subareas[own[0].subarea])
        ax.text(1.003, row, f"{fullest:z,.0f} t", transform=ax.get_yaxis_transform(), fontsize=7, va="center")
        scale = 0.86 / (top - lowest)
        floor = row + 0.43 + scale * lowest
        for course in own:
            hours, tonnes = _with_crossings(course)
            hours, inside = hours + clock.edges[course.period], np.clip(tonnes, 0.0, course.room)
            rooms.append(_band(hours, floor, floor - scale * min(course.room, top)))
            piles.setdefault(course.product, []).append(_band(hours, floor, floor - scale * inside))
            beyond = abs(tonnes - inside) > TONNES
            for k in np.flatnonzero(beyond[:-1] | beyond[1:]):
                part = slice(k, k + 2)
                outside.append(_band(hours[part], floor - scale * inside[part], floor - scale * tonnes[part]))
    ax.add_collection(PolyCollection(rooms, **_ROOM))
    for p, bands in piles.items():
        ax.add_collection(PolyCollection(bands, linewidth=0, **style.paint(p)))
    ax.add_collection(PolyCollection(outside, **_OUTSIDE))
    clock.draw(ax, first, last, len(rows))
    style.name_rows(ax, names)
    marks = [Patch(label="room", **_ROOM), *[Patch(label="dry or overflowing", **_OUTSIDE)] * bool(outside)]
    style.legend(ax, terminal, piles, marks if rows else [], gap=0.6)
    style.title(ax, "Each pile through the periods, with the most that it holds")
    if not rows:
        style.say_instead(ax, "The yard stays empty.")
    return ax


def rows_of(result: Result, first: int, last: int) -> list[list[Course]]:
    """The courses in these periods, counted from 1, of each subarea that has something to show."""
    verdict_of(result)
    rows: list[list[Course]] = [[] for _ in result.instance.subareas]
    for course in courses(Replay(result.instance.terminal, result.solution)):
        if first <= course.period + 1 <= last:
            rows[course.subarea].append(course)
    return [own for own in rows if any(abs(course.tonnes).max() > TONNES for course in own)]


def height_for(rows: int) -> float:
    return style.height_for(2 * rows)


def _with_crossings(course: Course) -> tuple[Floats, Floats]:
    """The hours and tonnes, with the moments at which the pile passes empty or full."""
    hours, found = course.hours, [course.hours]
    for excess in (course.tonnes, course.tonnes - course.room):
        k = np.flatnonzero(excess[:-1] * excess[1:] < 0)
        found.append(hours[k] + (hours[k + 1] - hours[k]) * excess[k] / (excess[k] - excess[k + 1]))
    every = np.unique(np.concatenate(found))
    return every, np.interp(every, hours, course.tonnes)


def _band(hours: Floats, one: Floats | float, other: Floats | float) -> Floats:
    """The corners of the area between two lines."""
    there, back = (np.column_stack(np.broadcast_arrays(hours, line)) for line in (one, other))
    return np.concatenate([there, back[::-1]])
