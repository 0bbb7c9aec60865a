"""The tree of branch-and-price."""

import io
from collections import defaultdict
from collections.abc import Sequence
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from decomp.result import Result
from decomp.statistics import TreeNode
from decomp.study.plots import style
from instances import InputError
from instances.terminal import Floats
from instances.tolerances import money_format

_OUTCOMES = {
    "branched": ("branched", style.COLOURS[8], "."),
    "bound": ("closed by its bound", style.COLOURS[0], "s"),
    "infeasible": ("infeasible", style.COLOURS[4], "X"),
    "open": ("open", style.COLOURS[1], "o"),
    "plan": ("solved by a plan", style.COLOURS[2], "*"),
}
_MOST_LEAVES, _MOST_DEPTH = 40, 10  # A larger tree has no room for words.
_LEVEL_INCHES, _LEAF_INCHES = 1.9, 0.36
_LONGEST_DECISION = 40


def plot_tree(result: Result, ax: Axes | None = None, *, by: Literal["depth", "bound"] | None = None) -> Axes:
    """The nodes of `result.tree()`, each marked by how it ended, with the root on the left.

    `by="depth"` puts them in levels, and in a small tree writes each decision above its branch and each bound below.
    `by="bound"` puts each node at its bound, beside the best plan's cost. That is the default for a large tree.
    """
    if by not in ("depth", "bound", None):
        raise InputError(f"by must be 'depth' or 'bound', not {by!r}")
    nodes = result.nodes
    ax = style.axes(ax, *_inches(nodes, by))
    style.title(ax, f"The tree, with {len(nodes):,} node{'s' * (len(nodes) != 1)}")
    if not nodes:
        style.say_instead(ax, "The result has no tree.")
        return ax

    by = by or ("depth" if _is_small(nodes) else "bound")
    x = np.array([node.depth for node in nodes], dtype=float) if by == "depth" else _bounds(nodes, result.objective)
    y = _rows(nodes)
    # Node k has the number k + 1.
    parents = [(node.parent - 1, k) for k, node in enumerate(nodes) if node.parent is not None]
    branches = [[(x[up], y[up]), (x[up], y[k]), (x[k], y[k])] for up, k in parents]
    few = len(nodes) < 300
    ax.add_collection(LineCollection(branches, colors=style.COLOURS[3], linewidths=0.8 if few else 0.3))
    for outcome, (name, colour, marker) in _OUTCOMES.items():
        if chosen := [k for k, node in enumerate(nodes) if node.outcome == outcome]:
            size = 10 if outcome == "plan" else 6 if few else 2.5
            ax.plot(x[chosen], y[chosen], marker, color=colour, markersize=size, label=f"{name}: {len(chosen):,}")

    if by == "depth":
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        if _is_small(nodes):
            _write_beside(ax, nodes, y)
    else:
        ax.xaxis.set_major_formatter("{x:,.10g}")
        if result.objective is not None:
            ax.axvline(result.objective, color=style.COLOURS[2], linewidth=1, label="best plan", zorder=1)
    ax.set(xlabel=by, yticks=[], ylim=(1.02 * y.max() + 0.7, -0.02 * y.max() - 0.7))
    style.legend_beside(ax, list(ax.lines))
    return ax


def tree_figure(result: Result, form: str) -> bytes:
    """The plot as a file's content, drawn without pyplot so that any thread may."""
    figure, content = Figure(figsize=_inches(result.nodes, None), layout="constrained"), io.BytesIO()
    plot_tree(result, figure.subplots())
    figure.savefig(content, format=form, dpi=110)
    return content.getvalue()


def _leaves_and_depth(nodes: Sequence[TreeNode]) -> tuple[int, int]:
    inner = {node.parent for node in nodes} - {None}
    return len(nodes) - len(inner), max((node.depth for node in nodes), default=0)


def _is_small(nodes: Sequence[TreeNode]) -> bool:
    leaves, depth = _leaves_and_depth(nodes)
    return leaves <= _MOST_LEAVES and depth <= _MOST_DEPTH


def _inches(nodes: Sequence[TreeNode], by: str | None) -> tuple[float, float]:
    if by == "bound" or not _is_small(nodes):
        return style.WIDTH, 6.0
    leaves, depth = _leaves_and_depth(nodes)
    return 4.0 + _LEVEL_INCHES * depth, max(2.5, 1.0 + _LEAF_INCHES * leaves)


def _rows(nodes: Sequence[TreeNode]) -> Floats:
    """Each leaf has a row of its own, in depth-first order, and a parent stands midway between its children."""
    children = defaultdict(list)
    for k, node in enumerate(nodes[1:], 1):
        children[(node.parent or 1) - 1].append(k)
    rows, stack, leaves = np.zeros(len(nodes)), [0], 0
    while stack:
        if (k := stack.pop()) in children:
            stack += reversed(children[k])
        else:
            rows[k], leaves = leaves, leaves + 1
    for k in sorted(children, reverse=True):
        rows[k] = rows[children[k]].mean()
    return rows


def _bounds(nodes: Sequence[TreeNode], cost: float | None) -> Floats:
    """A node with no known bound stands at the least of its children's, and none stands beyond the best plan."""
    bounds = np.array([np.inf if node.bound is None else node.bound for node in nodes])
    for k, node in reversed(list(enumerate(nodes))):
        if node.parent is not None and nodes[node.parent - 1].bound is None:
            bounds[node.parent - 1] = min(bounds[node.parent - 1], bounds[k])
    return np.minimum(bounds, bounds[np.isfinite(bounds)].max(initial=0.0) if cost is None else cost)


def _write_beside(ax: Axes, nodes: Sequence[TreeNode], rows: Floats) -> None:
    for node, row in zip(nodes, rows, strict=True):
        decision = node.decision if len(node.decision) <= _LONGEST_DECISION else f"{node.decision[:_LONGEST_DECISION]}…"
        bound = "" if node.bound is None or node.outcome == "infeasible" else f"{node.bound:{money_format(node.bound)}}"
        for text, rise, side in ((decision, 2, "bottom"), (bound, -2, "top")):
            place = {"textcoords": "offset points", "ha": "right", "va": side}
            ax.annotate(text, (node.depth, row), (-6, rise), fontsize=6.5, parse_math=False, **place)  # type: ignore[arg-type]
    ax.set_xlim(-0.6, max(node.depth for node in nodes) + 0.15)
