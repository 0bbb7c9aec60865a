"""The conflict graph as bit sets: route r is bit r of a Python integer."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from instances.terminal import Bools, Floats


def bit_rows(matrix: Bools) -> list[int]:
    """Each row of the matrix as a bit set."""
    packed = np.packbits(matrix, axis=1, bitorder="little")
    raw, width = packed.tobytes(), packed.shape[1]
    return [int.from_bytes(raw[k * width : (k + 1) * width], "little") for k in range(len(matrix))]


def members(bits: int) -> list[int]:
    """The positions of the bits that are set, lowest first."""
    found = []
    while bits:
        lowest = bits & -bits
        found.append(lowest.bit_length() - 1)
        bits ^= lowest
    return found


@dataclass(frozen=True, eq=False)
class ConflictGraph:
    cells: bytes
    neighbours: Sequence[int]
    degree: Floats

    def matrix(self) -> Bools:
        """A read-only view, false on the diagonal."""
        size = len(self.neighbours)
        return np.frombuffer(self.cells, dtype=bool).reshape(size, size)

    def by_value(self, values: Floats) -> list[int]:
        """All routes, the most valuable first. Among equals, those that block the fewest come first."""
        return np.lexsort((self.degree, -values)).tolist()

    def fill(self, running: Iterable[int], order: Iterable[int]) -> list[int]:
        """Go through `order` and take each route that can run beside `running` and those taken so far."""
        neighbours, blocked, taken = self.neighbours, 0, []
        for route in running:
            blocked |= neighbours[route] | 1 << route
        for route in order:
            if not blocked >> route & 1:
                taken.append(route)
                blocked |= neighbours[route]
        return taken


def conflict_graph(conflicts: Bools) -> ConflictGraph:
    """The graph of a square matrix. A run asks about the same few graphs thousands of times, so they are kept."""
    return _graph(conflicts.tobytes(), len(conflicts))


@lru_cache(maxsize=64)
def _graph(cells: bytes, size: int) -> ConflictGraph:
    matrix = np.frombuffer(cells, dtype=bool).reshape(size, size) & ~np.eye(size, dtype=bool)
    if (matrix != matrix.T).any():
        raise ValueError("conflicts must be symmetric")
    return ConflictGraph(matrix.tobytes(), tuple(bit_rows(matrix)), matrix.sum(axis=1, dtype=float))
