"""What can happen at all in a terminal, so that no model makes a variable for anything else."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from formulations.rules.service import Service
from instances.side_rules import Quantities
from instances.terminal import NONE, Bools, Floats, Ints, Terminal


@dataclass(frozen=True, eq=False)
class VariableBounds:
    """Masks and upper limits (in tonnes) that every plan obeys, with the one exception argued at `held`."""

    arrived: Floats  # [period, product]: supply so far
    ordered: Floats  # [period, berth, ordered]: demand so far, or the largest cargo
    moored: Bools  # [period, berth, ship]
    cargo: Floats  # [period, berth, ordered]: the largest of the ships that may lie there
    stackable: Floats  # [period, subarea, product]
    opening: Floats  # [period, subarea, product]
    stock: Floats  # [period, subarea, product]: closing
    present: Bools  # [period, subarea, product]: some ore could be there
    flat: Bools  # [period, subarea]: a changeover costs the same whatever follows
    held: Bools  # [period, subarea, product]
    runs: Bools  # [period, route, product]
    loads: Bools  # [period, berth, ordered, product]
    counted: Bools  # [period, subarea]: a side rule counts its changeover
    service: Service

    @classmethod
    def of(
        cls, terminal: Terminal, yard: Bools | None = None, runs: Bools | None = None, moored: Bools | None = None
    ) -> VariableBounds:
        products = np.arange(len(terminal.products))
        subarea, berth = terminal.route_subarea, terminal.route_berth
        # A berth holds one ship, and is owed nothing when that sails. So no more than one cargo is ever on order there.
        in_port = np.arange(terminal.periods)[:, None, None] >= terminal.arrives
        moored = in_port & terminal.may_moor.T & (True if moored is None else moored)
        cargo = (moored[..., None] * terminal.cargo).max(axis=2, initial=0.0)
        arrived, ordered = terminal.supply.cumsum(axis=0), terminal.demand.cumsum(axis=0) + cargo
        room = terminal.capacity if yard is None else terminal.capacity * yard
        first = terminal.initial_product[:, None] == products
        pile = first * terminal.initial_stock[:, None]

        fastest = np.zeros(len(terminal.subareas))
        np.add.at(fastest, subarea[berth == NONE], terminal.route_rate[berth == NONE])
        stackable = np.minimum(np.minimum(room, arrived[:, None]), np.outer(terminal.period_hours, fastest)[..., None])
        opening, stock = np.zeros_like(room), np.zeros_like(room)
        for t in range(terminal.periods):
            opening[t] = stock[t - 1] if t else pile
            next_room = room[min(t + 1, terminal.periods - 1)]
            stock[t] = np.minimum(np.minimum(opening[t] + stackable[t], pile + arrived[t]), next_room)
        present = opening + stackable > 0

        # Where every changeover is flat, a plan that allocates a product with no ore to put there costs no less
        # than the same plan allocating nothing, unless that only keeps on a product held before. That
        # argument fails for a subarea whose allocations or changeovers a side rule names.
        other = ~np.eye(len(products), len(products) + 1, dtype=bool)
        flat = ((terminal.changeover_cost == terminal.changeover_cost[..., NONE:]) | ~other).all(axis=(2, 3))
        counted, ruled = named(terminal, "changeovers"), named(terminal, "held")
        matters = (~flat | counted | ruled.any(axis=2)).any(axis=0)
        held = np.logical_or.accumulate(present | first, axis=0) | matters[:, None]

        wanted = (ordered > 0)[..., None] & np.isfinite(terminal.substitution_cost)
        can_run = np.zeros((terminal.periods, len(terminal.routes), len(products)), dtype=bool)
        to_ship, from_yard = berth != NONE, (berth != NONE) & (subarea != NONE)
        can_run[:, ~to_ship] = stackable[:, subarea[~to_ship]] > 0
        can_run[:, subarea == NONE] = arrived[:, None] > 0
        can_run[:, from_yard] = (opening > 0 if terminal.strict else present)[:, subarea[from_yard]]
        can_run[:, to_ship] &= wanted[:, berth[to_ship]].any(axis=2)
        can_run &= ~((terminal.available_hours == 0) @ terminal.uses.T)[..., None]
        service = Service.of(terminal)
        can_run &= (service.longest > terminal.setup_hours)[..., None]
        if runs is not None:
            can_run &= runs
        reaches = np.zeros(ordered.shape, dtype=bool)
        for n in range(len(terminal.berths)):
            reaches[:, n] = can_run[:, berth == n].any(axis=1)
        held = held if yard is None else yard
        loads = wanted & reaches[:, :, None]
        return cls(
            arrived,
            ordered,
            moored,
            cargo,
            stackable,
            opening,
            stock,
            present,
            flat,
            held,
            can_run,
            loads,
            counted,
            service,
        )

    def tasks(self, terminal: Terminal) -> Ints:
        """[period, route, product]: the most tasks that a flow can be, which is one for each order."""
        tasks, ships = np.ones(self.runs.shape, dtype=np.int64), terminal.route_berth != NONE
        tasks[:, ships] = self.loads.sum(axis=2)[:, terminal.route_berth[ships]]
        return tasks


def named(terminal: Terminal, quantity: str) -> Bools:
    """Where some side rule has a term in the quantity."""
    quantities = Quantities(terminal)
    found = np.zeros(quantities.size, dtype=bool)
    if terminal.rules is not None:
        found[terminal.rules.named()] = True
    return found[quantities.index[quantity]]
