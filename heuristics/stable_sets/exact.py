"""The heaviest stable set of a graph, exactly."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Sequence
from time import thread_time

import numpy as np
from numpy.typing import ArrayLike

from heuristics.compiling.compiler import LOADING_SECONDS, Compiler
from heuristics.stable_sets.graph import bit_rows, members
from heuristics.stable_sets.search import Search, WeightedGraph
from instances.terminal import Floats

__all__ = ["heaviest_stable_set"]

_COMPILED = "heuristics.stable_sets.compiled_search"
FEW_VERTICES = 40  # plain Python has searched so few by the time that anything faster is set up

compiler = Compiler(_COMPILED)
_seconds_in_python = 0.0


def heaviest_stable_set(
    weights: ArrayLike,
    conflicts: ArrayLike,
    *,
    floor: float = 0.0,
    stop: Callable[[], bool] | None = None,
    cliques: ArrayLike | None = None,
) -> tuple[list[int], float]:
    """A stable set, and a proven upper bound on the weight of every stable set.

    The set is a heaviest one, and the bound is its weight, with two exceptions. Sets no heavier than `floor` are not
    looked for, so the bound is at least `floor`. And once `stop()` is true, the bound covers what was not searched.
    Only vertices of positive weight are returned. The diagonal of `conflicts` is ignored.

    `cliques[vertex, clique]`, such as `terminal.uses`, can make the search several times faster, and never wrong.

    Args:
        weights: one for each vertex.
        conflicts: a symmetric boolean matrix over the vertices.
    """
    found, bound = heavy_stable_sets(weights, conflicts, floor=floor, stop=stop, cliques=cliques)
    return found[0], bound


def heavy_stable_sets(
    weights: ArrayLike,
    conflicts: ArrayLike,
    *,
    floor: float = 0.0,
    stop: Callable[[], bool] | None = None,
    cliques: ArrayLike | None = None,
) -> tuple[list[list[int]], float]:
    """The same, with every set that was for a time the best known, heaviest first."""
    given = np.asarray(weights, dtype=float)
    if not np.isfinite(given).all():
        raise ValueError("weights must be finite")
    vertices = np.argsort(-given, kind="stable")[: np.count_nonzero(given > 0)]
    if not len(vertices):
        return [[]], max(floor, 0.0)
    weight, step = _on_grid(given[vertices])
    rows = bit_rows(np.asarray(conflicts, dtype=bool).take(vertices, 0).take(vertices, 1))
    known = [] if cliques is None else bit_rows(np.asarray(cliques, dtype=bool).take(vertices, 0).T)
    graph = WeightedGraph(weight, [row & ~(1 << v) for v, row in enumerate(rows)], known)

    # Components add up. Only the last and largest can use the floor, less what the others are known to give.
    *smaller, largest = sorted(_components(graph.neighbours), key=int.bit_count)
    settled, bound = 0, 0.0
    for component in smaller:
        found, limit = _search(graph, component, 0.0, stop)
        settled, bound = settled | found[-1], bound + limit
    floor_on_grid = math.floor(min(max(floor, 0.0), sum(weight)) / step) * step
    found, limit = _search(graph, largest, floor_on_grid - bound, stop)
    sets = [sorted(vertices[members(settled | chosen)].tolist()) for chosen in reversed(found)]
    return sets, max(floor, bound + limit)


def _on_grid(weights: Floats) -> tuple[list[float], float]:
    """Round up to multiples of a power of two, about 1e-16 of the total.

    Every sum and difference in the search is then exact in floating point, so it needs no tolerance, and what bounds
    the rounded weights bounds the true ones.
    """
    step = max(math.ldexp(1.0, math.frexp(weights.sum())[1] - 52), math.ulp(0.0))
    return (np.maximum(np.ceil(weights / step), 1.0) * step).tolist(), step


def _components(neighbours: Sequence[int]) -> list[int]:
    components, unseen = [], (1 << len(neighbours)) - 1
    while unseen:
        before, frontier = unseen, unseen & -unseen
        while frontier:
            unseen &= ~frontier
            bit = frontier & -frontier
            frontier = frontier ^ bit | neighbours[bit.bit_length() - 1] & unseen
        components.append(before ^ unseen)
    return components


def _search(graph: WeightedGraph, free: int, floor: float, stop: Callable[[], bool] | None) -> tuple[list[int], float]:
    """Ever heavier stable sets within `free`, and a bound.

    The two searches find the same sets, so which one runs is a matter of time alone.
    """
    if free.bit_count() <= FEW_VERTICES or not _may_run_compiled():
        search, paused = Search(graph, free, floor), None
        for _ in search.run():
            if stop is not None and stop():
                return search.found, search.bound()
            if paused is not None and _may_run_compiled(thread_time() - paused):
                break
            paused = thread_time()
        else:
            return search.found, search.best

    from heuristics.stable_sets.compiled_search import CompiledSearch

    search = CompiledSearch(graph, free, floor)
    for _ in search.run():
        if stop is not None and stop():
            return search.found, search.bound()
    return search.found, search.best


def _may_run_compiled(seconds_between_pauses: float = 0.0) -> bool:
    """Numba is imported only once plain Python has taken as long as that will. Easy searches never pause twice."""
    global _seconds_in_python
    _seconds_in_python += seconds_between_pauses
    if seconds_between_pauses and _seconds_in_python > LOADING_SECONDS:
        compiler.ready(_seconds_in_python)
    return compiler.loaded and sys.modules[_COMPILED].ENABLED
