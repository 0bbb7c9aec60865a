"""The ledger: the best checked plan, and each proven bound with its source."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from copy import copy
from enum import Enum, auto
from typing import NamedTuple

from decomp.caveats import Caveat, broken_by
from decomp.errors import InvalidCut
from decomp.progress import Event
from formulations.conditioning import Scale, Scaling
from formulations.plan import Plan
from instances import Instance, Solution, Terminal, Verdict, check
from instances.checking.verdict import Broken
from instances.side_rules import Quantities, verdict_quantities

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


class Offer(Enum):
    """What became of a plan. Only KEPT is true."""

    KEPT = auto()
    NO_BETTER = auto()
    REJECTED = auto()
    """It breaks a rule, so it shows nothing about the node or the yard that it came from."""

    def __bool__(self) -> bool:
        return self is Offer.KEPT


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
        self.provable: Callable[[], float] = lambda: math.inf
        """The most that may be claimed, in the user's money: what the run's certificate proves, if it has one."""
        self.notes: list[str] = []
        self.caveats: list[Caveat] = []
        self._faulty: set[tuple[str, str]] = set()  # each source that broke a rule, with that rule
        self._bounds: dict[str, float] = {}  # in the user's money, which outlasts a change of scale
        self._refuted: set[str] = set()
        self._believing = True
        self._scaling = Scaling(futures[0][1].terminal)
        self.rescale(self.scale)

    def snapshot(self) -> Ledger:
        """A copy that stands still while the run goes on in another thread."""
        still = copy(self)
        still.notes, still._bounds, still._refuted = self.notes.copy(), self._bounds.copy(), self._refuted.copy()
        still.caveats, still._scaling = self.caveats.copy(), copy(self._scaling)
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

    def offer(self, plan: Plan | Sequence[Plan], source: str, *, guess: bool = False) -> Offer:
        """Keep a plan, or one for each scenario, if it obeys every rule and is the best so far.

        A `guess` was made without regard to some rule. Any other plan that breaks one is our fault, and leaves a note.
        A new best plan that breaks a user's cut raises InvalidCut.
        """
        plans = (plan,) if isinstance(plan, Plan) else tuple(plan)
        solutions, verdicts = zip(*(self._checked(k, own) for k, own in enumerate(plans)), strict=True)
        broken = [breach for verdict in verdicts for breach in verdict.broken]
        if any((other.allocation != plans[0].allocation).any() for other in plans[1:]):
            broken.append(Broken("allocation", None, "the scenarios do not share one yard"))
        if broken:
            if not guess and (source, broken[0].rule) not in self._faulty:
                self._faulty.add((source, broken[0].rule))
                self.note(f"The checker rejected a plan from {source}, which is a fault of ppsfp: {broken[0]}.")
            return Offer.REJECTED
        self._observe(solutions)
        objective = sum(share * own.cost.total for (share, _), own in zip(self._futures, verdicts, strict=True))
        if objective >= self.incumbent.objective * (1 - 1e-10):
            return Offer.NO_BETTER
        self.infeasible = False
        self.incumbent = Incumbent(plans, solutions, verdicts, objective, source)
        try:
            self.hold_against_incumbent(self.caveats)
        finally:
            self._withdraw_refuted_bounds()
            self._report("plan")
        return Offer.KEPT

    def _checked(self, k: int, plan: Plan) -> tuple[Solution, Verdict]:
        """A plan for scenario k at its true cost. One that the incumbent already has is not checked again."""
        if self.plans and plan.same_as(self.plans[k]):
            return self.solutions[k], self.verdicts[k]
        solution = plan.to_solution(self.scenarios[k].terminal, self._method)
        verdict = check(self.scenarios[k].instance, solution, preemptive=self._method == "micro")
        return solution.priced(verdict.cost), verdict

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
        if value > self.provable() * (1 + _ROUNDING):
            self.note("A bound that the certificate does not prove was not counted.")
        value = min(value, self.provable())
        if value <= self._bounds.get(source, -1.0):
            return
        before = self.bound
        self._bounds[source] = value
        self._withdraw_refuted_bounds()
        if self.bound != before:
            self._report("bound")

    def prove_infeasible(self, reason: str) -> None:
        """Record a solver's proof that there is no plan, unless one is known or doing nothing at all is one."""
        if self.provable() < math.inf:
            self.note("The solver found that there is no plan, but its certificate does not prove that.")
            return
        idle = Plan.idle(self.scenarios[0].terminal)
        idle_obeys = all(check(own.instance, idle.to_solution(own.terminal)).ok for own in self.scenarios)
        self.infeasible = self.plan is None and not idle_obeys
        self.note(reason if self.infeasible else "The solver found no plan where there is one: a numerical fault.")

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def assume(self, caveat: Caveat) -> None:
        """From now on the bounds may rest on something unproved. Call this before such a bound is raised."""
        if caveat not in self.caveats:
            self.caveats.append(caveat)
            self.note(caveat.text)
            self.hold_against_incumbent([caveat])

    def hold_against_incumbent(self, caveats: Sequence[Caveat]) -> None:
        """Raise InvalidCut if the best plan breaks one of these cuts. No bound that may rest on such cuts is kept."""
        if not (caveats := [caveat for caveat in caveats if caveat.cuts is not None]):
            return
        model = Quantities(self.terminal)
        for k, verdict in enumerate(self.verdicts):
            if not (own := [caveat for caveat in caveats if caveat.scenario in (k, None)]):
                continue
            quantities = verdict_quantities(self.terminal, verdict)
            for _, name, cuts, _ in own:
                if cuts is not None and broken_by(cuts, quantities, model).any():
                    if any(caveat.separator for caveat in self.caveats):
                        self.withdraw_bounds()
                    raise InvalidCut(
                        f"separator {name} gave a cut that removes a checked plan, so the cut is not valid"
                    )

    def withdraw_bounds(self) -> None:
        """Believe no source of a bound any more, as what they all rest on has proved false."""
        self._refuted |= self._bounds.keys()
        self._bounds, self.infeasible, self._believing = {}, False, False
        self.note("Every bound was withdrawn, as it may rest on a cut that is not valid.")

    @property
    def withdrawn(self) -> bool:
        return bool(self._refuted) or not self._believing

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
