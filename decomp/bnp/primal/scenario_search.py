"""The search for plans in hedging: one yard, priced by an LP in every scenario, and tasks for each."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from decomp.run import Run
from formulations.fixed_yard import FixedYard, changeover_cost
from formulations.plan import Plan
from formulations.rules.planning import rounded_yard
from formulations.solvers.highs import SolverError
from formulations.solvers.linear import read
from heuristics.timing.fitter import Fitter
from heuristics.timing.retiming import Retimed
from heuristics.yard.moves import LUCK, move
from heuristics.yard.simulation import simulate
from heuristics.yard.turns import Turns
from heuristics.yard.yards import Yard, first_yard, tidied
from instances.terminal import Floats, Ints

_CLOSE = 1e-7  # Costs that differ by this share count as equal.
_USED = 1e-6  # A pile with fewer units of ore than this is empty.
_STEP_ITERATIONS = 5  # Every step counts as this much at least, so that a caller's turn always ends.
_REFIT = 0.15  # This share of the steps on a scenario's tasks fits them anew, and the others change them a little.


@dataclass(frozen=True, eq=False)
class _Shared:
    """One yard as each scenario's LP sees it, and its expected cost if tasks always fit."""

    views: list[Yard]
    cost: float

    @property
    def allocation(self) -> Ints:
        return self.views[0].allocation


