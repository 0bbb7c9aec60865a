"""The conflict graph: which routes cannot run together."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from decomp.result import Result
from decomp.study.plots import style
from decomp.tables import route_kinds
from instances import Instance, Terminal
from instances.terminal import Ints

_MOST_ON_A_CIRCLE = 30
_KINDS = {"X": "X: reception to yard", "Y": "Y: reception to berth", "Z": "Z: yard to berth"}


def size_for(routes: int) -> tuple[float, float]:
    """Inches that leave room for a name per route, up to the paper's 110."""
    side = min(10.2, 4.2 + routes / 18)
    return side + 1.6, side


def plot_conflicts(source: Instance | Result, ax: Axes | None = None, *, matrix: bool | None = None) -> Axes:
    """The routes that share equipment: as nodes and edges up to 30 routes, and past that as a matrix.

    The paper's terminal has too many edges to follow by eye. In the matrix, a clique is a square on the diagonal.
    """
    terminal = (source.instance if isinstance(source, Result) else source).terminal
    count = len(terminal.routes)
    as_matrix = count > _MOST_ON_A_CIRCLE if matrix is None else matrix
    ax = style.axes(ax, *size_for(count))
    kinds = np.array([list(_KINDS).index(kind) for kind in route_kinds(terminal)], dtype=np.int64)
    style.title(ax, f"Conflicts: {count:,} routes, {(terminal.conflicts.sum() - count) // 2:,} pairs share equipment")
    if not count:
        style.say_instead(ax, "There are no routes.")
        return ax
    # By kind, and then by equipment from the most used piece down, so that the largest cliques lie together.
    least_used_first = terminal.uses.T[np.argsort(terminal.uses.sum(axis=0), kind="stable")]
    order = np.lexsort((*~least_used_first, kinds))
    entries = [Patch(label=text, color=style.COLOURS[k]) for k, text in enumerate(_KINDS.values()) if k in kinds]
    if as_matrix:
        _as_matrix(ax, terminal, order, kinds[order])
        entries.append(Patch(label="across kinds", color=style.COLOURS[3]))
    else:
        _on_a_circle(ax, terminal, order, kinds[order])
    style.legend_beside(ax, entries)
    return ax


def _as_matrix(ax: Axes, terminal: Terminal, order: Ints, kinds: Ints) -> None:
    shade = 1 + np.where(kinds[:, None] == kinds, kinds, len(_KINDS))
    colours = ListedColormap(["white", *style.COLOURS[:4]])
    ax.imshow(shade * terminal.conflicts[np.ix_(order, order)], cmap=colours, vmin=0, vmax=4, interpolation="none")
    names, room = [terminal.routes[r] for r in order], min(style.inches(ax))
    style.name_ticks(ax.xaxis, names, room, rotation=90)
    style.name_ticks(ax.yaxis, names, room)


def _on_a_circle(ax: Axes, terminal: Terminal, order: Ints, kinds: Ints) -> None:
    angle = 2 * np.pi * np.arange(len(order)) / len(order)
    place = np.column_stack([np.sin(angle), np.cos(angle)])
    pairs = np.argwhere(np.triu(terminal.conflicts[np.ix_(order, order)], 1))
    ax.add_collection(LineCollection(list(place[pairs]), color=style.COLOURS[8], linewidth=0.7, alpha=0.7, zorder=1))
    size = min(150, 6000 / len(order))
    ax.scatter(place[:, 0], place[:, 1], s=size, color=[style.COLOURS[k] for k in kinds], edgecolor="white", zorder=2)
    for r, (x, y) in zip(order, 1.1 * place, strict=True):
        side = "left" if x > 0.2 else "right" if x < -0.2 else "center"
        ax.text(x, 1.03 * y, style.label(terminal.routes[r]), ha=side, va="center", fontsize=9)
    ax.set(xlim=(-1.4, 1.4), ylim=(-1.25, 1.25), aspect="equal")
    ax.set_axis_off()
