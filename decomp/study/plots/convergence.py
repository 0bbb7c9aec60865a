"""How a run closed in on the optimum."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from decomp.progress import Progress
from decomp.result import Result
from decomp.study.plots import style
from instances import InputError
from instances.terminal import Floats

_LINES = {"objective": ("best plan", style.COLOURS[2], "-"), "bound": ("proven bound", style.COLOURS[0], "--")}
_DOTS = {"master": ("master LP", style.COLOURS[1], "v"), "lagrangian": ("Lagrangian bound", style.COLOURS[8], "^")}


def plot_convergence(
    result: Result, ax: Axes | None = None, *, zoom: bool = True, by: Literal["seconds", "iteration"] = "seconds"
) -> Axes:
    """The best plan and the proven bound over time, with the master's value and Lagrangian bound at each iteration.

    Those two are of the node at hand, so below the root they may lie above the best plan. Early values can be far
    off: `zoom` leaves out of view what is negative, or both 5% and three final gaps away from the final figures.

    `by="iteration"` counts iterations of column generation instead of seconds. It adds, on a second axis, how far the
    duals move: the Euclidean distance between the route values priced at an iteration and at the one before.
    It zooms on the bound and the master's last value, so a poor plan may be out of view.
    """
    if by not in ("seconds", "iteration"):
        raise InputError(f"by must be 'seconds' or 'iteration', not {by!r}")
    ax = style.axes(ax, style.WIDTH, 3.6)
    trace, past = result.trace, result.solution.from_period
    style.title(ax, "Convergence" + ("" if past is None else f", with the periods before {past} fixed"))
    if by == "seconds":
        x = _figures(trace, "seconds")
        end = max(result.seconds, x.max(initial=0.0))
    else:
        x = np.cumsum([moment.event == "iteration" for moment in trace], dtype=float)
        if not (end := x.max(initial=0.0)):
            style.say_instead(ax, "The trace has no iteration of column generation.")
            return ax
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))

    for key, (name, colour, dash) in _LINES.items():
        if np.isfinite(values := _figures(trace, key)).any():
            times, steps = np.append(x, end), np.append(values, values[-1])
            # The dot at the end shows a figure that came in the run's last moment, and so has no line.
            ax.step(times, steps, f"o{dash}", where="post", label=name, color=colour, markevery=[-1], zorder=3)
    for key, (name, colour, marker) in _DOTS.items():
        values = _figures(trace, key)
        if (known := np.isfinite(values)).any():
            ax.plot(x[known], values[known], marker, label=name, color=colour, markersize=3)
    if not ax.lines:
        style.say_instead(ax, "The result has no trace.")
        return ax

    if zoom:
        masters = _figures(trace, "master")
        upper = [result.objective] if by == "seconds" else masters[np.isfinite(masters)][-1:].tolist()
        _zoom(ax, [value for value in (result.bound, *upper) if value is not None])
    ax.set(xlim=(0, 1.03 * max(end, 1e-3)), xlabel=by, ylabel="cost")
    ax.yaxis.set_major_formatter("{x:,.10g}")
    ax.grid(color=style.FAINT)
    moves = _dual_moves(ax, x, _figures(trace, "dual_move")) if by == "iteration" else []
    style.legend_beside(ax, [*ax.lines, *moves], gap=0.7 * bool(moves))
    return ax


def _figures(trace: Sequence[Progress], key: str) -> Floats:
    """NaN where a figure is not known."""
    return np.array([getattr(moment, key) for moment in trace], dtype=float)


def _zoom(ax: Axes, final: list[float]) -> None:
    if final and max(final) > 0:
        margin = max(0.05 * max(final), 3 * (max(final) - min(final)))
        drawn = np.concatenate([np.asarray(line.get_ydata()) for line in ax.lines] + [np.array(final)])
        near = drawn[(max(0, min(final) - margin) <= drawn) & (drawn <= max(final) + margin)]
        pad = max(0.08 * float(np.ptp(near)), 1e-4 * max(final))
        ax.set_ylim(near.min() - pad, near.max() + pad)


def _dual_moves(ax: Axes, x: Floats, moves: Floats) -> list[Line2D]:
    """Draw them on a second axis, logarithmic down to a millionth of the largest and linear from there to 0."""
    if not (known := np.isfinite(moves)).any():
        return []
    right, colour = ax.twinx(), style.COLOURS[4]
    right.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(moves[known].max() or 1.0) - 6))
    lines = right.plot(
        x[known], moves[known], ".-", label="move of the duals", color=colour, linewidth=0.6, markersize=2
    )
    right.set_ylabel("move of the duals, in cost per hour", color=colour)
    right.tick_params(axis="y", colors=colour)
    return lines
