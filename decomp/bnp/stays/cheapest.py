"""The inner loop of pricing stays. It runs as plain Python or compiled, and so allocates nothing."""

from typing import NamedTuple, Self

import numpy as np

from formulations.piles import least_later
from instances.terminal import Floats, Ints

ROUNDING = 1e-10
"""A stay whose periods have room for all but this share of a cargo can load it."""


class Quay(NamedTuple):
    """One ship at one berth. A stay costs its mooring, its sailing, and the cheapest loading between the two."""

    mooring: Floats  # [period]: infinite where it may not moor
    sailing: Floats  # [period]: infinite where it may not sail
    price: Floats  # [product, period]: per lot loaded
    room: Floats  # [product, period]: the most lots that can be loaded
    cargo: Floats  # [product]
    soonest: Ints  # [period of mooring]: there is no room for the whole cargo before this period ends
    least_sailing: Floats  # [period]: from then on
    least_loading: Floats  # [period of mooring]: no loading from then on costs less

    @classmethod
    def of(cls, mooring: Floats, sailing: Floats, price: Floats, room: Floats, cargo: Floats, shared: Floats) -> Self:
        """`shared` is each period's room for all products together. The last period must have room for everything."""
        soonest = np.max([*map(_soonest, room, cargo), _soonest(shared, cargo.sum())], axis=0)
        least_loading = least_later(np.where(room > 0, price, np.inf).T) @ cargo
        return cls(mooring, sailing, price, room, cargo, soonest, least_later(sailing), least_loading)


def _soonest(room: Floats, lots: float) -> Ints:
    """[period]: the first by whose end there has been room for so many lots since."""
    so_far = room.cumsum()
    enough = so_far - room + lots * (1 - ROUNDING) - 1e-14 * so_far
    return np.clip(so_far.searchsorted(enough), np.arange(len(room)), len(room) - 1)


class Heaps(NamedTuple):
    """For each product, the cheapest periods that have room for its cargo between them, with the dearest on top."""

    periods: Ints  # [product, place]
    size: Ints
    room: Floats
    cost: Floats  # of filling all that room

    @classmethod
    def of(cls, quay: Quay) -> Self:
        products = len(quay.cargo)
        whole = np.zeros(quay.price.shape, dtype=np.int64), np.zeros(products, dtype=np.int64)
        return cls(*whole, np.zeros(products), np.zeros(products))


def cheapest_stays(quay: Quay, heaps: Heaps, edges: Ints, cost: Floats, stays: Ints) -> None:
    """For the moorings from each of `edges` to the next, find the cheapest stay, if one costs less than `cost` does.

    It is exact: a stay is passed over only where the limits in `quay` show that it is no cheaper.
    """
    for span in range(len(cost)):
        for moors in range(edges[span], edges[span + 1]):
            floor, soonest = quay.mooring[moors] + quay.least_loading[moors], quay.soonest[moors]
            for p in range(len(quay.cargo)):
                heaps.size[p], heaps.room[p], heaps.cost[p] = 0, 0.0, 0.0
            for sails in range(moors, len(quay.sailing)):
                if floor + quay.least_sailing[max(sails, soonest)] >= cost[span]:
                    break
                total = quay.mooring[moors] + quay.sailing[sails]
                for p in range(len(quay.cargo)):
                    total += extend(quay, heaps, p, sails)
                if sails >= soonest and total < cost[span]:
                    cost[span], stays[span, 0], stays[span, 1] = total, moors, sails


def extend(quay: Quay, heaps: Heaps, p: int, period: int) -> float:
    """Give a product one more period, and return the least cost of its cargo. It is infinite while room is lacking."""
    price, room, heap, needed = quay.price[p], quay.room[p], heaps.periods[p], quay.cargo[p] * (1 - ROUNDING)
    if room[period] > 0 and (heaps.room[p] < needed or price[period] < price[heap[0]]):
        place = heaps.size[p]
        while place and price[heap[(place - 1) // 2]] < price[period]:
            heap[place] = heap[(place - 1) // 2]
            place = (place - 1) // 2
        heap[place] = period
        heaps.size[p] += 1
        heaps.room[p] += room[period]
        heaps.cost[p] += room[period] * price[period]
        while heaps.room[p] - room[heap[0]] >= needed:
            heaps.size[p] -= 1
            heaps.room[p] -= room[heap[0]]
            heaps.cost[p] -= room[heap[0]] * price[heap[0]]
            drop_top(heap, heaps.size[p], price)
    if heaps.room[p] < needed:
        return np.inf
    return heaps.cost[p] - max(heaps.room[p] - quay.cargo[p], 0.0) * price[heap[0]]


def drop_top(heap: Ints, count: int, price: Floats) -> None:
    """`count` periods are left."""
    last, place = heap[count], 0
    while 2 * place + 1 < count:
        child = 2 * place + 1
        if child + 1 < count and price[heap[child + 1]] > price[heap[child]]:
            child += 1
        if price[heap[child]] <= price[last]:
            break
        heap[place], place = heap[child], child
    heap[place] = last


def cheapest_loading(quay: Quay, moors: int, sails: int) -> Floats:
    """[product, period of the stay]: the cheapest periods filled first."""
    order = quay.price[:, moors : sails + 1].argsort(axis=1, kind="stable")
    product = np.arange(len(order))[:, None]
    room, loading = quay.room[product, moors + order], np.zeros(order.shape)
    left = quay.cargo[:, None] - (room.cumsum(axis=1) - room)
    loading[product, order] = np.where(left > ROUNDING * quay.cargo[:, None], np.minimum(left, room), 0.0)
    return loading
