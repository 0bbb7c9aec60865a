"""How closely a plan must hold."""

TONNES = 1e-2
HOURS = 1e-6
NO_BACKLOG = 1e-6
"""A backlog of so many tonnes, or fewer, is priced as none."""


def cost_tolerance(cost: float) -> float:
    """How far a stated objective or bound may lie from the cost that the checker computes."""
    return 1e-2 + 1e-7 * abs(cost)
