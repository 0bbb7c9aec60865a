"""The planning rows: rules 1 to 6, the cost (equations 1 to 10), ships, set-ups and the side rules.

Orders are pooled: a route has hours per product carried, and a small transport problem at each berth says which
order the tonnes serve. That loses nothing, and `formulations.rules.tasks` splits the hours by order where time matters.

The variables, under the names that they have in an exported model:

    held                     1 if a subarea is given to a product in a period
    left, change             1 if the product before does not stay on and, where the price depends on it, what follows
    hours                    a route's hours of a product in a period, over all orders
    loaded                   ore of one product loaded at a berth against the orders for another, or the same
    stock, waiting, owed     what remains as a period ends
    setups, task_setup       on a route with a set-up: how many tasks a product has, and 1 for each order with one
    first_held, first_stock  the initial yard, fixed

Each row is named in the function of its rule below, or for set-ups in `formulations.rules.setups`.
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from formulations.conditioning import lot
from formulations.rules.berthing import Berthing, PricedBerthing, choose_stays
from formulations.rules.bounds import VariableBounds
from formulations.rules.setups import Setups
from formulations.rules.side_rules import declare_variables, obey_side_rules, pay_side_rules, quantity_map
from formulations.solvers.linear import ABSENT, Block, LinearModel, Role, before, read
from instances.side_rules import Quantities
from instances.terminal import NONE, Bools, Floats, Ints, Terminal
from instances.tolerances import HOURS

YARD = "period subarea product"


class Planning:
    """The variables and rows of a plan that has no start times yet.

    Ore is counted in lots of `unit` tonnes, about an hour's work, so that it is of the same size as the hours.
    `yard[period, subarea, product]` limits the allocations on offer, and `runs[period, route, product]` the flows.
    `share_time` adds what rules 7 to 9 imply for hours: those of a route, and of a piece of equipment, fit in its
    hours in service, and a flow has one free span for each order. Interrupted tasks may break that last limit.

    `moored[period, berth, ship]` limits the stays on offer. With `priced_stays` they have no variables, but only the
    rows that their columns enter.
    """

    def __init__(
        self,
        terminal: Terminal,
        *,
        yard: Bools | None = None,
        runs: Bools | None = None,
        moored: Bools | None = None,
        share_time: bool = False,
        priced_stays: bool = False,
    ) -> None:
        self.terminal = terminal
        self.model = model = LinearModel()
        self.unit = unit = lot(terminal)
        self.rate = terminal.route_rate / unit
        self.bounds = bounds = VariableBounds.of(terminal, yard, runs, moored)
        self.stacking = np.flatnonzero(terminal.route_berth == NONE)
        self.direct = np.flatnonzero(terminal.route_subarea == NONE)
        self.reclaiming = np.flatnonzero((terminal.route_berth != NONE) & (terminal.route_subarea != NONE))

        self.held = model.variables("held", YARD, bounds.held, upper=1, integer=True, role=Role.ALLOCATION)
        self.hours = model.variables(
            "hours",
            "period route product",
            bounds.runs,
            cost=(terminal.route_cost * terminal.route_rate)[:, None],
            upper=most_hours(terminal, bounds) if share_time else terminal.period_hours[:, None, None],
        )
        arrived, ordered = bounds.arrived / unit, bounds.ordered / unit
        self.loaded = model.variables(
            "loaded",
            "period berth ordered product",
            bounds.loads,
            cost=terminal.substitution_cost * unit,
            most=ordered[..., None],
        )
        self.stock = model.variables("stock", YARD, bounds.stock > 0, most=bounds.stock / unit)
        self.waiting = model.variables(
            "waiting", "period product", arrived > 0, cost=terminal.waiting_cost * unit, most=arrived
        )
        self.owed = model.variables(
            "owed", "period berth ordered", ordered > 0, cost=terminal.owed_cost * unit, most=ordered
        )

        # Period 0 is a block of fixed variables, so that the first period's rows read like the others.
        first = terminal.initial_product[:, None] == np.arange(len(terminal.products))
        pile = first * terminal.initial_stock[:, None] / unit
        first_held = model.variables("first_held", "subarea product", first, lower=1, upper=1, role=Role.ALLOCATION)
        first_stock = model.variables("first_stock", "subarea product", pile > 0, lower=pile, upper=pile)
        self.held_before = before(self.held, first_held)
        self.opening = before(self.stock, first_stock)
        flat_cost = np.where(bounds.flat[:, :, None], terminal.changeover_cost[..., NONE], 0.0)
        self.left = model.variables(
            "left", YARD, self.held_before != ABSENT, cost=flat_cost, upper=1, role=Role.ALLOCATION
        )

        self.changes = np.broadcast_to(ABSENT, terminal.changeover_cost.shape)
        """[period, subarea, product, to]: the changeovers whose price depends on what follows, if there are any."""
        self.time_rows: list[Ints] = []
        """The blocks of rows that share a period's hours out among routes."""

        self.setup_rule = Setups(model, terminal, bounds, unit, before(self.waiting), before(self.owed))
        none = np.broadcast_to(ABSENT, self.hours.shape)
        self.setups = self.setup_rule.of_flows(self.hours) if terminal.has_setups else none

        balance_supply(self)
        demand = balance_demand(self)
        balance_stock(self)
        allocate_subareas(self)
        price_changeovers(self)
        count_changeovers(self)
        limit_room(self)
        limit_equipment(self, share_time)
        if share_time:
            limit_hours(self)
        self.priced_berthing: PricedBerthing | None = None
        if terminal.ships and priced_stays:
            self.priced_berthing = PricedBerthing(model, terminal, bounds, unit, demand)
        elif terminal.ships:
            choose_stays(Berthing(model, terminal, bounds, unit, demand))
        if terminal.rules is not None:
            declare_variables(model, terminal.rules)
        self.size = model.variable_count
        """The planning variables are the first `size` of the model, whatever is added to it later."""
        self.rule_rows = np.empty(0, dtype=np.int64)
        """For each row of the side rules, its position in the model, or ABSENT where no plan could break it."""
        if terminal.rules is not None:
            self.rule_rows = obey_side_rules(model, terminal.rules, self.quantities)
            pay_side_rules(model, terminal.rules, self.quantities)

    @cached_property
    def quantities(self) -> sparse.csr_array:
        """[quantity, planning variable]: what side rules speak of, as `instances.side_rules.Quantities` lays it out.

        A changeover that no side rule counts and that costs nothing may read 1 where the product stays on.
        """
        return quantity_map(Quantities(self.terminal), self.model, self.unit, self.size)

    @property
    def stored(self) -> list[Block]:
        """The blocks whose values a plan holds beside its yard and its tasks."""
        return [block for block in self.model.variable_blocks if block.stored]

    def stored_values(self, values: Floats) -> dict[str, Floats]:
        """Those values in a solution, by the name of their block."""
        return {block.name: read(values, block.index) for block in self.stored}

    def chosen(self, allocation: Ints) -> Ints:
        """The ALLOCATION variables that are 1 with this yard. All others of that role are 0."""
        was = np.vstack([self.terminal.initial_product, allocation[:-1]])
        t, s = np.nonzero(allocation != NONE)
        held = self.held[t, s, allocation[t, s]]
        t, s = np.nonzero((was != allocation) & (was != NONE))
        changeovers = self.left[t, s, was[t, s]], self.changes[t, s, was[t, s], allocation[t, s]]
        chosen = np.concatenate([self.held_before[0].ravel(), held, *changeovers])
        return chosen[chosen != ABSENT]

    def fixed(self, allocation: Ints, variables: Mapping[str, Floats] | None = None) -> Floats:
        """[variable]: what a yard settles, the stored integers that `variables` gives, and NaN for the rest."""
        values = np.where(self.model.variables_of(lambda block: block.role is Role.ALLOCATION), 0.0, np.nan)
        values[self.chosen(allocation)] = 1.0
        for block in self.stored:
            if block.integer and variables and block.name in variables:
                there = block.index != ABSENT
                values[block.index[there]] = np.round(variables[block.name])[there]
        return values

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

    def add_held_hours(self, rows: Ints, routes: Ints | slice = slice(None)) -> None:
        """Add the hours for which some routes are held, set-ups included, to rows[period, route, product]."""
        self.model.add(rows, self.hours[:, routes])
        if self.terminal.has_setups:
            self.model.add(rows, self.setups[:, routes], self.terminal.setup_hours[routes, None])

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


