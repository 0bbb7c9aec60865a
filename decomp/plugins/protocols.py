"""What each kind of plug-in is asked, and what it answers. A `name` attribute replaces the class's name in tables."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable

from numpy.typing import ArrayLike

from decomp.plugins.node import Node
from instances import Solution
from instances.side_rules import Constraints, Linear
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


@runtime_checkable
class Stabiliser(Protocol):
    """Chooses the route values that the pricers see, in place of the master's duals.

    It cannot make a bound false. A plan becomes a column only if it pays at the true duals, and those are priced
    before a bound is taken.
    """

    def stabilise(self, duals: Duals) -> ArrayLike:
        """The value of an hour of each route, shaped as `duals.route_value`. That array is the true duals."""


@runtime_checkable
class Separator(Protocol):
    """Finds cuts: inequalities that every plan obeys, and that the LP's solution breaks."""

    def separate(self, node: Node) -> Iterable[Constraints]:
        """Constraints over `node.model`, written as in a side rule. They must hold at every node of the tree.

        Those that the solution does not break are ignored. One that a known plan breaks ends the run.
        """


@runtime_checkable
class BranchingRule(Protocol):
    """Chooses how to split a node whose yard is fractional."""

    def branch(self, node: Node) -> Linear | None:
        """One sum of whole multiples of `node.model.held` and `node.model.changeovers`, or None to pass.

        Its value v in the LP must be fractional. The children hold it to at most ⌊v⌋ and to at least ⌈v⌉. It is whole
        in every plan, so the two cover the node.
        """


@runtime_checkable
class Heuristic(Protocol):
    """Looks for plans. Whatever it proposes is checked before it counts."""

    def propose(self, node: Node) -> Iterable[ArrayLike | Solution]:
        """Whole plans, or yards for the engine to schedule: a product's index by period and subarea, or -1."""
