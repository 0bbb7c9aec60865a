"""Cuts on one pile's history: a share of a subarea gets only that share of each train and of each order.

The ore that passes through a pile in period t is its opening stock plus what is stacked. All of it came in t, t - 1
and so on, for as long as the product has kept the subarea. A *ladder* has a rung for each of those periods, whose size
limits what the pile gained then, and a last rung for the stock before. In a plan the rungs that count are the first
few, up to a changeover. So the ore is at most their height U, plus the slacks of all limits. The same holds for a
ladder of the periods t, t + 1 and so on in which the ore leaves, with a height V. Together,

    ore <= min(U, V) + slacks.

Stand the ladders side by side. If min(U, V) reaches some height, the rung at that height counts on both ladders, and
so every binary that keeps the product on up to either rung is 1. The cut takes, height by height, the least of them.
"""

import math
from collections.abc import Iterator
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from formulations.cuts.amounts import ONE, Amounts, times
from formulations.cuts.point import VIOLATED, WHOLE, Cut, Point, Terms
from formulations.cuts.sides import At, Limit, Side, on_net_flow
from formulations.solvers.linear import read
from instances.terminal import Floats, Ints

_LOOK = 12  # A ladder spans so many periods at most.
_PILES = 50  # So many piles are searched at a time, which limits the memory.
_DEEPEST = 2  # A pile gets so many ladder cuts in a span of `_LOOK` periods. More would be much alike.
_SHALLOW = 0.01  # A ladder cut must be broken by this share of the ore.


def history_cuts(point: Point) -> Iterator[Cut]:
    shares = np.stack([read(point.values, point.plan.held), point.stays])
    subarea, product = np.nonzero(((shares > WHOLE) & (shares < 1 - WHOLE)).any(axis=(0, 1)))
    for first in range(0, len(subarea), _PILES):
        piles = _Piles(point, subarea[first : first + _PILES], product[first : first + _PILES])
        for start in point.periods[::_LOOK]:
            yield from piles.cuts(start, min(start + _LOOK, point.periods.stop))


class _Rung(NamedTuple):
    size: float
    share: float
    binary: Terms
    """It is 1 in each plan in which the rung counts, and `share` in the LP."""
    border: int = 0
    """Which binary that is: 0 for the allocation, and -k or k for staying on across the kth border back or onward."""


class _Piles:
    """Some piles that share their subareas. An *item* is one of them in a period in which ore passes through it."""

    def __init__(self, point: Point, subarea: Ints, product: Ints) -> None:
        self.values, self._unit, self._subarea, self._product = point.values, point.plan.unit, subarea, product
        self.sides = into, _ = Side.into(point, subarea, product), Side.out_of(point, subarea, product)
        self.held = Amounts.of(point.values, point.plan.held[:, subarea, product].T)
        self.through = into.stock + into.flow.sum()

    def cuts(self, start: int, stop: int) -> Iterator[Cut]:
        pile, period = np.nonzero(self.through.value[:, start:stop] > VIOLATED)
        at = pile, period + start
        held, explained = self.held[at], np.zeros(len(pile))
        # A flow alone is at most its limit if the pile has the subarea, and 0 if not.
        for side in self.sides:
            flow, (size, slack, orders) = side.flow[at], side.on_flow(at, side.on_all(at, held.value))
            excess = flow.value - size * held.value[:, None] - slack.value
            explained += excess.clip(0).sum(axis=1)
            for k, way in np.argwhere(excess > VIOLATED).tolist():
                limit = slack.terms((k, way)) + times(size[k, way], held.terms((k,)))
                derivation = ["share", self._place(at, k), way if side.direction > 0 else None, orders((k, way))]
                yield from self._cut(flow.terms((k, way)), limit, derivation)
        yield from self._ladder_cuts(at, explained)

    def _ladder_cuts(self, at: At, explained: Floats) -> Iterator[Cut]:
        """The deepest cuts, among those that are broken by more than the cuts on single flows explain.

        Read the LP as a mix of plans, in which a rung counts as often as its share says. The limits are chosen as if
        one ladder were the lower in the plans up to some level of share, and the other in the rest. Each of the
        shares is tried as that level, either way round. Every choice gives a valid cut.
        """
        held = self.held.value[at]
        spans = [_Span(side, at, held) for side in self.sides]
        levels = np.sort(np.hstack([np.zeros((len(held), 1)), *(span.share for span in spans)]), axis=1)
        item, place = np.nonzero((np.diff(levels.round(3), axis=1, prepend=-1) > 0) & (levels < held[:, None]))
        item, level = np.tile(item, 2), np.tile(levels[item, place], 2)[:, None]
        first_is_low = np.arange(len(item))[:, None] < len(place)
        ladders = []
        for span, other, low in zip(spans, self.sides[::-1], (first_is_low, ~first_is_low), strict=True):
            below = np.minimum(span.share[item], level)
            ladders.append(_Ladders(span, other, item, np.where(low, below, span.share[item] - below)))

        ore = self.through.value[at][item]
        excess = ore - ladders[0].value - ladders[1].value
        deep = np.flatnonzero(excess > VIOLATED + _SHALLOW * ore + explained[item])
        deep = deep[np.argsort(-excess[deep].round(6), kind="stable")]
        deep = deep[np.sort(np.unique(item[deep], return_index=True)[1])]
        count = np.zeros(len(self.held.value), dtype=int)
        for k in deep.tolist():
            where = at[0].item(item[k]), at[1].item(item[k])
            if count[where[0]] < _DEEPEST:
                (slack, rungs), (more, others) = (ladder.rungs(k, self.held.terms(where)) for ladder in ladders)
                lower = _lower(rungs, others)
                limit = slack + more + [term for rung in lower for term in times(rung.size, rung.binary)]
                heights = accumulate((rung.size * self._unit for rung in lower), initial=0.0)
                steps = [[rung.border, height] for rung, height in zip(lower, heights, strict=False)]
                derivation = ["ladder", self._place(at, item[k]), *(ladder.choices(k) for ladder in ladders), steps]
                for cut in self._cut(self.through.terms(where), limit, derivation):
                    count[where[0]] += 1
                    yield cut

    def _place(self, at: At, item: int) -> list[int]:
        """An item's period, subarea and product."""
        pile = at[0].item(item)
        return [at[1].item(item), self._subarea.item(pile), self._product.item(pile)]

    def _cut(self, ore: Terms, limit: Terms, derivation: list[Any]) -> Iterator[Cut]:
        """ore <= limit, if the LP's solution breaks that."""
        terms = [term for term in ore + times(-1.0, limit) if term[0] >= 0]
        upper = sum(coefficient for k, coefficient in limit if k == ONE)
        if sum(self.values.item(k) * coefficient for k, coefficient in terms) > upper + VIOLATED:
            yield Cut(terms, upper, derivation)


