"""The planning rows: rules 1 to 6 and the cost (equations 1 to 10), shared by every model.

Orders are pooled: a route has hours per product carried, and a small transport problem at each berth says which
order the tonnes serve. That loses nothing, and `formulations.rules.tasks` splits the hours by order where time matters.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from formulations.rules.reach import Reach
from formulations.solvers.linear import ABSENT, LinearModel, Role, read
from instances.terminal import NONE, Bools, Floats, Ints, Terminal

YARD = "period subarea product"


class Planning:
    """The variables and rows of a plan that has no start times yet.

    Ore is counted in lots of `unit` tonnes, about an hour's work, so that it is of the same size as the hours.
    `yard[period, subarea, product]` limits the allocations on offer, and `runs[period, route, product]` the flows.
    `share_time` adds what rules 7 and 8 imply for each piece of equipment: its routes' hours fit in the period.
    """

    def __init__(
        self, terminal: Terminal, *, yard: Bools | None = None, runs: Bools | None = None, share_time: bool = False
    ) -> None:
        self.terminal = terminal
        self.model = model = LinearModel()
        self.unit = unit = 10.0 ** np.floor(np.log10(np.median(terminal.route_rate))) if terminal.routes else 1.0
        self.rate = terminal.route_rate / unit
        self.reach = reach = Reach.of(terminal, yard, runs)
        self.stacking = np.flatnonzero(terminal.route_berth == NONE)
        self.direct = np.flatnonzero(terminal.route_subarea == NONE)
        self.reclaiming = np.flatnonzero((terminal.route_berth != NONE) & (terminal.route_subarea != NONE))

        self.held = model.variables("held", YARD, reach.held, upper=1, integer=True, role=Role.ALLOCATION)
        self.hours = model.variables(
            "hours",
            "period route product",
            reach.runs,
            cost=(terminal.route_cost * terminal.route_rate)[:, None],
            upper=terminal.period_hours[:, None, None],
        )
        self.loaded = model.variables(
            "loaded", "period berth ordered product", reach.loads, cost=terminal.substitution_cost * unit
        )
        self.stock = model.variables("stock", YARD, reach.stock > 0)
        self.waiting = model.variables(
            "waiting", "period product", reach.arrived > 0, cost=terminal.waiting_cost * unit
        )
        self.owed = model.variables("owed", "period berth ordered", reach.ordered > 0, cost=terminal.owed_cost * unit)

        # Period 0 is a block of fixed variables, so that the first period's rows read like the others.
        first = terminal.initial_product[:, None] == np.arange(len(terminal.products))
        pile = first * terminal.initial_stock[:, None] / unit
        first_held = model.variables("first_held", "subarea product", first, lower=1, upper=1, role=Role.ALLOCATION)
        first_stock = model.variables("first_stock", "subarea product", pile > 0, lower=pile, upper=pile)
        self.held_before = before(self.held, first_held)
        self.opening = before(self.stock, first_stock)
        flat_cost = np.where(reach.flat[:, :, None], terminal.changeover_cost[..., NONE], 0.0)
        self.left = model.variables(
            "left", YARD, self.held_before != ABSENT, cost=flat_cost, upper=1, role=Role.ALLOCATION
        )

        balance_supply(self)
        balance_demand(self)
        balance_stock(self)
        allocate_subareas(self)
        price_changeovers(self)
        limit_room(self)
        limit_equipment(self, share_time)
        if share_time:
            limit_hours(self)

    def add_stacked(self, rows: Ints, factor: float = 1.0) -> None:
        """Add the ore stacked to rows[period, subarea, product]."""
        self.add_flow(rows, self.stacking, self.terminal.route_subarea, factor)

    def add_reclaimed(self, rows: Ints, factor: float = 1.0) -> None:
        """Add the ore reclaimed to rows[period, subarea, product]."""
        self.add_flow(rows, self.reclaiming, self.terminal.route_subarea, factor)

    def add_kept(self, rows: Ints, factor: ArrayLike) -> None:
        """Add, to rows[period, subarea, product], the 0 or 1 that says the product stays on from the period before."""
        self.model.add(rows, self.held_before, factor)
        self.model.add(rows, self.left, np.negative(factor))

    def add_flow(self, rows: Ints, routes: Ints, place: Ints, factor: float) -> None:
        """Add the ore on some routes to rows[period, place, product], where each route has a place."""
        self.model.add(rows[:, place[routes]], self.hours[:, routes], factor * self.rate[routes, None])

    def handled(self, values: Floats) -> Floats:
        """[period, subarea, product]: the ore that a solution stacks, plus the ore that it reclaims."""
        subarea, ore = self.terminal.route_subarea, read(values, self.hours) * self.rate[:, None]
        handled = np.zeros(self.held.shape)
        np.add.at(handled.swapaxes(0, 1), subarea[subarea != NONE], ore.swapaxes(0, 1)[subarea != NONE])
        return np.maximum(handled, 0.0)

    def allocation(self, values: Floats) -> Ints:
        """[period, subarea]: the product that a solution with a whole yard allocates, or NONE."""
        held = read(values, self.held)
        return np.where(held.max(axis=2) > 0.5, held.argmax(axis=2), NONE)

    def likeliest_allocation(self, values: Floats) -> Ints:
        """The same for any solution: the product with the largest share, if any has one."""
        held = read(values, self.held)
        return np.where(held.max(axis=2) > 1e-6, held.argmax(axis=2), NONE)


def before(block: Ints, first: ArrayLike = ABSENT) -> Ints:
    """A block shifted by one period: each period sees the one before it."""
    return np.concatenate([np.broadcast_to(first, block.shape[1:])[None], block[:-1]])


def balance_supply(plan: Planning) -> None:
    """Ore that reaches reception is moved or waits (equation 2)."""
    model, leaving = plan.model, np.concatenate([plan.stacking, plan.direct])
    rows = model.equations(
        "supply", "period product", plan.waiting != ABSENT, plan.terminal.supply / plan.unit, role=Role.FLOW
    )
    model.add(rows[:, None], plan.hours[:, leaving], plan.rate[leaving, None])
    model.add(rows, plan.waiting)
    model.add(rows, before(plan.waiting), -1)


def balance_demand(plan: Planning) -> None:
    """An order is loaded or owed (equation 3), and what reaches a berth is loaded against some order."""
    model = plan.model
    rows = model.equations(
        "demand", "period berth ordered", plan.owed != ABSENT, plan.terminal.demand / plan.unit, role=Role.FLOW
    )
    model.add(rows[..., None], plan.loaded)
    model.add(rows, plan.owed)
    model.add(rows, before(plan.owed), -1)
    rows = model.equations("berth", "period berth product", np.asarray(plan.reach.loads.any(axis=2)), role=Role.FLOW)
    plan.add_flow(rows, np.concatenate([plan.direct, plan.reclaiming]), plan.terminal.route_berth, 1.0)
    model.add(rows[:, :, None], plan.loaded, -1)


def balance_stock(plan: Planning) -> None:
    """Closing stock is opening stock, plus what is stacked, less what is reclaimed (equation 4)."""
    rows = plan.model.equations("pile", YARD, plan.reach.present | (plan.opening != ABSENT), role=Role.PILE)
    plan.model.add(rows, plan.opening)
    plan.add_stacked(rows)
    plan.add_reclaimed(rows, -1)
    plan.model.add(rows, plan.stock, -1)


def allocate_subareas(plan: Planning) -> None:
    """A subarea is allocated to one product at most (equation 7)."""
    rows = plan.model.rows(
        "one_product", "period subarea", plan.reach.held.sum(axis=2) > 1, upper=1, role=Role.ALLOCATION
    )
    plan.model.add(rows[..., None], plan.held)


def price_changeovers(plan: Planning) -> None:
    """A product that does not stay on has left, and pays for what follows it (equation 8)."""
    model, was_held = plan.model, plan.held_before != ABSENT
    uneven = ~plan.reach.flat[:, :, None]
    stays = model.rows("stays", YARD, was_held | (uneven & plan.reach.held), upper=0, role=Role.ALLOCATION)
    plan.add_kept(stays, 1)
    model.add(stays, plan.held, -1)
    if not uneven.any():
        return
    # Where the price depends on what follows, the leaving is a flow to the next product, or to none.
    products = len(plan.terminal.products)
    follows = np.concatenate([plan.reach.held, np.ones_like(uneven)], axis=2)
    possible = (uneven & was_held)[..., None] & follows[:, :, None] & ~np.eye(products, products + 1, dtype=bool)
    change = model.variables(
        "change", "period subarea product to", possible, cost=plan.terminal.changeover_cost, role=Role.ALLOCATION
    )
    rows = model.equations("leaves", YARD, uneven & was_held, role=Role.ALLOCATION)
    model.add(rows[..., None], change)
    model.add(rows, plan.left, -1)
    model.add(stays[:, :, None], change[..., :products])
    # Only a product that was there can leave, or one period could chain two cheap changeovers for a dear one.
    plan.add_kept(model.rows("was_there", YARD, uneven & was_held, lower=0, role=Role.ALLOCATION), 1)
    rows = model.rows("left_empty", "period subarea", uneven[..., 0], upper=1, role=Role.ALLOCATION)
    model.add(rows[..., None], change[..., NONE])
    model.add(rows[..., None], plan.held)


def limit_room(plan: Planning) -> None:
    """Ore lies only in a subarea allocated to it, and fits there (equations 5, 9 and 10).

    Opening stock was there in the period before too, so its room is tied to the product staying on. Each capacity
    is cut down to the most ore that could be there, which tightens the LP and removes no plan.
    """
    model, reach, terminal = plan.model, plan.reach, plan.terminal
    capacity = terminal.capacity / plan.unit
    rows = model.rows("room_opening", YARD, plan.opening != ABSENT, upper=0, role=Role.STOCK_LIMIT)
    model.add(rows, plan.opening)
    plan.add_kept(rows, -np.minimum(capacity, reach.opening / plan.unit))

    rows = model.rows("room_stacked", YARD, reach.stackable > 0, upper=0, role=Role.ROOM)
    plan.add_stacked(rows)
    model.add(rows, plan.held, -reach.stackable / plan.unit)

    last = np.arange(terminal.periods)[:, None, None] == terminal.periods - 1
    rows = model.rows("room_closing", YARD, last & (plan.stock != ABSENT), upper=0, role=Role.STOCK_LIMIT)
    model.add(rows, plan.stock)
    model.add(rows, plan.held, -reach.stock / plan.unit)

    if terminal.strict:
        rows = model.rows("never_overflows", YARD, reach.stackable > 0, upper=0, role=Role.ROOM)
        model.add(rows, plan.opening)
        plan.add_stacked(rows)
        model.add(rows, plan.held, -np.minimum(terminal.capacity, reach.opening + reach.stackable) / plan.unit)
        rows = model.rows("never_dry", YARD, reach.present, upper=0, role=Role.PILE)
        plan.add_reclaimed(rows)
        model.add(rows, plan.opening, -1)


def limit_equipment(plan: Planning, share_time: bool) -> None:
    """The tonnes through a piece of equipment are limited by its hours of service (equation 6)."""
    terminal = plan.terminal
    most = terminal.available_hours * terminal.equipment_rate / plan.unit
    fastest = (terminal.uses * plan.rate[:, None]).max(axis=0, initial=0.0)
    implied = share_time & (np.outer(terminal.period_hours, fastest) <= most)
    rows = plan.model.rows("tonnes", "period equipment", ~implied & (fastest > 0), upper=most, role=Role.FLOW)
    route, equipment = np.nonzero(terminal.uses)
    plan.model.add(rows[:, equipment, None], plan.hours[:, route], plan.rate[route, None])


def limit_hours(plan: Planning) -> None:
    """Tasks that share a piece of equipment run one after another, so their hours fit in the period."""
    terminal = plan.terminal
    users = terminal.uses.astype(np.float32)
    count = users.sum(axis=0)
    # A piece whose routes all use some other piece too needs no row; among equals the first keeps it.
    covered = (users.T @ users == count[:, None]) & ((count > count[:, None]) | np.tri(len(count), k=-1, dtype=bool))
    needed = np.tile((count > 0) & ~covered.any(axis=1), (terminal.periods, 1))
    rows = plan.model.rows("busy", "period equipment", needed, upper=terminal.period_hours[:, None], role=Role.FLOW)
    route, equipment = np.nonzero(terminal.uses)
    plan.model.add(rows[:, equipment, None], plan.hours[:, route])
