"""Annealing over a long horizon, a window of periods at a time: one LP over all of it is too slow for a move."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from formulations.budget import Budget
from formulations.fixed_yard import FixedYard, State
from heuristics.yard.annealing import Annealing
from heuristics.yard.moves import Moves
from instances.terminal import Ints, Terminal

WINDOW = 8  # periods
_KEPT = 6  # of those, in a rolling horizon: the others only look ahead
_STALLED = 1e-4  # a sweep that gains less, relatively, ends a cycle


def is_long(terminal: Terminal) -> bool:
    return terminal.periods > 2 * WINDOW


class WindowedAnnealing(Annealing):
    """The first sweep is a rolling horizon. In later ones a window ends in the state that the best yard has there,
    so that a gain in the window is a gain for the whole."""

    _sweeps: Iterator[None] | None = None

    def step(self, budget: Budget) -> None:
        if self.best is None:
            self.cycles += 1
        else:
            self._sweeps = self._sweeps or self._sweep_forever(budget)
            next(self._sweeps)

    def _sweep_forever(self, budget: Budget) -> Iterator[None]:
        yield from self._roll(budget)
        while True:
            before = self.best_cost
            yield from self._polish(budget)
            self.cycles += self.best_cost > before * (1 - _STALLED)
            yield

    def _roll(self, budget: Budget) -> Iterator[None]:
        assert self.best is not None
        terminal, allocation, state = self.lp.terminal, self.best.allocation.copy(), None
        for start in range(0, terminal.periods, _KEPT):
            span = slice(start, start + WINDOW)
            lp = FixedYard(window(terminal, span, allocation[start - 1], state))
            if (found := (yield from self._anneal(lp, allocation[span], budget))) is None:
                return
            allocation[span], state = found.allocation, lp.states(found.values)[:_KEPT][-1]
            allocation[span.stop :] = found.allocation[-1]
        self.visit(allocation, budget)

    def _polish(self, budget: Budget) -> Iterator[None]:
        assert self.best is not None
        terminal, allocation, states = self.lp.terminal, self.best.allocation.copy(), self.lp.states(self.best.values)
        # Windows overlap by their last period, whose yard stays as it is; each sweep puts the seams elsewhere.
        for first in range(-self._random.randrange(WINDOW - 2), terminal.periods - 1, WINDOW - 1):
            span = slice(max(first, 0), first + WINDOW)
            part = window(terminal, span, allocation[span.start - 1], states[span.start - 1] if span.start else None)
            ending = (allocation[span.stop - 1], states[span.stop - 1]) if span.stop < terminal.periods else None
            lp = FixedYard(part, ending)
            if (found := (yield from self._anneal(lp, allocation[span], budget))) is not None:
                allocation[span], states[span] = found.allocation, lp.states(found.values)
        self.visit(allocation, budget)

    def _anneal(self, lp: FixedYard, allocation: Ints, budget: Budget) -> Generator[None, None, Moves | None]:
        inner = Annealing(lp, self._random.randrange(2**31), self._tighten)
        inner.visit(allocation.copy(), budget)
        while inner.best is not None and not inner.cycles:
            work = lp.work
            inner.step(budget)
            self.lp.work += lp.work - work
            yield
        return inner.best


def window(terminal: Terminal, span: slice, held: Ints, state: State | None) -> Terminal:
    """Some periods as a terminal, after a period that ended with this yard and state."""
    by_period = ("period_hours", "supply", "demand", "capacity", "available_hours")
    costs = ("waiting_cost", "owed_cost", "changeover_cost")
    part = replace(terminal, **{name: getattr(terminal, name)[span].copy() for name in (*by_period, *costs)})
    if state is None:
        return part
    part.supply[0] += state.waiting
    part.demand[0] += state.owed
    return replace(part, initial_product=held.copy(), initial_stock=np.asarray(state.stock))
