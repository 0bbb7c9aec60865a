"""Rows for one node: tasks that must run one after another fit between their earliest start and their latest end."""

from __future__ import annotations

from itertools import product

import numpy as np

from decomp.bnp.tree.ordering import Ordering
from heuristics.stable_sets.exact import heaviest_stable_set
from heuristics.timing.fitting import SLACK
from instances.terminal import Ints


def overlong_chain(ordering: Ordering) -> tuple[Ints, float] | None:
    """The variables of tasks that take longer than the hours that they have between them, and those hours.

    No two of them can overlap at this node, by conflict or by order, and all lie in one span of the period. So in
    every plan of the node their hours add up to that span at most.
    """
    apart = ordering.conflicts | ordering.precedes | ordering.precedes.T
    span = ordering.latest - ordering.earliest
    if span.min(initial=0.0) < 0:  # The decisions leave this task no time at all, so the node is empty.
        return ordering.variables[[span.argmin()]], float(span.min())
    for start, end in product(np.unique(ordering.earliest), np.unique(ordering.latest)):
        inside = (ordering.earliest >= start) & (ordering.latest <= end)
        floor = end - start + SLACK * max(ordering.length, 1.0)
        if not inside.any() or ordering.hours[inside].sum() <= floor:
            continue
        members, _ = heaviest_stable_set(ordering.hours * inside, ~apart, floor=floor)
        if ordering.hours[members].sum() > floor:
            # Idle tasks that could not overlap them either make the row stronger.
            free = inside & apart[members].all(axis=0)
            free[members] = False
            while free.any():
                members.append(task := int(free.argmax()))
                free &= apart[task]
                free[task] = False
            return ordering.variables[members], float(end - start)
    return None
