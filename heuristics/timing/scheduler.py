"""Gives a yard its tasks in every scenario, and offers the plans. It proves nothing."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Protocol

import numpy as np

from formulations.budget import Budget
from formulations.plan import Plan
from heuristics.timing.fitter import Fitter, Mixed
from heuristics.timing.retiming import Retimed, retime
from instances import Verdict
from instances.terminal import Floats, Ints


class Ledger(Protocol):
    """What keeps the best checked plan of each scenario. Verdicts are in the user's money, `unit` times the models'."""

    @property
    def plans(self) -> tuple[Plan, ...]: ...
    @property
    def verdicts(self) -> tuple[Verdict, ...]: ...
    @property
    def plan_source(self) -> str | None: ...
    @property
    def cost(self) -> float: ...
    @property
    def bound(self) -> float | None: ...
    @property
    def unit(self) -> float: ...
    def offer(self, plan: Sequence[Plan], source: str, *, guess: bool = False) -> object: ...
    def note(self, text: str) -> None: ...


class Scheduler:
    """Has a fitter and a probability for each scenario. An ordinary run has one scenario."""

    def __init__(self, ledger: Ledger, fitters: Sequence[Fitter], probability: Floats, budget: Budget) -> None:
        self.ledger, self.fitters, self.probability, self.budget = ledger, fitters, probability, budget
        self._costed: tuple[Plan, ...] = ()
        self._costs = np.full(len(fitters), np.inf)

    @property
    def costs(self) -> Floats:
        """[scenario]: the best plans' costs. Those made here count as the LPs saw them, with any capped prices."""
        if self.ledger.plans and self.ledger.plans is not self._costed:
            self._costed = self.ledger.plans
            self._costs = np.array([verdict.cost.total for verdict in self.ledger.verdicts]) / self.ledger.unit
        return self._costs

    def has_plans_for(self, allocation: Ints) -> bool:
        return bool(self.ledger.plans) and np.array_equal(self.ledger.plans[0].allocation, allocation)

    def schedule(self, allocation: Ints, source: str) -> None:
        """Fit a yard once, unless it would be too dear even if all tasks fitted."""
        ideal = 0.0
        for probability, fitter in zip(self.probability.tolist(), self.fitters, strict=True):
            ideal += probability * fitter.lp.cost(allocation, self.budget)
            if not ideal < self.ledger.cost:
                return
        for _ in self.fit(allocation, source, effort=1):
            pass

    def fit(
        self,
        allocation: Ints,
        source: str,
        effort: int,
        scenarios: Iterable[int] | None = None,
        *,
        adapting: bool = False,
    ) -> Iterator[Plan]:
        """Fit tasks anew in these scenarios, or in all. There is a pause after each plan.

        When `adapting`, a fitter may search on from the best plan's tasks, which takes longer.
        """

        def fit(k: int) -> Iterator[Retimed]:
            return self.fitters[k].fit(allocation, self.budget, effort, self.ledger.plans[k] if adapting else None)

        adapting = adapting and bool(self.ledger.plans)
        return self._offering(fit, allocation, source, scenarios)

    def from_mix(self, allocation: Ints, source: str, mix: Sequence[Mixed]) -> Iterator[Plan]:
        return self._offering(
            lambda k: self.fitters[k].from_mix(allocation, mix, self.budget), allocation, source, None
        )

    def quick_plan(self, scenario: int, like: Plan) -> Plan | None:
        """One scenario's plan on the yard of a plan for another: its tasks re-timed, or else new ones."""
        fitter = self.fitters[scenario]
        timed = retime(fitter.terminal, like, self.budget) or next(fitter.fit(like.allocation, self.budget, 1), None)
        return None if timed is None else timed.plan

    def improve(self, scenario: int, source: str) -> None:
        """Take a step of local search. Scenarios share nothing but the yard, so one's tasks can be improved alone."""
        for timed in self.fitters[scenario].improve(self.ledger.plans[scenario], self.budget):
            self._offer({scenario: timed}, timed.plan.allocation, source)

    def _offering(
        self, fit: Callable[[int], Iterator[Retimed]], allocation: Ints, source: str, scenarios: Iterable[int] | None
    ) -> Iterator[Plan]:
        found: dict[int, Retimed] = {}
        for k in range(len(self.fitters)) if scenarios is None else scenarios:
            for timed in fit(k):
                found[k] = timed
                self._offer(found, allocation, source)
                yield timed.plan
            if self.budget.expired() or not (k in found or self.has_plans_for(allocation)):
                return

    def _offer(self, found: Mapping[int, Retimed], allocation: Ints, source: str) -> None:
        """Offer these plans, together with the best known for the same yard, once every scenario has one."""
        best: dict[int, Retimed] = {}
        if self.has_plans_for(allocation):
            best = dict(enumerate(map(Retimed, self.ledger.plans, self.costs.tolist())))
        better = {k: timed for k, timed in found.items() if k not in best or timed.cost < best[k].cost}
        if not better or len(best := best | better) < len(self.fitters):
            return
        plans, costs = zip(*((best[k].plan, best[k].cost) for k in sorted(best)), strict=True)
        if self.probability @ costs < self.ledger.cost:
            self.budget.charge(sum(10 + len(timed.plan.hours) / 3 for timed in better.values()))  # for the checker
            if self.ledger.offer(plans, source):
                self._costed, self._costs = self.ledger.plans, np.array(costs)
