"""One scenario, lived through: follow the plan, and plan again whenever a failure hits it."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import accumulate, groupby

import numpy as np

from decomp.api import finish, prepare
from decomp.failures.holding import Holding
from decomp.failures.instants import cut, spliced
from decomp.failures.line_up import held_back
from decomp.failures.remainder import Remainder
from decomp.failures.repair import RETIMED, Repair
from decomp.failures.replanning import Changes, joined
from decomp.plans import plan_search
from decomp.run import Run
from decomp.tables import owed_at_the_end
from formulations.budget import Budget
from formulations.plan import IDLE, Plan
from formulations.settling import settled
from formulations.solvers.highs import SolverError
from instances import HOURS, NONE, TONNES, InputError, Instance, Outage, Scenario, Solution, Terminal, check
from instances.solution import Instant
from instances.terminal import Bools, Floats, Ints

_LAST_RESORT_NODES = 50  # for the tree, when no heuristic finds a plan
_METHOD = "stress"
_PATIENCE = 40  # A search ends after this much effort with no gain, for each period, subarea and product.

AT_ONCE, NEXT_PERIOD = "at-once", "next-period"
POLICIES = {
    AT_ONCE: "the terminal replans as soon as a failure begins, and may take a stopped task up again",
    NEXT_PERIOD: "a stopped task is lost for its period, and the terminal replans at the start of the next",
}


@dataclass(frozen=True)
class History:
    """What was really run in one scenario. `solution` passes the checker with that scenario's outages."""

    scenario: Scenario
    solution: Solution | None
    """None if the terminal was left with no plan, and then `reason` says why."""
    reason: str = ""
    owed: float | None = None
    """Tonnes, at the end of the horizon."""
    replans: int = 0
    reallocated: int | None = None
    """How many pairs of period and subarea were allocated otherwise than in the plan."""
    blame: dict[str, float] = field(default_factory=dict)
    """For each piece or route whose failure stopped a task, its share of what the history costs above the plan."""
    notes: tuple[str, ...] = ()
    taken_back: float = 0.0
    """Tonnes that came off tasks already run, as a failure had left their pile overdrawn or overfull for good."""

    @property
    def cost(self) -> float | None:
        return None if self.solution is None else self.solution.objective