def rounded_yard(held: Floats) -> Ints:
    """From shares [period, subarea, product]: each subarea with the product that has the largest, if any has one."""
    return np.where(held.max(axis=2) > 1e-6, held.argmax(axis=2), NONE)


def balance_supply(planning: Planning) -> None:
    """Ore that reaches reception is moved or waits (equation 2)."""
    model, leaving = planning.model, np.concatenate([planning.stacking, planning.direct])
    rows = model.equations(
        "supply", "period product", planning.waiting != ABSENT, planning.terminal.supply / planning.unit, role=Role.FLOW
    )
    model.add(rows[:, None], planning.hours[:, leaving], planning.rate[leaving, None])
    model.add(rows, planning.waiting)
    model.add(rows, before(planning.waiting), -1)


def balance_demand(planning: Planning) -> Ints:
    """An order is loaded or owed (equation 3), and what reaches a berth is loaded against some order."""
    model = planning.model
    demand = model.equations(
        "demand",
        "period berth ordered",
        planning.owed != ABSENT,
        planning.terminal.demand / planning.unit,
        role=Role.FLOW,
    )
    model.add(demand[..., None], planning.loaded)
    model.add(demand, planning.owed)
    model.add(demand, before(planning.owed), -1)
    rows = model.equations(
        "berth", "period berth product", np.asarray(planning.bounds.loads.any(axis=2)), role=Role.FLOW
    )
    planning.add_flow(rows, np.concatenate([planning.direct, planning.reclaiming]), planning.terminal.route_berth, 1.0)
    model.add(rows[:, :, None], planning.loaded, -1)
    return demand


