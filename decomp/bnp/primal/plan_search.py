"""The search for plans: simulate a first one, search for a better yard, and fit its tasks. It proves nothing."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from decomp.run import Run
from formulations.fixed_yard import FixedYard
from formulations.plan import Plan
from formulations.rules.planning import rounded_yard
from formulations.solvers.highs import SolverError
from heuristics.timing.fitter import Fitter, Mixed
from heuristics.timing.retiming import Retimed
from heuristics.yard.parameters import DEFAULTS, SearchParameters
from heuristics.yard.search import YardSearch
from heuristics.yard.simulation import simulate
from heuristics.yard.sub_mips import find_any_yard
from heuristics.yard.turns import Turns
from heuristics.yard.yards import Yards, first_yard
from instances.terminal import Floats, Ints

_SIMULATION = "first come, first served"
_FIRST_YARD = "first yard"
_MIX = "master's columns"
_CLOSE = 1e-7  # A plan this near, relatively, to the cost of its yard's LP cannot be fitted any better.
_LIKELY_GAP = 0.03  # A better yard is taken to save no more than this share, however weak the bound is.
_STEP_ITERATIONS = 5  # Every step counts as this much at least, so that a caller's turn always ends.
_STEPS_TO_BEGIN = 12  # These are enough to try each simple yard and a MIP, and to fit the one that is found.


class PlanSearch:
    """Works in short steps, so that it can share a core. With no time limit, a seed repeats it."""

    def __init__(self, run: Run, seed: int, parameters: SearchParameters = DEFAULTS) -> None:
        self.run, self.parameters, self._seed = run, parameters, seed
        uses = run.options.uses
        self._fitter = Fitter(run.terminal, seed, shortening=uses("shortening"), spares=uses("spares"))
        self._yards: Yards | None = None
        self._other_iterations = 0
        self._simulated: Ints | None = None
        self._offers: dict[str, Ints] = {}  # For each source, this is its latest yard that has yet to be visited.
        self._guide: Floats | None = None
        self._mix: tuple[Ints, Sequence[Mixed]] | None = None
        self._seen: Plan | None = None  # This is the ledger's last plan whose yard has been visited.
        self._plans_yard_cost = 0.0  # This is the LP's cost for that yard.
        self._fits, self._least_fitted, self._owed_to_fitting = 0, math.inf, 0.0
        self._searching, self._fitting = self._search(), self._fit()

    @property
    def iterations(self) -> int:
        """Simplex iterations so far, with a charge for other effort: roughly in proportion to time."""
        return self._other_iterations + self._fitter.iterations + (self._yards.lp.iterations if self._yards else 0)

    @property
    def yards(self) -> Yards:
        """The whole horizon's LP is built only when it is needed, which `begin` seldom makes it."""
        if self._yards is None:
            self._yards = Yards(FixedYard(self.run.terminal), self._tighten, self.run.budget)
        return self._yards

    def begin(self) -> None:
        """Offer a first plan. Only where the simulation breaks a rule does that take LPs."""
        self._simulate()
        for _ in range(_STEPS_TO_BEGIN):
            if self.run.ledger.plan is None and not self.run.over():
                self.step()

    def consider(self, allocation: Ints, source: str) -> None:
        """Take a yard from elsewhere. The next step prices it, and if it is the best, the one after fits its tasks."""
        self._offers[source] = allocation

    def guide(self, held: Floats) -> None:
        """Take the master LP's allocations [period, subarea, product], to round them and to search around them."""
        self._guide = held

    def consider_mix(self, allocation: Ints, mix: Sequence[Mixed]) -> None:
        """Take the master LP's period plans, and a yard for them, to make a schedule from when fitting is due."""
        self._mix = allocation, mix

    def step(self) -> None:
        """Do a short piece of the search."""
        self._other_iterations += _STEP_ITERATIONS
        try:
            self._step()
        except SolverError as error:
            self.run.ledger.note(f"The search for plans started afresh after a solver's failure: {error}")
            self._other_iterations += self.yards.lp.iterations
            self._yards, self._seen, self._seed = None, None, self._seed + 1
            self._searching, self._fitting = self._search(), self._fit()

    def _step(self) -> None:
        ledger = self.run.ledger
        if ledger.plan is None and self._simulated is None:
            self._simulate()
        elif ledger.plan is not None and ledger.plan is not self._seen:
            self._seen = ledger.plan
            self._plans_yard_cost = self._visit(ledger.plan.allocation, self._yard_source(), math.inf)
        elif self._offers:
            source, allocation = self._offers.popitem()
            self._visit(allocation, source, self.yards.cost)
        else:
            share, began = self._fitting_share(), self.iterations
            fits = share > 0 and self._owed_to_fitting >= 0
            if fits:
                with self.run.statistics.timing("sequencing"):
                    next(self._fitting)
            else:
                next(self._searching)
            spent = self.iterations - began + _STEP_ITERATIONS
            self._owed_to_fitting += (share - fits) * spent
            if not share:  # Nothing is saved up while there is nothing to fit, but a debt is paid off.
                self._owed_to_fitting = min(0.0, self._owed_to_fitting + self.parameters.fitting_share[0] * spent)

    def _tighten(self, lp: FixedYard) -> bool:
        """The effort of finding rows moves to the LP's count, by which the neighbourhoods take turns."""
        began = self._fitter.iterations
        found = self._fitter.tighten(lp, self.run.budget)
        lp.iterations += self._fitter.iterations - began
        self._other_iterations -= self._fitter.iterations - began
        return found

    @property
    def _plan_cost(self) -> float:
        """The best plan's cost as the LPs see it. The ledger's is higher if the plan pays a price that they cap."""
        return min(self.run.ledger.cost, self._least_fitted)

    def _yard_source(self) -> str:
        """What found the best plan's yard. With other tasks, a plan is no longer first come, first served."""
        source = str(self.run.ledger.plan_source)
        return _FIRST_YARD if source == _SIMULATION else source

    def _simulate(self) -> None:
        plan = simulate(self.run.terminal, self.run.budget)
        self._simulated = plan.allocation
        self._other_iterations += len(plan.hours)
        self.run.ledger.offer(plan, _SIMULATION, guess=True)

    def _visit(self, allocation: Ints, source: str, below: float) -> float:
        """Price a yard from elsewhere, and return its cost if that is below the limit. A new best is fitted at once."""
        yards, best = self.yards, self.yards.best
        is_best = best is not None and (allocation == best.allocation).all()
        yard = best if is_best else yards.visit(allocation, source, below)
        if yards.best is not best:
            self._owed_to_fitting = max(0.0, self._owed_to_fitting)
        return math.inf if yard is None else yard.cost

    def _search(self) -> Iterator[None]:
        """Find a yard that has a plan, and then better ones."""
        terminal, yards, uses = self.run.terminal, self.yards, self.run.options.uses
        for allocation in (self._simulated, first_yard(terminal), Plan.idle(terminal).allocation):
            if yards.best is None and allocation is not None:
                yards.visit(allocation, _FIRST_YARD)
                yield
        yield from find_any_yard(yards, self.parameters.nodes)
        while yards.best is None:  # Only a yard from elsewhere can help now.
            yield
        parameters = self.parameters if uses("windows") else replace(self.parameters, window=None)
        search = YardSearch(yards, self._seed, parameters)
        rounded_at = 0
        while terminal.subareas and uses("annealing"):
            if self._guide is not None and self._guide is not yards.guide and self.iterations >= rounded_at:
                held, began = self._guide, self.iterations
                yards.guide = held
                yards.visit(rounded_yard(held), "rounding", yards.cost)
                rounded_at = began + 20 * (self.iterations - began)  # Rounding takes a twentieth of the effort at most.
            else:
                search.step()
            yield
        while True:
            yield

    def _fitting_share(self) -> float:
        """Fitting gets its share of the gap, which is what the best plan costs above the best yard's LP."""
        ledger, cost, ideal = self.run.ledger, self._plan_cost, self.yards.cost
        least, most = self.parameters.fitting_share
        if ideal >= cost * (1 - _CLOSE):
            return 0.0
        if ledger.plan is None:
            return most
        bound = min(max(ledger.bound or 0.0, ideal * (1 - _LIKELY_GAP)), ideal)
        return min(max((cost - ideal) / (cost - bound), least), most)

    def _fit(self) -> Iterator[None]:
        """Fitting the best yard anew takes turns with local search on the best plan, and with the master's mix."""
        ledger, turns = self.run.ledger, Turns({"anew": 0.5, "improving": 0.4, "mix": 0.1})
        anew = self._fit_anew()
        while True:
            may_improve = ledger.plan is not None and self._fits > 0 and not self._is_outdated(self._plans_yard_cost)
            name = turns.choose(["anew"] + ["improving"] * may_improve + ["mix"] * bool(self._mix))
            began, before = self.iterations, ledger.cost
            if name == "anew":
                next(anew)
            elif name == "mix":
                self._fit_mix()
            elif ledger.plan is not None:
                for timed in self._fitter.improve(ledger.plan, self.run.budget):
                    self._offer(timed, self._yard_source(), self._plans_yard_cost)
            turns.record(name, self.iterations - began, before, ledger.cost)
            yield

    def _fit_anew(self) -> Iterator[None]:
        """Each further fit of the same yard tries harder."""
        yards, effort = self.yards, 1
        while True:
            yard = yards.incumbent
            for timed in self._fitter.fit(yards.lp, yard.allocation, self.run.budget, effort):
                self._offer(timed, yard.source, yard.cost)
                yield
                if self._is_outdated(yard.cost):
                    break
            self._fits += 1
            if yards.best is yard:
                yards.price_again()
                if yards.cost > self._plans_yard_cost * (1 + _CLOSE):  # The best plan's yard may be the best again.
                    self._seen = None
            effort = effort + 1 if (yards.incumbent.allocation == yard.allocation).all() else 1
            yield

    def _is_outdated(self, yard_cost: float) -> bool:
        """Whether the best yard promises to save more than fitting a yard of this cost any better could."""
        return yard_cost - self.yards.cost > self._plan_cost - yard_cost

    def _fit_mix(self) -> None:
        assert self._mix is not None
        (allocation, mix), self._mix = self._mix, None
        yard = self.yards.visit(allocation, _MIX, self.run.ledger.cost) or self.yards.incumbent
        for timed in self._fitter.from_mix(yard.allocation, mix, self.run.budget):
            self._offer(timed, _MIX, yard.cost)

    def _offer(self, timed: Retimed, source: str, yard_cost: float) -> None:
        ledger = self.run.ledger
        if timed.cost < ledger.cost:
            self._other_iterations += 10 + len(timed.plan.hours) // 3
            if ledger.offer(timed.plan, source):
                self._seen, self._plans_yard_cost, self._least_fitted = ledger.plan, yard_cost, timed.cost
