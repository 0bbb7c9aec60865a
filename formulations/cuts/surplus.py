"""Cuts on a product's surplus: the ore that the orders leave over needs a whole number of subareas.

Take some piles of p at the end of period t. Their stock X is at most what has arrived less what has been loaded,
which is written as X <= N + E, with a number N >= 0 and an expression E >= 0 (see `_Surplus`). If K of those piles
stay on, and none holds more than L, then also X <= L K. Write N = n L + r with 0 <= r < L. For whole K,

    X <= r K + (L - r) n + E,

since for K <= n that is at least L K, and for K > n at least N + E. This is mixed-integer rounding.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from formulations.cuts.point import VIOLATED, WHOLE, Cut, Point, Terms
from formulations.solvers.linear import read
from instances.terminal import Bools, Floats, Ints

_LONGEST = 1500  # terms: a longer row costs the LP more than it gives


def surplus_cuts(point: Point) -> Iterator[Cut]:
    if point.periods.start:
        return  # these cuts count from the first period on
    shared = ((point.stock > VIOLATED) & (point.stays < 1 - WHOLE))[: point.periods.stop]
    ledger = _Ledger(point)
    for t, p in np.argwhere(shared.any(axis=1)).tolist():
        stock, stays = point.stock[t, :, p], point.stays[t, :, p]
        piles = np.flatnonzero(stock > VIOLATED)
        piles = piles[np.argsort(-stock[piles] / np.maximum(stays[piles], WHOLE), kind="stable")]
        counted = shared[t, :, p] | (stock > ledger.first_stock + WHOLE)
        found: dict[float, tuple[_Surplus, Ints, float]] = {}
        for share in sorted({round(share, 3) for share in (stays[piles].cumsum() % 1).tolist()} - {0.0, 1.0}):
            surplus = _Surplus(ledger, t, p, share, counted)
            free = piles[~(surplus.by_reclaiming & ledger.first[:, p])[piles]]
            if not len(free):
                continue
            room = point.plan.bounds.stock[t, free, p].max() / point.plan.unit
            whole, rest = divmod(surplus.number, room)
            chosen = free[stock[free] > rest * stays[free]]
            excess = (stock[chosen] - rest * stays[chosen]).sum() - (room - rest) * whole - surplus.value
            if excess > VIOLATED:
                found[round(excess, 6)] = surplus, chosen, room
        for excess in sorted(found)[-2:]:
            surplus, chosen, room = found[excess]
            whole, rest = divmod(surplus.number, room)
            terms = [(k, -coefficient) for k, coefficient in surplus.terms()]
            for s in chosen.tolist():
                terms += [(point.plan.stock[t, s, p], 1.0), (point.stays_plus[t, s, p], -rest)]
                terms += [(point.stays_minus[t, s, p], rest)]
            if len(terms) <= _LONGEST:
                choices = [t, p], chosen.tolist(), *surplus.choices(), float(room * point.plan.unit), int(whole)
                yield Cut(terms, (room - rest) * whole, ["surplus", *choices])


class _Ledger:
    """The sources of ore and the orders for it, at the LP's solution."""

    def __init__(self, point: Point) -> None:
        plan, terminal = point.plan, point.plan.terminal
        self.point = point
        self.arrived = np.vstack([np.zeros(len(terminal.products)), point.supply.cumsum(axis=0)])  # before a period
        self.first_stock = terminal.initial_stock / plan.unit
        self.first = terminal.initial_product[:, None] == np.arange(len(terminal.products))
        self.first &= self.first_stock[:, None] > 0
        subarea = terminal.route_subarea[plan.reclaiming]
        ore = (read(point.values, plan.hours[:, plan.reclaiming]) * self.first[subarea]).sum(axis=2)
        self.reclaimed = np.zeros((terminal.periods + 1, len(terminal.subareas)))  # of first piles, before a period
        np.add.at(self.reclaimed[1:].T, subarea, (ore.cumsum(axis=0) * plan.rate[plan.reclaiming]).T)
        orders = np.nonzero(point.demand)
        self.orders = np.transpose(orders)  # period, berth and product ordered
        self.period, self.size = orders[0], point.demand[orders]
        self.loaded_at, self.owed_at = plan.loaded[orders], plan.owed[orders]
        self.loaded, self.owed = read(point.values, self.loaded_at), read(point.values, self.owed_at)


class _Surplus:
    """N and E such that the stock of p at the end of t, in the piles not `by_reclaiming`, is at most N + E.

    Pool p up to t with other products q, each before a period `until[q]`. What the pool has loaded, plus that
    stock, is at most what has arrived plus what the first piles gave: for each, its tonnes (in N), or what was
    reclaimed there (in E). And the pool has loaded at least any of the `orders` (off N), less what is still owed and
    what came from outside the pool (in E). Every choice is valid. These make share × N + E small, as the cut wants.
    """

    def __init__(self, ledger: _Ledger, t: int, p: int, share: float, counted: Bools) -> None:
        self.ledger = ledger
        count = int(np.searchsorted(ledger.period, t, side="right"))
        period, size, loaded = ledger.period[:count], ledger.size[:count], ledger.loaded[:count]
        given = np.minimum(share * ledger.first_stock, ledger.reclaimed[: t + 2])
        price = share * ledger.arrived[: t + 2] + given @ ledger.first  # [until, product]
        products = np.arange(price.shape[1])
        self.until = until = np.where(products == p, t + 1, 0)
        while True:
            outside = loaded * (period[:, None] >= until)
            unmet = ledger.owed[:count] + outside.sum(axis=1)
            net = (unmet - share * size)[:, None] - outside  # [order, product], with that product in the pool
            gain: Floats = np.zeros_like(price)
            np.add.at(gain, period + 1, np.minimum(net, 0) - np.minimum(net + loaded, 0))
            change = price + gain.cumsum(axis=0)
            change = np.where(products == p, 0.0, change - change[until, products])
            end, q = np.unravel_index(change.argmin(), change.shape)
            if change[end, q] > -WHOLE:
                break
            until[q] = end
        self.orders = np.flatnonzero(unmet < share * size)

        pile_until = ledger.first @ until
        reclaimed = ledger.reclaimed[pile_until, np.arange(len(pile_until))]
        cheaper = (reclaimed < share * ledger.first_stock) & ~(counted & ledger.first[:, p])
        self.by_reclaiming = (pile_until > 0) & cheaper
        piles = ledger.first_stock[(pile_until > 0) & ~cheaper].sum()
        self.number = max(0.0, ledger.arrived[until, products].sum() + piles - size[self.orders].sum())
        self.value = unmet[self.orders].sum() + reclaimed[self.by_reclaiming].sum()

    def choices(self) -> list[Any]:
        return [
            part.tolist() for part in (self.until, np.flatnonzero(self.by_reclaiming), self.ledger.orders[self.orders])
        ]

    def terms(self) -> Terms:
        """E."""
        ledger, point = self.ledger, self.ledger.point
        outside = ledger.loaded_at[self.orders][ledger.period[self.orders, None] >= self.until]
        terms = [(k, 1.0) for k in [*ledger.owed_at[self.orders].tolist(), *outside.tolist()]]
        for s, q in np.argwhere(ledger.first & self.by_reclaiming[:, None]).tolist():
            routes = [r for routes in point.out_of[s].values() for r in routes]
            terms += [term for t in range(self.until[q]) for term in point.flow(t, routes, q)]
        return terms
