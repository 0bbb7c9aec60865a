"""The conflict graph as bit sets: route r is bit r of a Python integer."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from instances.terminal import Bools, Floats, Ints

_CLIQUE_WORK = 30_000_000  # cells of the matrix read in looking for cliques, which takes about a tenth of a second
_NEW_SHARE = 1 / 3  # of a clique's conflicts, which must be in none before it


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


def components(neighbours: Sequence[int]) -> list[int]:
    """The connected parts of a graph, as bit sets."""
    found, unseen = [], (1 << len(neighbours)) - 1
    while unseen:
        before, frontier = unseen, unseen & -unseen
        while frontier:
            unseen &= ~frontier
            bit = frontier & -frontier
            frontier = frontier ^ bit | neighbours[bit.bit_length() - 1] & unseen
        found.append(before ^ unseen)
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

    @cached_property
    def cliques(self) -> Bools:
        """[route, clique]: large cliques that hold most conflicts. On a terminal they are the pieces of equipment.

        They are read off the graph, so that a recorded problem is searched just as it was in its run.
        """
        conflicts = self.matrix()
        uncovered, left = conflicts.copy(), self.degree.astype(int)
        found: list[Bools] = []
        work = 0
        for _ in range(len(left)):
            if not left.any() or work > _CLIQUE_WORK:
                break
            first = left.argmax()
            second = np.where(uncovered[first], uncovered[uncovered[first]].sum(axis=0), -1).argmax()
            common = np.flatnonzero(conflicts[first] & conflicts[second])
            clique = np.append(_peeled(conflicts, common), [first, second])
            while (joining := conflicts[clique].all(axis=0)).any():
                clique = np.append(clique, _peeled(conflicts, np.flatnonzero(joining)))
            # What the equipment leaves uncovered lies in cliques of chance, which mostly repeat earlier ones.
            if uncovered[np.ix_(clique, clique)].sum() >= _NEW_SHARE * len(clique) * (len(clique) - 1):
                found.append(np.bincount(clique, minlength=len(left)) > 0)
            work += (left[first] + 5 * len(common) + len(clique)) * len(left)
            uncovered[np.ix_(clique, clique)] = False
            left[clique] = uncovered[clique].sum(axis=1)
        return np.array(found, dtype=bool).reshape(len(found), len(left)).T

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


def _peeled(conflicts: Bools, routes: Ints) -> Ints:
    """A clique among these routes: those with the fewest conflicts among them leave, until all the rest conflict."""
    while len(routes):
        degree = conflicts[routes][:, routes].sum(axis=1)
        least, most = degree.min(), degree.max()
        if least == len(routes) - 1:
            break
        routes = routes[1:] if least == most else routes[4 * degree > 3 * least + most]
    return routes


def conflict_graph(conflicts: Bools) -> ConflictGraph:
    """The graph of a square matrix. A run asks about the same few graphs thousands of times, so they are kept."""
    return _graph(conflicts.tobytes(), len(conflicts))


@lru_cache(maxsize=64)
def _graph(cells: bytes, size: int) -> ConflictGraph:
    matrix = np.frombuffer(cells, dtype=bool).reshape(size, size) & ~np.eye(size, dtype=bool)
    if (matrix != matrix.T).any():
        raise ValueError("conflicts must be symmetric")
    return ConflictGraph(matrix.tobytes(), tuple(bit_rows(matrix)), matrix.sum(axis=1, dtype=float))
