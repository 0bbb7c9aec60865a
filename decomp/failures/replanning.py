"""`replan`: keep what has been run, solve the rest anew, and say what has changed."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from decomp.api import ctrl_c_stops, finish, prepare
from decomp.display import display
from decomp.errors import PluginError
from decomp.failures import moves
from decomp.failures.holding import Holding
from decomp.failures.instants import cut, key_of
from decomp.failures.remainder import Remainder
from decomp.failures.repair import RETIMED, Repair
from decomp.options import Options
from decomp.progress import Callback, Progress
from decomp.result import Result
from decomp.run import Run
from formulations.budget import Budget
from formulations.plan import Plan
from formulations.solvers.highs import SolverError
from instances import HOURS, TONNES, InputError, Instance, Solution, Task, Verdict, check
from instances.instance import under_rules
from instances.schema import limits
from instances.solution import Instant
from instances.tolerances import cost_tolerance, money_format

_METHODS = ("bnp", "original")


@dataclass(frozen=True)
class Changes:
    """A task is known by its period, route, product and order. `dropped` is of the old plan, the others of the new.

    Of a task that runs through the instant of replanning, only the part after it is compared and listed.
    """

    kept: tuple[Task, ...]
    retimed: tuple[Task, ...]
    """With another start or length."""
    added: tuple[Task, ...]
    dropped: tuple[Task, ...]
    reallocated: tuple[tuple[int, str], ...]
    """The periods and subareas that have another product, or none."""

    @classmethod
    def between(cls, old: Solution, new: Solution, from_period: int = 1, from_hour: float = 0.0) -> Changes:
        before, after = (cut(plan.tasks, Instant(period=from_period, hour=from_hour))[1] for plan in (old, new))
        unmatched: dict[object, list[Task]] = defaultdict(list)
        for task in before:
            unmatched[key_of(task)].append(task)
        kept, retimed, added = list[Task](), list[Task](), list[Task]()
        for task in after:
            if not (pieces := unmatched[key_of(task)]):
                added.append(task)
                continue
            pieces.sort(key=partial(_same_time, task))
            (kept if _same_time(task, pieces.pop()) else retimed).append(task)
        return cls(
            kept=tuple(kept),
            retimed=tuple(retimed),
            added=tuple(added),
            dropped=tuple(task for pieces in unmatched.values() for task in pieces),
            reallocated=tuple(sorted({(a.period, a.subarea) for a in set(old.allocation) ^ set(new.allocation)})),
        )

    @property
    def moved(self) -> int:
        """How many tasks of the old plan were not kept as they were."""
        return len(self.retimed) + len(self.dropped)

    def __str__(self) -> str:
        tasks = ", ".join(f"{len(getattr(self, kind))} {kind}" for kind in ("kept", "retimed", "added", "dropped"))
        subareas = len({subarea for _, subarea in self.reallocated})
        return f"tasks: {tasks}; subareas allocated otherwise: {subareas}"


def _same_time(one: Task, other: Task) -> bool:
    return abs(one.start - other.start) <= HOURS and abs(one.hours - other.hours) <= HOURS


@dataclass(frozen=True, eq=False, repr=False)
class Replanned(Result):
    """A result for the whole horizon. Its bound and status hold only among plans with the same past."""

    old: Solution
    changes: Changes | None
    """How the periods that were planned anew differ from the old plan's. None if there is no plan."""

    def _summary(self) -> list[tuple[str, str]]:
        lines = super()._summary()
        if self.changes is not None:
            lines.append(("changes", str(self.changes)))
        if self.objective is not None and self.old.objective is not None:
            form = money_format(self.objective)
            rise = self.objective - self.old.objective
            lines.append(("old plan", f"cost {self.old.objective:{form}}; this one {rise:+z{form}}"))
        return lines


def replan(
    instance: Instance,
    plan: Solution,
    from_period: int,
    method: str = "bnp",
    *,
    from_hour: float = 0.0,
    move_price: float = 0.0,
    callback: Callback | None = None,
    progress: bool = False,
    **options: Any,
) -> Replanned:
    """Keep what the plan runs before `from_hour` of `from_period`, counted from 1, and solve the rest anew.

    The plan is cut at that instant, and the search starts from it. A period that has begun keeps its allocation.
    The search weighs `move_price` for each old task that is retimed or dropped, but the objective stays the true cost.
    The instance holds the news, such as an outage or a late train. A past that it forbids raises `InputError`.
    `method` is "bnp" or "original", and the other arguments are those of `solve`, except for `warm_start`.
    """
    replanning = Replanning(instance, plan, from_period, options.pop("rules", ()), from_hour, move_price)
    budget = Budget(Options.of(method=method, **options).time_limit)
    with display(budget, progress) as show, ctrl_c_stops(budget):
        callbacks = [watcher for watcher in (show, callback) if watcher is not None]
        run = replanning.prepare(callbacks, method, budget, **options)
        try:
            replanning.search(run)
        except PluginError as error:
            error.result = replanning.result_of(run)
            raise
    return replanning.result_of(run)


