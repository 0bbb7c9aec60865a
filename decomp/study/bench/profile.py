"""The performance profile of Dolan and Moré."""

from __future__ import annotations

import io
from collections.abc import Callable, Iterable
from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING

from decomp.study.bench.grid import Grid
from decomp.study.bench.records import Record
from instances import InputError, check_writable, write_atomically
from instances.io.files import PathLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GOALS: dict[str, tuple[str, Callable[[Record], float | None]]] = {
    "first_plan": ("Time to a first plan", lambda run: run.first_plan_seconds),
    "near": ("Time to a 1% gap", lambda run: run.seconds_to_gap()),
    "proof": ("Time to a proof", lambda run: run.seconds if run.proved else None),
}
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")  # Okabe and Ito's
_DASHES = ("-", "--", "-.", ":")
_SHORTEST = 0.01  # seconds: a ratio to less than this is noise


def ratios(records: Iterable[Record], goal: str) -> tuple[dict[str, list[float]], int]:
    """Each method's times over the quickest's, where it met the goal, and the count of cases that all methods ran."""
    if goal not in _GOALS:
        raise InputError(f"there is no goal {goal!r}; choose from {', '.join(_GOALS)}")
    grid, seconds = Grid(records), _GOALS[goal][1]
    shared = [row for row in grid.runs.values() if len(row) == len(grid.methods)]
    found: dict[str, list[float]] = {method: [] for method in grid.methods}
    for row in shared:
        honest = {method: run for method, run in row.items() if not grid.refuted(run)}
        times = {method: max(time, _SHORTEST) for method, run in honest.items() if (time := seconds(run)) is not None}
        for method, time in times.items():
            found[method].append(time / min(times.values()))
    return {method: sorted(values) for method, values in found.items()}, len(shared)


def plot_profile(records: Iterable[Record], *, goal: str = "near", ax: Axes | None = None) -> Axes:
    """The share of cases in which each method met the goal within a factor of the quickest method's time.

    The goal is "first_plan", "near" (a 1% gap) or "proof". Only cases that every method ran count.
    """
    found, cases = ratios(records, goal)
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    widest = 2 * max([2.0, *(ratio for values in found.values() for ratio in values)])
    for (method, values), colour, dash in zip(found.items(), cycle(_COLOURS), cycle(_DASHES), strict=False):
        shares = [100 * count / max(cases, 1) for count in (*range(len(values) + 1), len(values))]
        label = method.replace("$", r"\$")
        ax.step([1, *values, widest], shares, where="post", label=label, color=colour, linestyle=dash)
    ax.set_xscale("log", base=2)
    ax.xaxis.set_major_formatter("{x:g}")
    ax.set(xlim=(1, widest), ylim=(-3, 103), xlabel="times the quickest method's", ylabel=f"% of {cases} cases")
    ax.set_title(_GOALS[goal][0])
    ax.grid(alpha=0.3)
    ax.legend(fontsize="small")
    return ax


def check_picture_path(path: PathLike) -> None:
    if Path(path).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: the name of a picture ends in .png, .svg or .pdf")
    check_writable(path)


def save_profiles(records: list[Record], path: PathLike) -> None:
    """The three profiles side by side, in the format that the path's ending names."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 4.5), layout="constrained")
    for goal, ax in zip(_GOALS, figure.subplots(1, len(_GOALS)), strict=True):
        plot_profile(records, goal=goal, ax=ax)
        ax.get_legend().remove()
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    picture = io.BytesIO()
    figure.savefig(picture, format=Path(path).suffix[1:].lower(), dpi=110)
    write_atomically(path, picture.getvalue())
