"""Do these hours of the routes fit in a period, if tasks may be interrupted?

A greedy mix of stable sets that leaves nothing over shows that they do, and an overfull clique that they do not.
`conflicts` is true on its diagonal throughout.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from formulations.budget import Budget
from heuristics.stable_sets.exact import heavy_stable_sets
from heuristics.stable_sets.graph import conflict_graph
from instances.terminal import Bools, Floats

OVERRUN = 1e-6
"""A period may be overrun by this share of its length."""


def overfull_cliques(hours: Floats, conflicts: Bools, length: float, budget: Budget) -> list[Bools]:
    """Maximal cliques of routes whose hours overrun `length`, the heaviest first. Such routes can only run in turn.

    If there are none and the budget has not expired, no clique overruns: the heaviest clique is the heaviest stable
    set of the opposite graph, which is found exactly.
    """
    limit = length * (1 + OVERRUN)
    found, _ = heavy_stable_sets(hours, ~conflicts, budget, floor=limit)
    return [_grown(clique, hours, conflicts) for clique in found if hours[clique].sum() > limit]


def _grown(members: list[int], hours: Floats, conflicts: Bools) -> Bools:
    """Take in idle routes too, those with the most work in their way first, or an LP would only move hours to them."""
    clique = np.zeros(len(hours), dtype=bool)
    clique[members] = True
    in_the_way = conflicts @ hours
    joining = conflicts[clique].all(axis=0) & ~clique
    while joining.any():
        route = np.where(joining, in_the_way, -np.inf).argmax()
        clique[route] = True
        joining &= conflicts[route] & ~clique
    return clique


class Mix(NamedTuple):
    """A schedule with interruptions."""

    sets: list[tuple[int, Bools]]
    """Each maximal stable set that runs, with the number of its stretch."""
    left_over: Floats
    """The hours of each route that did not fit."""


def greedy_mix(hours: Floats, conflicts: Bools, stretches: Sequence[tuple[float, Bools]]) -> Mix:
    """Always run the routes with the most work in their way. A stretch is a length and the routes that are then out.

    The last stretch runs over until all its routes are done, so that each is in some set.
    """
    graph, sets = conflict_graph(conflicts), []
    left = left_over = hours
    for k, (free, out) in enumerate(stretches):
        while (unfinished := (left > 0) & ~out).any() and (free > 0 or k == len(stretches) - 1):
            urgency = np.where(unfinished, conflicts @ left + left, -1 / (1 + hours))
            order = np.argsort(-urgency, kind="stable")
            running = np.zeros(len(hours), dtype=bool)
            running[graph.fill((), order[~out[order]].tolist())] = True
            sets.append((k, running))
            step = min(left[running & unfinished].min(), free if free > 0 else math.inf)
            left = np.maximum(left - step * running, 0.0)
            if free > 0:
                left_over = left
            free -= step
    return Mix(sets, left_over)
