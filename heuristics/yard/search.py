"""Adaptive large-neighbourhood search for a yard: the neighbourhoods take turns, by what they have gained."""

from __future__ import annotations

import numpy as np

from heuristics.yard import annealing, sub_mips
from heuristics.yard.flows import annealing as flows
from heuristics.yard.parameters import SearchParameters
from heuristics.yard.turns import Turns
from heuristics.yard.yards import Yards

_BASE_SHARES = {flows.NAME: 0.7, annealing.NAME: 0.08, sub_mips.NAME: 0.22}
_WORTH_LOADING = 600  # Numba is loaded after this many iterations, by when an easy run has ended.


class YardSearch:
    """Improves the best of `yards`, of which there must be one."""

    def __init__(self, yards: Yards, seed: int, parameters: SearchParameters) -> None:
        self._yards, random = yards, np.random.default_rng(seed)
        self._neighbourhoods = {
            flows.NAME: flows.anneal_flows(yards, random, parameters),
            annealing.NAME: annealing.anneal(yards, random, parameters),
            sub_mips.NAME: sub_mips.fix_and_optimise(yards, random, parameters),
        }
        self._turns = Turns(_BASE_SHARES)
        # These two solve an LP for each small change, so where that is slow they wait for flow annealing.
        for name in (annealing.NAME, sub_mips.NAME):
            self._turns.record(name, yards.lp.iterations // 4, yards.cost, yards.cost)

    def step(self) -> None:
        yards, name = self._yards, self._turns.choose(filter(self._is_available, self._neighbourhoods))
        began, before = yards.lp.iterations, yards.cost
        next(self._neighbourhoods[name])
        self._turns.record(name, yards.lp.iterations - began, before, yards.cost)

    def _is_available(self, name: str) -> bool:
        yards = self._yards
        return name != flows.NAME or (yards.lp.iterations >= _WORTH_LOADING and flows.is_ready(yards.budget))
