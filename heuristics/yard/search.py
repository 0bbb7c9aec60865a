"""Adaptive large-neighbourhood search for a yard: the neighbourhoods take turns, by what they have gained of late."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from heuristics.yard import annealing, sub_mips, windows
from heuristics.yard.flows import annealing as flows
from heuristics.yard.parameters import SearchParameters
from heuristics.yard.turns import Turns
from heuristics.yard.yards import Yards

_BASE_SHARES = {flows.NAME: 0.85, annealing.NAME: 0.08, sub_mips.NAME: 0.07}
_LONG_SHARES = {windows.NAME: 0.9, flows.NAME: 0.1}
_WORTH_LOADING = 600  # Numba is loaded after this many iterations, by when an easy run has ended.


class YardSearch:
    """Improves the best of `yards`, of which there must be one. Without `anneals`, only sub-MIPs are left."""

    def __init__(
        self, yards: Yards, seed: int, parameters: SearchParameters, *, anneals: bool = True, cuts_up: bool = True
    ) -> None:
        self._yards, self._parameters, self._anneals = yards, parameters, anneals
        self._random = np.random.default_rng(seed)
        self._began = yards.lp.iterations
        self.turns = Turns(_BASE_SHARES)
        """What each neighbourhood has spent and gained, over all windows if there are any."""
        if cuts_up and windows.is_long(yards.lp.terminal, parameters):
            neighbourhoods = {
                windows.NAME: windows.sweep(yards, self._random, parameters, self._search),
                flows.NAME: flows.anneal_flows(yards, self._random, parameters),
            }
            self._steps = self._take_turns(yards, neighbourhoods, Turns(_LONG_SHARES))
        else:
            self._steps = self._search(yards)

    def step(self) -> None:
        next(self._steps)

    def _search(self, yards: Yards) -> Iterator[None]:
        neighbourhoods = {
            flows.NAME: flows.anneal_flows(yards, self._random, self._parameters),
            annealing.NAME: annealing.anneal(yards, self._random, self._parameters),
            sub_mips.NAME: sub_mips.fix_and_optimise(yards, self._random, self._parameters),
        }
        return self._take_turns(yards, neighbourhoods, self.turns)

    def _take_turns(self, yards: Yards, neighbourhoods: dict[str, Iterator[None]], turns: Turns) -> Iterator[None]:
        while True:
            name = turns.choose(filter(self._is_available, neighbourhoods))
            began, before = yards.lp.iterations, yards.cost
            next(neighbourhoods[name])
            turns.record(name, yards.lp.iterations - began, before, yards.cost)
            yield

    def _is_available(self, name: str) -> bool:
        if name == flows.NAME:
            is_due = self._yards.lp.iterations - self._began >= _WORTH_LOADING
            return self._anneals and is_due and flows.is_ready(self._yards.budget.remaining)
        return self._anneals or name != annealing.NAME
