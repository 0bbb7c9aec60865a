"""The paper's relax-and-fix on the yard (section 3.1)."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from formulations.solvers.highs import Highs
from instances.terminal import Ints

_WHOLE = 1e-6


def relax_and_fix(lp: Highs, allocations: Ints, solve: Callable[[], bool]) -> bool:
    """Fix to 1 the fractional allocation nearest to 1 and solve again, until none is fractional.

    `allocations` are positions of variables, and `solve` solves `lp` and says whether it has an optimum. On success
    the allocations are all fixed, and `lp` holds that optimum.
    """
    if not solve():
        return False
    while True:
        share = lp.values[allocations]
        fractional = (share > _WHOLE) & (share < 1 - _WHOLE)
        if not fractional.any():
            break
        nearest = allocations[[np.argmax(np.where(fractional, share, 0.0))]]
        lp.set_bounds(nearest, 1.0, 1.0)
        if not solve():
            lp.set_bounds(nearest, 0.0, 0.0)
            if not solve():
                return False
    # A millionth of a subarea still holds more ore than a plan may be out by.
    lp.set_bounds(allocations, share.round(), share.round())
    return solve()
