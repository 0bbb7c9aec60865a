"""Where and when each ship lies, as arrays."""

from typing import NamedTuple, Self

import numpy as np

from instances.arrays import NONE, Arrays, Floats, Ints
from instances.errors import InputError

MOORED = "moored"
"""The name under which a plan and a model hold the stays, as 0 or 1 by period, berth and ship."""


class Stays(NamedTuple):
    """Each array is by ship. One that never moors has NONE in all three."""

    berth: Ints
    moors: Ints
    sails: Ints
    """Its last period at the berth. If that is the last of the horizon, it need not sail."""

    @classmethod
    def none(cls, terminal: Arrays) -> Self:
        return cls(*np.full((3, len(terminal.ships)), NONE, dtype=np.int64))

    @classmethod
    def of(cls, moored: Floats) -> Self:
        """From 0 or 1 by period, berth and ship."""
        there = moored > 0.5
        when = np.asarray(there.any(axis=1))
        found = there.any(axis=0).argmax(axis=0), when.argmax(axis=0), len(when) - 1 - when[::-1].argmax(axis=0)
        return cls(*np.where(when.any(axis=0), found, NONE))

    @property
    def served(self) -> Ints:
        """The ships that moor."""
        return np.flatnonzero(self.berth != NONE)

    def moored(self, terminal: Arrays) -> Floats:
        """[period, berth, ship]: 1 during a stay."""
        moored = np.zeros((terminal.periods, len(terminal.berths), len(terminal.ships)))
        for v in self.served:
            moored[self.moors[v] : self.sails[v] + 1, self.berth[v], v] = 1.0
        return moored

    def orders(self, terminal: Arrays) -> Floats:
        """[period, berth, product]: the terminal's own orders, and each cargo where and when its ship moors."""
        if not terminal.ships:
            return terminal.demand
        orders, served = terminal.demand.copy(), self.served
        np.add.at(orders, (self.moors[served], self.berth[served]), terminal.cargo[served])
        return orders

    def demurrage(self, terminal: Arrays) -> Floats:
        """[ship]: what it pays until it sails, or until the horizon ends."""
        last = np.where(self.berth == NONE, terminal.periods - 1, self.sails)
        return np.array([terminal.demurrage[: t + 1, v].sum() for v, t in enumerate(last)])


def refuse_ships(terminal: Arrays, who: str) -> None:
    """For what cannot choose stays."""
    if terminal.ships:
        raise InputError(f"ships: {who} cannot plan a terminal with ships; give their cargo as rows of demand")
