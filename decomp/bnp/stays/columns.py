"""A stay with its loading as a column of the master, and the decisions that split a ship's stays in two."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from decomp.bnp.columns import Column
from formulations.plan import Plan
from formulations.rules.berthing import PricedBerthing
from formulations.solvers.linear import ABSENT
from instances.terminal import NONE, Bools, Floats, Ints, Terminal

SOURCE = "stays"
Question = Literal["berth", "moors", "sails"]


class LoadedStay(NamedTuple):
    """A ship lies at a berth from one period to another, both included. In the horizon's last it need not sail."""

    ship: int
    berth: int
    moors: int
    sails: int
    loading: Floats
    """[period of the stay, ordered], in lots."""

    def column(self, rows: PricedBerthing) -> "StayColumn":
        ship, berth, during = self.ship, self.berth, slice(self.moors, self.sails + 1)
        terms = [
            (rows.one_ship[during, berth], 1.0),
            (rows.lies_there[during, berth, ship], -1.0),
            (rows.demand[self.moors, berth], -rows.cargo[ship]),
            (rows.loading[during, berth].ravel(), -self.loading.ravel()),
        ]
        row = np.concatenate([row for row, _ in terms])
        coefficient = np.concatenate([np.full(len(row), value) for row, value in terms])
        real, cost = (row != ABSENT) & (coefficient != 0), rows.demurrage.item(self.sails, ship)
        if self.sails == len(rows.demurrage) - 1:
            cost += rows.shortfall_cost.item(ship) * max(float((rows.cargo[ship] - self.loading.sum(axis=0)).sum()), 0)
        return StayColumn(cost, row[real], coefficient[real], rows.one_stay.item(ship), SOURCE, self)


@dataclass(frozen=True, eq=False)
class StayColumn(Column):
    stay: LoadedStay

    @property
    def key(self) -> tuple[object, ...]:
        """Decisions tell stays apart even where no row does."""
        return *super().key, *self.stay[:4]


class StayDecision(NamedTuple):
    """Whether a ship lies at this berth, has moored by this period, or has sailed by it.

    Of a ship that never moors, none of the three holds. Each decision only takes berths or periods away from one ship,
    so its pricing problem keeps its form.
    """

    ship: int
    question: Question
    value: int
    holds: bool

    def allows(self, answers: Ints) -> Bools:
        """Which of these berths or periods the ship may still have."""
        return (answers == self.value if self.question == "berth" else answers <= self.value) == self.holds

    def in_words(self, terminal: Terminal) -> str:
        ship, no = terminal.ships[self.ship], "" if self.holds else " not"
        if self.question == "berth":
            return f"{ship} is{no} at {terminal.berths[self.value]}"
        return f"{ship} has{no} {'moored' if self.question == 'moors' else 'sailed'} by period {self.value + 1}"


class StayTable:
    """The master's stays in parallel arrays. `column` is each one's number among all columns."""

    def __init__(self, columns: Sequence[Column]) -> None:
        self._columns, self._seen = columns, 0
        self._table = np.empty((0, 5), dtype=np.int64)

    def __getitem__(self, name: Question | Literal["ship", "column"]) -> Ints:
        if self._seen < len(self._columns):
            new = enumerate(self._columns[self._seen :], self._seen)
            rows = [(*column.stay[:4], k) for k, column in new if isinstance(column, StayColumn)]
            self._table = np.vstack([self._table, np.array(rows, dtype=np.int64).reshape(-1, 5)])
            self._seen = len(self._columns)
        return self._table[:, (*LoadedStay._fields[:4], "column").index(name)]

    def barred(self, decisions: Sequence[StayDecision]) -> Ints:
        """The columns that break one of these decisions."""
        breaks = np.zeros(len(self["ship"]), dtype=bool)
        for decision in decisions:
            breaks |= (self["ship"] == decision.ship) & ~decision.allows(self[decision.question])
        return self["column"][breaks]

    def moored(self, terminal: Terminal, weights: Floats) -> Floats:
        """[period, berth, ship]: the share of the ship that lies there, with these weights on the columns."""
        moored = np.zeros((terminal.periods, len(terminal.berths), len(terminal.ships)))
        used = weights[self["column"]] > 0
        for ship, berth, moors, sails, k in self._table[used].tolist():
            moored[moors : sails + 1, berth, ship] += weights[k]
        return moored


def stays_of(plan: Plan, terminal: Terminal, unit: float) -> Iterator[LoadedStay]:
    """A plan's stays, each with what its tasks load."""
    loaded, berth, stays = np.zeros(terminal.demand.shape), terminal.route_berth[plan.route], plan.stays(terminal)
    loads, lots = berth != NONE, plan.hours * terminal.route_rate[plan.route] / unit
    np.add.at(loaded, (plan.period[loads], berth[loads], plan.ordered[loads]), lots[loads])
    for ship in stays.served.tolist():
        n, moors, sails = (array.item(ship) for array in stays)
        yield LoadedStay(ship, n, moors, sails, loaded[moors : sails + 1, n])
