"""The queues at the berths, as if ore were always at hand and each berth always loaded at its top rate."""

import math
from collections.abc import Iterator
from functools import cache
from random import Random
from statistics import median

import numpy as np

from formulations.budget import Budget
from formulations.rules.berthing import top_load
from formulations.rules.bounds import VariableBounds
from instances.side_rules import Quantities
from instances.stays import MOORED, Stays
from instances.terminal import NONE, Bools, Floats, Ints, Terminal
from instances.tolerances import NO_BACKLOG

Queues = list[list[int]]
"""For each berth, its ships in the order in which they moor."""

_MOVES_PER_STEP = 2_000
_COOLING = 300  # The temperature falls by this factor, from the median loss of a move.
_FORBIDDEN = 1e100
_NEAR = 3  # Most moves take a ship no more places than this.


class QueueModel:
    """A ship moors as soon as its turn has come, and sails on the first tide after it could be full."""

    def __init__(self, terminal: Terminal) -> None:
        self.terminal, self._arrives = terminal, terminal.arrives.tolist()
        self.top_load = top_load(terminal, VariableBounds.of(terminal))
        """[period, berth]: the most tonnes."""
        pinned = _pinned(terminal)
        self.pinned = np.asarray(pinned.any(axis=1))
        """[ship]: it must lie at its one usable berth in the first period."""
        self.usable = np.where(self.pinned[:, None], pinned, terminal.may_moor & self.top_load.any(axis=0))
        self._berths = [np.flatnonzero(usable).tolist() for usable in self.usable]
        self._stays = cache(self._quickest_stays)

    def quickest(self, ship: int, berth: int) -> tuple[Ints, Floats]:
        """[period of mooring]: the earliest last period of the stay, and its cost. One more entry is for no stay."""
        terminal, last = self.terminal, self.terminal.periods - 1
        loaded, tonnes = np.append(0.0, self.top_load[:, berth].cumsum()), terminal.cargo[ship].sum()
        full = np.maximum(np.searchsorted(loaded, loaded + tonnes - NO_BACKLOG) - 1, np.arange(len(loaded)))
        tides = np.append(np.flatnonzero(terminal.can_sail[:, ship]), last)
        sails = tides[np.searchsorted(tides, np.minimum(full, last))]
        short = np.maximum(tonnes - (loaded[-1] - loaded), 0.0)
        return sails, terminal.demurrage[:, ship].cumsum()[sails] + terminal.shortfall_cost[ship] * short

    def _quickest_stays(self, berth: int) -> dict[int, list[tuple[int, float]]]:
        """By ship and by the period from which the berth is free: from when it is free again, and the cost."""
        table = {}
        for v in np.flatnonzero(self.usable[:, berth]).tolist():
            sails, cost = self.quickest(v, berth)
            cost[1:] += _FORBIDDEN * self.pinned[v]
            moors = np.maximum(np.arange(len(sails)), self._arrives[v])
            table[v] = list(zip((sails[moors] + 1).tolist(), cost[moors].tolist(), strict=True))
        return table

    def cost(self, berth: int, queue: list[int]) -> float:
        stays, free, total = self._stays(berth), 0, 0.0
        for v in queue:
            free, cost = stays[v][free]
            total += cost
        return total

    def stays(self, queues: Queues) -> Stays:
        stays = Stays.none(self.terminal)
        for n, queue in enumerate(queues):
            free = 0
            for v in queue:
                if free < self.terminal.periods:
                    stays.berth[v], stays.moors[v] = n, max(free, self._arrives[v])
                    free = self._stays(n)[v][free][0]
                    stays.sails[v] = free - 1
        return stays

    def in_order(self, times: Floats | Ints, berth: Ints | None = None) -> Queues:
        """Ships in the order of these times. One with no `berth` goes where it would sail first."""
        queues: Queues = [[] for _ in self.terminal.berths]
        free = [0] * len(queues)
        for v in np.lexsort((times, ~self.pinned)).tolist():
            given = NONE if berth is None else int(berth[v])
            if berths := [given] if given in self._berths[v] else self._berths[v]:
                soonest, n = min((self._stays(n)[v][free[n]], n) for n in berths)
                free[n] = soonest[0]
                queues[n].append(v)
        return queues

    def by_arrival(self) -> Queues:
        """Each ship stands in the queue of every berth that it can use."""
        order = np.lexsort((self.terminal.arrives, ~self.pinned)).tolist()
        return [[v for v in order if usable[v]] for usable in self.usable.T]

    def of(self, stays: Stays) -> Queues:
        """Ships that never moor come last."""
        return self.in_order(np.where(stays.berth == NONE, self.terminal.periods, stays.moors), stays.berth)

    def like(self, moored: Floats) -> Queues:
        """Ships in the order of their mean periods in a relaxation's `moored`, at a berth that has most of them."""
        share = moored.sum(axis=(0, 1))
        mean = np.arange(len(moored)) @ moored.sum(axis=1) / np.maximum(share, NO_BACKLOG)
        by_berth = moored.sum(axis=0)
        berth = np.where(by_berth.max(axis=0) > share / 2, by_berth.argmax(axis=0), NONE)
        return self.in_order(np.where(share > NO_BACKLOG, mean, len(moored)), berth)

    def anneal(self, start: Queues, steps: int, random: Random, budget: Budget) -> Iterator[tuple[float, Queues]]:
        """Simulated annealing. After each of so many steps, it gives the least cost so far and its queues."""
        queues, costs = list(start), [self.cost(n, queue) for n, queue in enumerate(start)]
        berth_of = {v: n for n, queue in enumerate(queues) for v in queue}
        ships, best = list(berth_of), (sum(costs), list(queues))
        if not ships:
            yield best
            return

        def tried() -> tuple[dict[int, list[int]], dict[int, float], float]:
            ship = random.choice(ships)
            changed = self._move(queues, ship, berth_of[ship], random)
            priced = {n: self.cost(n, queue) for n, queue in changed.items()}
            return changed, priced, sum(priced[n] - costs[n] for n in priced)

        moves = min(_MOVES_PER_STEP, 4 * len(ships) ** 2)
        hot = median([loss for _ in range(moves // 4) if 0 < (loss := tried()[2]) < _FORBIDDEN / 2] or [0.0])
        for step in range(steps):
            for move in range(moves):
                changed, priced, loss = tried()
                if loss <= 0 or loss < hot * _COOLING ** -((step + move / moves) / steps) * random.expovariate(1):
                    for n, queue in changed.items():
                        queues[n], costs[n] = queue, priced[n]
                        berth_of |= dict.fromkeys(queue, n)
                    if (cost := math.fsum(costs)) < best[0]:
                        best = cost, list(queues)
            budget.charge(moves * (0.1 + len(ships) / len(queues) / 1000))
            yield best

    def _move(self, queues: Queues, ship: int, berth: int, random: Random) -> dict[int, list[int]]:
        """The queues that change if the ship takes another place, or swaps places with another ship."""
        to = random.choice(self._berths[ship])
        changed = {n: queues[n].copy() for n in (berth, to)}
        source, target, place = changed[berth], changed[to], queues[berth].index(ship)
        reach = _NEAR if random.random() < 0.7 else len(target) / 2
        other = round(place * len(target) / len(source) + reach * (2 * random.random() - 1))
        other = min(max(other, 0), len(target))
        if other < len(target) and random.random() < 0.5 and berth in self._berths[target[other]]:
            source[place], target[other] = target[other], ship
        else:
            target.insert(other, source.pop(place))
        return changed


def _pinned(terminal: Terminal) -> Bools:
    """[ship, berth]: a side rule has it moored there in the first period, as one does when a plan is made anew."""
    if (rules := terminal.rules) is None:
        return np.zeros_like(terminal.may_moor)
    needed = (np.diff(rules.rows.indptr) == 1) & (rules.lower > 0)
    named = np.isin(Quantities(terminal).index[MOORED][0].T, rules.rows.indices[rules.rows.indptr[:-1][needed]])
    return np.asarray(named & terminal.may_moor)
