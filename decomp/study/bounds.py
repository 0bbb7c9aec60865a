"""The relaxations of a terminal side by side: what each is worth, what it takes, and whether it bounds the problem."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

from decomp.api import ctrl_c_stops, solve
from decomp.options import TECHNIQUES, Options
from decomp.result import Result
from decomp.study.bench.table import Table
from formulations.budget import Budget
from formulations.micro import Micro, slots_by_period
from formulations.original import count_size
from formulations.original_lp import solve_original_lp
from formulations.rules.planning import Planning
from formulations.solvers.highs import Highs
from formulations.solvers.linear import Matrix
from instances import InputError, Instance
from instances.io.files import json_text

__all__ = ["Bounds", "Row", "bounds"]

FORMAT = "ppsfp-bounds/1"
_SAME_ROOT = ("equipment-rows", "pooling", "pile-pricing")  # techniques that change the time and not the value
_SHARERS = 3  # a row may take a third of the time left, and the last two rows more


@dataclass(frozen=True)
class Row:
    """`valid` says that `value` is a proven lower bound for the problem. What was not reached is None."""

    name: str = ""
    value: float | None = None
    valid: bool = False
    seconds: float = 0.0
    variables: int | None = None
    rows: int | None = None
    note: str = ""


@dataclass(frozen=True)
class Bounds:
    """The table. `bounds["original LP"]` is a row, and `pandas.DataFrame(bounds.rows)` takes them all."""

    instance: str
    rows: tuple[Row, ...]
    interrupted: bool = False

    def __getitem__(self, name: str) -> Row:
        return {row.name: row for row in self.rows}[name]

    def to_json(self) -> str:
        return json_text({"format": FORMAT, "instance": self.instance, "rows": [asdict(row) for row in self.rows]})

    def to_csv(self) -> str:
        records = [{"format": FORMAT, "instance": self.instance, **asdict(row)} for row in self.rows]
        return Table("", list(records[0]), [list(record.values()) for record in records], []).csv()

    def __str__(self) -> str:
        columns = ["model", "value", "valid bound", "seconds", "variables", "rows", "note"]
        cells = [list((asdict(row) | {"valid": "yes" if row.valid else "no"}).values()) for row in self.rows]
        return str(Table(f"Bounds for {self.instance}", columns, cells, ["", ",.2f", "", ".2f", ",", ",", ""]))

    _repr_markdown_ = __str__


def bounds(
    instance: Instance,
    *,
    time_limit: float | None = 120.0,
    micro_periods: int | Sequence[int] = 4,
    pairwise: bool = False,
    seed: int = 0,
    threads: int = 2,
    callback: Callable[[Row], object] | None = None,
) -> Bounds:
    """Solve each relaxation, then the problem, within `time_limit` seconds in all.

    The rows are "planning LP", "original LP", "micro-period LP", "root without cuts", "root with cuts" and
    "best plan". Only the last uses `threads`. `callback` gets each row as it ends. Ctrl-C leaves the rest empty.
    """
    if not isinstance(instance, Instance):
        raise InputError(f"bounds needs an Instance, such as read_instance(path) gives, not {type(instance).__name__}")
    chosen = Options.of(time_limit=time_limit, micro_periods=micro_periods, seed=seed, threads=threads)
    slots = slots_by_period(instance.terminal, chosen.micro_periods).tolist()
    budget = Budget(chosen.time_limit)

    def run(share: Budget, **options: Any) -> Result:
        result = solve(instance, time_limit=share.remaining, seed=seed, **options)
        if result.status == "interrupted":
            budget.stop()
        return result

    steps: dict[str, Callable[[Budget], Row]] = {
        "planning LP": partial(_planning_lp, instance),
        "original LP": partial(_original_lp, instance),
        "micro-period LP": partial(_micro_lp, instance, slots, pairwise),
        "root without cuts": lambda share: _root(run(share, **_root_options(cuts=False))),
        "root with cuts": lambda share: _root(run(share, **_root_options(cuts=True))),
        "best plan": lambda share: _best_plan(run(share, threads=threads)),
    }
    rows: list[Row] = []
    with ctrl_c_stops(budget):
        for name, step in steps.items():
            share = budget.within(budget.remaining / min(_SHARERS, len(steps) - len(rows)))
            row = Row(note="not begun") if share.expired() else step(share)
            rows.append(replace(row, name=name, seconds=share.elapsed))
            if callback is not None:
                callback(rows[-1])
    return Bounds(instance.terminal.name, tuple(rows), budget.stopped)


def _planning_lp(instance: Instance, budget: Budget) -> Row:
    """Valid: it keeps rules 1 to 6 and drops the rest."""
    return _relaxation(Planning(instance.terminal).model.matrix(), budget)


def _original_lp(instance: Instance, budget: Budget) -> Row:
    """Valid: it relaxes an exact formulation. This is the paper's Z_LB."""
    note = "timed as a smaller LP of the same value"
    return _lp_row(solve_original_lp(instance.terminal, budget), *count_size(instance.terminal), note)


def _micro_lp(instance: Instance, slots: list[int], pairwise: bool, budget: Budget) -> Row:
    """Valid, unlike the formulation's own bound: any plan is in the LP, with each turn at hours / period length."""
    try:
        micro = Micro(instance.terminal, slots, pairwise)
    except InputError as refusal:
        return Row(note=f"refused: {refusal}".partition(";")[0])
    return _relaxation(micro.matrix, budget, "with whole slots it would be no bound")


def _relaxation(matrix: Matrix, budget: Budget, note: str = "") -> Row:
    lp = Highs(matrix.relaxed())
    lp.solve(budget)
    return _lp_row(lp, matrix.rows.shape[1], matrix.rows.shape[0], note)


def _lp_row(lp: Highs, variables: int, rows: int, note: str) -> Row:
    if lp.optimal or not variables:
        return Row(value=lp.objective, valid=True, variables=variables, rows=rows, note=note)
    return Row(variables=variables, rows=rows, note="infeasible: there is no plan" if lp.infeasible else "not finished")


def _root_options(*, cuts: bool) -> dict[str, object]:
    """With no search for plans and no gap allowed, nothing ends column generation before it converges."""
    without = [name for name in TECHNIQUES if name not in _SAME_ROOT and not (cuts and name == "cuts")]
    return {"root_only": True, "threads": 1, "gap": 0.0, "warm_start": "none", "without": without}


def _root(result: Result) -> Row:
    """Valid: the master's value once pricing has ended, and until then the Lagrangian bound."""
    root, statistics = result.root, result.statistics
    size = Row(variables=statistics.variables + statistics.columns, rows=statistics.rows + statistics.cuts)
    if result.status == "infeasible":
        return replace(size, note="infeasible: there is no plan")
    if root is not None and root.converged:
        return replace(size, value=root.value, valid=True, note=f"{statistics.columns:,} columns")
    note = "not finished" if result.bound is None else "the bound proved before column generation ended"
    return replace(size, value=result.bound, valid=result.bound is not None, note=note)


def _best_plan(result: Result) -> Row:
    """A plan's cost bounds the optimum from above."""
    proved = "" if result.bound is None else f", bound {result.bound:,.2f}"
    kind = "no plan" if result.objective is None else "an upper bound"
    return Row(value=result.objective, note=f"{kind}; {result.status.replace('_', ' ')}{proved}")
