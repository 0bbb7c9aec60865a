"""How the search for plans asks for heavy stable sets of routes, whoever finds them."""

import math
from typing import Protocol

import numpy as np

from formulations.budget import Budget
from heuristics.stable_sets.exact import heavy_stable_sets
from heuristics.stable_sets.tabu import tabu_sets
from instances.terminal import Bools, Floats, Terminal


class SetFinder(Protocol):
    """Weights are for all of the terminal's routes, and periods count from 0. Both methods charge the budget."""

    def heavy(
        self,
        period: int,
        weights: Floats,
        floors: Floats,
        budget: Budget,
        *,
        start: Bools | None = None,
        effort: float = 1.0,
    ) -> Bools:
        """[row, route]: for each row of weights a stable set of routes of positive weight. It proves nothing.

        A set is of use only if it is heavier than its row's floor. `start` has a set for each row to begin at, and
        `effort` scales the search.
        """

    def heaviest(
        self, period: int, weights: Floats, floor: float, budget: Budget, *, effort: float = math.inf
    ) -> tuple[list[int], float]:
        """A stable set, and a proven limit on the weight of every one, which is `floor` at least.

        Unless `effort` or the budget runs out, the limit is the floor or the set's own weight.
        """


class BuiltIn:
    """Tabu search, and behind it the exact search."""

    def __init__(self, terminal: Terminal, seed: int) -> None:
        self.terminal, self.random = terminal, np.random.default_rng(seed)

    def heavy(
        self,
        period: int,
        weights: Floats,
        floors: Floats,
        budget: Budget,
        *,
        start: Bools | None = None,
        effort: float = 1.0,
    ) -> Bools:
        return tabu_sets(weights, self.terminal.conflicts, self.random, budget, start=start, effort=effort)[:, 0]

    def heaviest(
        self, period: int, weights: Floats, floor: float, budget: Budget, *, effort: float = math.inf
    ) -> tuple[list[int], float]:
        known = self.heavy(period, weights[None], np.array([floor]), budget)[0]
        return self.prove(known, weights, floor, budget.within(effort=effort))

    def prove(self, known: Bools, weights: Floats, floor: float, budget: Budget) -> tuple[list[int], float]:
        """The exact search for a set heavier than a known one."""
        reached, terminal = float(weights[known].sum()), self.terminal
        floor = max(floor, reached)
        found, limit = heavy_stable_sets(weights, terminal.conflicts, budget, floor=floor, cliques=terminal.uses)
        return found[0] if weights[found[0]].sum() > reached else np.flatnonzero(known).tolist(), limit
