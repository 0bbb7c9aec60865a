"""Tabu search for tasks of one length, where a schedule is a colouring of the conflict graph."""

import numpy as np

from heuristics.sequencing.kernels.jit import kernel


class Recolouring:
    """Looks for a colouring with one colour fewer than the one given."""

    def __init__(self, conflicts: np.ndarray, colours: np.ndarray, random: np.random.Generator) -> None:
        self.count = int(colours.max())
        self.colours = np.where(colours < self.count, colours, random.integers(self.count, size=len(colours)))
        self._conflicts, self._random = np.ascontiguousarray(conflicts), random
        self._clashes = np.array([conflicts[self.colours == colour].sum(axis=0) for colour in range(self.count)], "i4")
        self._banned = np.zeros(self._clashes.shape, np.int64)

    def search(self, moves: int) -> bool:
        """Whether `colours` is now free of clashes."""
        draws = self._random.integers(2**31, size=moves)
        found = _move(self._conflicts, self.colours, self._clashes, self._banned, draws)
        self._banned -= moves
        return bool(found)


@kernel
def _move(
    conflicts: np.ndarray, colours: np.ndarray, clashes: np.ndarray, banned: np.ndarray, draws: np.ndarray
) -> bool:
    """For each draw, recolour the clashing task that gains most, and ban its old colour for a while.

    `clashes[c, t]` counts the rivals of task t that have colour c.
    """
    for move in range(len(draws)):
        chosen, new, lowest, clashing = -1, 0, 1 << 62, 0
        for task in range(len(colours)):
            present = clashes[colours[task], task]
            if present:
                clashing += 1
                for colour in range(len(clashes)):
                    tie_break = (draws[move] * (task * 1009 + colour + 1) >> 15) & 1023
                    score = (clashes[colour, task] - present) * 1024 + tie_break
                    if score < lowest and colour != colours[task] and banned[colour, task] <= move:
                        chosen, new, lowest = task, colour, score
        if not clashing:
            return True
        if chosen >= 0:
            old, colours[chosen] = colours[chosen], new
            banned[old, chosen] = move + 2 + draws[move] % 10 + 6 * clashing // 10
            for task in range(len(colours)):
                clashes[old, task] -= conflicts[chosen, task]
            for task in range(len(colours)):
                clashes[new, task] += conflicts[chosen, task]
    return False
