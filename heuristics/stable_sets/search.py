"""Branch-and-bound for the heaviest stable set, on bit sets and bounded by clique covers, in plain Python."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from heuristics.stable_sets.graph import members

_NODES_BETWEEN_STOPS = 64
_NODES_REMEMBERED = 200_000


@dataclass(frozen=True)
class WeightedGraph:
    """Vertices are numbered from the heaviest, and a set of them is a bit set."""

    weight: list[float]
    neighbours: list[int]
    cliques: list[int]
    """They only guide the search, which stays exact if they are no cliques at all."""

    @cached_property
    def cliques_of(self) -> list[list[int]]:
        holding: list[list[int]] = [[] for _ in self.weight]
        for clique in self.cliques:
            for v in members(clique):
                holding[v].append(clique)
        return holding


class Search:
    """Finds ever heavier stable sets within `root`."""

    def __init__(self, graph: WeightedGraph, root: int, floor: float) -> None:
        self.graph, self.root = graph, root
        chosen, total, rest = 0, 0.0, root
        while rest:
            bit = rest & -rest
            v = bit.bit_length() - 1
            chosen, total, rest = chosen | bit, total + graph.weight[v], rest & ~graph.neighbours[v] ^ bit
        self.found, self.best = [chosen], max(floor, total)

    def run(self) -> Iterator[None]:
        """Search to the end, with a pause every so many nodes."""
        weight, neighbours, best = self.graph.weight, self.graph.neighbours, self.best
        self._stack = stack = [(self.root, 0, 0.0)]
        # Routes that share their busiest equipment leave the same ones free, so most nodes come up many times.
        # Of two with the same free vertices, only the one that has gathered more weight needs searching.
        # The other could not beat the best set, so what is remembered changes the time and never the sets found.
        searched: dict[int, float] = {}
        nodes = 0
        while stack:
            nodes += 1
            if nodes % _NODES_BETWEEN_STOPS == 0:
                yield
            free, chosen, total = stack.pop()
            if total > best:
                self.found.append(chosen)
                self.best = best = total
            if searched.get(free, -1.0) >= total:
                continue
            if len(searched) >= _NODES_REMEMBERED:
                searched.clear()
            searched[free] = total
            # What the cover pays for cannot beat the best set, so a better one holds a vertex that it leaves out.
            _, uncovered = cover(self.graph, free, best - total)
            if not uncovered:
                continue
            degree = {v: (neighbours[v] & free).bit_count() for v in uncovered}
            allowed = free - sum(1 << v for v in uncovered)
            for v in sorted(uncovered, key=degree.__getitem__):
                stack.append((allowed & ~neighbours[v], chosen | 1 << v, total + weight[v]))
                allowed |= 1 << v

    def open_nodes(self) -> Iterator[tuple[int, float]]:
        """In a pause, the free vertices and the weight so far of each node that has yet to be searched."""
        return ((free, total) for free, _, total in self._stack)

    def bound(self) -> float:
        """In a pause, an upper bound: every set not yet ruled out lies under an open node."""
        limits = (total + cover(self.graph, free)[0] for free, total in self.open_nodes())
        return max(self.best, *limits)


def cover(graph: WeightedGraph, free: int, budget: float = math.inf) -> tuple[float, list[int]]:
    """An upper bound, within the budget, on the stable sets of `free` less some vertices; and those vertices.

    Cliques are paid for, from the lightest vertex up, until each vertex has received its weight from the cliques that
    hold it. A stable set meets a clique at most once, so it weighs no more than was paid. Each clique starts as the
    known one that holds the most vertices still unpaid: on a mesh of belts, one grown blindly is far smaller.
    """
    neighbours, cliques_of = graph.neighbours, graph.cliques_of
    unpaid, paid, uncovered = graph.weight.copy(), 0.0, []
    while free:
        v = free.bit_length() - 1
        free ^= 1 << v
        price = unpaid[v]
        if paid + price > budget:
            uncovered.append(v)
            continue
        paid += price
        joining = free & neighbours[v]
        known, most = 0, 0
        for clique in cliques_of[v]:
            if (held := (clique & joining).bit_count()) > most:
                known, most = clique, held
        while joining:
            v = (joining & known or joining).bit_length() - 1
            joining &= neighbours[v]
            unpaid[v] -= price
            if unpaid[v] <= 0:
                free ^= 1 << v
    return paid, uncovered