@dataclass(frozen=True)
class Operator:
    """Runs the terminal by a checked and priced plan. Nothing depends on the clock, or on a failure yet to begin."""

    instance: Instance
    plan: Solution
    keep_yard: bool
    iterations: int
    seed: int
    policy: str = AT_ONCE

    def __call__(self, scenario: Scenario, budget: Budget | None = None) -> History:
        budget, terminal = budget or Budget(), self.instance.terminal
        known, solution, replans = self.instance, self.plan, 0
        blame: dict[str, float] = {}
        notes: list[str] = []
        taken_back = 0.0
        for now, failures in self._news(scenario):
            known = known.with_outages(failures)
            plan = Plan.from_solution(terminal, solution)
            if not (stopped := self._stopped_tonnes(plan, failures)):
                continue
            before = solution.objective or 0.0
            replans += self.policy == AT_ONCE or now.period < terminal.periods
            try:
                if self.policy == AT_ONCE:
                    solution, tonnes = self._react(known, solution, now, budget, notes)
                    taken_back += tonnes
                else:
                    ran = _with_tasks(solution, carried_out(known.terminal, plan, now.period - 1), terminal)
                    solution = self._go_on_next_period(known, ran, now.period + 1, budget, notes)
            except _NoPlan as reason:
                when = f"at {now}" if self.policy == AT_ONCE else f"after period {now.period}"
                return History(scenario, None, f"{when}: {reason}", replans=replans, notes=tuple(notes))
            for name, tonnes in stopped.items():
                share = tonnes / sum(stopped.values())
                blame[name] = blame.get(name, 0.0) + share * ((solution.objective or 0.0) - before)
        facts = {"method": _METHOD, "status": "feasible", "seed": self.seed, "rules": self.plan.rules}
        facts |= {"options": {"policy": self.policy}, "replanned_at": solution.replanned_at}
        kept = "objective", "rule_costs", "allocation", "tasks", "stays", "variables"
        rows = {key: getattr(solution, key) for key in kept}
        solution = Solution.model_validate({"instance": terminal.name, **facts, **rows})
        verdict = check(self.instance.with_outages(scenario.outages), solution)
        if not verdict.ok:
            raise RuntimeError(f"the history of scenario {scenario.name!r} breaks the rules:\n{verdict}")
        owed, moved = owed_at_the_end(terminal, verdict), Changes.between(self.plan, solution).reallocated
        return History(scenario, solution, "", owed, replans, len(moved), blame, tuple(notes), taken_back)

    def _news(self, scenario: Scenario) -> Iterator[tuple[Instant, list[Outage]]]:
        """The failures that become known together, in order of time, each with the instant at which they begin."""
        lengths = self.instance.period_hours
        for t, failures in enumerate(by_period(self.instance, scenario.outages)):
            if self.policy == NEXT_PERIOD:
                yield Instant(period=t + 1, hour=0.0), failures
                continue
            hours = [failure.start - sum(lengths[failure.period - 1 : t]) for failure in failures]
            timed = sorted(zip(hours, failures, strict=True), key=lambda pair: pair[0])
            for hour, group in groupby(timed, key=lambda pair: pair[0]):
                # Within the checker's tolerance of either end of a period, a failure begins there.
                late = hour >= lengths[t] - HOURS / 2
                now = Instant(period=t + 1 + late, hour=0.0 if late or hour <= HOURS / 2 else hour)
                yield now, [failure for _, failure in group]

    def _stopped_tonnes(self, plan: Plan, failures: Sequence[Outage]) -> dict[str, float]:
        """For each piece or route, the plan's tonnes that its failures would stop, in this period or a later one."""
        stopped = {}
        for name in dict.fromkeys(map(label, failures)):
            terminal = self.instance.with_outages([row for row in failures if label(row) == name]).terminal
            stopped[name] = float((plan.hours - until_hit(terminal, plan)) @ terminal.route_rate[plan.route])
        return {name: tonnes for name, tonnes in stopped.items() if tonnes > 0}

    def _react(
        self, known: Instance, plan: Solution, now: Instant, budget: Budget, notes: list[str]
    ) -> tuple[Solution, float]:
        """A checked plan that goes on from the instant, and the tonnes that had to come off the past for that.

        The paper's rule lets a task reclaim ore before it is stacked. If a failure then keeps that ore from ever
        coming, the task cannot have moved it. The same holds for stacking into room that is never made.
        """
        remainder = _remainder(known, plan, now)
        try:
            return joined(remainder, self._replan(remainder, budget, notes))[0], 0.0
        except _NoPlan:
            if not (remainder.begun and any(remainder.begun.burdens())):
                raise
        forgiven = _remainder(known, plan, now, forgiving=True)
        hoped = forgiven.join(self._replan(forgiven, budget, notes))
        terminal, (ran, meant) = known.terminal, cut(hoped.tasks, now)
        tasks = Plan.from_solution(terminal, hoped.model_copy(update={"tasks": ran + meant}))
        past = np.arange(len(tasks.hours)) < len(ran)
        hours = _within_piles(terminal, tasks, now.period - 1, np.arange(len(terminal.subareas)), past)
        shrunk = _with_tasks(hoped, replace(tasks, hours=hours), terminal)
        remainder = _remainder(known, shrunk.model_copy(update={"tasks": spliced(*cut(shrunk.tasks, now), now)}), now)
        tonnes = float((tasks.hours - hours) @ terminal.route_rate[tasks.route])
        return joined(remainder, self._replan(remainder, budget, notes))[0], tonnes

    def _go_on_next_period(
        self, known: Instance, ran: Solution, from_period: int, budget: Budget, notes: list[str]
    ) -> Solution:
        """A checked plan for the whole horizon that keeps the periods before `from_period` as they were run."""
        if from_period > known.terminal.periods:
            if (ended := settled(known.terminal, Plan.from_solution(known.terminal, ran), budget)) is not None:
                ran = _with_tasks(ran, ended, known.terminal)
            if not (verdict := check(known, ran)).ok:
                raise _NoPlan(verdict)
            return ran.priced(verdict.cost)
        remainder = _remainder(known, held_back(known, ran), Instant(period=from_period, hour=0.0))
        return joined(remainder, self._replan(remainder, budget, notes))[0]

    def _replan(self, remainder: Remainder, budget: Budget, notes: list[str]) -> Solution:
        """A plan for the remainder alone."""
        run = prepare(remainder.instance, "bnp", [], budget, threads=1, seed=self.seed, node_limit=_LAST_RESORT_NODES)
        planned = Plan.from_solution(self.instance.terminal, self.plan).allocation[remainder.now.period - 1 :]
        if remainder.begun:
            planned[0] = remainder.begun.product
        old, holding = remainder.old_plan(), Holding(remainder, run) if remainder.holds_starts else None
        search = partial(self._search, old=old, planned_yard=planned)
        try:
            if holding:
                holding.offer(old, RETIMED, budget)
                holding.solve_relaxed(budget, search)
            else:
                search(run)
        except SolverError as error:
            run.ledger.note(f"A replan ended early, because {error}.")
        if run.ledger.plan is None:
            finish(run, holding.solve if holding else None)
        notes += [note for note in run.ledger.notes if note not in notes and not run.ledger.infeasible]
        if run.ledger.solution is None:
            proved = run.ledger.infeasible
            raise _NoPlan("it is proved that no plan goes on from there" if proved else "no way on was found")
        return run.ledger.solution

    def _search(self, run: Run, old: Plan, planned_yard: Ints) -> None:
        repair = Repair(run)
        repair.offer(old, planned_yard if self.keep_yard else None)
        left = self.iterations - repair.budget.effort
        if (scale := run.ledger.better_scale()) is not None:  # The models must see the prices that are really paid.
            run.ledger.rescale(scale)
            repair = Repair(run)
        if self.keep_yard:
            repair.improve_tasks(left)
        else:
            search = plan_search(run, self.seed)
            patience, gained, best = _PATIENCE * run.terminal.capacity.size, 0.0, run.ledger.cost
            while search.budget.effort < min(left, gained + patience) and not run.budget.expired():
                search.step()
                if run.ledger.cost < best:
                    gained, best = search.budget.effort, run.ledger.cost


