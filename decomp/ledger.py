"""The ledger: the best checked plan, and each proven bound with its source."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from copy import copy
from typing import NamedTuple

from decomp.progress import Event
from formulations.conditioning import Scale, Scaling
from formulations.plan import Plan
from instances import Instance, Solution, Terminal, Verdict, check

ABSOLUTE_GAP = 1e-4
"""The most, in the user's money, that a plan called optimal may cost beyond the relative gap."""
_ROUNDING = 1e-6  # how far, relatively, a solver's tolerances may move a bound or a cost


class Scenario(NamedTuple):
    """One future that needs a plan. An ordinary run has one, and hedging has several that share a yard."""

    probability: float
    instance: Instance
    terminal: Terminal
    """The instance as the models see it: the working terminal of `formulations.conditioning`."""


class Incumbent(NamedTuple):
    """The best plan of each scenario. It is replaced whole, so another thread never sees a part of it."""

    plans: tuple[Plan, ...] = ()
    solutions: tuple[Solution, ...] = ()
    verdicts: tuple[Verdict, ...] = ()
    objective: float = math.inf
    """In the user's money, as the solutions and verdicts are."""
    source: str | None = None


class Ledger:
    """Plans and bounds enter here and nowhere else, so that each plan is checked and each claim has a source.

    It takes and gives costs in working money. `futures` pairs probabilities with instances, and `report` is called
    after each better plan and each higher bound.
    """

    def __init__(
        self,
        instance: Instance,
        futures: Sequence[tuple[float, Instance]],
        method: str,
        gap: float,
        report: Callable[[Event], None],
    ) -> None:
        self._futures, self._method, self._gap, self._report = futures, method, gap, report
        self._instance = instance
        self.incumbent = Incumbent()
        self.infeasible = False
        self.notes: list[str] = []
        self._bounds: dict[str, float] = {}  # in the user's money, which outlasts a change of scale
        self._refuted: set[str] = set()
        self._believing = True
        self._scaling = Scaling(futures[0][1].terminal)
        self.rescale(self.scale)

    def snapshot(self) -> Ledger:
        """A copy that stands still while the run goes on in another thread."""
        still = copy(self)
        still.notes, still._bounds, still._refuted = self.notes.copy(), self._bounds.copy(), self._refuted.copy()
        still._scaling = copy(self._scaling)
        still._withdraw_refuted_bounds()
        return still

    @property
    def scale(self) -> Scale:
        return self._scaling.scale

    @property
    def unit(self) -> float:
        """The user's money per unit of working money."""
        return self.scale.unit

    def rescale(self, scale: Scale) -> None:
        """Make the working terminals anew. Plans and bounds are kept, and models built before are out of date."""
        self._scaling.move(scale)
        self.scenarios = [Scenario(share, own, self._scaling.working(own.terminal)) for share, own in self._futures]
        alone = self._instance is self.scenarios[0].instance
        self.terminal = self.scenarios[0].terminal if alone else self._scaling.working(self._instance.terminal)
        self._observe(self.solutions)

    def better_scale(self, *, ended: bool = False) -> Scale | None:
        """The scale at which to begin again, if the search cannot succeed at this one, or has `ended` paying a cap."""
        return None if self.solved else self._scaling.better(self.cost, self.bound or 0.0, self._gap, ended=ended)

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
        """The best plan's cost at its true prices, which is more than a model says if it pays a capped one."""
        return self.incumbent.objective / self.unit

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
        objective, solutions, verdicts = 0.0, [], []
        for scenario, own in zip(self.scenarios, plans, strict=True):
            solution = own.to_solution(scenario.terminal, self._method)
            verdicts.append(verdict := check(scenario.instance, solution, preemptive=self._method == "micro"))
            solutions.append(solution.model_copy(update={"objective": verdict.cost.total}))
            objective += scenario.probability * verdict.cost.total
        if not all(verdict.ok for verdict in verdicts):
            return False
        self._observe(solutions)
        if objective >= self.incumbent.objective * (1 - 1e-10):
            return False
        self.infeasible = False
        self.incumbent = Incumbent(plans, tuple(solutions), tuple(verdicts), objective, source)
        self._withdraw_refuted_bounds()
        self._report("plan")
        return True

    def _observe(self, solutions: Sequence[Solution]) -> None:
        if solutions and self.scale.cap < math.inf:
            cost = capped = 0.0
            for (share, instance), solution in zip(self._futures, solutions, strict=True):
                whole, part = self._scaling.cost(instance.terminal, solution)
                cost, capped = cost + share * whole, capped + share * part
            self._scaling.observe(cost, capped)

    def raise_bound(self, value: float, source: str) -> None:
        """Record a proven lower bound. No cost is negative, so 0 always is one."""
        if not math.isfinite(value) or source in self._refuted or not self._believing:
            return
        value = value * self.unit if value > self._scaling.least_bound else 0.0
        if value <= self._bounds.get(source, -1.0):
            return
        before = self.bound
        self._bounds[source] = value
        self._withdraw_refuted_bounds()
        if self.bound != before:
            self._report("bound")

    def prove_infeasible(self, reason: str) -> None:
        """Record a solver's proof that there is no plan, unless one is known or doing nothing at all is one."""
        idle = Plan.idle(self.scenarios[0].terminal)
        idle_obeys = all(check(own.instance, idle.to_solution(own.terminal)).ok for own in self.scenarios)
        self.infeasible = self.plan is None and not idle_obeys
        self.note(reason if self.infeasible else "The solver found no plan where there is one: a numerical fault.")

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def withdraw_bounds(self) -> None:
        """Believe no source of a bound any more, as what they all rest on has proved false."""
        self._refuted |= self._bounds.keys()
        self._bounds, self.infeasible, self._believing = {}, False, False
        self.note("Every bound was withdrawn, as it may rest on a cut that is not valid.")

    @property
    def withdrawn(self) -> bool:
        return bool(self._refuted)

    def _withdraw_refuted_bounds(self) -> None:
        """A bound above a checked plan is false. Cutting it down to the plan's cost would pass it off as a proof."""
        highest = self.incumbent.objective * (1 + _ROUNDING) + 10 * self.tolerance * self.unit
        for source, value in list(self._bounds.items()):
            if value > highest:
                del self._bounds[source]
                self._refuted.add(source)
                self.note(f"A bound from {source} lay above a checked plan and was withdrawn.")

    @property
    def bound(self) -> float | None:
        if self.infeasible or not self._bounds:
            return None
        return min(max(self._bounds.values()) / self.unit, self.cost)

    @property
    def bound_source(self) -> str | None:
        return None if self.bound is None else max(self._bounds, key=self._bounds.__getitem__)

    @property
    def tolerance(self) -> float:
        """The absolute gap. It shrinks with the costs, so that a change of units changes no status."""
        return min(ABSOLUTE_GAP, _ROUNDING * (self.incumbent.objective + self._scaling.cheapest)) / self.unit

    @property
    def good_enough(self) -> float:
        """A bound this high proves the best plan optimal."""
        return math.inf if self.plan is None else self.cost * (1 - self._gap) - self.tolerance

    @property
    def solved(self) -> bool:
        return self.infeasible or (self.bound is not None and self.bound >= self.good_enough)
