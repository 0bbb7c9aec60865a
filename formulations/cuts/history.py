"""Cuts on one pile's history: a share of a subarea gets only that share of each train and of each order."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

import numpy as np

from formulations.cuts.point import VIOLATED, WHOLE, Cut, Point, Terms
from formulations.rules.planning import before
from formulations.solvers.linear import ABSENT, read

Amount = tuple[float, Terms]  # a linear expression and, first, its value at the LP's solution

_LOOK = 12  # periods that one cut spans at most


def history_cuts(point: Point) -> Iterator[Cut]:
    shares = np.stack([read(point.values, point.plan.held), point.stays])
    shared = ((shares > WHOLE) & (shares < 1 - WHOLE)).any(axis=(0, 1))
    ore = _Ore(point)
    for s, p in np.argwhere(shared).tolist():
        yield from _Pile(ore, s, p).cuts()


class _Ore:
    """How much of a product could be stacked or reclaimed in a period.

    `share` is 0 or 1 in a plan. Each limit is never negative, and holds for the whole period's flow if `share` is 1.
    """

    def __init__(self, point: Point) -> None:
        self.point = point
        self.value = [*point.values.tolist(), 0.0]
        self._waited, self._was_owed = before(point.plan.waiting), before(point.plan.owed)
        self._orders = cache(self._list_orders)

    def one(self, variable: int) -> Amount:
        return self.value[variable], [(variable, 1.0)]

    def flow(self, t: int, routes: list[int], p: int) -> Amount:
        terms = self.point.flow(t, routes, p)
        return sum(self.value[k] * rate for k, rate in terms), terms

    def arriving(self, t: int, p: int, share: Amount) -> Amount:
        """What arrives, and what was waiting."""
        return _sum(_times(self.point.supply.item(t, p), share), self.one(self._waited.item(t, p)))

    def called(self, t: int, n: int, p: int, share: Amount) -> Amount:
        """Order by order at a berth: the p loaded against it, or else what is new of it and what was owed."""
        orders = self._orders(t, n, p)
        return _sum(
            *(
                loaded if loaded[0] <= new * share[0] + owed[0] else _sum(_times(new, share), owed)
                for new, owed, loaded in orders
            )
        )

    def _list_orders(self, t: int, n: int, p: int) -> list[tuple[float, Amount, Amount]]:
        return [
            (self.point.demand.item(t, n, o), self.one(self._was_owed.item(t, n, o)), self.one(k))
            for o, k in enumerate(self.point.plan.loaded[t, n, :, p].tolist())
            if k != ABSENT
        ]


class _Pile:
    def __init__(self, ore: _Ore, s: int, p: int) -> None:
        point, plan = ore.point, ore.point.plan
        self.ore, self.p = ore, p
        self.periods, self.closing = point.periods, point.closing
        self.held = [ore.one(k) for k in plan.held[:, s, p].tolist()]
        self.stock = [ore.one(k) for k in plan.stock[:, s, p].tolist()]
        self.room = (plan.reach.stock[:, s, p] / plan.unit).tolist()
        self.first_stock = ore.value[plan.opening[0, s, p]]
        # kept[t]: the product stays on from the period before into t. Past the horizon, it only has to be there.
        pairs = zip(plan.held_before[:, s, p].tolist(), plan.left[:, s, p].tolist(), strict=True)
        self.kept = [*(_sum(ore.one(was), _times(-1, ore.one(left))) for was, left in pairs), self.held[-1]]
        self.stacked = {t: ore.flow(t, point.into[s], p) for t in self.periods}
        self.reclaimed = {t: {n: ore.flow(t, routes, p) for n, routes in point.out_of[s].items()} for t in self.periods}

    def cuts(self) -> Iterator[Cut]:
        for t in self.periods:
            if self.stacked[t][0] > VIOLATED:
                yield from _at_most(self.stacked[t], self.ore.arriving(t, self.p, self.held[t]))
            for n, reclaimed in self.reclaimed[t].items():
                if reclaimed[0] > VIOLATED:
                    yield from _at_most(reclaimed, self.ore.called(t, n, self.p, self.held[t]))
            if self.stock[t][0] > VIOLATED and t in self.closing:
                yield from _at_most(self.stock[t], *self._origins(t))
                yield from _at_most(self.stock[t], *self._fates(t))

    def _origins(self, t: int) -> Iterator[Amount]:
        """Closing stock was there at the start of some period k, or has been stacked since.

        Ore stacked in k is still there only if the product was kept on at every change of period since, so any one
        of those binaries may switch its term off.
        """
        share, since = self.kept[t + 1], _sum()
        for k in range(t, self.periods.start - (self.periods.start == 0), -1)[:_LOOK]:
            since = _sum(since, min(self.stacked[k], self.ore.arriving(k, self.p, share), key=_value))
            if since[0] >= self.stock[t][0]:
                return
            share = min(share, self.kept[k], key=_value)
            yield _sum(since, self.stock[k - 1] if k else _times(self.first_stock, share))

    def _fates(self, t: int) -> Iterator[Amount]:
        """The mirror image: closing stock is reclaimed by the end of some later period k, or is still there then."""
        share, until = self.kept[t + 1], _sum()
        for k in range(t + 1, self.periods.stop)[:_LOOK]:
            share = min(share, self.kept[k], key=_value)
            for n, reclaimed in self.reclaimed[k].items():
                idle = reclaimed[0] <= WHOLE
                until = _sum(
                    until, reclaimed if idle else min(reclaimed, self.ore.called(k, n, self.p, share), key=_value)
                )
            if until[0] >= self.stock[t][0]:
                return
            yield _sum(until, min(self.stock[k], _times(self.room[k], share), key=_value))


def _value(amount: Amount) -> float:
    return amount[0]


def _sum(*amounts: Amount) -> Amount:
    value, terms = 0.0, []
    for amount in amounts:
        value += amount[0]
        terms += amount[1]
    return value, terms


def _times(factor: float, amount: Amount) -> Amount:
    return factor * amount[0], [(k, factor * coefficient) for k, coefficient in amount[1]]


def _at_most(ore: Amount, *limits: Amount) -> Iterator[Cut]:
    if limits and ore[0] > (limit := min(limits, key=_value))[0] + VIOLATED:
        yield ore[1] + _times(-1, limit)[1], 0.0
