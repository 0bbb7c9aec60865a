"""A yard's minimum-cost flow, which follows it from move to move. Importing this imports Numba."""

import math

import numpy as np

from formulations.budget import Budget
from formulations.fixed_yard import FixedYard
from heuristics.yard.flows import kernels
from heuristics.yard.flows.network import network_of
from heuristics.yard.flows.simplex import Basis, Scratch
from heuristics.yard.moves import RANDOMS_PER_MOVE
from heuristics.yard.yards import View
from instances.terminal import NONE, Floats, Ints

BATCH = 100
"""The most moves that one call tries."""
_LOOKS = 38_000  # The kernels look at about this many arcs and nodes in the time of a simplex iteration.


class Flow:
    """Its cost has the LP's other rows priced in, so only its changes mean anything. It charges `budget`.

    A move reroutes ore `near` periods before and after it. The arcs that it takes away first get this `toll`.
    """

    def __init__(self, lp: FixedYard, prices: Floats, yard: Ints, near: int, toll: float, budget: Budget) -> None:
        network = network_of(lp, prices, near)
        self._basis, self._scratch = Basis.of(network, yard), Scratch.of(network, yard)
        self._state, self._toll, self._budget = (network, self._basis, self._scratch), toll, budget
        self._costs = np.full(2, kernels.solve(*self._state))  # These are the current yard's and the best one's.
        self._scratch.effort[0] = 0
        budget.charge(20 + len(network.arcs) // 25)

    @property
    def feasible(self) -> bool:
        return bool(self._costs[0] < math.inf)

    @property
    def yard(self) -> Ints:
        return self._basis.yard.copy()

    @property
    def best(self) -> tuple[Ints, float]:
        """The best yard that `anneal` has come by, and what it saves on the current one."""
        return self._scratch.best.copy(), float(self._costs[0] - self._costs[1]) if self.feasible else 0.0

    def anneal(self, view: View, heat: float, random: np.random.Generator) -> None:
        """Try a batch of moves, drawn with this view in mind."""
        randoms = random.random((BATCH, RANDOMS_PER_MOVE))
        kernels.anneal(*self._state, view.weights, randoms, heat, self._toll + 2 * heat, self._costs)
        self._charge()

    def screen(self, view: View, heat: float, random: np.random.Generator) -> float | None:
        """Try moves until one is worth an LP, and return the rise that it is allowed. `settle` must then follow."""
        randoms, toll = random.random((BATCH, RANDOMS_PER_MOVE)), self._toll + 2 * heat
        k = kernels.screen(*self._state, view.weights, randoms, heat, toll, self._costs[0], view.busy)
        self._charge()
        return None if k == NONE else -heat * math.log(1 - randoms[k, -1])

    def settle(self, keep: bool) -> None:
        kernels.settle(*self._state, keep)

    def _charge(self) -> None:
        self._budget.charge(1 + int(self._scratch.effort[0]) // _LOOKS)
        self._scratch.effort[0] = 0