class Replanning:
    """The steps of `replan`. The run is of the remaining periods; what it tells of itself is of the whole horizon."""

    def __init__(
        self,
        instance: Instance,
        plan: Solution,
        from_period: int,
        rules: Any = (),
        from_hour: float = 0.0,
        move_price: float = 0.0,
    ) -> None:
        if not isinstance(instance, Instance) or not isinstance(plan, Solution):
            raise InputError("replan needs an Instance and a Solution, such as a result's `solution`")
        if not plan.has_plan:
            raise InputError(f"there is no plan to go on from; its status is {plan.status}")
        if not isinstance(move_price, int | float | np.number) or not 0 <= float(move_price) <= limits.NUMBER:
            raise InputError(f"the price of a move is {move_price!r}; give a number from 0 to {limits.NUMBER:g}")
        self._old, self._move_price = plan, float(move_price)
        self._remainder = Remainder(under_rules(instance, rules), plan, from_period, from_hour, move_price=move_price)

    def prepare(self, callbacks: Sequence[Callback], method: str, budget: Budget, **options: Any) -> Run:
        if method not in _METHODS:
            raise InputError(f"replan takes the method {' or '.join(_METHODS)}, not {method!r}")
        if "warm_start" in options:
            raise InputError("replan takes no warm_start: it starts from the old plan")
        if options.get("certificate") is not None:
            raise InputError("a certificate cannot be written with replanning")

        def tell(moment: Progress) -> bool:
            moment = self._whole_moment(moment)
            return any(callback(moment) for callback in callbacks)

        run = prepare(self._remainder.instance, method, [tell], budget, **options)
        rules = self._remainder.whole.side_rules
        if missing := [name for name in self._old.rules if not rules or name not in rules.names]:
            run.ledger.note(f"The old plan's side rules {', '.join(missing)} were not given, so they are not obeyed.")
        return run

    def search(self, run: Run) -> None:
        remainder, old = self._remainder, self._remainder.old_plan()
        holding = Holding(remainder, run) if remainder.holds_starts else None
        with run.statistics.timing("warm start"):
            run.ledger.offer(old, "the old plan", guess=True)
            try:
                if holding and not run.budget.expired():
                    holding.offer(old, RETIMED, run.budget)
                elif not run.budget.expired():
                    Repair(run).offer(old)
            except SolverError as error:
                run.ledger.note(f"The old plan was not repaired, because {error}.")
            if run.ledger.plan is None:
                run.ledger.offer(remainder.counted(Plan.idle(run.terminal)), "doing nothing", guess=True)
        finish(run, holding.solve if holding else None)

    def result_of(self, run: Run) -> Replanned:
        rest, remainder = Result._of(run), self._remainder
        now, paid = remainder.now, _paid_for_moves(rest.solution)
        renumbered = f"Counting from {now}, as period 1: " if now.period > 1 or now.hour else ""
        notes = [renumbered * ("period" in note) + note for note in rest.solution.notes]
        if rest.status == "infeasible" and remainder.begun and (burdens := "; ".join(remainder.begun.burdens())):
            notes.append(f"By {now}, {burdens}. The rest of that period has to make this good.")
        facts: dict[str, Any] = {
            "from_period": now.period,
            "from_hour": now.hour or None,
            "bound": self._whole_bound(rest.bound, paid),
            "notes": tuple(notes),
            "rules": remainder.whole.side_rules.names if remainder.whole.side_rules else (),
        }
        solution, verdict, changes = rest.solution, None, None
        if rest.objective is not None:
            solution, verdict = joined(remainder, rest.solution)
            changes = Changes.between(self._old, solution, now.period, now.hour)
            cost, expected = verdict.cost.total, remainder.past_cost + rest.objective - paid
            if self._move_price:
                facts |= {"move_price": self._move_price, "moved": changes.moved}
            # After a period that has begun, the rest may have paid too much for a changeover, but its bound has not.
            least = (facts["bound"] or 0.0) if remainder.begun else expected
            if not least - cost_tolerance(cost) <= cost <= expected + cost_tolerance(cost):
                note = "Rounding in the past changes the cost of the rest, so no bound is claimed."
                facts |= {"bound": None, "bound_source": None, "notes": (*facts["notes"], note)}
                facts["status"] = "feasible" if rest.status == "optimal" else rest.status
            elif facts["bound"] is not None:
                facts["bound"] = min(facts["bound"], max(0.0, cost))
                allowed = run.options.gap * (cost + paid) + run.ledger.tolerance * run.ledger.unit
                if rest.status == "optimal" and remainder.crumbs_worth and cost - facts["bound"] > allowed:
                    note = f"Piles of {TONNES} t or less were taken as empty, and the bound allows for their use."
                    facts |= {"status": "feasible", "notes": (*facts["notes"], note)}
        trace = tuple(map(self._whole_moment, rest.trace))
        solution = solution.model_copy(update=facts)
        return Replanned(remainder.whole, solution, verdict, rest.statistics, trace, None, self._old, changes)

    def _with_past(self, cost: float | None) -> float | None:
        return None if cost is None else self._remainder.past_cost + cost

    def _whole_bound(self, bound: float | None, paid: float = 0.0) -> float | None:
        """A plan that pays no more for its moves than `paid` costs at least the bound on the sum, less that."""
        return None if bound is None else self._with_past(max(0.0, bound - self._remainder.crumbs_worth - paid))

    def _whole_moment(self, moment: Progress) -> Progress:
        figures: dict[str, Any] = {name: self._with_past(getattr(moment, name)) for name in ("master", "objective")}
        figures |= {name: self._whole_bound(getattr(moment, name)) for name in ("lagrangian", "bound")}
        solution = None if moment.solution is None else joined(self._remainder, moment.solution)[0]
        return replace(moment, **figures, solution=solution)


def _paid_for_moves(rest: Solution) -> float:
    return rest.rule_costs.get(moves.RULE, 0.0)


def joined(remainder: Remainder, rest: Solution) -> tuple[Solution, Verdict]:
    """The past and a checked plan for the rest as one plan, checked again and priced."""
    solution = remainder.join(rest)
    verdict = check(remainder.whole, solution)
    if not verdict.ok:
        raise InputError(f"the past holds only so narrowly that no new plan could be joined to it:\n{verdict}")
    return solution.priced(verdict.cost), verdict
