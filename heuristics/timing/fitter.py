"""From a yard, or from the master's mix of period plans, to schedules. It proves nothing."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from random import Random
from typing import NamedTuple

import numpy as np

from formulations.budget import Budget, OutOfTime
from formulations.fixed_yard import FixedYard
from formulations.plan import Plan, draft
from heuristics.stable_sets.finder import SetFinder
from heuristics.timing.fitting import PeriodSequencer
from heuristics.timing.from_columns import SlotSearch
from heuristics.timing.local_search import kick, melt
from heuristics.timing.retiming import Retimed, retime, solve_small_mip
from heuristics.timing.slot_lp import SlotLP
from heuristics.timing.slot_pricing import SlotPricing
from heuristics.timing.spares import with_spares
from heuristics.timing.tightening import NOTABLE, Tightening
from instances.terminal import Floats, Ints, Terminal

# By effort: the sequencer's effort, and how many re-timings may bring little. Below 120 the sequencer stays in
# Python, so the first plans never wait for its compiled search to load.
_EFFORTS = ((100, 1), (100, 2), (500, 4), (1000, 6), (2000, 8))
_HOPELESS = 2  # The sequencer is left out once its plan has lost so many times what one from columns did, and 1%.
_KICKS = 20  # Local search on a new yard ends after so many steps with no gain, times the effort.
_CLOSE = 1e-7  # costs that differ by this share count as equal


class Mixed(NamedTuple):
    """These routes run together for so many hours, in a period plan of the master."""

    routes: Ints
    hours: float


@dataclass
class _Improving:
    """A local search under way, the least cost that it has reached, and the plans that it came from or gave."""

    search: SlotSearch
    least: float
    plans: list[Plan]
    idle: int = 0  # the steps since it last gained

    def knows(self, plan: Plan) -> bool:
        return any(
            np.array_equal(plan.allocation, own.allocation) and np.array_equal(plan.hours, own.hours)
            for own in self.plans
        )


class Fitter:
    """Turns yards into plans for one scenario. With no deadline, a seed repeats everything."""

    improves_yard = False
    """Whether `improve` may change the yard too, so that no yard's LP says how much it can gain."""

    def __init__(self, terminal: Terminal, finder: SetFinder, seed: int, spares: bool = True) -> None:
        self.terminal, self._spares = terminal, spares
        self._random, self._generator = Random(seed), np.random.default_rng(seed)
        self._pricing = SlotPricing(terminal, finder)
        self._tightening = Tightening(terminal, finder, self._search)
        self._improving: _Improving | None = None
        self._ideal = math.inf  # what the latest yard would cost if tasks could be interrupted
        self.needs_columns = False
        """Whether the sequencer has proved hopeless here, so that good schedules take a long local search."""

    @cached_property
    def lp(self) -> FixedYard:
        """The whole horizon's LP is built only when it is needed, which a first plan seldom makes it."""
        return FixedYard(self.terminal)

    def tighten(self, budget: Budget) -> bool:
        """Add rows that the hours of the LP's last solution break, and say whether there were any."""
        return self._tightening.tighten(self.lp, budget)

    def fit(self, allocation: Ints, budget: Budget, effort: int, like: Plan | None = None) -> Iterator[Retimed]:
        """Plans for this yard, none dearer than the last. An effort of 0 is quickest, and a higher one tries harder.

        The LP's tasks are sequenced, and then re-timed with spares. If that loses much, columns take over. Where
        only columns serve, a schedule is worth keeping, so with a plan `like` the one wanted, local search goes on:
        at the first try for another yard from its tasks, and else from new ones.
        """
        if (ideal := self._cost(allocation, budget, effort)) == math.inf:
            return
        least = math.inf
        for timed in self._fit_with({}, allocation, ideal, budget, effort, like):
            least = timed.cost
            yield timed
        # Re-timing has chosen any stored integers last. If that lost much, they are chosen first.
        if least > ideal * (1 + NOTABLE) and (integers := self._integers(allocation, budget)):
            fits = self._fit_with(integers, allocation, ideal, budget, effort, None)
            yield from (timed for timed in fits if timed.cost < least)

    def _fit_with(
        self,
        integers: Mapping[str, Floats],
        allocation: Ints,
        ideal: float,
        budget: Budget,
        effort: int,
        like: Plan | None,
    ) -> Iterator[Retimed]:
        with self.lp.trial(integers):
            self._ideal = ideal = self.lp.cost(allocation, budget) if integers else ideal
        best = None
        if not (self.needs_columns and effort):
            for best in self._sequenced(allocation, integers, budget, effort):
                yield best
        if not effort or (best is not None and best.cost <= ideal * (1 + NOTABLE)):
            return
        with suppress(OutOfTime):
            if self.needs_columns and like and effort == 1 and not np.array_equal(like.allocation, allocation):
                search = self._search(allocation, integers, like, budget)
                search.ideal, dived = ideal, False
                search.descend(search.periods)
                search.forget_duals()  # They were those of piles that had yet to be cleared.
            else:
                search = self._search(allocation, integers, None if best is None else best.plan, budget)
                self._tightening.relax(search, ideal, budget)
                timed, dived = self._dive(search), True
                if timed is not None and (best is None or timed.cost < best.cost):
                    yield timed
                loss = math.inf if timed is None else max(_HOPELESS * (timed.cost - search.ideal), 0.01 * search.ideal)
                self.needs_columns = loss < (math.inf if best is None else best.cost - search.ideal)
            if self.needs_columns and like is not None:
                yield from self._searched_on(search, _KICKS * effort, melting=search.periods if dived else ())

    def from_mix(self, allocation: Ints, mix: Sequence[Mixed], budget: Budget) -> Iterator[Retimed]:
        """A plan for this yard, if one is found, from the sets of routes in a mix and others that pricing adds.

        The yard need not be the mix's own, so the sets are offered to every stretch and get new lengths and tasks.
        Any stored integers are chosen last, by re-timing.
        """
        self._pricing.remember(column.routes for column in sorted(mix, key=lambda column: -column.hours))
        with suppress(OutOfTime):
            search = self._search(allocation, {}, None, budget)
            search.relax()
            if (timed := self._dive(search)) is not None:
                yield timed

    def improve(self, plan: Plan, budget: Budget) -> Iterator[Retimed]:
        """Take one short step of local search from a valid plan, which may give a cheaper one with the same yard.

        Called again with the same budget, and that plan or one that it gave, it goes on where it stopped.
        """
        state, self._improving = self._improving, None  # A step that runs out of time leaves nothing to go on from.
        with suppress(OutOfTime):
            if state is not None and state.knows(plan):
                state.idle += 1
                kick(state.search, state.idle)
            else:
                search = self._search(plan.allocation, plan.variables, plan, budget)
                least, search.ideal = search.cost, min(self._ideal, search.cost)
                search.descend(search.periods)
                state = _Improving(search, least, [plan])
            self._improving, search = state, state.search
            if search.cost < state.least * (1 - _CLOSE) and (timed := self._retime(search.plan(), budget)):
                state.least, state.plans[1:], state.idle = min(search.cost, timed.cost), [timed.plan], 0
                yield timed

    def _cost(self, allocation: Ints, budget: Budget, effort: int) -> float:
        while (cost := self.lp.cost(allocation, budget)) < math.inf and effort and self.tighten(budget):
            pass
        return cost

    def _sequenced(self, yard: Ints, integers: Mapping[str, Floats], budget: Budget, effort: int) -> Iterator[Retimed]:
        # Where columns are known to be needed, a harder search for an order would be wasted.
        sequencing, patience = _EFFORTS[0 if self._tightening.congested else min(effort, len(_EFFORTS) - 1)]
        ideal, prices = self._ideal, self.lp.prices()
        sequencer = PeriodSequencer(self.terminal, budget, self._random.randrange(2**31))
        with self.lp.trial(integers):
            if self._cost(yard, budget, effort) == math.inf:
                return
            tasks, _ = sequencer.timed(draft(self.lp.planning, self.lp.values()), sequencing, shortest=True)
        if (first := self._retime(replace(tasks, variables=integers), budget)) is not None:
            yield first
            if self._spares and (timed := self._with_spares(first, ideal, prices, patience, budget)) is not first:
                yield timed

    def _searched_on(self, search: SlotSearch, patience: int, melting: Sequence[int]) -> Iterator[Retimed]:
        """Melt these periods, then kick until so many steps gain nothing. Each step gives the best plan so far."""
        best, least, idle, melting = None, math.inf, 0, list(melting)
        while (idle := idle + 1) <= patience:
            if search.cost < least - NOTABLE * search.ideal:
                best, least, idle = self._retime(search.plan(), search.budget) or best, search.cost, 0
            if best is not None:
                yield best
            if melting:
                idle = 0
                melt(search, melting.pop(0))
            else:
                kick(search, idle)

    def _integers(self, allocation: Ints, budget: Budget) -> Mapping[str, Floats] | None:
        """Values for the stored integers that suit this yard, if there are any and a small MIP finds them."""
        planning = self.lp.planning
        if not any(block.integer for block in planning.stored) or self.lp.cost(allocation, budget) == math.inf:
            return None
        matrix, free = self.lp.mip()
        if (found := solve_small_mip(matrix, budget)) is None:
            return None
        values = np.zeros(len(free))
        values[free] = found
        return planning.stored_values(values)

    def _with_spares(self, best: Retimed, ideal: float, prices: Floats, patience: int, budget: Budget) -> Retimed:
        """Re-time with spare tasks until `patience` times have brought little, or a notable loss stops halving."""
        while patience and (loss := best.cost - ideal) > _CLOSE * best.cost:
            padded = with_spares(best.plan, self.lp.planning, prices, self._generator)
            if (timed := retime(self.terminal, padded, budget)) is None:
                break
            left, best = timed.cost - ideal, timed if timed.cost < best.cost else best
            if left > max(loss / 2, NOTABLE * ideal):
                break
            patience -= left > 0.9 * loss
        return best

    def _dive(self, search: SlotSearch) -> Retimed | None:
        self._ideal = search.ideal
        search.dive(search.periods)
        search.descend(search.periods)
        return self._retime(search.plan(), search.budget)

    def _search(self, yard: Ints, variables: Mapping[str, Floats], start: Plan | None, budget: Budget) -> SlotSearch:
        lp = SlotLP(self.terminal, yard, variables, budget)
        return SlotSearch(lp, self._pricing, self._random.randrange(2**31), start, budget)

    def _retime(self, plan: Plan, budget: Budget) -> Retimed | None:
        """If these tasks make no plan with their stored integers, those are chosen anew."""
        timed = retime(self.terminal, plan, budget)
        if timed is None and plan.variables:
            return retime(self.terminal, replace(plan, variables={}), budget)
        return timed
