"""What the equipment does: when, and for how much of each period."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from decomp.result import Result
from decomp.study.plots import style
from decomp.study.usage import plan_of, running_hours
from instances import InputError, Terminal


def plot_gantt(
    result: Result,
    ax: Axes | None = None,
    *,
    periods: tuple[int, int] | None = None,
    equipment: Sequence[str] | None = None,
) -> Axes:
    """A row per piece of equipment, and on it a bar for each task that uses it, in the colour of the product carried.

    `periods` gives the first and the last to show, counted from 1. `equipment` picks the rows and their order.
    """
    plan, terminal = plan_of(result), result.instance.terminal
    first, last = (1, terminal.periods) if periods is None else periods
    if not 1 <= first <= last <= terminal.periods:
        raise InputError(f"periods {first} to {last} do not lie within 1 to {terminal.periods}")
    pieces = _positions(terminal, equipment)
    ax = style.axes(ax, style.WIDTH, style.height_for(len(pieces)))

    plan = plan.select((first <= plan.period + 1) & (plan.period < last))
    edges = np.concatenate([[0.0], terminal.period_hours.cumsum()])
    start = edges[plan.period] + plan.start
    task, row = np.nonzero(terminal.uses[plan.route][:, pieces])
    products = np.unique(plan.product[task]).tolist()
    for p in products:
        own, on = task[plan.product[task] == p], row[plan.product[task] == p]
        style.boxes(ax, start[own], start[own] + plan.hours[own], on - 0.42, on + 0.42, **style.paint(p))

    edges = edges[first - 1 : last + 1]
    stripes = np.arange(0, len(pieces), 2)
    style.boxes(ax, edges[0], edges[-1], stripes - 0.5, stripes + 0.5, facecolor="#f3f3f3", linewidth=0, zorder=0)
    ax.vlines(edges[1:-1], -0.5, len(pieces) - 0.5, color=style.INK, linewidth=0.5)
    step = -(-(last - first + 1) // 20)
    ax.set_xticks(edges[::step] if last > first else np.linspace(edges[0], edges[1], 7))
    ax.set(xlim=(edges[0], edges[-1]), xlabel="hours from the start")
    above = ax.secondary_xaxis("top")
    above.set_xticks(((edges[:-1] + edges[1:]) / 2)[::step], [str(t) for t in range(first, last + 1, step)])
    above.tick_params(length=0)
    style.name_rows(ax, [terminal.equipment[m] for m in pieces])
    style.legend(ax, terminal, products)
    style.title(ax, "Tasks by equipment and period")
    return ax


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

    row, t = np.nonzero((terminal.available_hours < terminal.period_hours[:, None])[:, order].T)
    if len(row):
        cross = Line2D(t + 1, row, linestyle="", marker="X", color=style.COLOURS[1], markeredgecolor=style.INK)
        ax.add_line(cross)
        ax.legend([cross], ["reduced service"], loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderpad=0)
    style.number_periods(ax, terminal.periods)
    style.name_rows(ax, [f"{terminal.equipment[m]}  {overall[m]:.0%}" for m in order])
    return ax


def _positions(terminal: Terminal, names: Sequence[str] | None) -> list[int]:
    if names is None:
        return list(range(len(terminal.equipment)))
    wanted = [names] if isinstance(names, str) else names
    for name in wanted:
        if name not in terminal.equipment:
            raise InputError(f"there is no equipment called {name!r}")
    return [terminal.equipment.index(name) for name in wanted]
