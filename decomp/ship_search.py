"""The search for plans where there are ships: their queues, their stays and the yard take turns. It proves nothing."""

import math
from collections.abc import Callable, Generator, Iterator
from copy import copy
from functools import cached_property
from random import Random

import numpy as np

from decomp.ledger import Ledger
from decomp.run import Run
from formulations.budget import Budget
from formulations.plan import Plan
from formulations.solvers.highs import SolverError
from heuristics.berths.queues import QueueModel
from heuristics.berths.stand_ins import pooled, with_deadlines
from heuristics.berths.stay_mips import StayMips
from heuristics.plan_search import SIMULATION, Guide, PlanSearch
from heuristics.yard.simulation import simulate
from heuristics.yard.turns import Turns
from instances.stays import Stays
from instances.terminal import Floats, Ints
from instances.tolerances import TONNES

_QUEUES, _STAYS = "queue annealing", "search of stays"
_LEAST_SHARE = 0.15  # This is the least base share of the effort for each of those two.
_COOLING_STEPS = 8, 128  # The first slow cooling has the fewest, and each has twice as many as the one before.
_YARD_EFFORT = 20  # A yard is searched for as long as it takes to price so many afresh, before stays are chosen again.
_STEPS_TO_BEGIN = 40
_LEAST_STEP = 5


class GivenStays:
    """`run` is a run on the terminal with orders in place of these stays. Its valid plans go on to the whole run."""

    def __init__(self, whole: Run, stays: Stays, budget: Budget) -> None:
        self._whole, self.stays = whole, stays
        terminal, self.settled = with_deadlines(whole.terminal, stays)
        self.run = run = copy(whole)
        run.pricers, run.instance = whole.pricers, whole.instance._seen_as(terminal)
        run.ledger = Ledger(run.instance, [(1.0, run.instance)], whole.options.method, 0.0, self._pass_on)
        run.budget, run.ledger.notes = budget, whole.ledger.notes

    def _pass_on(self, _event: object) -> None:
        ledger, whole = self.run.ledger, self._whole
        if ledger.plan is not None and not len(self.late()):
            source = _STAYS if ledger.plan_source == SIMULATION else f"{_STAYS}, {ledger.plan_source}"
            whole.ledger.offer(ledger.plan.with_stays(whole.terminal, self.stays), source)

    def late(self) -> Ints:
        """The ships that the best plan has not loaded by their sailing."""
        verdict, (berth, _, sails), served = self.run.ledger.verdict, self.stays, self.stays.served
        if verdict is None:
            return served[:0]
        owed = verdict.owed[sails[served], berth[served]].max(axis=1)
        return served[(owed > TONNES) & (sails[served] < len(verdict.owed) - 1)]


