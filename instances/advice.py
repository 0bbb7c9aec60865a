"""Data that is legal, but likely not what was meant."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from instances.instance import Instance
from instances.terminal import NONE, Bools, Terminal

_MOST_NAMED = 8


def warnings_for(instance: Instance) -> list[str]:
    """A sentence for each kind of doubt about an instance."""
    doubts = (
        *_orders(instance.terminal),
        *_yard(instance.terminal),
        *_rates(instance.terminal),
        *_costs(instance.terminal),
    )
    return [f"{doubt}: {_listed(names)}" for doubt, names in doubts if names]


Doubts = Iterator[tuple[str, Sequence[str]]]


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:_MOST_NAMED]) + f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)


def _named(names: Sequence[str], chosen: ArrayLike) -> list[str]:
    return [names[k] for k in np.flatnonzero(chosen).tolist()]


def _orders_named(terminal: Terminal, chosen: ArrayLike) -> list[str]:
    return [f"{terminal.products[p]} at {terminal.berths[n]}" for n, p in np.argwhere(chosen)]


def _ways(terminal: Terminal) -> tuple[Bools, Bools]:
    """For each subarea, whether a route leads in, and whether one leads out."""
    yard, loads = np.arange(len(terminal.subareas)), terminal.route_berth != NONE
    return np.isin(yard, terminal.route_subarea[~loads]), np.isin(yard, terminal.route_subarea[loads])


def _orders(terminal: Terminal) -> Doubts:
    supplied = terminal.supply.any(axis=0)
    stackable = _ways(terminal)[0][:, None] & supplied & terminal.capacity.any(axis=0)
    in_yard = stackable.copy()
    stocked = np.flatnonzero(terminal.initial_stock)
    in_yard[stocked, terminal.initial_product[stocked]] = True
    reaches = np.zeros((len(terminal.berths), len(terminal.products)), dtype=bool)
    direct = False
    for subarea, berth in zip(terminal.route_subarea, terminal.route_berth, strict=True):
        if berth != NONE:
            reaches[berth] |= supplied if subarea == NONE else in_yard[subarea]
            direct |= subarea == NONE
    servable = reaches @ np.isfinite(terminal.substitution_cost).T
    yield "no route can serve these orders", _orders_named(terminal, terminal.demand.any(axis=0) & ~servable)
    if terminal.ships:
        loadable = terminal.may_moor & ~((terminal.cargo > 0) @ ~servable.T)
        yield "no route can load the whole cargo of these ships", _named(terminal.ships, ~loadable.any(axis=1))
    if not direct:
        yield (
            "no route can take these products from reception",
            _named(terminal.products, supplied & ~stackable.any(axis=0)),
        )
    needed = ("supply",) if terminal.ships else ("supply", "demand")
    yield "these tables have no tonnes", [name for name in needed if not getattr(terminal, name).any()]


def _yard(terminal: Terminal) -> Doubts:
    way_in, way_out = _ways(terminal)
    yield "no route leads out of these subareas", _named(terminal.subareas, ~way_out)
    yield "no route leads into these empty subareas", _named(terminal.subareas, ~way_in & (terminal.initial_stock == 0))
    yield "these subareas have no capacity", _named(terminal.subareas, ~terminal.capacity.any(axis=(0, 2)))


def _rates(terminal: Terminal) -> Doubts:
    slowest = np.array([terminal.equipment_rate[used].min() for used in terminal.uses])
    yield "these routes are faster than their slowest equipment", _named(terminal.routes, terminal.route_rate > slowest)
    never_ready = terminal.setup_hours >= terminal.period_hours.max()
    yield "the set-up of these routes leaves no time in any period", _named(terminal.routes, never_ready)
    too_long = (terminal.available_hours > terminal.period_hours[:, None]).any(axis=0)
    yield "this equipment has more hours of service than the period has", _named(terminal.equipment, too_long)
    if terminal.equipment:
        crawling = terminal.equipment_rate < terminal.equipment_rate.max() / 500
        yield (
            "this equipment is so slow that its rate may have lost its thousands",
            _named(terminal.equipment, crawling),
        )


def _costs(terminal: Terminal) -> Doubts:
    free = terminal.supply.any(axis=0) & ~terminal.waiting_cost.any(axis=0)
    yield "there is no cost on the backlog of this supply, so it may be left waiting", _named(terminal.products, free)
    free = terminal.demand.any(axis=0) & ~terminal.owed_cost.any(axis=0)
    yield "there is no cost on the backlog of these orders, so they may be left unserved", _orders_named(terminal, free)
