"""The search for plans and its scheduler, set up for a run."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from decomp.pricing.finder import ChainFinder
from decomp.run import Run
from decomp.ship_search import GivenStays, ShipSearch
from formulations.budget import Budget
from formulations.plan import Plan
from heuristics.plan_search import PlanSearch
from heuristics.timing.fitter import Fitter
from heuristics.timing.scheduler import Scheduler
from heuristics.timing.setups import SetupFitter
from heuristics.yard.simulation import simulate
from instances import Solution, check
from instances.terminal import Ints


def scheduler(run: Run, budget: Budget, seed: int) -> Scheduler:
    uses, finder = run.options.uses, ChainFinder(run.terminal, run.pricers, seed)
    fitter = partial(SetupFitter, keep_yard=len(run.scenarios) > 1) if run.terminal.has_setups else Fitter
    fitters = [fitter(own.terminal, finder, seed, uses("spares")) for own in run.scenarios]
    return Scheduler(run.ledger, fitters, np.array([own.probability for own in run.scenarios]), budget)


def plan_search(run: Run, seed: int) -> PlanSearch | ShipSearch:
    """Its `budget` is a part of the run's, and so meters the search's own effort."""
    budget = run.budget.within()
    yard_search = partial(_yard_search, budget=budget)
    return ShipSearch(run, budget, seed, yard_search) if run.terminal.ships else yard_search(run, seed)


def _yard_search(run: Run, seed: int, budget: Budget) -> PlanSearch:
    uses, parameters = run.options.uses, run.options.parameters.search
    parameters = parameters if uses("windows") else replace(parameters, window=None)
    timing = partial(run.statistics.timing, "sequencing")
    return PlanSearch(partial(scheduler, run, budget), budget, seed, parameters, uses("annealing"), timing)


class Proposals:
    """From what a heuristic proposes to a checked plan."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self._seen: set[bytes] = set()

    @cached_property
    def scheduler(self) -> Scheduler:
        return scheduler(self.run, self.run.budget, self.run.options.seed)

    def _scheduler(self) -> Scheduler:
        """A yard for a terminal with ships gets the stays of the best plan, or else of first come, first served."""
        run = self.run
        if not run.terminal.ships:
            return self.scheduler
        stays = (run.ledger.plan or simulate(run.terminal, run.budget)).stays(run.terminal)
        return scheduler(GivenStays(run, stays, run.budget).run, run.budget, run.options.seed)

    def take(self, proposal: Ints | Solution, source: str) -> None:
        """Offer a plan, or schedule a yard that is new. A plan that breaks a rule is refused with a note."""
        run = self.run
        if not isinstance(proposal, Solution):
            if proposal.tobytes() not in self._seen:
                self._seen.add(proposal.tobytes())
                self._scheduler().schedule(proposal, source)
        elif broken := check(
            run.instance, proposal.in_one_piece().model_copy(update={"objective": None, "bound": None})
        ).broken:
            run.ledger.note(f"A plan from heuristic {source} was refused, as it breaks the rule on {broken[0].rule}.")
        elif run.scenarios[0].instance is run.instance and len(run.scenarios) == 1:
            run.ledger.offer(Plan.from_solution(run.terminal, proposal), source)
        else:  # Each scenario of a hedge needs tasks of its own.
            self.scheduler.schedule(Plan.from_solution(run.terminal, proposal).allocation, source)
