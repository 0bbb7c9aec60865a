"""The search for plans: simulate a first one, search for a better yard, and fit its tasks. It proves nothing."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple

import numpy as np

from formulations.budget import Budget
from formulations.cuts.point import WHOLE
from formulations.plan import Plan
from formulations.rules.planning import rounded_yard
from formulations.solvers.highs import SolverError
from heuristics.timing.fitter import Mixed
from heuristics.timing.scheduler import Scheduler
from heuristics.yard.parameters import SearchParameters
from heuristics.yard.search import FIRST_YARD, find_a_yard, improve_the_yard
from heuristics.yard.simulation import simulate
from heuristics.yard.turns import Turns
from heuristics.yard.yards import Yard, Yards
from instances.terminal import Floats, Ints

SIMULATION = "first come, first served"
_MIX = "master's columns"
_FITTING_SHARES = {"anew": 0.5, "improving": 0.4, "mix": 0.1}
_CLOSE = 1e-7  # A plan this near, relatively, to the cost of its yard's LP cannot be fitted any better.
_LIKELY_GAP = 0.03  # A better yard is taken to save no more than this share, however weak the bound is.
_PATIENCE = 100  # After so many steps of local search with little gain, fresh starts get their turns again.
_FADING = 15  # After so many of those steps, only half of the loss is taken to be within fitting's reach.
_LEAST_STEP = 5  # Every step is charged this much, so that a caller's turn always ends.
_STEPS_TO_BEGIN = 12  # These are enough to try each simple yard and a MIP, and to fit the one that is found.


class Guide(NamedTuple):
    """What the search is told of a node's LP: its allocations [period, subarea, product], and its period plans."""

    held: Floats
    mix: Sequence[Mixed] = ()
    moored: Floats | None = None
    """[period, berth, ship], if there are ships."""

    @property
    def whole(self) -> bool:
        return bool(np.abs(self.held - self.held.round()).max(initial=0.0) < WHOLE)


