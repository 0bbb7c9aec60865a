"""Rules 10 and 11: the rows that tie the ships' stays to the rest of a plan, and two ways to fill them.

A compact model has a binary for each ship, berth and period. The master has a column for each stay with its loading.
"""

import numpy as np

from formulations.rules.bounds import VariableBounds, named
from formulations.solvers.linear import ABSENT, LinearModel, before
from instances.stays import MOORED
from instances.terminal import Floats, Ints, Terminal

_QUAY = "period berth ship"


class Berthing:
    """A ship has one stay or none, and a berth holds one ship at a time. Ore is in lots of `unit` tonnes.

    `demand` are the rows of rule 2, at which a cargo is ordered in the period in which its ship moors.
    """

    def __init__(self, model: LinearModel, terminal: Terminal, bounds: VariableBounds, unit: float, demand: Ints):
        self.model, self.offered, self.demand = model, bounds.moored, demand
        self.cargo, self.shortfall_cost = terminal.cargo / unit, terminal.shortfall_cost * unit
        self.demurrage = terminal.demurrage.cumsum(axis=0)
        """[period, ship]: what it pays if that is its last period in port."""
        self.may_leave = terminal.can_sail.copy()
        """[period, ship]: whether a stay may end then. One that reaches the horizon's end needs no tide."""
        self.may_leave[-1] = True

        every, lost = np.ones(len(terminal.ships), dtype=bool), self.shortfall_cost * self.cargo.sum(axis=1)
        self.unserved = model.variables("unserved", "ship", every, cost=self.demurrage[-1] + lost, most=1)
        self.one_stay = model.equations("one_stay", "ship", every, 1)
        model.add(self.one_stay, self.unserved)
        self.one_ship = model.rows("one_ship", "period berth", self.offered.sum(axis=2) > 1, upper=1)


class PricedBerthing(Berthing):
    """The rows that the stays' columns enter. `moored` has variables only where a side rule names it."""

    def __init__(self, model: LinearModel, terminal: Terminal, bounds: VariableBounds, unit: float, demand: Ints):
        super().__init__(model, terminal, bounds, unit, demand)
        loads = bounds.loads.any(axis=3) & (bounds.cargo > 0)
        self.loading = model.equations("loading", "period berth ordered", loads)
        """What is loaded against an order is what the columns load."""
        model.add(self.loading[..., None], model.block("loaded").index)
        self.moored = model.variables(MOORED, _QUAY, self.offered & named(terminal, MOORED), upper=1, integer=True)
        self.lies_there = model.equations("lies_there", _QUAY, self.moored != ABSENT)
        model.add(self.lies_there, self.moored)
        self.top_load = top_load(terminal, bounds) / unit


def choose_stays(berthing: Berthing) -> None:
    """The compact form. Once `moored` is whole, so are the first and the last period of each stay."""
    model, offered = berthing.model, berthing.offered
    moored = model.variables(MOORED, _QUAY, offered, upper=1, integer=True, stored=True)
    moors = model.variables("moors", _QUAY, offered, most=1)
    may_leave = offered & berthing.may_leave[:, None]
    leaves = model.variables("leaves_berth", _QUAY, may_leave, cost=berthing.demurrage[:, None], most=1)
    model.add(berthing.one_stay, moors)
    model.add(berthing.one_ship[..., None], moored)
    model.add(berthing.demand[:, :, None], moors[..., None], -berthing.cargo)

    # A ship that is there and does not leave is there in the next period, without mooring again.
    rows = model.equations("lies_on", _QUAY, offered)
    model.add(rows, moored)
    model.add(rows, leaves, -1)
    model.add(rows[:-1], moored[1:], -1)
    model.add(rows[:-1], moors[1:])
    rows = model.rows("moors_there", _QUAY, offered, upper=0)
    model.add(rows, moors)
    model.add(rows, moored, -1)
    rows = model.equations("comes", _QUAY, offered & (before(moored) == ABSENT))
    model.add(rows, moored)
    model.add(rows, moors, -1)
    _clear_cargoes(berthing, moored, leaves)


def _clear_cargoes(berthing: Berthing, moored: Ints, leaves: Ints) -> None:
    """Ore is owed only to a ship that stays on. At the horizon's end, it is the shortfall of the ship that is there."""
    model, cargo, owed = berthing.model, berthing.cargo, berthing.model.block("owed").index
    for_ships = (owed != ABSENT) & berthing.offered.any(axis=2, keepdims=True)
    rows = model.rows("cleared", "period berth ordered", for_ships[:-1], upper=0)
    model.add(rows, owed[:-1])
    model.add(rows[:, :, None], moored[:-1, ..., None], -cargo)
    model.add(rows[:, :, None], leaves[:-1, ..., None], cargo)

    at_end = berthing.offered[-1, ..., None] & (cargo > 0)
    short = model.variables("short", "berth ship ordered", at_end, cost=berthing.shortfall_cost[:, None], most=cargo)
    rows = model.equations("shortfall", "berth ordered", for_ships[-1])
    model.add(rows, owed[-1])
    model.add(rows[:, None], short, -1)
    rows = model.rows("own_shortfall", "berth ship ordered", at_end, upper=0)
    model.add(rows, short)
    model.add(rows, moored[-1, ..., None], -cargo)


def top_load(terminal: Terminal, bounds: VariableBounds) -> Floats:
    """[period, berth]: no plan loads more tonnes there.

    The berth's routes are put into groups that each share a piece of equipment, such as a ship loader. A group's routes
    run in turn (rule 8), so it carries no more than its fastest does in the piece's hours, nor than rule 6 allows.
    """
    most = np.zeros((terminal.periods, len(terminal.berths)))
    hours, tonnes = bounds.service.equipment, terminal.available_hours * terminal.equipment_rate
    for n in range(len(terminal.berths)):
        left = (terminal.route_berth == n) & bounds.runs.any(axis=(0, 2))
        while left.any():
            users = terminal.uses & left[:, None]
            carries = np.minimum(hours * (users * terminal.route_rate[:, None]).max(axis=0), tonnes)
            piece = np.lexsort((carries.sum(axis=0), -users.sum(axis=0)))[0]
            most[:, n] += carries[:, piece]
            left &= ~users[:, piece]
    return most
