"""Simulated annealing on the yard. An LP gives each yard its cost, as if tasks always fitted."""

from __future__ import annotations

import math
from collections.abc import Callable
from random import Random

from formulations.budget import Budget
from formulations.fixed_yard import FixedYard
from heuristics.yard.moves import Moves
from instances.terminal import Ints

_HOT, _COLD = 0.025, 0.003  # as shares of what moving a typical order costs
_FIRST_CYCLE = 3  # moves for each period of each subarea
_GROWTH = 1.3


class Annealing:
    """Cools again and again from the best yard, each time more slowly.

    `tighten(lp)` may add rows that the LP's solution breaks, and says whether it did. It is asked at each new best.
    """

    def __init__(self, lp: FixedYard, seed: int, tighten: Callable[[FixedYard], bool]) -> None:
        self.lp, self._tighten, self._random = lp, tighten, Random(seed)
        self.best: Moves | None = None
        self.cycles = 0
        self._current: Moves | None = None
        self._step = 0
        terminal = lp.terminal
        self._length = max(1, _FIRST_CYCLE * terminal.periods * len(terminal.subareas))
        order = terminal.demand.sum() / max(1, (terminal.demand > 0).sum())
        route = terminal.route_cost.sum() / max(1, len(terminal.routes))
        self._scale = order * route + terminal.changeover_cost.sum() / max(1, terminal.changeover_cost.size)

    @property
    def best_cost(self) -> float:
        return math.inf if self.best is None else self.best.cost

    def visit(self, allocation: Ints, budget: Budget, below: float | None = None) -> None:
        """Go to this yard if it costs less than `below`, which by default is the best cost."""
        below = self.best_cost if below is None else below
        cost = self.lp.cost(allocation, budget, below)
        while cost < self.best_cost * (1 - 1e-9) and self._tighten(self.lp):
            cost = self.lp.cost(allocation, budget, below)
        if cost < math.inf:
            self._current = Moves(self.lp, allocation, cost, self._random)
            if self._current.cost < self.best_cost * (1 - 1e-9):
                self.best = self._current

    def step(self, budget: Budget) -> None:
        """Try one move."""
        if self._current is not None and self._current.allocation.size:
            heat = self._scale * _HOT * (_COLD / _HOT) ** (self._step / self._length)
            allocation = self._current.draw()
            if (allocation != self._current.allocation).any():
                self.visit(allocation, budget, self._current.cost + heat * self._random.expovariate(1.0))
        self._step += 1
        if self._step >= self._length:
            self.cycles += 1
            self._step, self._length, self._current = 0, math.ceil(self._length * _GROWTH), self.best
