"""The built-in separators. Each cut's proof stands beside its code in `formulations.cuts`."""

from collections.abc import Iterator

from decomp.plugins.node import Node
from formulations.cuts import separate
from formulations.cuts.history import history_cuts
from formulations.cuts.surplus import surplus_cuts
from formulations.solvers.linear import Cuts


class HistoryCuts:
    """A share of a subarea gets only that share of each train and of each order."""

    name = "history"

    def separate(self, node: Node) -> Iterator[Cuts]:
        yield separate(node._planning, node._solution, families=[history_cuts])


class SurplusCuts:
    """The ore that the orders leave over needs a whole number of subareas."""

    name = "surplus"

    def separate(self, node: Node) -> Iterator[Cuts]:
        yield separate(node._planning, node._solution, families=[surplus_cuts])
