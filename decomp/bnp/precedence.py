"""What a node's precedences mean for one period's tasks.

A branch says that task i ends before task j starts. No plan is lost between the two branches on a pair in conflict:
a task with no hours can sit at hour 0, ahead of every other. Start times need no variables: the hours can be timed
in a given order exactly when no chain of tasks is longer than the period.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from decomp.pricing.stable_set import heaviest_stable_set
from formulations.plan import IDLE
from instances.terminal import Bools, Floats, Ints


class Ordering:
    """Tasks are positions in `hours`. `conflicts` is over the same positions."""

    def __init__(self, hours: Floats, conflicts: Bools, arcs: Sequence[tuple[int, int]]) -> None:
        self.hours = np.where(hours > IDLE, hours, 0.0)
        self.precedes = precedes = np.zeros_like(conflicts)
        for first, then in arcs:
            earlier, later = precedes[:, first].copy(), precedes[then].copy()
            earlier[first] = later[then] = True
            precedes[np.ix_(earlier, later)] = True
        ordered = precedes | precedes.T
        self._apart = conflicts | ordered
        running = self.hours > 0
        self._open = conflicts & ~ordered & np.outer(running, running)
        np.fill_diagonal(self._open, False)
        self.heads, self._tails = self._longest_chains(precedes), self._longest_chains(precedes.T)

    def _longest_chains(self, precedes: Bools) -> Floats:
        count, chain = precedes.sum(axis=0), np.zeros(len(self.hours))
        for task in np.argsort(count, kind="stable")[np.count_nonzero(count == 0) :]:
            chain[task] = (chain + self.hours)[precedes[:, task]].max()
        return chain

    def overload(self, length: float) -> Ints | None:
        """Tasks of which no two can overlap here, by conflict or by order, and that take longer than `length`."""
        members, _ = heaviest_stable_set(self.hours, ~self._apart, floor=length)
        if self.hours[members].sum() <= length:
            return None
        # Idle tasks that could not overlap them either make the row stronger.
        free = np.asarray(self._apart[members].all(axis=0))
        free[members] = False
        while free.any():
            members.append(task := int(free.argmax()))
            free &= self._apart[task]
            free[task] = False
        return np.array(members)

    def clash(self) -> tuple[int, int] | None:
        """A pair to branch on, likelier order first, or None if starting every task at its head is a schedule."""
        ends = self.heads + self.hours
        overlap = np.minimum.outer(ends, ends) - np.maximum.outer(self.heads, self.heads) > IDLE
        if not (overlap & self._open).any():
            return None
        # The chain that putting i before j would make. A pair is best if both its chains are long.
        chain = np.add.outer(ends, self.hours + self._tails)
        score = np.where(self._open, 3 * np.minimum(chain, chain.T) + np.maximum(chain, chain.T), -1.0)
        i, j = map(int, np.unravel_index(score.argmax(), score.shape))
        return (i, j) if chain[i, j] <= chain[j, i] else (j, i)
