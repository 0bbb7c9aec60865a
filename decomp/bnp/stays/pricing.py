"""Pricing stays: for each ship and berth, the mooring, sailing and loading of least reduced cost.

Each product of a cargo may fill the berth's top load by itself, and only the stay as a whole must have room for them
all. So every stay of a plan is a column, and the master's own rows keep a period's products to what the routes carry.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from decomp.bnp.columns import Column, Offer
from decomp.bnp.master import Master
from decomp.bnp.stays.cheapest import Heaps, Quay, cheapest_loading, cheapest_stays
from decomp.bnp.stays.columns import LoadedStay, Question, StayColumn, StayDecision
from formulations.budget import Budget
from formulations.rules.berthing import PricedBerthing
from formulations.solvers.linear import ABSENT
from heuristics.compiling.running import Runner
from instances.terminal import Bools, Floats

_PAYS = 1e-7  # A column that saves less is not added. What it could save still counts.
_SPANS = 4  # A ship's moorings are cut into so many spans, each of which may give a column at each berth.

_run = Runner("decomp.bnp.stays.kernels").run


class StayPricing:
    """A `Subproblem`, over the stays that `decisions` allow."""

    def __init__(self, master: Master, rows: PricedBerthing, budget: Budget) -> None:
        self.master, self.rows, self.budget = master, rows, budget
        self.decisions: Sequence[StayDecision] = ()
        # Nothing is loaded against an order that no route can serve.
        self._room = np.where(rows.loading == ABSENT, 0.0, rows.top_load[..., None])

    def price(self, duals: Floats, values: Floats, value: float) -> Offer:
        columns, saving = self.cheapest(duals)
        return Offer([column for column in columns if not self.master.has(column)], saving)

    def price_ray(self, duals: Floats) -> Sequence[Column]:
        columns, _ = self.cheapest(duals / np.abs(duals).max(initial=1e-9), costs=0.0)
        return [column for column in columns if not self.master.has(column)]

    def restart(self) -> None:
        """It keeps nothing from one LP to the next."""

    def cheapest(self, duals: Floats, costs: float = 1.0) -> tuple[list[StayColumn], float]:
        """Columns that pay, and the most that any could save: the weights of a ship's stays sum to 1 at most."""
        duals, saving = np.append(duals, 0.0), np.zeros(len(self.rows.cargo))
        columns: list[StayColumn] = []
        for ship, berth in self.berths():
            if self.budget.expired():
                return columns, math.inf
            for reduced, column in self._at_berth(ship, berth, self.quay(ship, berth, duals, costs)):
                saving[ship] = max(saving[ship], -reduced)
                columns += [column] * (reduced < -_PAYS)
        return columns, float(saving.sum())

    def berths(self) -> Iterator[tuple[int, int]]:
        """Each ship with each berth that it may have."""
        for ship, offered in enumerate(self.rows.offered[-1].T):
            for berth in np.flatnonzero(self._allowed(ship, "berth", offered)).tolist():
                yield ship, berth

    def _allowed(self, ship: int, question: Question, possible: Bools) -> Bools:
        """Of the berths, or of the periods."""
        for decision in self.decisions:
            if decision[:2] == (ship, question):
                possible = possible & decision.allows(np.arange(len(possible)))
        return possible

    def quay(self, ship: int, berth: int, duals: Floats, costs: float = 1.0) -> Quay:
        """The reduced costs. What a ship lacks at the horizon's end is loaded in one more period, at its shortfall."""
        rows, products = self.rows, np.flatnonzero(self.rows.cargo[ship])
        cargo = rows.cargo[ship, products]
        rent = duals[rows.lies_there[:, berth, ship]] - duals[rows.one_ship[:, berth]]
        rent_so_far = rent.cumsum()
        mooring = duals[rows.demand[:, berth, products]] @ cargo - duals[rows.one_stay[ship]] - (rent_so_far - rent)
        mooring[~self._allowed(ship, "moors", rows.offered[:, berth, ship])] = np.inf
        sailing = costs * rows.demurrage[:, ship] + rent_so_far
        sailing[~self._allowed(ship, "sails", rows.may_leave[:, ship])] = np.inf

        price, room = np.empty((2, len(products), len(rent) + 1))
        price[:, :-1], price[:, -1] = duals[rows.loading[:, berth, products]].T, costs * rows.shortfall_cost[ship]
        room[:, :-1], room[:, -1] = np.minimum(self._room[:, berth, products], cargo).T, cargo
        shared = np.append(np.minimum(rows.top_load[:, berth], cargo.sum()), cargo.sum())
        return Quay.of(np.append(mooring, np.inf), np.insert(sailing, -1, np.inf), price, room, cargo, shared)

    def _at_berth(self, ship: int, berth: int, quay: Quay) -> Iterator[tuple[float, StayColumn]]:
        """Stays with a negative reduced cost, among them the least."""
        moorings = np.flatnonzero(quay.mooring + quay.least_loading + quay.least_sailing[quay.soonest] < 0)
        if not len(moorings):
            return
        edges = np.unique(np.linspace(moorings[0], moorings[-1] + 1, _SPANS + 1).astype(np.int64))
        reduced, stays = np.zeros(len(edges) - 1), np.zeros((len(edges) - 1, 2), dtype=np.int64)
        _run(cheapest_stays, self.budget, quay, Heaps.of(quay), edges, reduced, stays)
        for least, (moors, end) in zip(reduced.tolist(), stays.tolist(), strict=True):
            if least < 0:
                yield least, self.column(quay, ship, berth, moors, end)

    def column(self, quay: Quay, ship: int, berth: int, moors: int, end: int) -> StayColumn:
        """The stay over these of the quay's periods, with its cheapest loading."""
        sails = min(end, len(self._room) - 1)
        loading = np.zeros((sails - moors + 1, self._room.shape[2]))
        loading[:, self.rows.cargo[ship] > 0] = cheapest_loading(quay, moors, end).T[: len(loading)]
        return LoadedStay(ship, berth, moors, sails, loading).column(self.rows)
