"""Adaptive selection: heuristics take turns, and one that has paid lately gets more of the effort."""

import math
from collections.abc import Callable, Mapping

from formulations.budget import Budget

_MEMORY = 15_000  # A gain fades by a factor of e over this much effort of its own heuristic.
_NOTABLE = 1e-4  # A gain of this share of the cost is a whole success.
_FIRST_SUCCESSES = 3
_BASE = 0.25  # This is the weight of the base shares. The other two parts have a weight of 1 each.
_LEAST_TURN = 20  # A turn counts as this much effort at least, so that an idle heuristic gives way.


class Turns:
    """A heuristic's share has three parts: its base share, its part of all successes, and of the recent gains.

    The base shares add up to 1. They also count as the first few successes. The heuristics charge `budget`, and
    a gain is a fall of `cost`.
    """

    def __init__(self, base_shares: Mapping[str, float], budget: Budget, cost: Callable[[], float]) -> None:
        self._base, self._budget, self._cost = base_shares, budget, cost
        self._gain = dict.fromkeys(base_shares, 0.0)
        self._successes = {name: _FIRST_SUCCESSES * share for name, share in base_shares.items()}
        self._clock = dict.fromkeys(base_shares, 0.0)  # This is the effort spent, divided by the share.

    def take(self, steps: Mapping[str, Callable[[], object]]) -> None:
        """Of these, run the one that is furthest behind its share. The others lose any turns that they were owed."""
        chosen = min(steps, key=self._clock.__getitem__)
        self._clock = {name: max(clock, self._clock[chosen]) for name, clock in self._clock.items()}
        began, before = self._budget.effort, self._cost()
        steps[chosen]()
        after = self._cost()
        self.record(chosen, self._budget.effort - began, gain=1 - after / before if after < before else 0.0)

    def record(self, name: str, effort: float, gain: float) -> None:
        self._gain[name] = self._gain[name] * math.exp(-effort / _MEMORY) + gain
        self._successes[name] += min(1.0, gain / _NOTABLE)
        share = _BASE * self._base[name] + self._successes[name] / sum(self._successes.values())
        share += self._gain[name] / (sum(self._gain.values()) + _NOTABLE)
        self._clock[name] += max(effort, _LEAST_TURN) / share
