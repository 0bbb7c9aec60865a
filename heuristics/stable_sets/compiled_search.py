"""The search of `search`, compiled. Use it once `exact.compiler` is ready.

It branches on the same vertices in the same order, so it finds the same sets. A bit set is a row of 64-bit words.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from heuristics.compiling.jit import kernel, subroutine
from heuristics.stable_sets.search import Search, WeightedGraph

ENABLED = not vars(numba.config)["DISABLE_JIT"]
_NODES_BETWEEN_STOPS = 4096
_SLOTS = 1 << 10, 1 << 17  # for remembered nodes: at first, and in a long search
_LONG_SEARCH = 32  # pauses


class CompiledSearch(Search):
    """Keeps its place in arrays with a row for each level of the tree, so that the kernel can pause."""

    def run(self) -> Iterator[None]:
        size = len(self.graph.weight)
        words = size // 64 + 1
        cliques = _in_words(self.graph.cliques, words)
        holds = np.unpackbits(cliques.astype("<i8").view(np.uint8), axis=1, count=size, bitorder="little")
        vertex, clique = np.divmod(np.flatnonzero(holds.T.astype(bool, order="C")), len(cliques))
        cliques_of = np.searchsorted(vertex, np.arange(size + 1)), clique
        graph = np.array(self.graph.weight), _in_words(self.graph.neighbours, words), cliques, *cliques_of
        self._free, self._total = np.empty((size + 2, words), np.int64), np.zeros(size + 2)
        self._free[0] = _in_words([self.root], words)[0]
        # The vertices that level d has yet to branch on are branches[first[d] : last[d]]. It took branches[last[d]].
        self._branches = branches = np.empty(size * (size + 1) // 2 + 1, np.int32)
        self._first, self._last = np.zeros(size + 2, np.int64), np.zeros(size + 2, np.int64)
        tree = self._free, self._total, branches, self._first, self._last
        scratch = np.empty(size), np.empty(size, np.int64), np.empty((2, words), np.int64)
        self._depth = pauses = 0
        searched = _table(_SLOTS[0], words)
        while True:
            self._depth = depth = _advance(
                graph, *tree, *scratch, *searched, self._depth, self.best, _NODES_BETWEEN_STOPS
            )
            if depth < 0:
                return
            if self._total[depth] > self.best:
                self.best = float(self._total[depth])
                self.found.append(sum(1 << v for v in branches[self._last[:depth]].tolist()))
                continue
            pauses += 1
            if pauses == _LONG_SEARCH:
                searched = _table(_SLOTS[1], words)
            yield

    def open_nodes(self) -> Iterator[tuple[int, float]]:
        for depth in range(self._depth + 1):
            free, total = int.from_bytes(self._free[depth].astype("<i8").tobytes(), "little"), float(self._total[depth])
            if depth == self._depth:
                yield free, total
                return
            for v in reversed(self._branches[self._first[depth] : self._last[depth]].tolist()):
                free ^= 1 << v
                yield free & ~self.graph.neighbours[v], total + self.graph.weight[v]


def warm_up() -> None:
    """Call the kernel once, which loads it from the cache or else compiles it."""
    if ENABLED:
        list(CompiledSearch(WeightedGraph([1.0], [0], []), 1, 0.0).run())


def _in_words(sets: Sequence[int], words: int) -> Any:
    raw = b"".join([bits.to_bytes(8 * words, "little") for bits in sets])
    return np.frombuffer(raw, "<i8").astype(np.int64).reshape(-1, words)


def _table(slots: int, words: int) -> tuple[Any, Any]:
    """A node's free vertices and its weight so far. A node takes the slot of any other with the same hash."""
    return np.empty((slots, words), np.int64), np.full(slots, -1.0)


@intrinsic
def _highest(_: Any, word: Any) -> Any:
    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        zeros = builder.ctlz(arguments[0], context.get_constant(numba.boolean, True))
        return builder.xor(zeros, context.get_constant(numba.int64, 63))

    return numba.int64(numba.int64), write


@intrinsic
def _count(_: Any, word: Any) -> Any:
    return numba.int64(numba.int64), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])


highest: Any = _highest
count: Any = _count


@kernel
def _advance(
    graph: Any,
    free: Any,
    total: Any,
    branches: Any,
    first: Any,
    last: Any,
    unpaid: Any,
    degree: Any,
    sets: Any,
    searched: Any,
    searched_total: Any,
    depth: int,
    best: float,
    nodes: int,
) -> int:
    """Go on from the node at `depth`. Returns the depth of the next one, which may beat `best`, or -1 at the end."""
    weight, neighbours, words = graph[0], graph[1], free.shape[1]
    for _ in range(nodes):
        if total[depth] > best:
            break
        start = first[depth] = last[depth - 1] + 1 if depth else 0
        end = start
        if _is_new(free[depth], total[depth], searched, searched_total):
            end += _uncovered(graph, free[depth], best - total[depth], unpaid, sets, branches[start:])
            _sort_by_degree(neighbours, free[depth], branches[start:end], degree)
        last[depth] = end
        while last[depth] == first[depth]:
            depth -= 1
            if depth < 0:
                return -1
        last[depth] -= 1
        v = branches[last[depth]]
        free[depth, v >> 6] ^= 1 << (v & 63)
        for k in range(words):
            free[depth + 1, k] = free[depth, k] & ~neighbours[v, k]
        total[depth + 1] = total[depth] + weight[v]
        depth += 1
    return depth


@subroutine
def _is_new(free: Any, total: float, searched: Any, searched_total: Any) -> bool:
    """False if a node with the same free vertices and as much weight has been searched. Otherwise it is noted."""
    mixed = np.uint64(0)
    for k in range(len(free)):
        mixed = (mixed ^ np.uint64(free[k]) ^ mixed >> np.uint64(29)) * np.uint64(0x9E3779B97F4A7C15)
    slot = (mixed >> np.uint64(32)) * np.uint64(len(searched_total)) >> np.uint64(32)
    same = searched_total[slot] >= total
    for k in range(len(free)):
        same &= searched[slot, k] == free[k]
        searched[slot, k] = free[k]
    if not same:
        searched_total[slot] = total
    return not same


@subroutine
def _uncovered(graph: Any, free: Any, budget: float, unpaid: Any, sets: Any, out: Any) -> int:
    """`heuristics.stable_sets.search.cover`. Writes the vertices that it leaves out, and returns how many."""
    weight, neighbours, cliques, first_clique, cliques_of = graph
    left, joining = sets[0], sets[1]
    for k in range(len(free)):
        word = left[k] = free[k]
        while word:
            bit = highest(word)
            word ^= 1 << bit
            unpaid[64 * k + bit] = weight[64 * k + bit]
    paid, uncovered = 0.0, 0
    for top in range(len(free) - 1, -1, -1):
        while left[top]:
            bit = highest(left[top])
            left[top] ^= 1 << bit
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
                        left[at] ^= int(unpaid[v] <= 0) << bit
    return uncovered


@subroutine
def _sort_by_degree(neighbours: Any, free: Any, vertices: Any, degree: Any) -> None:
    """By insertion, so that equals keep their order."""
    for place in range(len(vertices)):
        v, own = vertices[place], 0
        for k in range(len(free)):
            own += count(neighbours[v, k] & free[k])
        while place and degree[place - 1] > own:
            vertices[place], degree[place] = vertices[place - 1], degree[place - 1]
            place -= 1
        vertices[place], degree[place] = v, own