class PlanSearch:
    """Works in short steps, so that it can share a core. With no time limit, a seed repeats it.

    `scheduler` makes a scheduler for a seed, and all of them charge `budget`. Without `annealing`, only the first
    yard and those from elsewhere are fitted. `timing` is entered whenever tasks are fitted.
    """

    def __init__(
        self,
        scheduler: Callable[[int], Scheduler],
        budget: Budget,
        seed: int,
        parameters: SearchParameters,
        annealing: bool = True,
        timing: Callable[[], AbstractContextManager[object]] = nullcontext,
    ) -> None:
        self.budget, self.parameters = budget, parameters
        self._new_scheduler, self._annealing, self._timing = scheduler, annealing, timing
        self._simulated: Ints | None = None
        self._offers: dict[str, Ints] = {}  # For each source, this is its latest yard that has yet to be priced.
        self._mix: Guide | None = None
        self._scheduling_credit = 0.0  # This is the effort that fitting is owed, or has overdrawn.
        self._start(seed)

    def _start(self, seed: int) -> None:
        self._seed, self._random = seed, np.random.default_rng(seed)
        self.scheduler = self._new_scheduler(seed)
        self.ledger = self.scheduler.ledger
        self.yards = Yards(self.scheduler.fitters, self.scheduler.probability, self.budget)
        self._plans: tuple[Plan, ...] = ()  # These are the ledger's last plans whose yard has been priced.
        self._plans_yard: Yard | None = None
        self._has_fitted, self._idle_steps = False, 0
        self._searching, self._fitting = self._search(), self._fit()

    def begin(self) -> None:
        """Offer a first plan. For one scenario, that takes LPs only where the simulation breaks a rule."""
        self._simulate()
        for _ in range(_STEPS_TO_BEGIN):
            if not self.ledger.plans and not self.budget.expired():
                self.step()

    def consider(self, allocation: Ints, source: str) -> None:
        """Take a yard from elsewhere. The next step prices it, and if it is the best, the one after fits its tasks."""
        self._offers[source] = allocation

    def guide(self, guide: Guide) -> None:
        """Take a whole yard as it is, search around a fractional one, and make a schedule from the period plans."""
        if guide.whole:
            self.consider(rounded_yard(guide.held), "branch-and-price")
        else:
            self.yards.guide = guide.held
        if guide.mix and len(self.scheduler.fitters) == 1:
            self._mix = guide

    def step(self) -> None:
        """Do a short piece of the search."""
        try:
            if not self.ledger.plans and self._simulated is None:
                self._simulate()
            elif self.ledger.plans and self.ledger.plans is not self._plans:
                self._plans = self.ledger.plans
                self._plans_yard = self._price(self._plans[0].allocation, self._yard_source(), math.inf)
            elif self._offers:
                source, allocation = self._offers.popitem()
                self._price(allocation, source, self.yards.cost)
            else:
                self._search_or_fit()
        except SolverError as error:
            self.ledger.note(f"The search for plans started afresh after a solver's failure: {error}")
            self._start(self._seed + 1)
        self.budget.charge(_LEAST_STEP)

    def _simulate(self) -> None:
        likeliest = self.scheduler.fitters[int(self.scheduler.probability.argmax())]
        plan = simulate(likeliest.terminal, self.budget)
        self._simulated = plan.allocation
        if len(self.scheduler.fitters) == 1:
            self.ledger.offer([plan], SIMULATION, guess=True)

    def _yard_source(self) -> str:
        """What found the best plan's yard. With other tasks, a plan is no longer first come, first served."""
        source = str(self.ledger.plan_source)
        return FIRST_YARD if source == SIMULATION else source

    def _price(self, allocation: Ints, source: str, below: float) -> Yard | None:
        """A yard from elsewhere, if it costs less than `below`. A new best is fitted at once."""
        best = self.yards.best
        if best is not None and np.array_equal(allocation, best.allocation):
            return best
        yard = self.yards.visit(allocation, source, below)
        if self.yards.best is not best:
            self._scheduling_credit = max(0.0, self._scheduling_credit)
        return yard

    def _search_or_fit(self) -> None:
        """Fitting earns its share of all effort as credit, and has the turn while it is not overdrawn."""
        share, began = self._fitting_share(), self.budget.effort
        fits = share > 0 and self._scheduling_credit >= 0
        with self._timing() if fits else nullcontext():
            next(self._fitting if fits else self._searching, None)
        spent = self.budget.effort - began + _LEAST_STEP
        if share > 0:
            self._scheduling_credit += share * spent - (spent if fits else 0.0)
        else:  # Nothing is saved up while there is nothing to fit, but a debt is paid off.
            self._scheduling_credit = min(0.0, self._scheduling_credit + self.parameters.fitting_share[0] * spent)

    def _fitting_share(self) -> float:
        """Fitting gets its share of the gap, which is what the best plan costs above the best yard's LP."""
        cost, ideal = self._plans_cost, self.yards.cost
        least, most = self.parameters.fitting_share
        if ideal >= cost * (1 - _CLOSE):
            return 0.0
        if not self.ledger.plans:
            return most
        # Where tasks are hard to fit, a yard with other routes to use can save a good part of what fitting loses.
        likely_saving = max(_LIKELY_GAP * ideal, (cost - ideal) / 2 if self._needs_columns else 0.0)
        bound = min(max(self.ledger.bound or 0.0, ideal - likely_saving), ideal)
        loss = cost - ideal
        if self._needs_columns and self.scheduler.has_plans_for(self.yards.incumbent.allocation):
            loss /= 1 + self._idle_steps / _FADING
        return min(max(loss / (loss + ideal - bound), least), most)

    @property
    def _needs_columns(self) -> bool:
        return any(fitter.needs_columns for fitter in self.scheduler.fitters)

    @property
    def _plans_cost(self) -> float:
        return float(self.scheduler.probability @ self.scheduler.costs) if self.ledger.plans else math.inf

    def _search(self) -> Iterator[None]:
        yield from find_a_yard(self.yards, self._simulated, self.parameters)
        if self._annealing:
            yield from improve_the_yard(self.yards, self._random, self.parameters)

    def _fit(self) -> Iterator[None]:
        """Fitting the best yard anew takes turns with local search on the best plan, and with the master's mix."""
        turns, anew = Turns(_FITTING_SHARES, self.budget, lambda: self.ledger.cost), self._fit_anew()
        while True:
            steps: dict[str, Callable[[], object]] = {"anew": anew.__next__}
            any_yard = self.scheduler.fitters[0].improves_yard
            if self._has_fitted and (yard := self._plans_yard) and (any_yard or not self._is_outdated(yard)):
                steps["improving"] = self._improve
            if self._mix is not None:
                steps["mix"] = self._fit_mix
            if "improving" in steps and self._is_descending():
                steps = {"improving": self._improve}
            turns.take(steps)
            yield

    def _is_descending(self) -> bool:
        """Whether the best plans are in a long local search that still gains. No fresh start would catch up."""
        return self._needs_columns and self._idle_steps < _PATIENCE

    def _fit_anew(self) -> Iterator[None]:
        """Each further fit of the same yard tries harder, in the scenarios where something is lost."""
        yards, effort = self.yards, 1
        while True:
            yard = yards.incumbent
            again = self.scheduler.has_plans_for(yard.allocation)
            scenarios = np.flatnonzero(self._losses(yard)).tolist() if again else None
            for _ in self.scheduler.fit(yard.allocation, yard.source, effort, scenarios, adapting=True):
                if self.ledger.plans:
                    self._claim_plans(yard)
                    yield
                if self._is_outdated(yard):
                    break
            self._has_fitted = True
            if yards.best is yard:
                yards.price_again()
                if self._plans_yard is not None and yards.cost > self._plans_yard.cost * (1 + _CLOSE):
                    self._plans = ()  # The best plan's yard may be the best again, so the next step prices it.
            effort = effort + 1 if np.array_equal(yards.incumbent.allocation, yard.allocation) else 1
            yield

    def _improve(self) -> None:
        """Search on in one scenario, drawn by what its plan loses."""
        assert self._plans_yard is not None
        if (losses := self._losses(self._plans_yard)).any():
            self.scheduler.improve(int(self._random.choice(len(losses), p=losses / losses.sum())), self._yard_source())
            self._claim_plans(self._plans_yard)
        gained = self._losses(self._plans_yard).sum() < 0.99 * losses.sum()
        self._idle_steps = 0 if gained else self._idle_steps + 1

    def _fit_mix(self) -> None:
        assert self._mix is not None
        guide, self._mix = self._mix, None
        yard = self.yards.visit(rounded_yard(guide.held), _MIX, self.ledger.cost) or self.yards.incumbent
        for _ in self.scheduler.from_mix(yard.allocation, _MIX, guide.mix):
            self._claim_plans(yard)

    def _claim_plans(self, yard: Yard) -> None:
        """Plans that were just made for a yard do not need it priced again."""
        if self.scheduler.has_plans_for(yard.allocation):
            self._plans, self._plans_yard = self.ledger.plans, yard

    def _losses(self, yard: Yard) -> Floats:
        """[scenario]: what its best plan adds to the expected cost beyond this yard's LP."""
        costs = self.scheduler.costs
        loss = costs - [view.cost for view in yard.views]
        return np.where(loss > _CLOSE * costs, self.scheduler.probability * loss, 0.0)

    def _is_outdated(self, yard: Yard) -> bool:
        """Whether the best yard promises to save more than fitting this one any better could."""
        return yard.cost - self.yards.cost > self._plans_cost - yard.cost
