"""What the master asks of a subproblem, and what it gets. Period plans are one kind of column."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from instances.terminal import Floats, Ints


@dataclass(frozen=True, eq=False)
class Column:
    """A variable that a subproblem has made: its cost, and its coefficients in some of the master's rows."""

    cost: float
    rows: Ints
    coefficients: Floats
    convexity_row: int
    """It also has a 1 in this row, which holds the weights of its like to a sum of 1 at most."""
    source: str

    @property
    def key(self) -> tuple[object, ...]:
        """Equal for columns that the master cannot tell apart."""
        return self.convexity_row, self.cost, self.rows.tobytes(), self.coefficients.tobytes()


class Offer(NamedTuple):
    columns: Sequence[Column]
    """Those that pay at the duals and are not in the restricted master."""
    saving: float
    """A proven limit on what any mix of the subproblem's columns could save at those duals. It may be infinite."""
    finished: bool = True
    """False if a search was cut short: asked again at the same duals, it searches harder."""


class Subproblem(Protocol):
    def price(self, duals: Floats, values: Floats, value: float) -> Offer:
        """Price at a dual for each row. The LP's `values` and the Lagrangian `value` so far only guide the search."""

    def price_ray(self, duals: Floats) -> Sequence[Column]:
        """Columns that break this proof of infeasibility. Unless time ran out, none means that there are none."""

    def restart(self) -> None:
        """The duals so far were those of another LP."""
