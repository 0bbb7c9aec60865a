"""What a plan costs when equipment fails."""

from __future__ import annotations

import io
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from decomp.study.plots import style

if TYPE_CHECKING:
    from decomp.failures import Stress


def plot_stress(stress: Stress, ax: Axes | None = None) -> Axes:
    """The probability that the cost stays within each amount. Histories with no plan keep the curve below 100%."""
    ax = style.axes(ax, style.WIDTH, 3.6)
    style.title(ax, f"Cost in {len(stress.histories)} scenarios of failure")
    costs, weights = stress.distribution()
    if not len(costs):
        style.say_instead(ax, "No history ended with a plan.")
        return ax
    within = np.append(0.0, weights.cumsum()) * (1 - stress.chance_of_no_plan)
    entries: list = ax.step(np.append(costs[0], costs), within, where="post", color=style.COLOURS[0], label="histories")
    marks = {
        "as planned": (stress.plan.objective, style.INK, ":"),
        "mean": (stress.mean, style.COLOURS[1], "-"),
        "mean of the worst tenth": (stress.worst_tenth, style.COLOURS[2], "--"),
    }
    entries += [
        ax.axvline(x or 0.0, color=colour, linestyle=dash, label=name) for name, (x, colour, dash) in marks.items()
    ]
    if stress.interval is not None:
        name = "95% interval of the mean"
        entries.append(ax.axvspan(*stress.interval, label=name, color=style.COLOURS[1], alpha=0.2, linewidth=0))
    if stress.without_plan:
        entries.append(ax.axhspan(within[-1], 1.0, color=style.FAINT, label="no plan"))
    ax.set(xlabel="cost", ylabel="probability of at most this cost", ylim=(0, 1.02))
    ax.xaxis.set_major_formatter("{x:,.10g}")
    ax.yaxis.set_major_formatter("{x:.0%}")
    ax.grid(color=style.FAINT)
    style.legend_beside(ax, entries)
    return ax


def stress_figure(stress: Stress, kind: str) -> bytes:
    """The plot as a file of this kind, such as "png"."""
    figure, picture = Figure(figsize=(style.WIDTH, 3.6), layout="constrained"), io.BytesIO()
    plot_stress(stress, figure.subplots())
    figure.savefig(picture, format=kind, dpi=150)
    return picture.getvalue()
