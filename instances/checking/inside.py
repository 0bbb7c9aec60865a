"""Each pile through each period. The paper's rule balances stock only at a period's ends."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from instances.checking.replay import Replay
from instances.instance import Instance
from instances.solution import Solution
from instances.terminal import NONE, Floats
from instances.tolerances import TONNES

STRICT_RULE = (
    'The paper\'s rule allows that, as it balances stock only at the ends of a period. With "stock_rule": "strict" in '
    "the instance, no plan does it."
)


class Course(NamedTuple):
    """A pile's tonnes at some hours of a period, and in a straight line between them. Positions count from 0."""

    period: int
    subarea: int
    product: int
    hours: Floats
    tonnes: Floats
    room: float


class Strain(NamedTuple):
    """The most by which a pile runs dry or overflows inside a period, counted from 1, and the hour of that."""

    period: int
    subarea: str
    product: str
    what: str
    tonnes: float
    hour: float

    def __str__(self) -> str:
        amount = f"{self.tonnes:,.2f} t of {self.product}"
        return f"period {self.period}: {self.subarea} {self.what} by {amount}, at hour {self.hour:.2f}"


def courses(plan: Replay) -> Iterator[Course]:
    """One for each period and allocated subarea of a valid plan."""
    terminal = plan.terminal
    rate = np.where(plan.loads, -1, 1) * terminal.route_rate[plan.route]
    subarea = terminal.route_subarea[plan.route]
    for t, s in np.argwhere(plan.allocation != NONE).tolist():
        p = int(plan.allocation[t, s])
        own = (plan.period == t) & (subarea == s) & (plan.product == p)
        start, length = plan.start[own], plan.hours[own]
        hours = np.unique([0.0, *start, *(start + length), terminal.period_hours[t]])
        tonnes = plan.opening[t, s, p] + np.clip(hours[:, None] - start, 0.0, length) @ rate[own]
        yield Course(t, s, p, hours, tonnes, float(terminal.capacity[t, s, p]))


def stock_inside(instance: Instance, solution: Solution) -> list[Strain]:
    """Where a valid plan lets a pile run dry or overflow inside a period, the most tonnes first."""
    terminal, found = instance.terminal, []
    for t, s, p, hours, tonnes, room in courses(Replay(terminal, solution)):
        for what, excess in (("runs dry", -tonnes), ("overflows", tonnes - room)):
            if (most := float(excess.max())) > TONNES:
                hour = float(hours[np.argmax(excess > most - TONNES)])
                found.append(Strain(t + 1, terminal.subareas[s], terminal.products[p], what, most, hour))
    return sorted(found, key=lambda strain: -strain.tonnes)
