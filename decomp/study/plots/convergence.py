"""How a run closed in on the optimum."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from decomp.result import Result
from decomp.study.plots import style

_LINES = {"objective": ("best plan", style.COLOURS[2], "-"), "bound": ("proven bound", style.COLOURS[0], "--")}
_DOTS = {"master": ("master LP", style.COLOURS[1], "v"), "lagrangian": ("Lagrangian bound", style.COLOURS[8], "^")}


def plot_convergence(result: Result, ax: Axes | None = None, *, zoom: bool = True) -> Axes:
    """The best plan and the proven bound over time, with the master's value and Lagrangian bound at each iteration.

    Those two are of the node at hand, so below the root they may lie above the best plan. Early values can be far
    off: `zoom` leaves out of view what is negative, or both 5% and three final gaps away from the final figures.
    """
    ax = style.axes(ax, style.WIDTH, 3.6)
    style.title(ax, "Convergence")
    history = result.history()
    seconds = np.array(history["seconds"])
    for key, (name, colour, dash) in _LINES.items():
        values = np.array(history[key], dtype=float)
        if np.isfinite(values).any():
            times, steps = np.append(seconds, result.seconds), np.append(values, values[-1])
            # The dot at the end shows a figure that came in the run's last moment, and so has no line.
            ax.step(times, steps, f"o{dash}", where="post", label=name, color=colour, markevery=[-1], zorder=3)
    for key, (name, colour, marker) in _DOTS.items():
        values = np.array(history[key], dtype=float)
        if (known := np.isfinite(values)).any():
            ax.plot(seconds[known], values[known], marker, label=name, color=colour, markersize=3)
    if not ax.lines:
        style.say_instead(ax, "The result has no trace.")
        return ax

    final = [value for value in (result.bound, result.objective) if value is not None]
    if zoom and final and max(final) > 0:
        margin = max(0.05 * max(final), 3 * (max(final) - min(final)))
        drawn = np.concatenate([np.asarray(line.get_ydata()) for line in ax.lines] + [np.array(final)])
        near = drawn[(max(0, min(final) - margin) <= drawn) & (drawn <= max(final) + margin)]
        pad = max(0.08 * float(np.ptp(near)), 1e-4 * max(final))
        ax.set_ylim(near.min() - pad, near.max() + pad)
    ax.set(xlim=(0, 1.03 * max(result.seconds, seconds.max(), 1e-3)), xlabel="seconds", ylabel="cost")
    ax.yaxis.set_major_formatter("{x:,.10g}")
    ax.grid(color=style.FAINT)
    style.legend_beside(ax, list(ax.lines))
    return ax
