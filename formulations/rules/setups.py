"""Rule 12: each task holds its route for the set-up hours before its ore moves, and pays the set-up cost.

A set-up is tied to the most that its task could move, and not just to the period's length, which would leave the LP
paying for a small part of it. What a task moves is at most this period's train or order, plus the backlog before.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from formulations.rules.bounds import VariableBounds
from formulations.solvers.linear import ABSENT, LinearModel, Role
from instances.terminal import NONE, Bools, Floats, Ints, Terminal

FLOW = "period route product"
TASK = "period route product ordered"


@dataclass(frozen=True, eq=False)
class Setups:
    """Adds set-ups to a model. `waited` and `was_owed` are its variables for the backlogs that periods open with."""

    model: LinearModel
    terminal: Terminal
    bounds: VariableBounds
    unit: float
    waited: Ints
    was_owed: Ints

    def of_flows(self, hours: Ints) -> Ints:
        """[period, route, product]: the number of a flow's tasks, which is one for each order that it serves."""
        model, bounds, terminal = self.model, self.bounds, self.terminal
        counted, cost = bounds.runs & terminal.has_setup[:, None], terminal.setup_cost[:, None]
        setups = model.variables("setups", FLOW, counted, cost=cost, upper=bounds.tasks(terminal), integer=True)
        most = np.minimum(self._most_tonnes(), self._largest(bounds.ordered))
        self._allow("set_up", counted, hours, setups, most)

        from_reception = ((terminal.route_berth == NONE) | (terminal.route_subarea == NONE))[:, None]
        train = terminal.supply[:, None]
        rows = self._allow("set_up_train", counted & from_reception & (train < most), hours, setups, train)
        model.add(rows, self.waited[:, None], -1)

        order = self._largest(self._new_orders())
        rows = self._allow("set_up_orders", counted & (order < most), hours, setups, order)
        backlogs = np.where(bounds.loads, self.was_owed[..., None], ABSENT)
        model.add(rows[:, :, None], self._by_route(backlogs, ABSENT), -1)
        return setups

    def of_tasks(self, hours: Ints, of_flows: Ints, split: Bools) -> Ints:
        """[period, route, product, ordered]: a binary for each task. The flows that `split` marks have no others."""
        model, counted = self.model, (hours != ABSENT) & (of_flows != ABSENT)[..., None]
        setup = model.variables("task_setup", TASK, counted, upper=1, integer=True)
        rows = model.equations("setups_by_order", FLOW, split & (of_flows != ABSENT), role=Role.FLOW)
        model.add(rows[..., None], setup)
        model.add(rows, of_flows, -1)

        ordered, order = (self._by_route(a, 0.0)[:, :, None] for a in (self.bounds.ordered, self._new_orders()))
        most = np.minimum(self._most_tonnes()[..., None], ordered)
        self._allow("task_set_up", counted, hours, setup, most)
        rows = self._allow("task_set_up_order", counted & (order < most), hours, setup, order)
        model.add(rows, self._by_route(self.was_owed, ABSENT)[:, :, None], -1)
        return setup

    def _allow(self, name: str, where: Bools, hours: Ints, setups: Ints, tonnes: Floats) -> Ints:
        """Rows that allow so many tonnes for each set-up."""
        rows = self.model.rows(name, FLOW if hours.ndim == 3 else TASK, where, upper=0, role=Role.FLOW)
        self.model.add(rows, hours, self.terminal.route_rate.reshape(-1, *[1] * (hours.ndim - 2)) / self.unit)
        self.model.add(rows, setups, -np.where(where, tonnes, 0.0) / self.unit)
        return rows

    def _most_tonnes(self) -> Floats:
        """[period, route, product]: what one task has the time for, and what can be there for it."""
        bounds, terminal = self.bounds, self.terminal
        subarea, stacks = terminal.route_subarea, terminal.route_berth == NONE
        reclaims = ~stacks & (subarea != NONE)
        there = np.repeat(bounds.arrived[:, None], len(subarea), axis=1)
        there[:, stacks] = bounds.stackable[:, subarea[stacks]]
        there[:, reclaims] = (bounds.opening + bounds.stackable)[:, subarea[reclaims]]
        in_time = (bounds.service.longest - terminal.setup_hours) * terminal.route_rate
        return np.asarray(np.minimum(there, in_time[..., None]))

    def _new_orders(self) -> Floats:
        """[period, berth, ordered]: the tonnes. Where ships moor they are not known, and so have no limit."""
        orders = self.terminal.demand.copy()
        orders[:, np.flatnonzero(self.terminal.may_moor.any(axis=0))] = np.inf
        return orders

    def _largest(self, orders: Floats) -> Floats:
        """[period, route, product]: the largest of these orders that the flow may serve. Stacking has no limit."""
        return self._by_route(np.where(self.bounds.loads, orders[..., None], 0.0).max(axis=2), np.inf)

    def _by_route(self, table: NDArray[Any], stacking: float) -> NDArray[Any]:
        """From [period, berth, ...] to [period, route, ...], with a given value for the routes into the yard."""
        none = np.full((len(table), 1, *table.shape[2:]), stacking, dtype=table.dtype)
        return np.concatenate([table, none], axis=1)[:, self.terminal.route_berth]
