"""Small MIPs that choose new stays for a few ships at a time, together with all the flows of a given yard."""

import math
from collections.abc import Iterator
from random import Random

import numpy as np

from formulations.budget import Budget
from formulations.rules.planning import Planning
from formulations.solvers.highs import Highs
from formulations.solvers.linear import ABSENT
from heuristics.berths.queues import QueueModel
from heuristics.berths.stand_ins import price_of_lateness
from instances.stays import MOORED, Stays
from instances.terminal import NONE, Bools, Floats, Ints, Terminal

_SHIPS, _PERIODS_ON_OFFER = 12, 700  # One MIP frees so many ships, and their stays on offer add up to so many periods.
_POOLED = 5  # With a pooled yard, it is larger by this factor.
_LATER_TIDES = 2  # A stay on offer ends on the first tide that it could, or on one of so many after that.
_SHARE = 0.01  # The master has a share of a stay if it has so much of its first and its last period.
_OPTIONS = {"mip_max_nodes": 20, "mip_rel_gap": 2e-3}
_GAIN = 1e-6


class StayMips:
    """An offer is a stay to choose: a ship, a berth, a first and a last period. Offers are the columns of an array."""

    def __init__(self, model: QueueModel, random: Random, budget: Budget) -> None:
        self._model, self._random, self._budget = model, random, budget
        self._barred: set[tuple[int, ...]] = set()

    def bar(self, stays: Stays, ships: Ints) -> Stays:
        """The stays without those of these ships, which are not offered again."""
        self._barred |= {(v, *(int(array[v]) for array in stays)) for v in ships.tolist()}
        return Stays(*np.where(np.isin(np.arange(len(stays.berth)), ships), NONE, stays))

    def sweep(
        self, terminal: Terminal, yard: Ints, stays: Stays, guide: Floats | None, *, pooled: bool = False
    ) -> Iterator[Stays]:
        """Free each ship once, beside its neighbours in time, and give the stays after each MIP.

        A ship with no stay is free in all of them. `guide` is the master's `moored`.
        """
        size, order = _POOLED if pooled else 1, stays.served[np.argsort(stays.moors[stays.served], kind="stable")]
        count = _SHIPS * size
        offset = self._random.randrange(count // 2) if len(order) > count else 0
        for first in range(-offset, max(len(order), 1), count):
            free = stays.berth == NONE
            free[order[max(first, 0) : first + count]] = True
            offers = self._offers(stays, free, _PERIODS_ON_OFFER * size, guide)
            stays = _choose(terminal, yard, stays, offers, self._budget)
            yield stays

    def _offers(self, stays: Stays, free: Bools, periods: int, guide: Floats | None) -> Ints:
        """The present stays, and of those that the fixed ships leave room for the master's and the nearest in time."""
        terminal = self._model.terminal
        taken = np.pad(stays.moored(terminal)[..., ~free].sum(axis=2).cumsum(axis=0), ((1, 0), (0, 0)))
        found = [self._short_stays(v, n) for v, n in np.argwhere(self._model.usable & free[:, None]).tolist()]
        table = np.hstack([np.empty((5, 0), dtype=np.int64), *found])
        ship, berth, moors, sails, later = table = table[:, taken[table[3] + 1, table[1]] == taken[table[2], table[1]]]
        distance = 1 + later + np.where(stays.berth[ship] == NONE, 0, abs(moors - stays.moors[ship]) / 2)
        if guide is not None:
            distance[np.minimum(guide[moors, berth, ship], guide[sails, berth, ship]) > _SHARE] = 0
        order = np.argsort(distance + np.random.default_rng(self._random.getrandbits(32)).random(len(ship)))
        nearest = table[:4, order[(sails - moors + 1)[order].cumsum() <= periods]]
        present = np.stack([np.arange(len(free)), *stays])[:, stays.served]
        every = {*map(tuple, nearest.T.tolist())} - self._barred | {*map(tuple, present.T.tolist())}
        return np.array(sorted(every), dtype=np.int64).reshape(-1, 4).T

    def _short_stays(self, ship: int, berth: int) -> Ints:
        """Offers from each period on, with a fifth row for the tides that each lets pass."""
        terminal = self._model.terminal
        moors = np.arange(terminal.arrives[ship], 1 if self._model.pinned[ship] else terminal.periods)
        tides = np.append(np.flatnonzero(terminal.can_sail[:-1, ship]), terminal.periods - 1)
        tide = np.searchsorted(tides, self._model.quickest(ship, berth)[0][moors])[:, None] + range(_LATER_TIDES + 1)
        start, later = np.nonzero(tide < len(tides))
        return np.stack(np.broadcast_arrays(ship, berth, moors[start], tides[tide[start, later]], later))


def _choose(terminal: Terminal, yard: Ints, stays: Stays, offers: Ints, budget: Budget) -> Stays:
    """The best of the offers that a few nodes find, or these stays if they are no worse."""
    ship, berth, moors, sails = offers
    planning, taken = _model(terminal, yard, offers)
    settled = planning.fixed(yard)
    matrix = planning.model.matrix().fixing(settled)
    matrix.integer[(moored := planning.model.block(MOORED).index)[moored != ABSENT]] = False  # It follows `taken`.
    settled[taken] = (stays.berth[ship] == berth) & (stays.moors[ship] == moors) & (stays.sails[ship] == sails)
    present, mip, cost = Highs(matrix.fixing(settled), **_OPTIONS), Highs(matrix, **_OPTIONS), math.inf
    if present.solve(budget):
        cost = present.objective
        mip.start_from(present.values)
    if not (mip.solve(budget) and mip.objective < cost * (1 - _GAIN)):
        return stays
    chosen, table = offers[:, mip.values[taken] > 0.5], np.full((3, len(terminal.ships)), NONE)
    table[:, chosen[0]] = chosen[1:]
    return Stays(*table)


def _model(terminal: Terminal, yard: Ints, offers: Ints) -> tuple[Planning, Ints]:
    """The planning rows with a binary for each offer. A ship may miss its sailing, at the price of lateness."""
    ship, berth, moors, sails = offers
    moored = np.zeros((terminal.periods, len(terminal.berths), len(terminal.ships)), dtype=bool)
    for v, n, first, last in offers.T.tolist():
        moored[first : last + 1, n, v] = True
    held = np.asarray(yard[..., None] == np.arange(len(terminal.products)))
    planning = Planning(terminal, yard=held, moored=moored, share_time=True)
    model = planning.model
    taken = model.variables("taken", "offer", np.ones(len(ship), dtype=bool), upper=1, integer=True)
    for name, period in (("moors", moors), ("leaves_berth", sails)):
        event = model.block(name).index
        rows = model.equations(f"{name}_as_offered", "period berth ship", event != ABSENT)
        model.add(rows, event)
        model.add(rows[period, berth, ship], taken, -1)
    [cleared] = [block.index for block in model.row_blocks if block.name == "cleared"]
    price = price_of_lateness(terminal) * planning.unit
    model.add(cleared, model.variables("late", "period berth ordered", cleared != ABSENT, cost=price), -1)
    return planning, taken
