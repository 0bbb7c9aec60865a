"""Routes that all conflict with one another run in turn, even where no one piece of equipment is common to them."""

from __future__ import annotations

from itertools import islice

import numpy as np

from formulations.plan import IDLE
from instances.terminal import Bools, Floats

_MOST_EXAMINED = 1000  # a graph can have exponentially many cliques
_OVERRUN = 1e-6  # of the period


def overfull_cliques(conflicts: Bools, hours: Floats, length: float) -> list[list[int]]:
    """Maximal cliques of routes whose hours add up to more than the period. `conflicts` is true on its diagonal."""
    import networkx

    running = np.flatnonzero(hours > IDLE)
    graph = networkx.from_numpy_array(conflicts[np.ix_(running, running)])
    cliques = (running[members] for members in islice(networkx.find_cliques(graph), _MOST_EXAMINED))
    return [_grown(conflicts, clique.tolist()) for clique in cliques if hours[clique].sum() > length * (1 + _OVERRUN)]


def _grown(conflicts: Bools, clique: list[int]) -> list[int]:
    """Take in idle routes too, or the LP would only move the hours onto them."""
    for route in np.setdiff1d(np.flatnonzero(conflicts[clique].all(axis=0)), clique).tolist():
        if conflicts[route, clique].all():
            clique.append(route)
    return clique
