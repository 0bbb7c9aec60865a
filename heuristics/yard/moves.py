"""Changes to a yard that a local search may try, drawn with the last LP's solution and duals in mind."""

from __future__ import annotations

from random import Random

import numpy as np

from formulations.fixed_yard import FixedYard, changeover_cost
from formulations.piles import cheapest_ways, least_later
from formulations.solvers.linear import read
from instances.terminal import NONE, Bools, Ints, Terminal

_USED = 1e-6  # units of ore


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


def tidied(terminal: Terminal, allocation: Ints, busy: Bools) -> Ints:
    """The yard with each idle subarea left to the product before it, or at the start given to the one after."""
    last = np.maximum.accumulate(np.where(busy, np.arange(terminal.periods)[:, None], -1), axis=0)
    first = np.take_along_axis(allocation, busy.argmax(axis=0)[None], axis=0)
    first = np.where(terminal.initial_product == NONE, first, terminal.initial_product)
    return np.where(last >= 0, np.take_along_axis(allocation, last, axis=0), first)


class Moves:
    """The neighbours of the yard that an LP has just solved. `allocation` is that yard, tidied, at `cost` or less."""

    def __init__(self, lp: FixedYard, allocation: Ints, cost: float, random: Random) -> None:
        plan, terminal, values = lp.planning, lp.terminal, lp.values()
        self.values, self._last_is_fixed = values, lp.last_is_fixed
        self._random, self._periods = random, terminal.periods
        work = plan.handled(values).sum(axis=2)
        opening = read(values, plan.opening).sum(axis=2)
        self._empty = np.vstack([opening <= _USED, np.ones_like(opening[:1], dtype=bool)])

        tidy = tidied(terminal, allocation, work + opening > _USED)
        tidy[-1] = allocation[-1] if lp.last_is_fixed else tidy[-1]
        saving = changeover_cost(terminal, allocation) - changeover_cost(terminal, tidy)
        self.allocation, self.cost = (tidy, cost - saving) if saving >= 0 else (allocation, cost)

        # What a period's train would save, at these duals, by way of each pile: passing through, or staying.
        stack, reclaim = cheapest_ways(plan, np.append(lp.reduced_costs(), np.inf)[plan.hours])
        train = terminal.supply[:, None] / plan.unit
        self._passing = np.maximum(-(stack + np.minimum(reclaim, 0)), 0) * train
        self._staying = np.maximum(-(stack + np.minimum(least_later(reclaim), 0)), 0) * train

        use = np.sqrt(work.sum(axis=0))
        rank = np.argsort(np.argsort(-self._staying.sum(axis=(0, 2)), kind="stable"))
        promise = 1 / (rank / max(1, len(rank) / 40) + 3) ** 2
        self._weights = (use / max(use.sum(), _USED) + 0.5 * promise / promise.sum()).cumsum().tolist()

    def draw(self) -> Ints:
        """A neighbour, which now and then is the yard itself."""
        yard = self.allocation.copy()
        self._random.choices([self._give, self._swap, self._eject, self._shift], [4, 3, 1.5, 2])[0](yard)
        yard[-1] = self.allocation[-1] if self._last_is_fixed else yard[-1]
        return yard

    def _give(self, yard: Ints) -> None:
        """Another product gets a subarea for a while."""
        [s] = self._subareas(1)
        span = self._span([s])
        yard[span, s] = self._product(s, span)

    def _swap(self, yard: Ints) -> None:
        """Two or three subareas pass their products round for a while."""
        subareas = self._subareas(self._random.choice((2, 2, 2, 3)))
        span = self._span(subareas)
        yard[span, subareas] = yard[span, np.roll(subareas, 1)]

    def _eject(self, yard: Ints) -> None:
        """Another product gets a subarea, and what was there moves to a second one."""
        s, other = self._subareas(2)
        span = self._span([s, other])
        yard[span, other] = yard[span, s]
        yard[span, s] = self._product(s, span)

    def _shift(self, yard: Ints) -> None:
        """A changeover comes a period sooner or later."""
        [s] = self._subareas(1)
        if changes := np.flatnonzero(yard[1:, s] != yard[:-1, s]).tolist():
            t = self._random.choice(changes)
            yard[t : t + 2, s] = yard[t + self._random.randrange(2), s]

    def _subareas(self, count: int) -> list[int]:
        return self._random.choices(range(len(self._weights)), cum_weights=self._weights, k=count)

    def _span(self, subareas: list[int]) -> slice:
        random, luck = self._random, self._random.random()
        empty = np.flatnonzero(self._empty[:, subareas].all(axis=1)).tolist()
        if len(empty) > 1 and random.random() < 0.6:  # between two moments at which they hold no stock
            k = random.randrange(len(empty) - 1)
            start, stop = empty[k], empty[min(len(empty) - 1, k + 1 + int(random.expovariate(1.5)))]
            earliest = empty[0]
        else:
            start, earliest = random.randrange(self._periods), 0
            stop = start + 1 + int(random.expovariate(0.8))
        if luck < 0.35:
            stop = self._periods
        if luck < 0.1 or luck > 0.92:
            start = earliest
        return slice(start, stop)

    def _product(self, s: int, span: slice) -> int:
        gain = (self._staying if span.stop >= self._periods else self._passing)[span, s].sum(axis=0)
        weight = (gain / max(gain.max(), 1e-9)) ** 2 + 0.02
        held = self.allocation[span, s]
        if (held == held[0]).all():
            weight[held[0]] *= 1e-6
        return self._random.choices(range(len(weight)), weight.tolist())[0]
