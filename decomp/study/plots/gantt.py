"""When each piece of equipment runs, and for how much of each period."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from decomp.result import Result
from decomp.study.plots import style
from decomp.study.plots.clock import Clock, Start
from decomp.study.usage import hours_out, plan_of, running_hours
from formulations.plan import Plan
from instances import HOURS, InputError, Terminal
from instances.terminal import Bools, Floats, Ints

_OUTAGE: dict[str, Any] = {"facecolor": "#d9d9d9", "edgecolor": style.INK, "hatch": "xxxxx", "linewidth": 0.4}
_SETUP: dict[str, Any] = {"facecolor": "white", "edgecolor": style.INK, "hatch": "//////", "linewidth": 0.4}
_REPLANNED: dict[str, Any] = {"color": style.COLOURS[2], "linestyle": "--", "linewidth": 1.0}
_LARGEST_LABEL, _SMALLEST_LABEL = 8.0, 5.0  # points


class Row(NamedTuple):
    name: str
    tasks: Bools  # [task]: it is drawn here
    outages: list[tuple[float, float]]  # in hours from the start of the horizon


def plot_gantt(
    result: Result,
    ax: Axes | None = None,
    *,
    periods: tuple[int, int] | None = None,
    equipment: Sequence[str] | None = None,
    belts: bool = False,
    start: Start = None,
) -> Axes:
    """A row per machine and berth, with a bar for each task there: in its product's colour, and named by its route.

    A machine is a piece that some route lists first or last. The others are shown with `belts`, or if they are out.
    Outages are shaded, and a route that has one gets a row of its own. A piece with no task or outage has no row.
    `periods` gives the first and the last to show, counted from 1. `equipment` picks the rows and their order.
    `start`, the date and time at which period 1 begins, gives clock times.
    """
    plan, terminal = plan_of(result), result.instance.terminal
    clock = Clock(terminal, start)
    first, last = clock.span(periods)
    rows = rows_of(result, first, last, equipment, belts)
    ax = style.axes(ax, style.WIDTH, height_for(len(rows)))

    begins = clock.edges[plan.period] + plan.start
    place, task = np.nonzero(np.reshape([row.tasks for row in rows], (len(rows), len(begins))))
    products, marks = np.unique(plan.product[task]).tolist(), list[Artist]()
    for p in products:
        own, on = task[plan.product[task] == p], place[plan.product[task] == p]
        style.boxes(ax, begins[own], begins[own] + plan.hours[own], on - 0.42, on + 0.42, **style.paint(p))
    setup = terminal.setup_hours[plan.route]
    if (slow := setup[task] > 0).any():
        own, on = task[slow], place[slow]
        style.boxes(ax, begins[own] - setup[own], begins[own], on - 0.42, on + 0.42, **_SETUP)
        marks.append(Patch(label="set-up", **_SETUP))
    if outages := [(*span, k) for k, row in enumerate(rows) for span in row.outages]:
        left, right, on = np.transpose(outages)
        style.boxes(ax, left, right, on - 0.5, on + 0.5, **_OUTAGE)
        marks.append(Patch(label="outage", **_OUTAGE))
    instants = [now for now in result.solution.replanned_at if first <= now.period <= last]
    lines = [ax.axvline(clock.edges[now.period - 1] + now.hour, label="replanned", **_REPLANNED) for now in instants]

    stripes, edges = np.arange(0, len(rows), 2), clock.edges[[first - 1, last]]
    style.boxes(ax, edges[0], edges[1], stripes - 0.5, stripes + 0.5, facecolor="#f3f3f3", linewidth=0, zorder=0)
    clock.draw(ax, first, last, len(rows))
    style.name_rows(ax, [row.name for row in rows])
    style.legend(ax, terminal, products, [*marks, *lines[:1]])
    style.title(ax, "Tasks by period, named by their routes")
    _name_routes(ax, terminal, plan.select(task), begins[task], place)
    if not rows:
        style.say_instead(ax, "Nothing runs.")
    return ax


def height_for(rows: int) -> float:
    """Inches for rows that have room for a label."""
    return style.height_for(rows * 3 // 2)


def _name_routes(ax: Axes, terminal: Terminal, bars: Plan, begins: Floats, place: Ints) -> None:
    """Write the route on each bar that is long enough for it."""
    width, height = style.inches(ax)
    points_an_hour, row = 72 * width / np.ptp(ax.get_xlim()), 72 * height / np.ptp(ax.get_ylim())
    for r, p, hours, left, on in zip(bars.route, bars.product, bars.hours, begins, place, strict=True):
        name = style.label(terminal.routes[r])
        if (size := min(_LARGEST_LABEL, 0.85 * row, hours * points_an_hour / (0.62 * len(name)))) >= _SMALLEST_LABEL:
            light = np.dot(to_rgb(style.paint(p)["facecolor"]), (0.3, 0.59, 0.11)) > 0.53
            look: dict[str, Any] = {"fontsize": size, "color": style.INK if light else "white", "in_layout": False}
            ax.text(left + hours / 2, on, name, ha="center", va="center_baseline", **look)


def rows_of(
    result: Result, first: int, last: int, equipment: Sequence[str] | None = None, belts: bool = False
) -> list[Row]:
    """The chart's rows for these periods, counted from 1: those of `equipment`, or else all that show something."""
    plan, terminal = plan_of(result), result.instance.terminal
    edges, shown = Clock(terminal).edges, (first <= plan.period + 1) & (plan.period < last)
    out = defaultdict(list)
    for outage in result.instance.outages:
        start, end = np.clip(edges[outage.period - 1] + [outage.start, outage.end], edges[first - 1], edges[last])
        if start < end:
            out[outage.equipment, outage.route].append((start, end))
    pieces = {
        name: Row(name, shown & terminal.uses[plan.route, m], out[name, None])
        for m, name in enumerate(terminal.equipment)
    }
    if equipment is not None:
        wanted = [equipment] if isinstance(equipment, str) else equipment
        for name in wanted:
            if name not in pieces:
                raise InputError(f"there is no equipment called {name!r}")
        return [pieces[name] for name in wanted]
    machines = {route.equipment[end] for route in result.instance.routes for end in (0, -1)}
    rows = [row for row in pieces.values() if row.outages or (row.tasks.any() and (belts or row.name in machines))]
    for r, name in enumerate(terminal.routes):
        rows += [Row(f"route {name}", shown & (plan.route == r), out[None, name])] if out[None, name] else []
    begins = edges[plan.period] + plan.start
    held = begins - terminal.setup_hours[plan.route], begins + plan.hours
    for n, name in enumerate(terminal.berths):
        rows += [
            Row(f"berth {name}", lane, []) for lane in _lanes(shown & (terminal.route_berth[plan.route] == n), *held)
        ]
    return rows