class _Span:
    """[item, rung]: the periods that each item's ladder on one side would span, and its rungs' shares."""

    def __init__(self, side: Side, at: At, held: Floats) -> None:
        periods = side.room.shape[1]
        reached = at[1][:, None] + side.direction * np.arange(min(_LOOK, periods))
        self.side, self.period = side, reached.clip(0, periods - 1)
        self.pile, self.inside = np.broadcast_to(at[0][:, None], reached.shape), reached == self.period
        stays = np.where(self.inside, side.stays.value[self.pile, self.period], np.inf)
        self.share = np.minimum.accumulate(np.hstack([held[:, None], stays]), axis=1).clip(0, 1)


class _Ladders:
    """For each item, the ladder of least `value` if its rungs count with these weights."""

    def __init__(self, span: _Span, other: Side, item: Ints, weight: Floats) -> None:
        side, at = span.side, (span.pile[item], span.period[item])
        self._direction = side.direction
        self._share, self._stays, self._used = span.share[item], side.stays[at], weight[:, 0] > 0
        # In the period of the cut itself, ore counts even if it comes and goes.
        self._flows = on_net_flow(side, other, at, weight[:, :-1], np.arange(at[0].shape[1]) > 0)
        stock = side.stock[at]
        room = Limit(side.room[at], Amounts.constant(np.zeros(at[0].shape)), lambda _: "room")
        self._stocks = room.or_less(Limit.by_itself(stock), weight[:, 1:])
        by_end = self._flows.value(weight[:, :-1]).cumsum(axis=1) + self._stocks.value(weight[:, 1:])
        by_end[~span.inside[item]] = np.inf
        by_end[:, 1:][np.logical_or.accumulate(room.size[:, :-1] == 0, axis=1)] = np.inf  # No stock crosses there.
        self._end, self.value = by_end.round(6).argmin(axis=1), np.where(self._used, by_end.min(axis=1), 0.0)

    def rungs(self, k: int, held: Terms) -> tuple[Terms, list[_Rung]]:
        """One ladder's slacks and rungs. A ladder of no weight says only that the pile must have the subarea."""
        share, end = self._share[k].tolist(), self._end.item(k)
        if not self._used[k]:
            return [], [_Rung(math.inf, share[0], held)]
        slack = [term for j in range(end + 1) for term in self._flows.slack.terms((k, j))]
        # A rung of negative size lowers the later ones. The height is then the greatest that it has been so far.
        heights = np.append(self._flows.size[k, : end + 1], self._stocks.size[k, end]).cumsum()
        sizes = np.diff(np.maximum.accumulate(heights.clip(0)), prepend=0.0).tolist()
        rungs = [_Rung(sizes[0], share[0], held)]
        for j, size in enumerate(sizes[1:]):
            least = self._stays.value[k, j] <= share[j] + WHOLE
            binary = (self._stays.terms((k, j)), self._direction * (j + 1)) if least else rungs[-1][2:]
            rungs.append(_Rung(size, share[j + 1], *binary))
        return slack + self._stocks.slack.terms((k, end)), rungs

    def choices(self, k: int) -> list[Any] | None:
        """The limits that one ladder's rungs have, and whether its last stock is its own slack."""
        end = self._end.item(k)
        limits = [self._flows.choice((k, j)) for j in range(end + 1)]
        return [limits, self._stocks.choice((k, end)) is None] if self._used[k] else None


def _lower(one: list[_Rung], other: list[_Rung]) -> list[_Rung]:
    """Rungs that limit the lesser height of two ladders, of which one at most is endless."""
    rungs = []
    while one and other:
        (short, *one), (long, *other) = sorted((one, other), key=lambda rungs: rungs[0].size)
        if short.size:
            rungs.append((short if short.share < long.share else long)._replace(size=short.size))
        other.insert(0, long._replace(size=long.size - short.size))
    return rungs
