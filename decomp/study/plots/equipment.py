"""For how much of each period the equipment runs."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from decomp.result import Result
from decomp.study.plots import style
from decomp.study.usage import hours_out, running_hours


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
