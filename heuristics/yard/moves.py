"""Changes to a yard that annealing may try, drawn with an LP's solution and duals in mind."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from formulations.piles import cheapest_ways, least_later
from formulations.rules.planning import Planning
from instances.terminal import Bools, Floats, Ints

RANDOMS_PER_MOVE = 12
"""How many uniform random numbers a move takes."""


class MoveWeights(NamedTuple):
    """How likely a move is to pick each subarea and each product."""

    subarea: Floats  # [subarea]: cumulative, up to 1
    passing: Floats  # [period, subarea, product]: the worth of a pile for ore that passes through it
    staying: Floats  # [period, subarea, product]: the same for ore that may stay

    @classmethod
    def of(cls, planning: Planning, values: Floats, reduced: Floats) -> MoveWeights:
        """Subareas that work hard are likely, and so are piles by way of which ore would save most at these duals."""
        stack, reclaim = cheapest_ways(planning, np.append(reduced, np.inf)[planning.hours])
        train = planning.terminal.supply[:, None] / planning.unit
        later = least_later(reclaim)
        soonest = later if planning.terminal.strict else reclaim
        passing = np.maximum(-(stack + np.minimum(soonest, 0)), 0) * train
        staying = np.maximum(-(stack + np.minimum(later, 0)), 0) * train

        use = np.sqrt(planning.handled(values).sum(axis=(0, 2)))
        rank = np.argsort(np.argsort(-staying.sum(axis=(0, 2)), kind="stable"))
        promise = 1 / (rank / len(rank) + 0.075) ** 2
        weight = (use / max(use.sum(), 1e-9) + 0.5 * promise / promise.sum()).cumsum()
        return cls(weight / weight[-1], *map(np.ascontiguousarray, (passing, staying)))


def move(yard: Ints, empty: Bools, weights: MoveWeights, randoms: Floats) -> tuple[int, int, int, int, int]:
    """Change the yard in place, and return where: the start and stop of the periods, and three subareas.

    `empty[period, subarea]` says that there is no opening stock. `flows/kernels.py` compiles this function, so it
    uses plain loops only.
    """
    periods, subareas, products = weights.passing.shape
    start = int(randoms[0] * periods)

    def subarea(chance: float) -> int:
        s = 0
        while s < subareas - 1 and weights.subarea[s] < chance:
            s += 1
        return s

    a, b, c, kind = subarea(randoms[1]), subarea(randoms[2]), subarea(randoms[3]), randoms[4]
    gives, ejects, shifts = kind < 0.38, 0.38 <= kind < 0.52, 0.52 <= kind < 0.7
    b = a if gives or shifts else b
    c = c if kind > 0.92 else b

    if shifts:  # The next changeover comes a period sooner or later.
        while start < periods - 1 and yard[start, a] == yard[start + 1, a]:
            start += 1
        if start < periods - 1:
            yard[start, a] = yard[start + 1, a] = yard[start + int(randoms[5] < 0.5), a]
        return start, min(start + 2, periods), a, a, a

    def are_empty(t: int) -> bool:
        return bool(empty[t, a] and empty[t, b] and empty[t, c])

    stop = start + 1
    if randoms[5] < 0.6:  # The periods lie between two moments at which the subareas hold no stock.
        earlier = start
        while earlier > max(0, start - 6) and not are_empty(earlier):
            earlier -= 1
        start = earlier if are_empty(earlier) else start
        stop, spells = start, 1 + int(-math.log(1 - randoms[6]) / 1.5)
        while stop < min(periods, start + 12) and spells:
            stop += 1
            spells -= stop < periods and are_empty(stop)
    else:
        stop += int(-math.log(1 - randoms[6]) / 0.8)
    if randoms[7] < min(0.35, 3.5 / (periods - start)):
        stop = periods
    if randoms[8] < min(0.18, 1 / (1 + start)):
        start = 0
        while start < stop - 1 and start < periods - 1 and not are_empty(start):
            start += 1
    stop = min(stop, periods)

    if not (gives or ejects):  # Two or three subareas pass their products round.
        for t in range(start, stop):
            yard[t, a], yard[t, b] = yard[t, b], yard[t, a]
            yard[t, b], yard[t, c] = yard[t, c], yard[t, b]
        return start, stop, a, b, c

    # Another product gets the first subarea. In an ejection, what was there moves to the second.
    # Now and then the subarea is turned over, with a product of its own for each period.
    length, chance = 1 if randoms[10] < 0.25 else stop - start, randoms[9]
    for first in range(start, stop, length):
        last = first + length
        worth = weights.staying if last == periods else weights.passing
        most, chosen, total = 1e-9, 0, 0.0
        for p in range(2 * products):  # The first pass finds the highest gain, and the second draws by weight.
            gain = 0.0
            for t in range(first, last):
                gain += worth[t, a, p % products] * (length < stop - start or yard[t, a] != p % products)
            most = max(most, gain)
            if p >= products:
                weight = (gain / most) ** 2 + 0.2 / products
                total += weight
                # What is left of the random number after each choice is uniform again.
                if chance * total < weight or p == products:
                    chosen, chance = p - products, chance * total / weight
                else:
                    chance = (chance * total - weight) / (total - weight)
        for t in range(first, last):
            yard[t, b] = yard[t, a]
            yard[t, a] = chosen
        chance = (chance + randoms[3]) % 1.0
    return start, stop, a, b, b
