"""What a peer has achieved so far."""

from __future__ import annotations

import math
from collections.abc import Callable

from decomp.ledger import ABSOLUTE_GAP
from decomp.study.bench.methods import Method
from decomp.study.bench.records import Moment
from formulations.budget import Budget
from formulations.plan import Plan
from instances import Instance, Solution, check
from instances.solution import Status

_ROUNDING = 1e-6


class Tally:
    """A finding counts from when the solver made it: our work to turn it into a plan is not charged to the peer."""

    def __init__(self, instance: Instance, method: Method, gap: float, note: Callable[[Moment], None]) -> None:
        self.instance, self.method, self.gap, self._note = instance, method, gap, note
        self.plan: Plan | None = None
        self.cost = math.inf
        self.source: str | None = None
        self.infeasible = False
        self._bound: float | None = None
        self._seconds = 0.0

    def offer(self, plan: Plan | None, seconds: float, source: str) -> None:
        if plan is None:
            return
        verdict = check(self.instance, plan.to_solution(self.instance.terminal), preemptive=not self.method.plan_valid)
        if verdict.ok and verdict.cost.total < self.cost * (1 - 1e-10):
            self.plan, self.cost, self.source = plan, max(0.0, verdict.cost.total), source
            self._report(seconds)

    def offer_relaxed(self, cost: float, seconds: float, source: str) -> None:
        """The cost of a relaxation's solution, which has no plan behind it."""
        if cost < self.cost * (1 - 1e-10):
            self.cost, self.source = max(0.0, cost), source
            self._report(seconds)

    def raise_bound(self, value: float, seconds: float) -> None:
        if value > (self._bound or 0.0):
            self._bound = value
            self._report(seconds)

    @property
    def bound(self) -> float | None:
        """A bound for the problem is left as claimed, so that the check refuses one that lies above the plan.

        A plan may well beat the bound of a restricted model, being re-timed or a warm start.
        """
        if self._bound is None or self.method.bound_valid:
            return self._bound
        return min(self._bound, self.cost)

    @property
    def solved(self) -> bool:
        tolerance = min(ABSOLUTE_GAP, _ROUNDING * self.cost)  # it shrinks with the costs, as that of our methods does
        return self.cost < math.inf and (self.bound or 0.0) >= self.cost * (1 - self.gap) - tolerance

    def solution(self, budget: Budget) -> Solution:
        status: Status = "time_limit" if budget.expired() else "feasible"
        facts = {"bound": self.bound, "seconds": budget.elapsed, "plan_source": self.source}
        if self.solved:
            status = "optimal"
            facts |= {"bound": self.bound or 0.0, "seconds": self._seconds}  # no cost is negative
        if self.cost == math.inf:
            return Solution.model_validate(facts | {"status": "infeasible" if self.infeasible else status})
        solution = Solution() if self.plan is None else self.plan.to_solution(self.instance.terminal, self.method.name)
        return solution.model_copy(update=facts | {"status": status, "objective": self.cost})

    def _report(self, seconds: float) -> None:
        self._seconds = max(self._seconds, seconds)
        self._note(Moment(self._seconds, None if self.cost == math.inf else self.cost, self.bound))
