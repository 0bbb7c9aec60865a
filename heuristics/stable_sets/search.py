"""Branch-and-bound for the heaviest stable set, bounded by clique covers.

These functions run as they stand, or compiled by `kernels`. A bit set is a row of 64-bit words.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from heuristics.compiling.bits import ONE, count, highest
from instances.terminal import Bools, Floats, Ints

_SLOTS = 1 << 10


class Graph(NamedTuple):
    """Vertices are numbered from the heaviest. The cliques only guide the search, and may be no cliques at all."""

    weight: Floats
    neighbours: Ints  # [vertex, word]
    cliques: Ints  # [clique, word]
    first_clique: Ints
    cliques_of: Ints
    """Those that hold vertex v are `cliques_of[first_clique[v] : first_clique[v + 1]]`."""

    @staticmethod
    def of(weight: Floats, conflicts: Bools, cliques: Bools) -> Graph:
        """`conflicts` is false on its diagonal, and `cliques` is [vertex, clique]."""
        vertex, clique = np.nonzero(cliques)
        first_clique = np.searchsorted(vertex, np.arange(len(weight) + 1))
        return Graph(weight, _in_words(conflicts), _in_words(cliques.T), first_clique, clique.copy())


class Tree(NamedTuple):
    """The search's place, with a row for each level, so that it can pause."""

    free: Ints  # [level, word]: the vertices that may yet join
    total: Floats  # [level]: the weight so far
    branches: Any
    """Level d has yet to branch on `branches[first[d] : last[d]]`, and has taken `branches[last[d]]`."""
    first: Ints
    last: Ints
    searched: Ints  # [slot, word]: the free vertices of a node, which takes the slot of any with the same hash
    searched_total: Floats  # [slot]
    work: Ints
    """One count: the words of bit sets that were looked at, roughly."""
    unpaid: Floats  # This and the rest are scratch.
    degree: Ints
    sets: Ints

    @staticmethod
    def of(graph: Graph, root: int) -> Tree:
        """The search among the vertices of the bit set `root`."""
        size, words = graph.neighbours.shape
        free = np.empty((size + 2, words), np.int64)
        free[0] = np.frombuffer(root.to_bytes(8 * words, "little"), "<i8")
        branches = np.empty(size * (size + 1) // 2 + 1, np.int32)
        levels = free, np.zeros(size + 2), branches, np.zeros(size + 2, np.int64), np.zeros(size + 2, np.int64)
        scratch = np.empty(size), np.empty(size, np.int64), np.empty((2, words), np.int64)
        return Tree(
            *levels, np.empty((_SLOTS, words), np.int64), np.full(_SLOTS, -1.0), np.zeros(1, np.int64), *scratch
        )

    def with_slots(self, slots: int) -> Tree:
        searched = np.empty((slots, self.free.shape[1]), np.int64)
        return self._replace(searched=searched, searched_total=np.full(slots, -1.0))


def _in_words(rows: Bools) -> Ints:
    packed = np.zeros((len(rows), 8 * (rows.shape[1] // 64 + 1)), np.uint8)
    packed[:, : (rows.shape[1] + 7) // 8] = np.packbits(rows, axis=1, bitorder="little")
    return packed.view("<i8").astype(np.int64, copy=False)


def advance(graph: Graph, tree: Tree, depth: int, best: float, until: int) -> int:
    """Go on from the node at `depth` until one beats `best` or the work reaches `until`.

    Returns the depth of the next node, or -1 at the end.
    """
    free, total, branches, first, last = tree.free, tree.total, tree.branches, tree.first, tree.last
    while total[depth] <= best and tree.work[0] < until:
        start = end = first[depth] = last[depth - 1] + 1 if depth else 0
        if is_new(tree, free[depth], total[depth]):
            # What the cover pays for cannot beat the best set, so a better one holds a vertex that it leaves out.
            end += cover(graph, tree, free[depth], best - total[depth], branches[start:])[1]
            sort_by_degree(graph, tree, free[depth], branches[start:end])
        last[depth] = end
        while last[depth] == first[depth]:
            depth -= 1
            if depth < 0:
                return -1
        last[depth] -= 1
        v = branches[last[depth]]
        free[depth, v >> 6] ^= ONE << (v & 63)
        for k in range(free.shape[1]):
            free[depth + 1, k] = free[depth, k] & ~graph.neighbours[v, k]
        total[depth + 1] = total[depth] + graph.weight[v]
        depth += 1
    return depth


def open_bound(graph: Graph, tree: Tree, depth: int) -> float:
    """In a pause, a bound on the sets not yet ruled out: each lies among the free vertices of an unfinished level."""
    bound = 0.0
    for level in range(depth + 1):
        if level == depth or tree.last[level] > tree.first[level]:
            bound = max(bound, tree.total[level] + cover(graph, tree, tree.free[level], math.inf, tree.branches[:0])[0])
    return bound


def is_new(tree: Tree, free: Ints, total: float) -> bool:
    """False if a node with the same free vertices and as much weight has been searched. Otherwise it is noted.

    Routes that share their busiest equipment leave the same ones free, so most nodes come up many times.
    """
    tree.work[0] += 8 * len(free)
    mixed = np.uint64(0)
    for k in range(len(free)):
        mixed = (mixed ^ np.uint64(free[k]) ^ mixed >> np.uint64(29)) * np.uint64(0x9E3779B97F4A7C15)
    slot = (mixed >> np.uint64(32)) * np.uint64(len(tree.searched_total)) >> np.uint64(32)
    same = tree.searched_total[slot] >= total
    for k in range(len(free)):
        same &= tree.searched[slot, k] == free[k]
        tree.searched[slot, k] = free[k]
    if not same:
        tree.searched_total[slot] = total
    return not same


def cover(graph: Graph, tree: Tree, free: Ints, budget: float, out: Any) -> tuple[float, int]:
    """A bound, within the budget, on the stable sets of `free` less some vertices; and how many it wrote to `out`.

    Cliques are paid for, from the lightest vertex up, until each vertex has received its weight from the cliques that
    hold it. A stable set meets a clique at most once, so it weighs no more than was paid. Each clique starts as the
    known one that holds the most vertices still unpaid: on a mesh of belts, one grown blindly is far smaller.
    """
    weight, neighbours, cliques, first_clique, cliques_of = graph
    unpaid, left, joining = tree.unpaid, tree.sets[0], tree.sets[1]
    for k in range(len(free)):
        word = left[k] = free[k]
        while word:
            bit = highest(word)
            word ^= ONE << bit
            unpaid[64 * k + bit] = weight[64 * k + bit]
    paid, uncovered, work = 0.0, 0, 0
    for top in range(len(free) - 1, -1, -1):
        while left[top]:
            bit = highest(left[top])
            left[top] ^= ONE << bit
            v = 64 * top + bit
            price = unpaid[v]
            if paid + price > budget:
                out[uncovered] = v
                uncovered += 1
                continue
            paid += price
            for k in range(top + 1):
                joining[k] = left[k] & neighbours[v, k]
            known, most = 0, 0
            for clique in cliques_of[first_clique[v] : first_clique[v + 1]]:
                held = 0
                for k in range(top + 1):
                    held += count(cliques[clique, k] & joining[k])
                if held > most:
                    known, most = clique, held
                work += top + 4
            for within_known in (True, False):
                for at in range(top if most or not within_known else -1, -1, -1):
                    word = joining[at] & cliques[known, at] if within_known else joining[at]
                    while word:
                        bit = highest(word)
                        v = 64 * at + bit
                        word &= neighbours[v, at]
                        for k in range(top + 1):
                            joining[k] &= neighbours[v, k]
                        unpaid[v] -= price
                        left[at] ^= np.int64(unpaid[v] <= 0) << bit
                        work += top + 4
    tree.work[0] += work + uncovered * len(free)
    return paid, uncovered


def sort_by_degree(graph: Graph, tree: Tree, free: Ints, vertices: Any) -> None:
    """By insertion, so that equals keep their order."""
    degree = tree.degree
    for place in range(len(vertices)):
        v, own = vertices[place], 0
        for k in range(len(free)):
            own += count(graph.neighbours[v, k] & free[k])
        while place and degree[place - 1] > own:
            vertices[place], degree[place] = vertices[place - 1], degree[place - 1]
            place -= 1
        vertices[place], degree[place] = v, own
