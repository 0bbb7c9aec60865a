"""Ships that moor and sail while a terminal is planned period by period."""

from dataclasses import replace

import numpy as np

from formulations.plan import Plan
from heuristics.berths.queues import QueueModel, Queues
from instances.stays import Stays
from instances.terminal import NONE, Floats, Terminal
from instances.tolerances import TONNES


class Quay:
    """Turns ships into the orders of `terminal`, which has no ships. Without `queues`, it is first come, first served.

    A ship sails on the first tide after it is full. Until it moors, its cargo is expected as early as could be.
    """

    def __init__(self, terminal: Terminal, queues: Queues | None = None) -> None:
        self.terminal = self._port = terminal
        if not terminal.ships:
            return
        self._stays, self._there = Stays.none(terminal), np.full(len(terminal.berths), NONE)
        self._queues = queues or QueueModel(terminal).by_arrival()
        # In each period, a tonne that is owed is priced at the most that any ship could pay for it in all.
        tonnes = np.maximum(terminal.cargo.sum(axis=1), 1.0)
        urgency = (terminal.shortfall_cost + terminal.demurrage.sum(axis=0) / tonnes).max()
        owed_cost = terminal.owed_cost + urgency * terminal.may_moor.T.any(axis=1, keepdims=True)
        self.terminal = replace(terminal.without_ships(), demand=terminal.demand.copy(), owed_cost=owed_cost)

    def moor(self, t: int) -> None:
        """Begin a period: give each free berth its next ship, and bring the orders up to date."""
        port = self._port
        if not port.ships:
            return
        stays, orders = self._stays, self.terminal.demand
        orders[t:] = port.demand[t:]
        for n in np.flatnonzero(self._there == NONE).tolist():
            v = next((v for v in self._queues[n] if stays.berth[v] == NONE), NONE)
            if v != NONE and port.arrives[v] <= t:
                self._there[n], stays.berth[v], stays.moors[v], stays.sails[v] = v, n, t, port.periods - 1
        new = np.flatnonzero(stays.moors == t)
        orders[t, stays.berth[new]] += port.cargo[new]
        expected = np.maximum(port.arrives, t + 1)
        later = np.flatnonzero((stays.berth == NONE) & (expected < port.periods))
        np.add.at(orders, (expected[later], port.may_moor[later].argmax(axis=1)), port.cargo[later])

    def sail(self, t: int, owed: Floats) -> None:
        """End a period, with so much owed by berth and product."""
        for n, v in enumerate(self._there.tolist() if self._port.ships else ()):
            if v != NONE and self._port.can_sail[t, v] and owed[n].max() <= TONNES / 2:
                self._there[n], self._stays.sails[v] = NONE, t

    def with_stays(self, plan: Plan) -> Plan:
        return plan.with_stays(self._port, self._stays) if self._port.ships else plan
