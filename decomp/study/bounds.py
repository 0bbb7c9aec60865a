"""The relaxations of a terminal side by side: what each is worth, what it takes, and whether it bounds the problem."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from os import PathLike
from typing import Any, overload

from decomp.api import ctrl_c_stops, finish, prepare
from decomp.memory import refuse_if_too_large
from decomp.options import Options
from decomp.result import Result
from decomp.study.bench.table import MONEY, Cell, Table
from decomp.study.cliques import CliqueModel
from formulations.budget import Budget
from formulations.conditioning import Scaling
from formulations.micro import Micro, slots_by_period
from formulations.original import count_size
from formulations.original_lp import solve_original_lp
from formulations.rules.planning import Planning
from formulations.solvers.highs import Highs, SolverError
from formulations.solvers.linear import Matrix
from instances import InputError, Instance, Solution, Terminal, check, read_solution
from instances.instance import under_rules
from instances.io.files import json_text
from instances.tolerances import money_format

__all__ = ["Bounds", "ManyBounds", "Row", "bounds"]

FORMAT = "ppsfp-bounds/1"
_FORMAT_OF_MANY = "ppsfp-many-bounds/1"
PLAN = "best plan"
_CUT_SHORT = "the bound proved"
_SHARERS = 3  # a row may take a third of the time left, and the last two rows more

Known = Solution | str | PathLike[str]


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
    best_bound: float | None = None
    """The highest that was proved, by a relaxation or in the search for the best plan."""

    def __getitem__(self, name: str) -> Row:
        return {row.name: row for row in self.rows}[name]

    def distance(self, name: str) -> float | None:
        """How far a row's value lies from `best_bound`, as a share of that: below 0 for a bound, above for the plan."""
        value = self[name].value
        if value is None or not self.best_bound:
            return 0.0 if value == 0 else None
        return max(0.0, value / self.best_bound - 1) if name == PLAN else min(0.0, value / self.best_bound - 1)

    def to_json(self) -> str:
        return json_text({"format": FORMAT, **_document(self)})

    def to_csv(self) -> str:
        return ManyBounds((self,)).to_csv()

    def __str__(self) -> str:
        columns = ["model", "value", "valid bound", "seconds", "variables", "rows", "note"]
        cells = [list((asdict(row) | {"valid": "yes" if row.valid else "no"}).values()) for row in self.rows]
        return str(Table(f"Bounds for {self.instance}", columns, cells, ["", MONEY, "", ".2f", ",", ",", ""]))

    _repr_markdown_ = __str__


@dataclass(frozen=True)
class ManyBounds:
    """The `Bounds` of several instances. It prints as one table, with a line for each."""

    tables: tuple[Bounds, ...]

    def to_json(self) -> str:
        return json_text({"format": _FORMAT_OF_MANY, "instances": list(map(_document, self.tables))})

    def to_csv(self) -> str:
        """A line for each instance and row."""
        records = [
            {"format": FORMAT, "instance": own.instance, **asdict(row)} for own in self.tables for row in own.rows
        ]
        return Table("", list(records[0]), [list(record.values()) for record in records], []).csv()

    def __str__(self) -> str:
        names = [row.name for row in self.tables[0].rows]
        cells: list[list[Cell]] = [[own.instance, own.best_bound, *map(own.distance, names)] for own in self.tables]
        formats = ["", MONEY, *["+z,.2%"] * len(names)]
        notes = ["Each value is measured from the best bound that was proved."]
        if cut_short := [own.instance for own in self.tables if any(_CUT_SHORT in row.note for row in own.rows)]:
            notes.append(f"With more time, some relaxation could be worth more on {', '.join(cut_short)}.")
        return str(Table("Bounds", ["instance", "best bound", *names], cells, formats, tuple(notes)))

    _repr_markdown_ = __str__


def _document(table: Bounds) -> dict[str, object]:
    return {"instance": table.instance, "best_bound": table.best_bound, "rows": [asdict(row) for row in table.rows]}