class ScenarioSearch:
    """Works in short steps, as `PlanSearch` does for one scenario. With no time limit, a seed repeats it."""

    def __init__(self, run: Run, seed: int) -> None:
        self.run, self._random = run, np.random.default_rng(seed)
        self._probability = np.array([own.probability for own in run.scenarios])
        switches = run.options.uses("shortening"), run.options.uses("spares")
        self._fitters = [Fitter(own.terminal, seed, *switches) for own in run.scenarios]
        self._other_iterations = 0
        self._offers: dict[str, Ints] = {}  # For each source, this is its latest yard that has yet to be priced.
        self._best: _Shared | None = None
        self._fitted: _Shared | None = None  # This is the last best yard whose tasks were fitted.
        self._planned: _Shared | None = None  # This is the yard of the ledger's plans.
        self._seen: tuple[Plan, ...] = ()
        self._begun = False
        self._turns = Turns({"yard": 0.5, "tasks": 0.5})

    @cached_property
    def _lps(self) -> list[FixedYard]:
        return [FixedYard(own.terminal) for own in self.run.scenarios]

    @property
    def iterations(self) -> int:
        """Simplex iterations so far, with a charge for other effort."""
        return self._other_iterations + sum(tool.iterations for tool in [*self._fitters, *vars(self).get("_lps", [])])

    def begin(self) -> None:
        """Try the simple yards until one has a plan in every scenario."""
        run, self._begun = self.run, True
        yards = (
            Plan.idle(run.terminal).allocation,
            first_yard(run.terminal),
            simulate(run.terminal, run.budget).allocation,
        )
        for allocation in reversed(yards):
            if run.ledger.plan is None and not run.over():
                self._visit(allocation, "first yard")
                self._fit_best()

    def consider(self, allocation: Ints, source: str) -> None:
        """Take a yard from elsewhere, for a later step to price."""
        self._offers[source] = allocation

    def guide(self, held: Floats) -> None:
        """Take the master LP's allocations [period, subarea, product], to round them."""
        self.consider(rounded_yard(held), "rounding")

    def step(self) -> None:
        """Do a short piece of the search."""
        self._other_iterations += _STEP_ITERATIONS
        try:
            self._step()
        except SolverError as error:
            self.run.ledger.note(f"The search for plans started afresh after a solver's failure: {error}")
            self._other_iterations += sum(lp.iterations for lp in vars(self).pop("_lps", []))

    def _step(self) -> None:
        ledger = self.run.ledger
        if ledger.plans and ledger.plans is not self._seen:
            self._seen = ledger.plans
            self._planned = self._visit(ledger.plans[0].allocation, str(ledger.plan_source), math.inf)
            self._fitted = self._best if self._best is self._planned else self._fitted
        elif not ledger.plans and not self._begun:
            self.begin()
        elif self._offers:
            source, allocation = self._offers.popitem()
            self._visit(allocation, source)
        elif self._best is not None:
            name, began, before = self._turns.choose(self._choices()), self.iterations, self._promise()
            if name == "yard":
                self._change_yard(self._best)
            elif self._worth_fitting():
                self._fit_best()
            else:
                self._improve_tasks()
            self._turns.record(name, self.iterations - began + _STEP_ITERATIONS, before, self._promise())

    def _promise(self) -> float:
        """A better yard and better tasks both count as progress."""
        assert self._best is not None
        return (self._best.cost + min(self.run.ledger.cost, 2 * self._best.cost)) / 2

    def _choices(self) -> list[str]:
        tasks = self._worth_fitting() or bool(self._losses().any())
        return ["tasks"] * tasks + ["yard"] * (not tasks or self.run.options.uses("annealing"))

    def _worth_fitting(self) -> bool:
        """Whether the best yard is new, and promises to save more than half of what the plans lose to fitting."""
        best, planned = self._best, self._planned
        if best is None or best is self._fitted:
            return False
        return planned is None or bool(planned.cost - best.cost > self._losses().sum() / 2)

    def _losses(self) -> Floats:
        """[scenario]: what its plan adds to the expected cost beyond its LP."""
        ledger = self.run.ledger
        if self._planned is None:
            return np.zeros(len(self._probability))
        cost = np.array([verdict.cost.total for verdict in ledger.verdicts]) / ledger.unit
        loss = cost - [view.cost for view in self._planned.views]
        return np.where(loss > _CLOSE * cost, self._probability * loss, 0.0)

    def _change_yard(self, best: _Shared) -> None:
        """Try a change that suits one scenario. Only if it pays there are the others asked."""
        if not (self.run.terminal.subareas and self.run.options.uses("annealing")):
            return
        k = self._random.choice(len(best.views), p=self._probability)
        view, allocation = best.views[k], best.allocation.copy()
        move(allocation, view.empty, view.odds, self._random.random(LUCK))
        changed = (allocation != best.allocation).any()
        if changed and self._lps[k].cost(allocation, self.run.budget, view.cost * (1 - _CLOSE)) < math.inf:
            self._visit(allocation, "local search")

    def _visit(self, allocation: Ints, source: str, below: float | None = None) -> _Shared | None:
        """Price a yard in every scenario, unless it proves dearer than `below`, which is by default the best."""
        record = math.inf if self._best is None else self._best.cost * (1 - _CLOSE)
        found = self._price(allocation, source, record if below is None else below)
        if found is not None and below is None:
            planning, terminal = self._lps[0].planning, self.run.terminal
            busy = np.any([self._busy(view) for view in found.views], axis=0)
            tidy = tidied(planning.terminal, allocation, busy)
            if changeover_cost(terminal, tidy) < changeover_cost(terminal, allocation):
                found = self._price(tidy, source, found.cost) or found
        if found is not None and found.cost < record:
            self._best = found
        return found

    @staticmethod
    def _busy(view: Yard) -> np.ndarray:
        planning = view.lp.planning
        return np.asarray((planning.handled(view.values) + read(view.values, planning.opening)).sum(axis=2) > _USED)

    def _price(self, allocation: Ints, source: str, below: float) -> _Shared | None:
        budget, views, total = self.run.budget, [], 0.0
        for probability, lp, fitter in zip(self._probability, self._lps, self._fitters, strict=True):
            cost = lp.cost(allocation, budget)
            while cost < math.inf and total + probability * cost < below and fitter.tighten(lp, budget):
                cost = lp.cost(allocation, budget)
            if cost == math.inf or (total := total + probability * cost) >= below:
                return None
            views.append(Yard(lp, allocation, source, cost, lp.values(), lp.reduced_costs(), lp.congested_costs()))
        return _Shared(views, total)

    def _fit_best(self) -> None:
        best = self._fitted = self._best
        if best is None:
            return
        plans = []
        with self.run.statistics.timing("sequencing"):
            for lp, fitter in zip(self._lps, self._fitters, strict=True):
                if not (fits := list(fitter.fit(lp, best.allocation, self.run.budget, 1))):
                    return
                plans.append(fits[-1].plan)
        self._offer(plans, best)

    def _improve_tasks(self) -> None:
        """Scenarios share nothing but the yard, so the tasks of one can be improved alone."""
        run, planned, losses = self.run, self._planned, self._losses()
        assert planned is not None
        k = self._random.choice(len(losses), p=losses / losses.sum())
        fitter, plans = self._fitters[k], list(run.ledger.plans)
        found: Iterator[Retimed]
        if self._random.random() < _REFIT:
            found = fitter.fit(self._lps[k], planned.allocation, run.budget, int(self._random.integers(1, 4)))
        else:
            found = fitter.improve(plans[k], run.budget)
        with run.statistics.timing("sequencing"):
            for timed in found:
                if timed.cost < run.ledger.verdicts[k].cost.total / run.ledger.unit * (1 - _CLOSE):
                    plans[k] = timed.plan
                    self._offer(plans, planned)

    def _offer(self, plans: list[Plan], yard: _Shared) -> None:
        ledger = self.run.ledger
        self._other_iterations += sum(10 + len(plan.hours) // 3 for plan in plans)
        if ledger.offer(plans, yard.views[0].source):
            self._seen, self._planned = ledger.plans, yard
