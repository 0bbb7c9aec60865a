"""The yards that a search has priced. An LP gives each its cost, as if its tasks always fitted."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from formulations.budget import Budget
from formulations.fixed_yard import FixedYard
from formulations.solvers.linear import ABSENT, read
from heuristics.yard.moves import MoveWeights
from instances.terminal import NONE, Bools, Floats, Ints, Terminal

_USED = 1e-6  # A pile with fewer units of ore than this is empty.
_GAIN = 1e-9  # A yard that is cheaper by a smaller share is no better.


class Relaxation(Protocol):
    """One scenario's LP for a given yard."""

    terminal: Terminal

    @property
    def lp(self) -> FixedYard: ...

    def tighten(self, budget: Budget) -> bool:
        """Add valid rows that the LP's last solution breaks, and say whether there were any."""


@dataclass(frozen=True, eq=False)
class View:
    """A yard as one scenario's LP sees it: the cost, the solution and its prices."""

    lp: FixedYard
    cost: float
    values: Floats
    reduced_costs: Floats
    congested_costs: Floats

    @cached_property
    def empty(self) -> Bools:
        """[period, subarea]: there is no opening stock."""
        return np.asarray(read(self.values, self.lp.planning.opening).sum(axis=2) <= _USED)

    @cached_property
    def busy(self) -> Bools:
        """[period, subarea]: some ore is there."""
        return np.asarray(~self.empty | (self.lp.planning.handled(self.values).sum(axis=2) > _USED))

    @cached_property
    def weights(self) -> MoveWeights:
        return MoveWeights.of(self.lp.planning, self.values, self.reduced_costs)


@dataclass(frozen=True, eq=False)
class Yard:
    """An allocation, what found it, its expected cost, and each scenario's view of it."""

    allocation: Ints
    source: str
    cost: float
    views: list[View]


class Yards:
    """Prices yards and keeps the best. The LPs are tightened at each yard that may be the best."""

    def __init__(self, scenarios: Sequence[Relaxation], probability: Floats, budget: Budget) -> None:
        self.scenarios, self.probability, self.budget = scenarios, probability, budget
        self.terminal = scenarios[0].terminal
        """Its yard, orders and costs are those of all scenarios."""
        self.best: Yard | None = None
        self.first_effort = 0.0
        """What it took to price the first yard."""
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

    def draw_scenario(self, random: np.random.Generator) -> int:
        """A scenario for a neighbourhood to work on, drawn by its probability."""
        return int(random.choice(len(self.scenarios), p=self.probability)) if len(self.scenarios) > 1 else 0

    def price_again(self) -> None:
        """Bring the best yard's cost up to date with the rows that have been learnt since."""
        best, self.best = self.incumbent, None
        self.best = self.visit(best.allocation, best.source) or best

    def visit(self, allocation: Ints, source: str, below: float = math.inf, suiting: int | None = None) -> Yard | None:
        """The yard, with no needless changeover, if its expected cost is less than `below`.

        A yard that was made `suiting` one scenario is priced there first, and in the others only if it pays there.
        """
        record, began = self.cost * (1 - _GAIN), self.budget.effort
        views: dict[int, View] = {}
        expected = 0.0  # This is the part of the expected cost that is known. No cost is negative.
        for k in sorted(range(len(self.scenarios)), key=lambda k: k != suiting):
            share = max(float(self.probability[k]), _GAIN)
            limit, to_be_best = (below - expected) / share, (record - expected) / share
            if k == suiting:
                limit = min(limit, self.incumbent.views[k].cost + below - self.cost)
            if (view := self._view(self.scenarios[k], allocation, limit, to_be_best)) is None:
                return None
            views[k], expected = view, expected + float(self.probability[k]) * view.cost
        yard = _tidy(Yard(allocation, source, expected, [views[k] for k in sorted(views)]))
        self.first_effort = self.first_effort or self.budget.effort - began
        if yard.cost < record:
            self.best = yard
        return yard

    def _view(self, scenario: Relaxation, allocation: Ints, below: float, to_be_best: float) -> View | None:
        lp = scenario.lp
        while (cost := lp.cost(allocation, self.budget, below)) < to_be_best and scenario.tighten(self.budget):
            pass
        return None if cost == math.inf else View(lp, cost, lp.values(), lp.reduced_costs(), lp.congested_costs())


def _tidy(yard: Yard) -> Yard:
    """The same flows serve the yard without its needless changeovers, unless a rule ties them to the allocations."""
    lp = yard.views[0].lp
    allocation = tidied(lp.terminal, yard.allocation, np.any([view.busy for view in yard.views], axis=0))
    saving = lp.yard_cost(yard.allocation) - lp.yard_cost(allocation)
    if saving < 0 or any(view.lp.ties_flows_to_yard for view in yard.views) or not lp.allows(allocation):
        # An allocation that the model leaves out as useless was priced as none.
        offered = np.take_along_axis(lp.planning.held, yard.allocation[..., None], axis=2)[..., 0] != ABSENT
        return replace(yard, allocation=np.where(offered, yard.allocation, NONE))
    views = [
        replace(view, cost=view.cost - saving, values=view.lp.yard_values(allocation, view.values))
        for view in yard.views
    ]
    return Yard(allocation, yard.source, yard.cost - saving, views)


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
