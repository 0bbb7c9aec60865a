"""The built-in primal heuristics, by name."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from decomp.bnp.primal.diving import Dive, RestrictedMasterHeuristic
from decomp.bnp.tree.search import TreeSearch
from decomp.plans import plan_search
from decomp.plugins.node import Node, WeightedColumn
from decomp.run import Run
from decomp.ship_search import ShipSearch
from formulations.budget import Budget
from heuristics.plan_search import Guide, PlanSearch
from heuristics.timing.fitter import Mixed

_SMALL = 100  # With so few allocations, routes and sailings, a run may well end before a second process has started.
_ENTRIES_PER_ITERATION = 300  # Dual ascent passes so many entries of its matrix in the time of a simplex iteration.
_QUICK_SECONDS = 0.3  # Such a run is given this long before one is started.


class Team(Protocol):
    """The other processes of a run, one of which may search for plans."""

    @property
    def searcher(self) -> object | None: ...
    def start_searcher(self) -> None: ...
    def guide(self, guide: Guide) -> None: ...
    def exchange(self) -> None: ...


def built_in(run: Run, team: Team | None, search: Callable[[], TreeSearch | None]) -> dict[str, Callable[[], Any]]:
    return {
        "search": lambda: Search(run, team),
        "dive": lambda: Dive(search),
        "restricted-master": lambda: RestrictedMasterHeuristic(search),
    }


class Search:
    """The search for plans, guided by the master. It runs in a second process if there is one, and else in turns here.

    Turns are counted in effort and not by the clock, so that on one thread a seed repeats the run.
    """

    name = "search"

    def __init__(self, run: Run, team: Team | None) -> None:
        self.run, self._team = run, team
        self._clock = Budget(_QUICK_SECONDS)
        self._first = 0.0  # This is the effort that the first plan took.

    @cached_property
    def _search(self) -> PlanSearch | ShipSearch:
        return plan_search(self.run, self.run.options.seed)

    def begin(self) -> None:
        """Make a first plan."""
        terminal = self.run.terminal
        if self._team is not None and terminal.capacity.size + len(terminal.routes) + terminal.can_sail.size > _SMALL:
            self._team.start_searcher()
        if self.run.options.warm_start == "auto" and self.run.ledger.plan is None:
            self._search.begin()
            self._first = self._search.budget.effort

    def propose(self, node: Node) -> Iterator[Any]:
        moored = node.value(node.model.moored) if self.run.terminal.ships else None
        guide = Guide(node.values.held, list(map(_mixed, node.columns)), moored)
        if team := self._elsewhere():
            team.guide(guide)
        else:
            self._search.guide(guide)
        self.catch_up()
        yield from ()

    def catch_up(self) -> None:
        run = self.run
        if team := self._elsewhere():
            team.exchange()
            return
        spent = run.statistics.simplex_iterations + run.statistics.ascent_entries / _ENTRIES_PER_ITERATION
        due = run.options.parameters.heuristics.iteration_ratio * (spent + run.statistics.pricing_effort)
        while self._search.budget.effort - self._first < due and not run.over():
            self._search.step()

    def _elsewhere(self) -> Team | None:
        """The team, if one of its processes does the searching."""
        if self._team is not None and self._clock.expired():
            self._team.start_searcher()
        return self._team if self._team is not None and self._team.searcher is not None else None


def _mixed(column: WeightedColumn) -> Mixed:
    """Routes that each run for more than half of a plan's stretch cannot be in conflict."""
    length = column.end - column.start
    return Mixed(np.flatnonzero(column.hours > length / 2), column.weight * length)
