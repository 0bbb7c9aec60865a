"""The tables of a benchmark."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from statistics import fmean, stdev

from decomp.study.bench.grid import Grid, above
from decomp.study.bench.records import Record
from decomp.study.bench.table import MONEY, Cell, Table
from instances import InputError

SHIFT = 1.0
"""Seconds added to each time before a geometric mean, so that the quickest runs do not decide it."""

_FIGURES: dict[str, tuple[str, str, Callable[[Record], Cell]]] = {
    "cost": ("cost", MONEY, lambda run: run.status.replace("_", " ") if run.failed else run.objective),
    "bound": ("bound", MONEY, lambda run: run.bound),
    "gap": ("gap %", ".3f", lambda run: _percent(run.gap)),
    "proved": ("proved", "", lambda run: "yes" if run.proved else None),
    "time": ("s", ".1f", lambda run: run.seconds),
    "first_plan": ("first plan s", ".1f", lambda run: run.first_plan_seconds),
    "near": ("1% gap s", ".1f", lambda run: run.seconds_to_gap()),
    "memory": ("MB", ",.0f", lambda run: run.memory_mb),
}
USUAL_FIGURES = ("cost", "gap", "proved", "time", "first_plan", "memory")
_PAPER_TABLES = {
    "Supply equal to demand (the shapes of the paper's Table 4)": range(1, 19),
    "Supply above demand (the shapes of the paper's Table 5)": range(19, 37),
}


def shifted_geometric_mean(seconds: Iterable[float]) -> float:
    return math.exp(fmean(math.log(value + SHIFT) for value in seconds)) - SHIFT


def summary_table(records: Iterable[Record]) -> Table:
    """A row per method. With one method under different options, this is the ablation."""
    grid = Grid(records)
    columns = {"method": "", "runs": "d", "failed": "d", "plans": "d", "proved": "d", "within 1%": "d"}
    columns |= {"mean gap %": ".3f", "worst gap %": ".3f", "above best %": ".3f"}
    columns |= {"time s": ".1f", "first plan s": ".1f", "1% gap s": ".1f", "peak MB": ",.0f"}
    notes = (
        f"Times are geometric means shifted by {SHIFT:g} s; a run that never got there counts as its time limit.",
        "Gaps are over the runs with a plan and a bound. Above best is the mean excess over the best plan of any run.",
    )
    rows = [[method, *_summary(grid, grid.of(method))] for method in grid.methods]
    return Table("Summary", list(columns), rows, list(columns.values()), notes + grid.notes())


def _summary(grid: Grid, runs: list[Record]) -> list[Cell]:
    def mean_time(times: list[float | None]) -> float | None:
        if any(time is None and run.ended_at_root for run, time in zip(runs, times, strict=True)):
            return None  # such a run was not given its time limit, so it cannot be charged with it
        charged = (run.time_limit if time is None else time for run, time in zip(runs, times, strict=True))
        return None if all(time is None for time in times) else shifted_geometric_mean(charged)

    gaps = [100 * run.gap for run in runs if run.gap is not None]
    costs = [(run.objective, grid.best_cost(run.digest)) for run in runs if run.plan_valid]
    excess = [100 * (cost / best - 1) for cost, best in costs if cost is not None and best]
    near = [run.seconds_to_gap() for run in runs]
    return [
        len(runs),
        sum(run.failed for run in runs),
        sum(run.objective is not None and (run.plan_valid or not run.bound_valid) for run in runs),
        sum(run.proved and not grid.refuted(run) for run in runs),
        sum(time is not None for time in near),
        fmean(gaps) if gaps else None,
        max(gaps, default=None),
        fmean(excess) if excess else None,
        shifted_geometric_mean(run.seconds if _ended(run) else max(run.seconds, run.time_limit) for run in runs),
        mean_time([run.first_plan_seconds for run in runs]),
        mean_time(near),
        max(run.memory_mb for run in runs),
    ]


def overview_table(studies: Mapping[str, Sequence[Record]]) -> Table:
    """A row per study: a few figures of its summary, and what gave its bounds."""
    columns = {"instances": "", "runs": "d", "proved": "d", "mean gap %": ".3f", "worst gap %": ".3f", "time s": ".1f"}
    rows: list[list[Cell]] = []
    for name, records in studies.items():
        summary, grid = summary_table(records), Grid(records)
        for row in summary.rows:
            figures = dict(zip(summary.columns, row, strict=True))
            runs = grid.of(str(figures["method"]))
            sources = Counter(run.statistics.get("bound_source") or "not recorded" for run in runs if run.bound)
            label = name if len(summary.rows) == 1 else f"{name}: {figures['method']}"
            origin = ", ".join(f"{source} {count}" for source, count in sources.most_common())
            rows.append([label, *(figures[column] for column in list(columns)[1:]), origin or None])
    return Table("Overview", [*columns, "bounds from"], rows, [*columns.values(), ""])


def _ended(run: Record) -> bool:
    """It closed its gap, or ended the root as it was asked to, or it is a heuristic, which has no gap to close."""
    heuristic = run.status == "feasible" and run.bound is None
    return run.status in ("optimal", "infeasible") or run.ended_at_root or heuristic


def instance_table(records: Iterable[Record], *, figures: Sequence[str] = USUAL_FIGURES) -> Table:
    """A row per instance and seed: the best valid bound of any run, then `figures` for each method that has them.

    The figures are cost, bound, gap, proved, time, first_plan, near (seconds to a 1% gap) and memory.
    """
    for figure in set(figures) - _FIGURES.keys():
        raise InputError(f"there is no figure {figure!r}; choose from {', '.join(_FIGURES)}")
    grid = Grid(records)
    columns: list[tuple[str, str, list[Cell]]] = [
        ("instance", "", [grid.name(case) for case in grid.runs]),
        ("best bound", MONEY, [grid.best_bound(case.digest) for case in grid.runs]),
    ]
    for method in grid.methods:
        for heading, form, read in (_FIGURES[figure] for figure in figures):
            cells = [read(row[method]) if method in row else None for row in grid.runs.values()]
            if heading == _FIGURES[figures[0]][0] or any(cell is not None for cell in cells):
                columns.append((f"{method}: {heading}" if len(grid.methods) > 1 else heading, form, cells))
    headings, formats, values = map(list, zip(*columns, strict=True))
    return Table("Instances", headings, [list(row) for row in zip(*values, strict=True)], formats, grid.notes())


def paper_tables(records: Iterable[Record], *, figures: Sequence[str] = USUAL_FIGURES) -> list[Table]:
    """`instance_table`, split as the paper splits its 36 instances. Any others follow in a table of their own."""
    records = list(records)
    groups = {title: [run for run in records if run.paper in numbers] for title, numbers in _PAPER_TABLES.items()}
    groups["Instances"] = [run for run in records if run.paper is None]
    return [replace(instance_table(runs, figures=figures), title=title) for title, runs in groups.items() if runs]


def head_to_head(records: Iterable[Record], *, method: str = "bnp") -> Table:
    """A row per instance: how much sooner `method` reached a 1% gap than the quickest other, and where it lost."""
    grid = Grid(records)
    if method not in grid.methods:
        raise InputError(f"there is no record of {method!r}, only of: {'; '.join(grid.methods)}")
    rows: list[list[Cell]] = []
    for case, row in grid.runs.items():
        rivals = {name: run for name, run in row.items() if name != method}
        if method not in row or not rivals:
            continue
        own = row[method].seconds_to_gap()
        times = [(time, name) for name, run in rivals.items() if (time := run.seconds_to_gap()) is not None]
        best, quickest = min(times, default=(None, "none within the limit"))
        lead = best / own if best is not None and own else None
        rows.append([grid.name(case), own, quickest, best, lead, _losses(grid, row[method], rivals)])
    columns = ["instance", f"{method}: 1% gap s", "quickest other", "its 1% gap s", "times sooner", "beaten on"]
    notes = ("Each gap is of a run's own plan against its own bound. Only valid plans and bounds count as beating.",)
    return Table(f"{method} against the others", columns, rows, ["", ".1f", "", ".1f", ".1f", ""], notes + grid.notes())


def _losses(grid: Grid, own: Record, rivals: dict[str, Record]) -> str | None:
    scores: dict[str, Callable[[Record], float | None]] = {  # lower is better
        "cost": lambda run: run.objective if run.plan_valid else None,
        "bound": lambda run: -run.bound if run.bound and run.bound_valid and not grid.refuted(run) else None,
        "first plan": lambda run: run.first_plan_seconds if run.plan_valid else None,
        "1% gap": lambda run: run.seconds_to_gap() if run.bound_valid and run.plan_valid else None,
        "proof": lambda run: run.seconds if run.proved and not grid.refuted(run) else None,
    }
    losses = []
    for aspect, score in scores.items():
        ours = score(own)
        theirs = [(value, name) for name, run in rivals.items() if (value := score(run)) is not None]
        if theirs and (ours is None or above(ours, min(theirs)[0])):
            losses.append(f"{aspect} ({min(theirs)[1]})")
    return "; ".join(losses) or None


def _percent(share: float | None) -> float | None:
    return None if share is None else 100 * share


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


def certificate_table(records: Iterable[Record]) -> Table:
    """A row per run whose certificate was verified."""
    columns = {"instance": "", "method": "", "seed": "d", "cost": MONEY, "certified bound": MONEY, "s": ".1f"}
    columns |= {"file MB": ".2f", "verify s": ".1f", "verify MB": ",.0f"}
    rows: list[list[Cell]] = []
    for run in records:
        if run.certified is not None:
            bound, size, *used = run.certified
            figures: list[Cell] = [run.objective, "no plan" if bound is None else bound, run.seconds, size / 1e6, *used]
            rows.append([run.instance, run.method, run.seed, *figures])
    return Table("Certificates", list(columns), rows, list(columns.values()), ())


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
