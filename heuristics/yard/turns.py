"""Adaptive selection: heuristics take turns, and one that has paid lately gets more of the effort."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping

_MEMORY = 15_000  # A gain fades by a factor of e over this many iterations of its own heuristic.
_NOTABLE = 1e-4  # A gain of this share of the cost is a whole success.
_FIRST_SUCCESSES = 3
_BASE = 0.25  # This is the weight of the base shares. The other two parts have a weight of 1 each.
_LEAST_TURN = 20  # A turn counts as this many iterations at least, so that an idle heuristic gives way.


class Turns:
    """A heuristic's share has three parts: its base share, its part of all successes, and of the recent gains.

    The base shares add up to 1. They also count as the first few successes.
    """

    def __init__(self, base_shares: Mapping[str, float]) -> None:
        self._base = dict(base_shares)
        self._gain = dict.fromkeys(base_shares, 0.0)
        self._successes = {name: _FIRST_SUCCESSES * share for name, share in base_shares.items()}
        self._clock = dict.fromkeys(base_shares, 0.0)  # This is the effort spent, divided by the share.

    def choose(self, names: Iterable[str]) -> str:
        """Of these, the one that is furthest behind its share. The others lose any turns that they were owed."""
        chosen = min(names, key=self._clock.__getitem__)
        self._clock = {name: max(clock, self._clock[chosen]) for name, clock in self._clock.items()}
        return chosen

    def record(self, name: str, iterations: int, before: float, after: float) -> None:
        """A turn took this effort, and brought a cost from `before` down to `after`."""
        gain = 1 - after / before if after < before else 0.0
        self._gain[name] = self._gain[name] * math.exp(-iterations / _MEMORY) + gain
        self._successes[name] += min(1.0, gain / _NOTABLE)
        share = _BASE * self._base[name] + self._successes[name] / sum(self._successes.values())
        share += self._gain[name] / (sum(self._gain.values()) + _NOTABLE)
        self._clock[name] += max(iterations, _LEAST_TURN) / share
