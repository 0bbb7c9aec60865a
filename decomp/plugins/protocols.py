"""What each kind of plug-in is asked, and what it answers. A `name` attribute replaces the class's name in tables."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Protocol, runtime_checkable

from numpy.typing import ArrayLike

from decomp.plugins.duals import Duals
from decomp.plugins.node import Node
from instances import Solution
from instances.side_rules import Constraints, Linear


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
