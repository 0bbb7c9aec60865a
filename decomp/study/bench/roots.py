"""The tables that compare ways of doing column generation: the root, and the plug-ins."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from statistics import fmean, stdev

from decomp.study.bench.grid import Grid
from decomp.study.bench.records import Record
from decomp.study.bench.table import MONEY, Cell, Table


def root_table(records: Iterable[Record]) -> Table:
    """A row per instance and method: the root's figures, as means over the seeds."""
    columns = {"instance": "", "method": "", "seeds": "d", "unfinished": "d", "iterations": ".1f", "s.d.": ".1f"}
    columns |= {"mispricings": ".1f", "root s": ".2f", "root bound": MONEY}
    grid = Grid(records)
    rows: list[list[Cell]] = []
    for instance, method, runs in _over_seeds(grid):
        if any("root_iterations" in run.statistics for run in runs):
            ended = [run.statistics for run in runs if run.statistics.get("root_converged")]
            iterations = [figures["root_iterations"] for figures in ended]
            spread = [fmean(iterations) if ended else None, stdev(iterations) if len(ended) > 1 else None]
            means = [_mean([run.get(name) for run in ended]) for name in ("mispricings", "root_seconds", "root_bound")]
            rows.append([instance, method, len(runs), len(runs) - len(ended), *spread, *means])
    notes = (
        "Means are over the seeds whose column generation ended at the root; s.d. is that of the iterations.",
        "Mispricings are those of the whole run.",
    )
    return Table("Root", list(columns), rows, list(columns.values()), notes + grid.notes())


def plugin_table(records: Iterable[Record]) -> Table:
    """A row per instance, method and plug-in that was called: its figures for a whole run, as means over the seeds."""
    columns = {"instance": "", "method": "", "kind": "", "plug-in": "", "calls": ",.1f", "s": ".2f", "effect": ",.1f"}
    rows: list[list[Cell]] = []
    for instance, method, runs in _over_seeds(Grid(records)):
        told = [run.statistics["plugins"] for run in runs if "plugins" in run.statistics]
        named = dict.fromkeys((kind, name) for plugins in told for kind in plugins for name in plugins[kind])
        for kind, name in named:
            figures = [plugins.get(kind, {}).get(name, {}) for plugins in told]
            means = [fmean(run.get(figure, 0) for run in figures) for figure in ("calls", "seconds", "effect")]
            if means[0]:
                rows.append([instance, method, kind, name, *means])
    notes = ("The effect is columns given, dual points moved, cuts added, branches made, or better plans found.",)
    return Table("Plug-ins", list(columns), rows, list(columns.values()), notes)


def _over_seeds(grid: Grid) -> Iterator[tuple[str, str, list[Record]]]:
    groups: dict[tuple[str, str], list[Record]] = defaultdict(list)
    for case, row in grid.runs.items():
        for method, run in row.items():
            groups[grid.instance_name(case), method].append(run)
    return ((instance, method, runs) for (instance, method), runs in groups.items())


def _mean(values: list[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fmean(known) if known else None
