"""What a stabiliser sees."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

from instances.terminal import Floats


def _make_read_only(owner: object, *names: str) -> None:
    """These arrays are the engine's own. A stabiliser that changed the true duals would end pricing too soon."""
    for name in names:
        view = getattr(owner, name).view()
        view.flags.writeable = False
        object.__setattr__(owner, name, view)


@dataclass(frozen=True, eq=False)
class Trial:
    """One pass of the pricers over all periods. Its arrays are [period, route]."""

    route_value: Floats
    """The values at which they priced."""
    offered_hours: Floats
    """The hours that the best plans known at those values give each route."""

    def __post_init__(self) -> None:
        _make_read_only(self, "route_value", "offered_hours")

    @property
    def best_value(self) -> float:
        """What those plans are worth at those values."""
        return float((self.route_value * self.offered_hours).sum())


@dataclass(frozen=True, eq=False)
class Duals:
    """The restricted master's answer at one iteration. Arrays are [period, route]; in hedging, scenarios follow on.

    With the link rows priced at π, the Lagrangian function is L(π) = g(π) − Σ over periods of the best plan's value,
    where g(π) is the least cost of the planning rows when each hour of a route costs π more. Both parts are concave.
    """

    route_value: Floats
    """The true duals: the value of an hour of each route."""
    used_hours: Floats
    """The hours of each route in the LP's solution. If the LP stopped at the best plan's cost, some may be below 0."""
    planning_value: float
    """g at the true duals, or less if the LP stopped at the best plan's cost."""
    mispricings: int
    """How often this iteration has already priced without finding a column."""
    last: Trial | None
    """The pass before this one. It is None at first, and whenever the node or its rows have changed since."""
    boxed: Callable[[Floats, Floats], tuple[Floats, float]] = field(repr=False)
    """`boxed(lower, upper)` solves the root's restricted master with the route values held to that box.
    It returns them, and g there."""

    def __post_init__(self) -> None:
        _make_read_only(self, "route_value", "used_hours")