def balance_stock(planning: Planning) -> None:
    """Closing stock is opening stock, plus what is stacked, less what is reclaimed (equation 4)."""
    rows = planning.model.equations(
        "pile", YARD, planning.bounds.present | (planning.opening != ABSENT), role=Role.PILE
    )
    planning.model.add(rows, planning.opening)
    planning.add_stacked(rows)
    planning.add_reclaimed(rows, -1)
    planning.model.add(rows, planning.stock, -1)


def allocate_subareas(planning: Planning) -> None:
    """A subarea is allocated to one product at most (equation 7)."""
    rows = planning.model.rows(
        "one_product", "period subarea", planning.bounds.held.sum(axis=2) > 1, upper=1, role=Role.ALLOCATION
    )
    planning.model.add(rows[..., None], planning.held)


def price_changeovers(planning: Planning) -> None:
    """A product that does not stay on has left, and pays for what follows it (equation 8)."""
    model, was_held = planning.model, planning.held_before != ABSENT
    uneven = ~planning.bounds.flat[:, :, None]
    stays = model.rows("stays", YARD, was_held | (uneven & planning.bounds.held), upper=0, role=Role.ALLOCATION)
    planning.add_kept(stays, 1)
    model.add(stays, planning.held, -1)
    if not uneven.any():
        return
    # Where the price depends on what follows, the leaving is a flow to the next product, or to none.
    products = len(planning.terminal.products)
    follows = np.concatenate([planning.bounds.held, np.ones_like(uneven)], axis=2)
    possible = (uneven & was_held)[..., None] & follows[:, :, None] & ~np.eye(products, products + 1, dtype=bool)
    cost = planning.terminal.changeover_cost
    planning.changes = change = model.variables(
        "change", "period subarea product to", possible, cost=cost, most=1, role=Role.ALLOCATION
    )
    rows = model.equations("leaves", YARD, uneven & was_held, role=Role.ALLOCATION)
    model.add(rows[..., None], change)
    model.add(rows, planning.left, -1)
    model.add(stays[:, :, None], change[..., :products])
    rows = model.rows("left_empty", "period subarea", uneven[..., 0], upper=1, role=Role.ALLOCATION)
    model.add(rows[..., None], change[..., NONE])
    model.add(rows[..., None], planning.held)


def count_changeovers(planning: Planning) -> None:
    """Only a product that was there, and is there no more, has left.

    A flat cost sees to that by itself. An uneven one could chain two cheap changeovers for a dear one, and a side
    rule can gain from a changeover that never happened.
    """
    model, bounds, was_held = planning.model, planning.bounds, planning.left != ABSENT
    doubtful = (bounds.counted | ~bounds.flat)[..., None] & was_held
    planning.add_kept(model.rows("was_there", YARD, doubtful, lower=0, role=Role.ALLOCATION), 1)
    rows = model.rows(
        "is_gone", YARD, bounds.counted[..., None] & was_held & bounds.held, upper=1, role=Role.ALLOCATION
    )
    model.add(rows, planning.left)
    model.add(rows, planning.held)