class _NoPlan(Exception):
    pass


def _remainder(known: Instance, plan: Solution, now: Instant, *, forgiving: bool = False) -> Remainder:
    try:
        return Remainder(known, plan, now.period, now.hour, forgiving=forgiving)
    except InputError as error:
        raise _NoPlan(str(error).partition("\n")[2]) from None


def _with_tasks(solution: Solution, plan: Plan, terminal: Terminal) -> Solution:
    return plan.to_solution(terminal, _METHOD).model_copy(update={"replanned_at": solution.replanned_at})


def label(failure: Outage) -> str:
    return str(failure.equipment) if failure.route is None else f"route {failure.route}"


def by_period(instance: Instance, failures: Sequence[Outage]) -> list[list[Outage]]:
    """The failures that begin in each period, whichever period their hours count from."""
    starts = list(accumulate(instance.period_hours, initial=0.0))
    found: list[list[Outage]] = [[] for _ in starts]
    for failure in failures:
        found[bisect_right(starts, starts[failure.period - 1] + failure.start) - 1].append(failure)
    return found[:-1]


def until_hit(terminal: Terminal, plan: Plan) -> Floats:
    """[task]: its hours until it first meets an outage. One whose set-up or start meets an outage has none."""
    hours, taken = plan.hours.copy(), plan.holding(terminal).start
    for t, outages in enumerate(terminal.outages):
        for start, end, out in outages:
            overlap = np.minimum(plan.start + plan.hours, end) - np.maximum(taken, start)
            hit = (plan.period == t) & out[plan.route] & (overlap > HOURS)
            hours[hit] = np.clip(start - plan.start[hit], 0.0, hours[hit])
    return hours


def carried_out(terminal: Terminal, plan: Plan, t: int) -> Plan:
    """The plan with period `t`, counted from 0, as it runs with no replan. The periods before obey the rules."""
    ran = replace(plan, hours=np.where(plan.period == t, until_hit(terminal, plan), plan.hours))
    hours = _within_piles(
        terminal, ran, t, terminal.route_subarea[plan.route[ran.hours < plan.hours]], plan.period == t
    )
    return replace(plan, hours=hours).select(hours > IDLE)


def _within_piles(terminal: Terminal, plan: Plan, t: int, subareas: Ints, may_shrink: Bools) -> Floats:
    """[task]: hours with which these subareas end period `t` neither short nor too full for the next.

    Moving less never takes ore before it arrives or loads ahead of an order, so only piles make tasks depend on each
    other. Where less was stacked, reclaiming shrinks until the pile is not short. Where less was reclaimed, stacking
    shrinks until the pile fits the next period. The latest tasks shrink first.
    """
    hours, rate, subarea = plan.hours.copy(), terminal.route_rate[plan.route], terminal.route_subarea[plan.route]
    sign = np.where(terminal.route_berth[plan.route] == NONE, 1.0, -1.0)
    for s in np.setdiff1d(subareas, NONE):
        so_far = (subarea == s) & (plan.period <= t)
        closing = terminal.initial_stock[s] + (sign * rate * hours)[so_far].sum()
        room = terminal.capacity[min(t + 1, terminal.periods - 1), s, plan.allocation[t, s]]
        tasks = np.flatnonzero(so_far & (plan.period == t) & may_shrink)
        tasks = tasks[np.argsort(-plan.start[tasks], kind="stable")]
        _shrink(hours, rate, tasks[sign[tasks] < 0], -closing)
        _shrink(hours, rate, tasks[sign[tasks] > 0], closing - room)
    return hours


def _shrink(hours: Floats, rate: Floats, tasks: Ints, tonnes: float) -> None:
    for k in tasks if tonnes > TONNES / 10 else ():
        less = min(hours[k], max(tonnes, 0.0) / rate[k])
        hours[k] -= less
        tonnes -= less * rate[k]
