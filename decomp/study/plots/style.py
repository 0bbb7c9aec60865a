"""What the plots have in common: colours, labels and sizes."""

import re
from collections.abc import Iterable, Sequence
from math import ceil
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import ArrayLike

from instances import Terminal

COLOURS = ("#3f90da", "#ffa90e", "#bd1f01", "#94a4a2", "#832db6", "#a96b59", "#e76300", "#b9ac70", "#717581", "#92dadd")
"""Petroff's sequence of ten, chosen to stay apart under each kind of colour blindness."""
INK, FAINT = "#222222", "#dddddd"
WIDTH = 11.0  # inches

_HATCHES = ("", "////", "....", "xxxx", "\\\\\\\\")  # past ten products, colours repeat under a pattern
_LONGEST_NAME = 24
_MOST_IN_LEGEND = 30
_SMALLEST_FONT, _USUAL_FONT = 5.0, 9.0


def axes(ax: Axes | None, width: float, height: float) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(width, height), layout="constrained")[1]


def height_for(rows: int) -> float:
    """Inches for a plot with a named row each."""
    return min(24.0, 1.6 + 0.3 * min(rows, 8) + 0.13 * max(0, rows - 8))


def inches(ax: Axes) -> tuple[float, float]:
    dpi = ax.figure.dpi
    return ax.bbox.width / dpi, ax.bbox.height / dpi


def label(name: str) -> str:
    """A user's name as Matplotlib must be given it: between dollar signs it would be read as a formula."""
    short = name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 9]}…{name[-8:]}"
    return short.replace("$", r"\$")


def paint(product: int) -> dict[str, Any]:
    """A product looks the same in every plot."""
    turn, colour = divmod(product, len(COLOURS))
    return {"facecolor": COLOURS[colour], "hatch": _HATCHES[turn % len(_HATCHES)] or None, "edgecolor": "white"}


def boxes(ax: Axes, left: ArrayLike, right: ArrayLike, low: ArrayLike, high: ArrayLike, **style: Any) -> None:
    """Many rectangles as one artist, which draws far faster than a bar each."""
    left, right, low, high = np.broadcast_arrays(left, right, low, high)
    corners = np.stack([np.stack([left, right, right, left], axis=1), np.stack([low, low, high, high], axis=1)], axis=2)
    style.setdefault("linewidth", 0.3)
    ax.add_collection(PolyCollection(list(corners), **style))


def legend(
    ax: Axes, terminal: Terminal, products: Iterable[int], others: Sequence[Artist] = (), *, gap: float = 0.0
) -> None:
    shown = sorted(set(products))
    entries: list[Artist] = [Patch(label=label(terminal.products[p]), **paint(p)) for p in shown[:_MOST_IN_LEGEND]]
    if len(shown) > _MOST_IN_LEGEND:
        entries.append(Patch(label=f"and {len(shown) - _MOST_IN_LEGEND} more", visible=False))
    legend_beside(ax, [*entries, *others], gap=gap)


def legend_beside(ax: Axes, entries: Sequence[Artist], *, gap: float = 0.0) -> None:
    """`gap` leaves that many inches for an axis on the right."""
    if not entries:
        return
    columns = ceil(len(entries) / max(5, int(inches(ax)[1] / 0.18)))
    # Older Matplotlib leaves out a name that starts with "_".
    names = [re.sub("^_", " _", str(entry.get_label())) for entry in entries]
    place: dict[str, Any] = {
        "loc": "upper left",
        "bbox_to_anchor": (1 + gap / inches(ax)[0], 1),
        "ncols": columns,
        "frameon": False,
    }
    ax.legend(entries, names, fontsize=_USUAL_FONT, handletextpad=0.5, handlelength=1.4, **place)


def name_ticks(axis: Axis, names: Sequence[str], room: float, **style: Any) -> None:
    """Put the names at 0, 1, 2 and so on along `room` inches, skipping some if they cannot all be read."""
    points = 72 * room / max(1, len(names))
    step = ceil(_SMALLEST_FONT / points)
    size = min(_USUAL_FONT, points * step)
    axis.set_ticks(range(0, len(names), step), [label(name) for name in names[::step]], fontsize=size, **style)
    axis.set_tick_params(length=0)


def name_rows(ax: Axes, names: Sequence[str]) -> None:
    name_ticks(ax.yaxis, names, inches(ax)[1])
    ax.set_ylim(max(1, len(names)) - 0.5, -0.5)


def number_periods(ax: Axes, periods: int) -> None:
    ax.set(xlim=(0.5, periods + 0.5), xlabel="period")
    ax.xaxis.set_major_locator(MaxNLocator(20, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))


def tonnes_axis(ax: Axes) -> None:
    ax.yaxis.set_major_formatter(FuncFormatter(lambda tonnes, _: f"{abs(round(tonnes, 6)):,.12g}"))
    ax.grid(axis="y", color=FAINT)
    ax.set_axisbelow(True)


def title(ax: Axes, text: str) -> None:
    ax.set_title(text, loc="left", fontsize=11)


def say_instead(ax: Axes, text: str) -> None:
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color="#555555")
    ax.set_yticks([])