def limit_room(planning: Planning) -> None:
    """Ore lies only in a subarea allocated to it, and fits there (equations 5, 9 and 10).

    Opening stock was there in the period before too, so its room is tied to the product staying on. Each capacity
    is cut down to the most ore that could be there, which tightens the LP and removes no plan.
    """
    model, bounds, terminal = planning.model, planning.bounds, planning.terminal
    capacity = terminal.capacity / planning.unit
    rows = model.rows("room_opening", YARD, planning.opening != ABSENT, upper=0, role=Role.STOCK_LIMIT)
    model.add(rows, planning.opening)
    planning.add_kept(rows, -np.minimum(capacity, bounds.opening / planning.unit))

    rows = model.rows("room_stacked", YARD, bounds.stackable > 0, upper=0, role=Role.ROOM)
    planning.add_stacked(rows)
    model.add(rows, planning.held, -bounds.stackable / planning.unit)

    last = np.arange(terminal.periods)[:, None, None] == terminal.periods - 1
    rows = model.rows("room_closing", YARD, last & (planning.stock != ABSENT), upper=0, role=Role.STOCK_LIMIT)
    model.add(rows, planning.stock)
    model.add(rows, planning.held, -bounds.stock / planning.unit)

    if terminal.strict:
        rows = model.rows("never_overflows", YARD, bounds.stackable > 0, upper=0, role=Role.ROOM)
        model.add(rows, planning.opening)
        planning.add_stacked(rows)
        model.add(
            rows, planning.held, -np.minimum(terminal.capacity, bounds.opening + bounds.stackable) / planning.unit
        )
        rows = model.rows("never_dry", YARD, bounds.present, upper=0, role=Role.PILE)
        planning.add_reclaimed(rows)
        model.add(rows, planning.opening, -1)


def limit_equipment(planning: Planning, share_time: bool) -> None:
    """The tonnes through a piece of equipment are limited by its hours of service (equation 6)."""
    terminal = planning.terminal
    most = terminal.available_hours * terminal.equipment_rate / planning.unit
    fastest = (terminal.uses * planning.rate[:, None]).max(axis=0, initial=0.0)
    implied = share_time & (np.outer(terminal.period_hours, fastest) <= most)
    rows = planning.model.rows("tonnes", "period equipment", ~implied & (fastest > 0), upper=most, role=Role.FLOW)
    route, equipment = np.nonzero(terminal.uses)
    planning.model.add(rows[:, equipment, None], planning.hours[:, route], planning.rate[route, None])


def limit_hours(planning: Planning) -> None:
    """Tasks that share a piece of equipment, or a route, run one after another and only while it is in service."""
    terminal, model, service = planning.terminal, planning.model, planning.bounds.service
    users = terminal.uses.astype(np.float32)
    count, hours = users.sum(axis=0), service.equipment
    # A piece needs no row if its routes all use another that has no more hours. Among equals the first keeps it.
    piece, other = np.nonzero(users.T @ users == count[:, None])
    gives_way = (count[other] > count[piece]) | (other < piece)
    covered = np.zeros(hours.shape, dtype=bool)
    np.logical_or.at(covered.T, piece, (gives_way & (hours[:, other] <= hours[:, piece])).T)
    rows = model.rows("busy", "period equipment", (count > 0) & ~covered, upper=hours, role=Role.FLOW)
    route, equipment = np.nonzero(terminal.uses)
    planning.add_held_hours(rows[:, equipment, None], route)
    planning.time_rows.append(rows)

    scarcest = np.full(service.route.shape, np.inf)
    np.minimum.at(scarcest.T, route, hours[:, equipment].T)
    needed = (service.route < scarcest - HOURS) & planning.bounds.runs.any(axis=2)
    rows = model.rows("in_service", "period route", needed, upper=service.route, role=Role.FLOW)
    planning.add_held_hours(rows[..., None])
    planning.time_rows.append(rows)


def most_hours(terminal: Terminal, bounds: VariableBounds) -> Floats:
    """[period, route, product]: a flow with k orders to serve is k tasks, which fit in the k longest free spans."""
    tasks, together = bounds.tasks(terminal), bounds.service.spans.cumsum(axis=2)
    return np.take_along_axis(together, np.clip(tasks, 1, together.shape[2]) - 1, axis=2)
