"""The tables of an instance as dense arrays, indexed by position."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

NONE = -1
"""The index of no product, no subarea or no berth."""

PRICES = {
    "waiting_cost": "tonne",
    "owed_cost": "tonne",
    "substitution_cost": "tonne",
    "route_cost": "tonne",
    "changeover_cost": "changeover",
    "setup_cost": "task",
    "demurrage": "period",
    "shortfall_cost": "tonne",
}
"""Every table that holds money, with what its prices are paid for."""

OF_SHIPS = ("ships", "arrives", "due", "demurrage", "shortfall_cost", "cargo", "may_moor", "can_sail")


def _empty(dtype: type, axes: int = 1) -> Callable[[], Any]:
    return lambda: np.zeros((0,) * axes, dtype=dtype)


class Stretch(NamedTuple):
    """Hours of a period, counted from its start, during which the same routes are out of service."""

    start: float
    end: float
    out: Bools  # [route]


@dataclass(frozen=True, eq=False)
class Arrays:
    """Tonnes, hours and costs in the user's units. Periods count from 0 here."""

    name: str
    products: tuple[str, ...]
    berths: tuple[str, ...]
    equipment: tuple[str, ...]
    subareas: tuple[str, ...]
    routes: tuple[str, ...]
    strict: bool
    period_hours: Floats
    """[period]: its length."""
    supply: Floats
    """[period, product]: tonnes arriving by train."""
    demand: Floats
    """[period, berth, product]: tonnes newly ordered."""
    capacity: Floats
    """[period, subarea, product]: room, in tonnes."""
    available_hours: Floats
    """[period, equipment]: hours in service."""
    waiting_cost: Floats
    """[period, product]: per tonne at reception at the period's end."""
    owed_cost: Floats
    """[period, berth, product]: per tonne owed at the period's end."""
    changeover_cost: Floats
    """[period, subarea, from, to]: per changeover. The last `to`, which -1 indexes, is no product."""
    substitution_cost: Floats
    """[ordered, product]: per tonne, and infinite where not allowed."""
    equipment_rate: Floats
    """[equipment]: tonnes per hour."""
    route_rate: Floats
    """[route]: tonnes per hour."""
    route_cost: Floats
    """[route]: per tonne moved."""
    route_subarea: Ints
    """[route]: its subarea, or -1 for a direct route."""
    route_berth: Ints
    """[route]: its berth, or -1 for a stacking route."""
    uses: Bools
    """[route, equipment]: whether the route runs on that piece."""
    initial_product: Ints
    """[subarea]: its product before the first period, or -1."""
    initial_stock: Floats
    """[subarea]: its tonnes before the first period."""
    outages: tuple[tuple[Stretch, ...], ...] = ()
    """By period, each clipped to it. They may overlap. With no outage at all, this may be empty."""
    setup_hours: Floats = field(default_factory=_empty(float), kw_only=True)
    """[route]: for so long before its ore moves, each task holds the route's equipment."""
    setup_cost: Floats = field(default_factory=_empty(float), kw_only=True)
    """[route]: for each task."""
    ships: tuple[str, ...] = field(default=(), kw_only=True)
    arrives: Ints = field(default_factory=_empty(np.int64), kw_only=True)
    """[ship]: the first period in which it may moor."""
    due: Ints = field(default_factory=_empty(np.int64), kw_only=True)
    """[ship]: the last period that is free of demurrage. It may lie outside the horizon."""
    demurrage: Floats = field(default_factory=_empty(float, 2), kw_only=True)
    """[period, ship]: for the whole period, unless the ship has sailed before it."""
    shortfall_cost: Floats = field(default_factory=_empty(float), kw_only=True)
    """[ship]: per tonne not loaded when the horizon ends."""
    cargo: Floats = field(default_factory=_empty(float, 2), kw_only=True)
    """[ship, product]: tonnes ordered."""
    may_moor: Bools = field(default_factory=_empty(bool, 2), kw_only=True)
    """[ship, berth]: whether it may lie there. Nothing owed at such a berth has a price in `owed_cost`."""
    can_sail: Bools = field(default_factory=_empty(bool, 2), kw_only=True)
    """[period, ship]: whether it may sail at the period's end."""

    def __post_init__(self) -> None:
        for name in ("setup_hours", "setup_cost"):
            if not getattr(self, name).any():  # A table that is left out has zeros.
                object.__setattr__(self, name, np.zeros(len(self.routes)))

    @property
    def has_setup(self) -> Bools:
        """[route]: whether its set-up takes time or costs money."""
        return (self.setup_hours > 0) | (self.setup_cost > 0)

    @property
    def has_setups(self) -> bool:
        return bool(self.has_setup.any())

    @property
    def periods(self) -> int:
        return len(self.period_hours)

    @cached_property
    def conflicts(self) -> Bools:
        """[route, route]: the two share equipment. True on the diagonal, as a route conflicts with itself."""
        shared = np.zeros((len(self.routes), len(self.routes)), dtype=bool)
        for users in map(np.flatnonzero, self.uses.T):
            shared[np.ix_(users, users)] = True
        return shared

    def stretches(self, period: int) -> list[Stretch]:
        """The period, cut wherever the set of routes that are out changes."""
        outages = self.outages[period] if self.outages else ()
        ends = {0.0, float(self.period_hours[period])} | {hour for outage in outages for hour in outage[:2]}
        found: list[Stretch] = []
        for start, end in pairwise(sorted(ends)):
            out = np.zeros(len(self.routes), dtype=bool)
            for outage in outages:
                if outage.start <= start and end <= outage.end:
                    out |= outage.out
            if found and (found[-1].out == out).all():
                start = found.pop().start
            found.append(Stretch(start, end, out))
        return found

    def free_spans(self, period: int, route: int) -> list[tuple[float, float]]:
        """The starts and ends, in order, of the spans between the route's outages. A task lies inside one of them."""
        spans, free_from = [], 0.0
        for start, end in sorted(o[:2] for o in (self.outages[period] if self.outages else ()) if o.out[route]):
            if start > free_from:
                spans.append((free_from, start))
            free_from = max(free_from, end)
        length = float(self.period_hours[period])
        return [*spans, (free_from, length)] if free_from < length else spans
