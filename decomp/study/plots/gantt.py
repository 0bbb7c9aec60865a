"""When each piece of equipment runs, and for how much of each period."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from decomp.result import Result
from decomp.study.plots import style
from decomp.study.usage import hours_out, plan_of, running_hours
from instances import InputError
from instances.terminal import Bools

_OUTAGE: dict[str, Any] = {"facecolor": "#d9d9d9", "edgecolor": style.INK, "hatch": "xxxxx", "linewidth": 0.4}


class Row(NamedTuple):
    name: str
    routes: Bools  # [route]: its tasks are drawn here
    outages: list[tuple[float, float]]  # in hours from the start of the horizon


def plot_gantt(
    result: Result,
    ax: Axes | None = None,
    *,
    periods: tuple[int, int] | None = None,
    equipment: Sequence[str] | None = None,
) -> Axes:
    """A row per piece of equipment, and on it a bar for each task that uses it, in the colour of the product carried.

    Outages are shaded, and a route that has one gets a row of its own. A piece with no task or outage has no row.
    `periods` gives the first and the last to show, counted from 1. `equipment` picks the rows and their order.
    """
    plan, terminal = plan_of(result), result.instance.terminal
    first, last = (1, terminal.periods) if periods is None else periods
    if not 1 <= first <= last <= terminal.periods:
        raise InputError(f"periods {first} to {last} do not lie within 1 to {terminal.periods}")
    rows = rows_of(result, first, last, equipment)
    ax = style.axes(ax, style.WIDTH, style.height_for(len(rows)))

    plan = plan.select((first <= plan.period + 1) & (plan.period < last))
    edges = np.concatenate([[0.0], terminal.period_hours.cumsum()])
    start = edges[plan.period] + plan.start
    place, task = np.nonzero(np.reshape([row.routes[plan.route] for row in rows], (len(rows), len(start))))
    products = np.unique(plan.product[task]).tolist()
    for p in products:
        own, on = task[plan.product[task] == p], place[plan.product[task] == p]
        style.boxes(ax, start[own], start[own] + plan.hours[own], on - 0.42, on + 0.42, **style.paint(p))
    if outages := [(*span, k) for k, row in enumerate(rows) for span in row.outages]:
        left, right, on = np.transpose(outages)
        style.boxes(ax, left, right, on - 0.5, on + 0.5, **_OUTAGE)

    edges = edges[first - 1 : last + 1]
    stripes = np.arange(0, len(rows), 2)
    style.boxes(ax, edges[0], edges[-1], stripes - 0.5, stripes + 0.5, facecolor="#f3f3f3", linewidth=0, zorder=0)
    ax.vlines(edges[1:-1], -0.5, len(rows) - 0.5, color=style.INK, linewidth=0.5)
    step = -(-(last - first + 1) // 20)
    ax.set_xticks(edges[::step] if last > first else np.linspace(edges[0], edges[1], 7))
    ax.set(xlim=(edges[0], edges[-1]), xlabel="hours from the start")
    above = ax.secondary_xaxis("top")
    above.set_xticks(((edges[:-1] + edges[1:]) / 2)[::step], [str(t) for t in range(first, last + 1, step)])
    above.tick_params(length=0)
    style.name_rows(ax, [row.name for row in rows])
    style.legend(ax, terminal, products, [Patch(label="outage", **_OUTAGE)] if outages else [])
    style.title(ax, "Tasks by equipment and period")
    if not rows:
        style.say_instead(ax, "Nothing runs.")
    return ax


def rows_of(result: Result, first: int, last: int, equipment: Sequence[str] | None = None) -> list[Row]:
    """The chart's rows for these periods, counted from 1: those of `equipment`, or else all that show something."""
    plan, terminal = plan_of(result), result.instance.terminal
    edges = np.concatenate([[0.0], terminal.period_hours.cumsum()])
    out = defaultdict(list)
    for outage in result.instance.outages:
        start, end = np.clip(edges[outage.period - 1] + [outage.start, outage.end], edges[first - 1], edges[last])
        if start < end:
            out[outage.equipment, outage.route].append((start, end))
    pieces = {name: Row(name, terminal.uses[:, m], out[name, None]) for m, name in enumerate(terminal.equipment)}
    if equipment is not None:
        wanted = [equipment] if isinstance(equipment, str) else equipment
        for name in wanted:
            if name not in pieces:
                raise InputError(f"there is no equipment called {name!r}")
        return [pieces[name] for name in wanted]
    running = plan.route[(first <= plan.period + 1) & (plan.period < last)]
    every = np.arange(len(terminal.routes))
    routes = [
        Row(f"route {name}", every == r, out[None, name]) for r, name in enumerate(terminal.routes) if out[None, name]
    ]
    return [row for row in pieces.values() if row.outages or row.routes[running].any()] + routes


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
