"""The restricted master in an LP solver. Column generation sees only the protocol, and so runs on either solver."""

from typing import Protocol

from formulations.solvers.linear import Cuts
from instances.terminal import Floats


class RestrictedMaster(Protocol):
    """The last LP solved over the variables and rows of a `Master` that are in use."""

    cuts: Cuts
    """Every further row that it has ever had: the cuts, and the rows of single nodes."""
    limits: tuple[Floats, Floats]
    """[variable]: the least and the most that it is in any plan of the LP's node."""

    @property
    def objective(self) -> float: ...

    @property
    def depth(self) -> int:
        """The depth of its node in the tree."""

    def values(self) -> Floats:
        """A value for each variable of the master, and then for each column. Those not in the LP are 0."""

    def duals(self, farkas: bool = False) -> Floats:
        """For each row of the master and then of `cuts`: its dual, or its part in a proof that the LP is infeasible."""

    def update(self, priced: bool = True) -> None:
        """Take in the piles, link rows and columns that the master has gained, by pricing or otherwise."""

    def add_cuts(self, cuts: Cuts) -> None:
        """Add rows that hold at every node. Terms of absent piles, which may not be negative, are left out."""
