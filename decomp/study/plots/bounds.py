"""How far each relaxation lies below the best bound."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from decomp.study.bounds import PLAN, Bounds, ManyBounds
from decomp.study.plots import style

_MARKERS = "os^vDPX"


def size_for(table: Bounds | ManyBounds) -> tuple[float, float]:
    return style.WIDTH, min(24.0, 1.9 + 0.7 * (len(table.tables) if isinstance(table, ManyBounds) else 1))


def plot_bounds(table: Bounds | ManyBounds, ax: Axes | None = None) -> Axes:
    """A line for each instance, on which 0 is its best proven bound. The relaxations lie to the left of that, and the
    best plan to the right, so a weak plan moves no other mark."""
    tables = table.tables if isinstance(table, ManyBounds) else (table,)
    ax = style.axes(ax, *size_for(table))
    names, drawn = [row.name for row in tables[0].rows], []
    for k, name in enumerate(names):
        distance = np.array([own.distance(name) for own in tables], dtype=float)
        if not np.isnan(distance).all():
            # Relaxations often have one value, so each has a height of its own on the line.
            height = np.arange(len(tables)) + 0.7 * (k / (len(names) - 1) - 0.5)
            marker, colour = ("*", style.INK) if name == PLAN else (_MARKERS[k], style.COLOURS[k])
            drawn += ax.plot(100 * distance, height, marker, color=colour, label=name, clip_on=False)
    ax.axvline(0, color=style.INK, linewidth=0.8)
    ax.hlines(np.arange(len(tables) - 1) + 0.5, 0, 1, style.FAINT, transform=ax.get_yaxis_transform())
    ax.set_xscale("symlog", linthresh=0.1)
    ax.xaxis.set_major_formatter(FuncFormatter(lambda percent, _: f"{percent:+,.10g}" if percent else "0"))
    ax.set(xlim=(-150, max(1.0, 1.5 * ax.dataLim.x1)), xlabel="% from the best proven bound")
    ax.grid(axis="x", color=style.FAINT)
    style.name_rows(ax, [own.instance for own in tables])
    style.legend_beside(ax, drawn)
    style.title(ax, "The relaxations and the best plan")
    return ax
