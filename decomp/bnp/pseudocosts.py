"""Which allocation to branch on, from what earlier branches gained."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from formulations.cuts.point import WHOLE
from formulations.rules.planning import Planning
from formulations.solvers.linear import read
from instances.terminal import Floats

_PROBED = 8  # the most promising candidates, tried first if they have no record
_LEAST = 1e-9


@dataclass(frozen=True)
class Candidate:
    variable: int
    share: float
    ore: float  # what the pile would handle in that period with the whole subarea


Record = tuple[Candidate, int, float]  # a branch, its side, and what it gained


class Pseudocosts:
    """An allocation with no record is expected to gain in proportion to its ore, as the others have."""

    def __init__(self, plan: Planning, *, probing: bool) -> None:
        self.plan, self._probing = plan, probing
        self._news: list[Record] = []
        self._gain, self._count = np.zeros((2, 2, plan.model.variable_count))
        self._total_gain, self._total_ore = np.full((2, 2), _LEAST)

    def take_news(self) -> list[Record]:
        """What was recorded here since the last call."""
        news, self._news = self._news, []
        return news

    def record(self, candidate: Candidate, side: int, gain: float) -> None:
        self._news.append((candidate, side, gain))
        self.learn(candidate, side, gain)

    def learn(self, candidate: Candidate, side: int, gain: float) -> None:
        moved = abs(side - candidate.share)
        self._gain[side, candidate.variable] += max(gain, 0.0) / moved
        self._count[side, candidate.variable] += 1
        self._total_gain[side] += max(gain, 0.0)
        self._total_ore[side] += moved * candidate.ore

    def choose(self, values: Floats, probe: Callable[[int, int], float]) -> Candidate:
        """`probe(variable, side)` estimates a branch's gain. The yard in `values` must not be whole."""
        plan = self.plan
        ore = read(values, plan.opening) + plan.handled(values) + read(values, plan.stock)
        held = read(values, plan.held)
        shared = (held >= WHOLE) & (held <= 1 - WHOLE)
        variable, share, size = plan.held[shared], held[shared], ore[shared] / held[shared] + 1

        count = self._count[:, variable]
        expected = np.outer(self._total_gain / self._total_ore, size)
        gain = np.where(count > 0, self._gain[:, variable] / np.maximum(count, 1), expected) * [share, 1 - share]
        floor = 1e-4 * gain.max() + _LEAST
        best, best_score = None, -1.0
        for k in np.argsort(-np.maximum(gain, floor).prod(axis=0), kind="stable")[:_PROBED].tolist():
            candidate = Candidate(int(variable[k]), float(share[k]), float(size[k]))
            for side in np.flatnonzero((count[:, k] == 0) & self._probing).tolist():
                gain[side, k] = probe(candidate.variable, side)
                self.record(candidate, side, gain[side, k])
            if (score := np.maximum(gain[:, k], floor).prod()) > best_score:
                best, best_score = candidate, score
        assert best is not None
        return best