@overload
def bounds(instance: Instance, **options: Any) -> Bounds: ...
@overload
def bounds(instance: Sequence[Instance], **options: Any) -> ManyBounds: ...
def bounds(  # type: ignore[misc]
    instance: Instance | Sequence[Instance],
    *,
    plan: Known | Sequence[Known | None] | None = None,
    time_limit: float | None = 120.0,
    micro_periods: int | Sequence[int] = 4,
    pairwise: bool = False,
    rules: Any = (),
    seed: int = 0,
    threads: int = 2,
    callback: Callable[[Row], object] | None = None,
) -> Bounds | ManyBounds:
    """Solve each relaxation, then the problem, within `time_limit` seconds in all. A list of instances gets that each.

    The rows are "planning LP", "original LP", "micro-period LP", "equipment-row LP", "clique LP",
    "root without cuts", "root with cuts" and "best plan". Only the last uses `threads`. `callback` gets each row as it
    ends. Ctrl-C leaves the rest empty.

    Args:
        plan: a known plan or its file, from which the search for the best plan starts. For a list of instances, a
            list with a plan or None for each.
        micro_periods: slots in a period of the micro-period LP: one number, or one for each period.
        pairwise: give that LP the paper's row per pair in conflict.
        rules: as in `solve`.
        seed: as in `solve`.
    """
    chosen = Options.of(time_limit=time_limit, micro_periods=micro_periods, seed=seed, threads=threads, rules=rules)
    many, budget = isinstance(instance, list | tuple), Budget()
    instances: Any = instance if many else [instance]
    plans: Any = plan if plan is None or isinstance(plan, list | tuple) else [plan]
    with ctrl_c_stops(budget):
        table = Comparisons(instances, plans, chosen, budget, pairwise).complete(callback)
    return table if many else table.tables[0]


class Comparisons:
    """Every instance and plan is checked before any is solved."""

    def __init__(
        self,
        instances: Sequence[Instance],
        plans: Sequence[Known | None] | None,
        options: Options,
        budget: Budget,
        pairwise: bool,
    ) -> None:
        if not instances:
            raise InputError("bounds needs at least one instance")
        if plans is not None and len(plans) != len(instances):
            raise InputError(f"give one plan for each instance, in their order: not {len(plans)} for {len(instances)}")
        pairs = zip(instances, plans or [None] * len(instances), strict=True)
        self._each = [Comparison(instance, plan, options, budget, pairwise) for instance, plan in pairs]

    def complete(self, callback: Callable[[Row], object] | None = None) -> ManyBounds:
        for comparison in self._each:
            comparison.complete(callback)
        return self.so_far()

    def so_far(self) -> ManyBounds:
        return ManyBounds(tuple(comparison.so_far() for comparison in self._each))


class Comparison:
    """The table while it is being filled. Another thread may ask for `so_far` at any time."""

    def __init__(
        self, instance: Instance, plan: Known | None, options: Options, budget: Budget, pairwise: bool
    ) -> None:
        if not isinstance(instance, Instance):
            raise InputError(
                f"bounds needs an Instance, such as read_instance(path) gives, not {type(instance).__name__}"
            )
        refuse_if_too_large(instance)
        instance = under_rules(instance, options.rules)
        self._known: float | None
        known, self._known = (None, None) if plan is None else _checked(instance, plan)
        slots = slots_by_period(instance.terminal, options.micro_periods).tolist()
        self._instance, self._seed, self._budget = instance, options.seed, budget
        self._seconds = math.inf if options.time_limit is None else options.time_limit
        self._proved: float | None = None
        self._steps: dict[str, Callable[[Budget], Row]] = {
            "planning LP": partial(self._lp, _planning_lp),
            "original LP": partial(self._lp, _original_lp),
            "micro-period LP": partial(self._lp, partial(_micro_lp, slots, pairwise)),
            "equipment-row LP": partial(self._lp, _equipment_lp),
            "clique LP": partial(self._lp, _clique_lp),
            "root without cuts": partial(self._solve, _root, _root_options(cuts=False)),
            "root with cuts": partial(self._solve, _root, _root_options(cuts=True)),
            PLAN: partial(self._solve, _best_plan, {"threads": options.threads, "warm_start": known or "auto"}),
        }
        self._rows = {name: Row(name, note="not begun") for name in self._steps}
        self._running: tuple[str, Budget] | None = None
        self._reached: Callable[[], Row] = _unfinished

    def complete(self, callback: Callable[[Row], object] | None = None) -> None:
        budget = self._budget.within(self._seconds)
        for done, (name, step) in enumerate(self._steps.items()):
            share = budget.within(budget.remaining / min(_SHARERS, len(self._steps) - done))
            if not share.expired():
                self._reached, self._running = _unfinished, (name, share)
                try:
                    row = step(share)
                except MemoryError:
                    row = Row(note="out of memory")
                except SolverError as error:
                    row = Row(note=str(error))
                self._rows[name], self._running = replace(row, name=name, seconds=share.elapsed), None
            if callback is not None:
                callback(self._rows[name])

    def so_far(self) -> Bounds:
        """The rows that have ended, and what the running one has reached."""
        running, rows = self._running, dict(self._rows)
        if running is not None:
            name, share = running
            rows[name] = replace(self._reached(), name=name, seconds=share.elapsed)
        if self._known is not None and ((found := rows[PLAN].value) is None or found > self._known * (1 + 1e-9)):
            rows[PLAN] = replace(rows[PLAN], value=self._known, note="an upper bound; the plan that was given")
        proved = [self._proved, *(row.value for row in rows.values() if row.valid)]
        best = max((value for value in proved if value is not None), default=None)
        return Bounds(self._instance.terminal.name, tuple(rows.values()), self._budget.stopped, best)

    def _lp(self, solve: Callable[[Terminal, Budget], Row], share: Budget) -> Row:
        """Solve it on the working terminal, whose bounds hold for the user's and whose numbers a solver can weigh."""
        scaling = Scaling(self._instance.terminal)
        row = solve(scaling.working(self._instance.terminal), share)
        if row.value is None:
            return row
        notes = [row.note, "with the dearest prices capped" if scaling.scale.cap < math.inf else ""]
        value = row.value * scaling.scale.unit if row.value >= scaling.least_bound else 0.0
        return replace(row, value=value, note="; ".join(filter(None, notes)))

    def _solve(self, row_of: Callable[[Result], Row], options: dict[str, Any], share: Budget) -> Row:
        run = prepare(self._instance, "bnp", [], share, time_limit=share.remaining, seed=self._seed, **options)
        self._reached = lambda: row_of(Result._of(run))
        result = finish(run)
        if result.bound is not None:
            self._proved = max(result.bound, self._proved or 0.0)
        return row_of(result)


