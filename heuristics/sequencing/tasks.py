"""Tasks and their conflicts, in the form that the searches use."""

import numpy as np
from numpy.typing import NDArray

from heuristics.stable_sets.graph import bit_rows, components, members

TOLERANCE = 1e-9
"""Hours. A makespan this close to a target meets it."""


def margin(makespan: float) -> float:
    """By how much a schedule must be shorter to count as shorter, given the rounding in sums of this size."""
    return max(TOLERANCE, 1e-13 * makespan)


class Tasks:
    """Tasks of positive length. A set of tasks is an integer with one bit for each."""

    def __init__(self, hours: NDArray[np.float64], conflicts: NDArray[np.bool_]) -> None:
        self.array = hours
        self.conflicts = conflicts
        self.hours: list[float] = hours.tolist()
        self.rivals = bit_rows(conflicts)

    def __len__(self) -> int:
        return len(self.hours)

    @property
    def pairs(self) -> int:
        """How many pairs are in conflict."""
        return sum(rivals.bit_count() for rivals in self.rivals) // 2

    @property
    def of_one_length(self) -> bool:
        return min(self.hours) == max(self.hours)

    def subset(self, chosen: list[int]) -> "Tasks":
        return Tasks(self.array[chosen], self.conflicts[chosen][:, chosen])

    def loads(self) -> NDArray[np.float64]:
        """For each task, its own hours and those of its rivals."""
        return np.einsum("ij,j->i", self.conflicts, self.array) + self.array

    def makespan(self, starts: list[float]) -> float:
        return max(map(float.__add__, starts, self.hours))

    def parts(self) -> list[list[int]]:
        """The groups of tasks with no conflict between one group and another."""
        return [members(part) for part in components(self.rivals)]