def _lanes(tasks: Bools, begins: Floats, ends: Floats) -> list[Bools]:
    """These tasks in as few rows as keep them apart. A berth with two loaders takes two at once."""
    free_from: list[float] = []
    lane = np.full(len(tasks), -1)
    for k in sorted(np.flatnonzero(tasks), key=begins.__getitem__):
        lane[k] = next((row for row, hour in enumerate(free_from) if hour <= begins[k] + HOURS), len(free_from))
        free_from[lane[k] : lane[k] + 1] = [ends[k]]
    return [lane == row for row in range(len(free_from))]


def plot_equipment(result: Result, ax: Axes | None = None) -> Axes:
    """The share of each period for which each piece runs, the busiest piece first. A cross marks reduced service."""
    hours, terminal = running_hours(result), result.instance.terminal
    ax = style.axes(ax, style.WIDTH, style.height_for(len(terminal.equipment)))
    style.title(ax, "Equipment use, with each piece's share of the whole horizon")
    if not terminal.equipment:
        style.say_instead(ax, "There is no equipment.")
        return ax
    overall = hours.sum(axis=0) / terminal.period_hours.sum()
    order = np.argsort(-overall.round(9), kind="stable")
    share = 100 * (hours / terminal.period_hours[:, None])[:, order].T
    extent = (0.5, terminal.periods + 0.5, len(order) - 0.5, -0.5)
    cells = ax.imshow(share, cmap="Blues", vmin=0, vmax=100, aspect="auto", extent=extent, interpolation="none")
    ax.figure.colorbar(cells, ax=ax, label="% of the period running", fraction=0.03, pad=0.02, aspect=40)

    reduced = (terminal.available_hours < terminal.period_hours[:, None]) | (hours_out(terminal) > 0)
    row, t = np.nonzero(reduced[:, order].T)
    if len(row):
        cross = Line2D(t + 1, row, linestyle="", marker="X", color=style.COLOURS[1], markeredgecolor=style.INK)
        ax.add_line(cross)
        ax.legend(
            [cross],
            ["reduced service or an outage" if terminal.outages else "reduced service"],
            loc="lower right",
            bbox_to_anchor=(1, 1),
            frameon=False,
            borderpad=0,
        )
    style.number_periods(ax, terminal.periods)
    style.name_rows(ax, [f"{terminal.equipment[m]}  {overall[m]:.0%}" for m in order])
    return ax
