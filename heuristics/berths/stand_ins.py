"""Simpler terminals that stand in for one with ships while its stays, or its yard, are searched for."""

from dataclasses import replace

import numpy as np

from formulations.conditioning import lot
from instances.arrays import OF_SHIPS
from instances.stays import Stays
from instances.terminal import NONE, Floats, Terminal

_DETERRENT = 20  # Missing a sailing by a tonne is priced at so many times what loading that tonne could cost.
_KEPT_IN_THE_POOL = ("name", "products", "berths", "strict", "period_hours", "demand", "owed_cost", "substitution_cost")


def price_of_lateness(terminal: Terminal) -> float:
    """Per tonne that is still owed when a ship should sail. It only steers a search: such a plan is not valid."""
    substitution = terminal.substitution_cost[np.isfinite(terminal.substitution_cost)].max()
    backlog = terminal.owed_cost.sum(axis=0).max() + terminal.waiting_cost.sum(axis=0).max()
    by_lot = (terminal.demurrage.max() + terminal.changeover_cost.max(initial=0.0)) / lot(terminal)
    dearest = terminal.shortfall_cost.max() + 2 * terminal.route_cost.max(initial=0.0) + substitution + backlog + by_lot
    return float(_DETERRENT * dearest) or 1.0


def with_deadlines(terminal: Terminal, stays: Stays) -> tuple[Terminal, float]:
    """A terminal with orders in place of these stays, and what the stays cost whatever runs."""
    owed_cost, served = terminal.owed_cost.copy(), stays.served
    price = np.where(stays.sails < terminal.periods - 1, price_of_lateness(terminal), terminal.shortfall_cost)
    owed_cost[stays.sails[served], stays.berth[served]] = price[served, None]
    lost = (stays.berth == NONE) * terminal.shortfall_cost @ terminal.cargo.sum(axis=1)
    plain = replace(terminal.without_ships(stays.moored(terminal)), demand=stays.orders(terminal), owed_cost=owed_cost)
    return plain, float(stays.demurrage(terminal).sum() + lost)


def pooled(terminal: Terminal, top_load: Floats) -> Terminal:
    """All ore lies in one place, at no cost, and each berth has a route of its own that loads `top_load` a period."""
    berths, products = len(terminal.berths), np.arange(len(terminal.products))
    supply = terminal.supply.copy()
    supply[0] += terminal.initial_stock @ (terminal.initial_product[:, None] == products)
    rate = np.maximum((top_load / terminal.period_hours[:, None]).max(axis=0), 1.0)
    dearest = terminal.route_cost.max(initial=0.0)
    cost = [terminal.route_cost[terminal.route_berth == n].min(initial=dearest) for n in range(berths)]
    return Terminal(
        **{name: getattr(terminal, name) for name in (*_KEPT_IN_THE_POOL, *OF_SHIPS)},
        equipment=terminal.berths,
        routes=terminal.berths,
        subareas=(),
        supply=supply,
        capacity=terminal.capacity[:, :0],
        changeover_cost=terminal.changeover_cost[:, :0],
        initial_product=terminal.initial_product[:0],
        initial_stock=terminal.initial_stock[:0],
        waiting_cost=np.zeros_like(supply),
        available_hours=top_load / rate,
        equipment_rate=rate,
        route_rate=rate,
        route_cost=np.array(cost),
        route_subarea=np.full(berths, NONE),
        route_berth=np.arange(berths),
        uses=np.eye(berths, dtype=bool),
    )
