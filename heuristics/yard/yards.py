"""The yards that a search has priced. An LP gives each its cost, as if its tasks always fitted."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from formulations.budget import Budget
from formulations.fixed_yard import FixedYard, changeover_cost
from formulations.solvers.linear import read
from heuristics.yard.moves import Odds
from instances.terminal import NONE, Bools, Floats, Ints, Terminal

_USED = 1e-6  # A pile with fewer units of ore than this is empty.
_GAIN = 1e-9  # A yard that is cheaper by a smaller share is no better.

Tighten = Callable[[FixedYard], bool]
"""May add valid rows that the LP's solution breaks, and says whether it did."""


@dataclass(frozen=True, eq=False)
class Yard:
    """An allocation, what found it, and its LP's solution and prices."""

    lp: FixedYard
    allocation: Ints
    source: str
    cost: float
    values: Floats
    reduced_costs: Floats
    congested_costs: Floats

    @cached_property
    def empty(self) -> Bools:
        """[period, subarea]: there is no opening stock."""
        return np.asarray(read(self.values, self.lp.planning.opening).sum(axis=2) <= _USED)

    @cached_property
    def odds(self) -> Odds:
        return Odds.of(self.lp.planning, self.values, self.reduced_costs)


class Yards:
    """Prices yards and keeps the best. The LP is tightened at each yard that would be the best."""

    def __init__(self, lp: FixedYard, tighten: Tighten, budget: Budget) -> None:
        self.lp, self.tighten, self.budget = lp, tighten, budget
        self.best: Yard | None = None
        self.guide: Floats | None = None
        """[period, subarea, product]: the allocations of a relaxation, which may be fractional."""

    @property
    def cost(self) -> float:
        return math.inf if self.best is None else self.best.cost

    @property
    def incumbent(self) -> Yard:
        """The best yard, for a caller that knows that there is one."""
        assert self.best is not None
        return self.best

    def price_again(self) -> None:
        """Bring the best yard's cost up to date with the rows that have been learnt since."""
        best, self.best = self.incumbent, None
        self.best = self.visit(best.allocation, best.source) or best

    def visit(self, allocation: Ints, source: str, below: float = math.inf) -> Yard | None:
        """The yard, with no needless changeover, if it has a plan that costs less than `below`."""
        lp, record = self.lp, self.cost * (1 - _GAIN)
        cost = lp.cost(allocation, self.budget, below)
        while cost < record and self.tighten(lp):
            cost = lp.cost(allocation, self.budget, below)
        if cost == math.inf:
            return None
        values, planning = lp.values(), lp.planning
        busy = (planning.handled(values) + read(values, planning.opening)).sum(axis=2) > _USED
        tidy = tidied(lp.terminal, allocation, busy)
        saving = changeover_cost(lp.terminal, allocation) - changeover_cost(lp.terminal, tidy)
        # The same flows serve the tidy yard, unless a side rule ties them to the allocations.
        if saving >= 0 and not lp.ties_flows_to_yard and lp.allows(tidy):
            allocation, cost, values = tidy, cost - saving, lp.yard_values(tidy, values)
        yard = Yard(lp, allocation, source, cost, values, lp.reduced_costs(), lp.congested_costs())
        if cost < record:
            self.best = yard
        return yard


def tidied(terminal: Terminal, allocation: Ints, busy: Bools) -> Ints:
    """The yard with each idle subarea left to the product before it, or at the start given to the one after."""
    last = np.maximum.accumulate(np.where(busy, np.arange(terminal.periods)[:, None], -1), axis=0)
    first = np.take_along_axis(allocation, busy.argmax(axis=0)[None], axis=0)
    first = np.where(terminal.initial_product == NONE, first, terminal.initial_product)
    return np.where(last >= 0, np.take_along_axis(allocation, last, axis=0), first)


def first_yard(terminal: Terminal) -> Ints:
    """A yard with no changeover: the cheapest free subareas go to the products with most supply for each they have."""
    product = terminal.initial_product.copy()
    price = np.full((2, len(product)), terminal.route_cost.max(initial=0.0) * 10)
    in_yard = terminal.route_subarea != NONE
    way = (terminal.route_berth[in_yard] != NONE).astype(int), terminal.route_subarea[in_yard]
    np.minimum.at(price, way, terminal.route_cost[in_yard])
    supply, count = terminal.supply.sum(axis=0), np.zeros(len(terminal.products))
    for s in np.argsort(price.sum(axis=0), kind="stable"):
        if product[s] == NONE:
            product[s] = np.argmax(supply * (terminal.capacity[:, s].max(axis=0) > 0) / (count + 0.3))
        count[product[s]] += 1
    return np.tile(product, (terminal.periods, 1))
