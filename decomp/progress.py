"""What a run tells those who watch it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

from instances import Solution

Event = Literal["iteration", "node", "bound", "plan"]


@dataclass(frozen=True)
class Progress:
    """A moment of a run. What is not known yet is None."""

    event: Event
    seconds: float
    nodes: int
    columns: int
    master: float | None
    """At an iteration of column generation, the master LP's value. It is no bound until pricing has ended."""
    lagrangian: float | None
    """At such an iteration, the bound that its duals prove for the current node."""
    bound: float | None
    """The best proven bound for the whole problem."""
    objective: float | None
    solution: Solution | None = field(default=None, repr=False)
    """The new best plan, on a "plan" event. The trace does not keep it."""
    dual_move: float | None = None
    """At an iteration, the Euclidean distance between the route values priced then and at the iteration before."""

    @property
    def gap(self) -> float | None:
        return relative_gap(self.objective, self.bound)


Callback = Callable[[Progress], object]
"""Is called at each event, and stops the run by returning True."""


def relative_gap(objective: float | None, bound: float | None) -> float | None:
    if objective is None or bound is None:
        return None
    return max(0.0, objective - bound) / objective if objective > 0 else 0.0