def _checked(instance: Instance, plan: Known) -> tuple[Solution, float]:
    """The plan and its cost."""
    if not isinstance(plan, Solution | str | PathLike):
        raise InputError(f"a known plan is a Solution or a file, not {type(plan).__name__}")
    solution = plan if isinstance(plan, Solution) else read_solution(plan)
    verdict = check(instance, solution.in_one_piece().model_copy(update={"objective": None, "bound": None}))
    if verdict.broken:
        which = "the known plan" if isinstance(plan, Solution) else plan
        raise InputError(f"{which} is no plan for {instance.terminal.name}: {verdict.broken[0]}")
    return solution, verdict.cost.total


def _unfinished() -> Row:
    return Row(note="not finished")


def _planning_lp(terminal: Terminal, budget: Budget) -> Row:
    """Valid: it keeps rules 1 to 6 and drops the rest."""
    return _relaxation(Planning(terminal).model.matrix(), budget)


def _original_lp(terminal: Terminal, budget: Budget) -> Row:
    """Valid: it relaxes an exact formulation. This is the paper's Z_LB."""
    note = "timed as a smaller LP of the same value"
    return _lp_row(solve_original_lp(terminal, budget), *count_size(terminal), note)


def _micro_lp(slots: list[int], pairwise: bool, terminal: Terminal, budget: Budget) -> Row:
    """Valid, unlike the formulation's own bound: any plan is in the LP, with each turn at hours / period length."""
    try:
        micro = Micro(terminal, slots, pairwise)
    except InputError as refusal:
        return Row(note=f"refused: {refusal}".partition(";")[0])
    return _relaxation(micro.matrix, budget, "with whole slots it would be no bound")


def _equipment_lp(terminal: Terminal, budget: Budget) -> Row:
    """Valid: the routes of one piece of equipment run in turn, so their hours fit in the period."""
    return _relaxation(Planning(terminal, share_time=True).model.matrix(), budget)


def _clique_lp(terminal: Terminal, budget: Budget) -> Row:
    """Valid: so do any routes that all conflict with one another. With only some of those rows it is still valid."""
    model = CliqueModel(terminal)
    value, solution = model.solve_lp(budget)
    size = Row(variables=model.matrix.rows.shape[1], rows=model.matrix.rows.shape[0])
    if value is None or value == math.inf:
        return replace(size, note="infeasible: there is no plan" if value else "not finished")
    note = f"{_CUT_SHORT} with some of the rows" if solution is None else f"{model.cliques:,} clique rows"
    return replace(size, value=value, valid=True, note=note)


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
    without = ["probing"] if cuts else ["probing", "cuts"]
    return {"root_only": True, "threads": 1, "gap": 0.0, "warm_start": "none", "heuristics": [], "without": without}


def _root(result: Result) -> Row:
    """Valid: the master's value once pricing has ended, and until then the Lagrangian bound."""
    root, statistics = result.root, result.statistics
    size = Row(variables=statistics.variables + statistics.columns, rows=statistics.rows + statistics.cuts)
    if result.status == "infeasible":
        return replace(size, note="infeasible: there is no plan")
    if root is not None and root.converged:
        return replace(size, value=root.value, valid=True, note=f"{statistics.columns:,} columns")
    note = "not finished" if result.bound is None else f"{_CUT_SHORT} before column generation ended"
    return replace(size, value=result.bound, valid=result.bound is not None, note=note)


def _best_plan(result: Result) -> Row:
    """A plan's cost bounds the optimum from above."""
    proved = "" if result.bound is None else f", bound {result.bound:{money_format(result.bound)}}"
    kind = "no plan" if result.objective is None else "an upper bound"
    return Row(value=result.objective, note=f"{kind}; {result.status.replace('_', ' ')}{proved}")
