"""How closely a plan must hold."""

import math

TONNES = 1e-2
HOURS = 1e-6
NO_BACKLOG = 1e-6
"""A backlog of so many tonnes, or fewer, is priced as none."""


def cost_tolerance(cost: float) -> float:
    """How far a stated objective or bound may lie from the cost that the checker computes."""
    return 1e-2 + 1e-7 * abs(cost)


def money_format(cost: float | None) -> str:
    """The format for figures of this size: two decimals, or as many as show five digits and so the default gap."""
    decimals = 4 - math.floor(math.log10(cost)) if cost is not None and 0 < cost < math.inf else 0
    return f",.{max(2, decimals)}f"