class ShipSearch:
    """Is driven like a `PlanSearch`. `yard_search` makes one of those for a run with given stays, and for a seed."""

    def __init__(self, run: Run, budget: Budget, seed: int, yard_search: Callable[[Run, int], PlanSearch]) -> None:
        self.run, self.budget, self._yard_search, self._random = run, budget, yard_search, Random(seed)
        self._guide: Guide | None = None
        self._yards: PlanSearch | None = None
        self._steps = self._search()

    @cached_property
    def model(self) -> QueueModel:
        return QueueModel(self.run.terminal)

    def begin(self) -> None:
        """Offer a first plan, which takes no LP unless the simulation breaks a rule."""
        self.step()
        for _ in range(_STEPS_TO_BEGIN):
            if self.run.ledger.plan is None and not self.budget.expired():
                self.step()

    def guide(self, guide: Guide) -> None:
        """The master's stays start a cooling and are offered to the MIPs. Its yard guides the search for one."""
        self._guide = guide
        if self._yards is not None:
            self._yards.guide(guide)

    def step(self) -> None:
        try:
            next(self._steps, None)
        except SolverError as error:
            self.run.ledger.note(f"The search for plans started afresh after a solver's failure: {error}")
            self._steps = self._search()
        self.budget.charge(_LEAST_STEP)

    @property
    def _masters_stays(self) -> Floats | None:
        return None if self._guide is None else self._guide.moored

    def _search(self) -> Iterator[None]:
        run, terminal = self.run, self.run.terminal
        first = run.ledger.plan or simulate(terminal, self.budget)
        run.ledger.offer(first, SIMULATION, guess=True)
        yield
        self._queues = self.model.of(first.stays(terminal))
        steps = {_QUEUES: self._anneal_queues().__next__, _STAYS: self._stays_and_yards().__next__}
        if not run.options.uses("annealing"):
            del steps[_QUEUES]
        for _ in range(_COOLING_STEPS[0] + 1 if _QUEUES in steps else 0):
            steps[_QUEUES]()
            yield
        # The queues get the share of the best plan's cost that they explain.
        explained = sum(self.model.cost(n, queue) for n, queue in enumerate(self._queues)) / (run.ledger.cost or 1.0)
        share = min(max(explained, _LEAST_SHARE), 1 - _LEAST_SHARE)
        turns = Turns({_QUEUES: share, _STAYS: 1 - share}, self.budget, lambda: run.ledger.cost)
        while True:
            turns.take(steps)
            yield

    def _anneal_queues(self) -> Iterator[None]:
        """Cool again and again, from the best queues or from the master's. Better queues are simulated."""
        least, followed = math.inf, None
        for steps in _coolings():
            start = self._queues
            if (moored := self._masters_stays) is not None and moored is not followed and self._random.random() < 0.5:
                start, followed = self.model.like(moored), moored
            for best in self.model.anneal(start, steps, self._random, self.budget):  # noqa: B007
                yield
            if best[0] < least:
                least, self._queues = best
                if least < self.run.ledger.cost:
                    self.run.ledger.offer(simulate(self.run.terminal, self.budget, self._queues), _QUEUES, guess=True)
            yield

    def _stays_and_yards(self) -> Iterator[None]:
        """Choose stays for a pooled yard. Then search for a yard for the stays, and for stays for the yard, in turn."""
        run, terminal = self.run, self.run.terminal
        mips = StayMips(self.model, self._random, self.budget)
        pool, no_yard = pooled(terminal, self.model.top_load), np.empty((terminal.periods, 0), dtype=np.int64)
        stays = yield from _last(mips.sweep(pool, no_yard, self.model.stays(self._queues), None, pooled=True))
        yard: Ints | None = None
        while True:
            given = GivenStays(run, stays, self.budget)
            self._yards = search = self._yard_search(given.run, self._random.randrange(2**31))
            search.begin()
            if yard is not None:
                search.consider(yard, "earlier yard")
            rounds = 0
            while np.array_equal(stays, given.stays):
                rounds += 1
                yield from self._search_yard(search, rounds)
                if search.yards.best is not None:
                    yard = search.yards.best.allocation
                promised = given.settled + search.yards.cost * given.run.ledger.unit
                if (best := run.ledger.plan) is not None and run.ledger.cost < promised:
                    stays, yard = best.stays(terminal), best.allocation
                    if not np.array_equal(stays, given.stays):
                        break
                if rounds > 1:
                    stays = mips.bar(stays, given.late())
                held = Plan.idle(terminal).allocation if yard is None else yard
                stays = yield from _last(mips.sweep(terminal, held, stays, self._masters_stays))

    def _search_yard(self, search: PlanSearch, rounds: int) -> Iterator[None]:
        began = self.budget.effort
        while self.budget.effort - began < rounds * _YARD_EFFORT * max(search.yards.first_effort, 50):
            search.step()
            yield


def _coolings() -> Iterator[int]:
    """The steps of each. Slow ones all end in the widest valley, so quick ones get as much effort between them."""
    steps, most = _COOLING_STEPS
    while True:
        yield from (steps, *[1] * steps)
        steps = min(2 * steps, most)


def _last(sweep: Iterator[Stays]) -> Generator[None, None, Stays]:
    """Pause after each MIP of a sweep, and give the stays at its end."""
    for stays in sweep:  # noqa: B007
        yield
    return stays
