"""The ledger: the best checked plan, and each proven bound with its source."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from decomp.progress import Event
from formulations.plan import Plan
from instances import Instance, Solution, Terminal, Verdict, check

ABSOLUTE_GAP = 1e-4
_ROUNDING = 1e-6  # how far, relatively, a solver's tolerances may lift a true bound above a true plan


class Scenario(NamedTuple):
    """One future that needs a plan. An ordinary run has one, and hedging has several that share a yard."""

    probability: float
    instance: Instance
    terminal: Terminal
    """The instance as the models see it."""


class Incumbent(NamedTuple):
    """The best plan of each scenario. It is replaced whole, so another thread never sees a part of it."""

    plans: tuple[Plan, ...] = ()
    solutions: tuple[Solution, ...] = ()
    verdicts: tuple[Verdict, ...] = ()
    cost: float = math.inf
    source: str | None = None


class Ledger:
    """Plans and bounds enter here and nowhere else, so that each plan is checked and each claim has a source.

    `report` is called after each better plan and each higher bound.
    """

    def __init__(self, scenarios: Sequence[Scenario], method: str, gap: float, report: Callable[[Event], None]) -> None:
        self._scenarios, self._method, self._gap, self._report = scenarios, method, gap, report
        self.incumbent = Incumbent()
        self.infeasible = False
        self.notes: list[str] = []
        self._bounds: dict[str, float] = {}
        self._refuted: set[str] = set()

    def snapshot(self) -> Ledger:
        """A copy that stands still while the run goes on in another thread."""
        still = copy(self)
        still.notes, still._bounds, still._refuted = self.notes.copy(), self._bounds.copy(), self._refuted.copy()
        still._withdraw_refuted_bounds()
        return still

    @property
    def plans(self) -> tuple[Plan, ...]:
        return self.incumbent.plans

    @property
    def solutions(self) -> tuple[Solution, ...]:
        return self.incumbent.solutions

    @property
    def verdicts(self) -> tuple[Verdict, ...]:
        return self.incumbent.verdicts

    @property
    def cost(self) -> float:
        return self.incumbent.cost

    @property
    def plan_source(self) -> str | None:
        return self.incumbent.source

    @property
    def plan(self) -> Plan | None:
        return self.plans[0] if self.plans else None

    @property
    def solution(self) -> Solution | None:
        return self.solutions[0] if self.solutions else None

    @property
    def verdict(self) -> Verdict | None:
        return self.verdicts[0] if self.verdicts else None

    def offer(self, plan: Plan | Sequence[Plan], source: str) -> bool:
        """Keep a plan, or one for each scenario, if it obeys every rule and is the best so far. Say if it was kept."""
        plans = (plan,) if isinstance(plan, Plan) else tuple(plan)
        if any((other.allocation != plans[0].allocation).any() for other in plans[1:]):
            return False
        cost, solutions, verdicts = 0.0, [], []
        for scenario, own in zip(self._scenarios, plans, strict=True):
            solution = own.to_solution(scenario.terminal, self._method)
            verdicts.append(verdict := check(scenario.instance, solution, preemptive=self._method == "micro"))
            solutions.append(solution.model_copy(update={"objective": max(0.0, verdict.cost.total)}))
            cost += scenario.probability * max(0.0, verdict.cost.total)
        if not all(verdict.ok for verdict in verdicts) or cost >= self.cost * (1 - 1e-10):
            return False
        self.infeasible = False
        self.incumbent = Incumbent(plans, tuple(solutions), tuple(verdicts), cost, source)
        self._withdraw_refuted_bounds()
        self._report("plan")
        return True

    def raise_bound(self, value: float, source: str) -> None:
        """Record a proven lower bound. No cost is negative, so 0 always is one."""
        if not math.isfinite(value) or source in self._refuted or max(value, 0.0) <= self._bounds.get(source, -1.0):
            return
        before = self.bound
        self._bounds[source] = max(value, 0.0)
        self._withdraw_refuted_bounds()
        if self.bound != before:
            self._report("bound")

    def prove_infeasible(self, reason: str) -> None:
        """Record a solver's proof that there is no plan, unless doing nothing at all is one."""
        terminal = self._scenarios[0].terminal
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
        return math.inf if self.plan is None else self.cost * (1 - self._gap) - ABSOLUTE_GAP

    @property
    def solved(self) -> bool:
        return self.infeasible or (self.bound is not None and self.bound >= self.good_enough)
