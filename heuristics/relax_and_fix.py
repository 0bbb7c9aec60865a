"""The paper's relax-and-fix on the yard (section 3.1)."""

from __future__ import annotations

import numpy as np

from formulations.budget import Budget
from formulations.highs import Highs
from instances.terminal import Ints

_WHOLE = 1e-6


def relax_and_fix(lp: Highs, allocations: Ints, budget: Budget) -> bool:
    """Fix to 1 the fractional allocation nearest to 1 and solve again, until none is fractional.

    `allocations` are positions of variables. On success they are all fixed, and `lp` holds its optimum.
    """
    if not lp.solve(budget):
        return False
    while True:
        share = lp.values[allocations]
        fractional = (share > _WHOLE) & (share < 1 - _WHOLE)
        if not fractional.any():
            break
        nearest = allocations[[np.argmax(np.where(fractional, share, 0.0))]]
        lp.set_bounds(nearest, 1.0, 1.0)
        if not lp.solve(budget):
            lp.set_bounds(nearest, 0.0, 0.0)
            if not lp.solve(budget):
                return False
    # A millionth of a subarea still holds more ore than a plan may be out by.
    lp.set_bounds(allocations, share.round(), share.round())
    return lp.solve(budget)
