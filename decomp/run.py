"""The state that every method shares: the clock, the best plan and the best bound."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from decomp.options import Options
from decomp.progress import Callback, Event, Progress
from decomp.statistics import Root, Statistics
from formulations.budget import Budget
from formulations.plan import Plan
from instances import Instance, Solution, Verdict, check
from instances.solution import Status

ABSOLUTE_GAP = 1e-4
_ROUNDING = 1e-6  # how far, relatively, a solver's tolerances may lift a true bound above a true plan


class Run:
    """Plans and bounds enter here and nowhere else, so that each plan is checked and each claim has a source."""

    def __init__(
        self, instance: Instance, options: Options, budget: Budget, callbacks: Sequence[Callback] = ()
    ) -> None:
        self.instance, self.terminal = instance, instance.terminal
        self.options, self.budget = options, budget
        self.statistics = Statistics()
        self.trace: list[Progress] = []
        self.notes: list[str] = []
        self.root: Root | None = None
        self.node_limit_reached = False
        self.plan: Plan | None = None
        self.solution: Solution | None = None
        self.verdict: Verdict | None = None
        self.cost = math.inf
        self.plan_source: str | None = None
        self.infeasible = False
        self._bounds: dict[str, float] = {}
        self._refuted: set[str] = set()
        self._callbacks = callbacks

    def offer(self, plan: Plan, source: str) -> bool:
        """Keep the plan if it obeys every rule and is the best so far, and say whether it was kept."""
        solution = plan.to_solution(self.terminal, self.options.method)
        verdict = check(self.instance, solution, preemptive=self.options.method == "micro")
        if not verdict.ok or verdict.cost.total >= self.cost * (1 - 1e-10):
            return False
        self.cost = max(0.0, verdict.cost.total)
        self.plan, self.verdict, self.plan_source, self.infeasible = plan, verdict, source, False
        self.solution = solution.model_copy(update={"objective": self.cost})
        self._withdraw_refuted_bounds()
        self.report("plan")
        return True

    def raise_bound(self, value: float, source: str) -> None:
        """Record a proven lower bound. No cost is negative, so 0 always is one."""
        if not math.isfinite(value) or source in self._refuted or max(value, 0.0) <= self._bounds.get(source, -1.0):
            return
        before = self.bound
        self._bounds[source] = max(value, 0.0)
        self._withdraw_refuted_bounds()
        if self.bound != before:
            self.report("bound")

    def prove_infeasible(self, reason: str) -> None:
        """Record a solver's proof that there is no plan, unless doing nothing at all is one."""
        terminal = self.terminal
        room = terminal.capacity[:, np.arange(len(terminal.subareas)), terminal.initial_product]
        self.infeasible = self.plan is None and bool((room < terminal.initial_stock).any())
        self.note(reason if self.infeasible else "The solver found no plan where there is one: a numerical fault.")

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def _withdraw_refuted_bounds(self) -> None:
        """A bound above a checked plan is false. Cutting it down to the plan's cost would pass it off as a proof."""
        for source, value in list(self._bounds.items()):
            if value > self.cost * (1 + _ROUNDING) + 10 * ABSOLUTE_GAP:
                del self._bounds[source]
                self._refuted.add(source)
                self.note(f"A bound from {source} lay above a checked plan and was withdrawn.")

    @property
    def bound(self) -> float | None:
        return min(max(self._bounds.values()), self.cost) if self._bounds and not self.infeasible else None

    @property
    def bound_source(self) -> str | None:
        return None if self.bound is None else max(self._bounds, key=self._bounds.__getitem__)

    @property
    def good_enough(self) -> float:
        """A bound this high proves the best plan optimal."""
        return math.inf if self.plan is None else self.cost * (1 - self.options.gap) - ABSOLUTE_GAP

    @property
    def solved(self) -> bool:
        return self.infeasible or (self.bound is not None and self.bound >= self.good_enough)

    def over(self) -> bool:
        return self.solved or self.budget.expired()

    @property
    def status(self) -> Status:
        if self.solved:
            return "infeasible" if self.infeasible else "optimal"
        if self.budget.stopped:
            return "interrupted"
        if self.node_limit_reached:
            return "node_limit"
        return "time_limit" if self.budget.expired() else "feasible"

    def report(self, event: Event, *, master: float | None = None, lagrangian: float | None = None) -> None:
        """Add a moment to the trace and show it to the callbacks."""
        objective = None if self.plan is None else self.cost
        counts = self.statistics.nodes, self.statistics.columns
        moment = Progress(event, self.budget.elapsed, *counts, master, lagrangian, self.bound, objective)
        if event != "node":
            self.trace.append(moment)
        if event == "plan":
            moment = replace(moment, solution=self.solution)
        for callback in self._callbacks:
            if callback(moment):
                self.budget.stop()
