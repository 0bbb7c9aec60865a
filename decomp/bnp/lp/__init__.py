"""The restricted master in an LP solver. Column generation sees only the protocol, and so runs on either solver."""

from __future__ import annotations

from typing import Protocol

from formulations.solvers.linear import Cuts
from instances.terminal import Floats, Ints


class RestrictedMaster(Protocol):
    """The last LP solved over the variables and rows of a `Master` that are in use."""

    @property
    def objective(self) -> float: ...

    @property
    def depth(self) -> int:
        """The depth of its node in the tree."""

    def values(self) -> Floats:
        """A value for each variable of the master, and then for each column. Those not in the LP are 0."""

    def duals(self, farkas: bool = False) -> Floats:
        """A dual for each row that takes part in pricing, or its part in a proof that the LP is infeasible."""

    def reduced_costs(self, variables: Ints) -> Floats:
        """The reduced costs of variables in the LP, with the duals of cuts and branches too."""

    def update(self, priced: bool = True) -> None:
        """Take in the piles, link rows and columns that the master has gained, by pricing or otherwise."""

    def add_cuts(self, cuts: Cuts) -> None:
        """Add rows that hold at every node. Terms of absent piles, which may not be negative, are left out."""
