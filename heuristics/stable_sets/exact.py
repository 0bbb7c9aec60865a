"""The heaviest stable set of a graph, exactly."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from formulations.budget import Budget
from heuristics.stable_sets.graph import bit_rows, components
from heuristics.stable_sets.running import compiler, run
from heuristics.stable_sets.search import Graph, Tree, advance, open_bound
from instances.terminal import Floats

_WORK_PER_EFFORT = 50_000
_WORK_BETWEEN_STOPS = 2_000_000
_WORK_BETWEEN_STOPS_IN_PYTHON = 20_000
_LONG_SEARCH = 50_000_000  # work, after which more nodes are remembered
_MORE_SLOTS = 1 << 17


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
    found, bound = heavy_stable_sets(weights, conflicts, Budget(stop=stop), floor=floor, cliques=cliques)
    return found[0], bound


def heavy_stable_sets(
    weights: ArrayLike,
    conflicts: ArrayLike,
    budget: Budget,
    *,
    floor: float = 0.0,
    cliques: ArrayLike | None = None,
    patience: float = math.inf,
) -> tuple[list[list[int]], float]:
    """The same, with every set that was for a time the best known, heaviest first.

    It charges the budget, and stops when that is exhausted. Once it has a set above the floor, it stops after an
    effort of `patience`.
    """
    given = np.asarray(weights, dtype=float)
    if not np.isfinite(given).all():
        raise ValueError("weights must be finite")
    vertices = np.argsort(-given, kind="stable")[: np.count_nonzero(given > 0)]
    if not len(vertices):
        return [[]], max(floor, 0.0)
    budget.charge(2 + len(vertices) ** 2 / 10_000)
    weight, step = _on_grid(given[vertices])
    apart = np.asarray(conflicts, dtype=bool).take(vertices, 0).take(vertices, 1)
    np.fill_diagonal(apart, False)
    known = apart[:, :0] if cliques is None else np.asarray(cliques, dtype=bool).take(vertices, 0)
    graph, neighbours = Graph.of(weight, apart, known), bit_rows(apart)

    # Components add up. Only the last and largest can use the floor, less what the others are known to give.
    *smaller, largest = sorted(components(neighbours), key=int.bit_count)
    settled, bound = [], 0.0
    for component in smaller:
        found, limit = _search(graph, neighbours, component, 0.0, budget)
        settled += found[-1]
        bound += limit
    floor_on_grid = math.floor(min(max(floor, 0.0), weight.sum()) / step) * step
    found, limit = _search(graph, neighbours, largest, floor_on_grid - bound, budget, patience)
    return [sorted(vertices[settled + chosen].tolist()) for chosen in reversed(found)], max(floor, bound + limit)


def _on_grid(weights: Floats) -> tuple[Floats, float]:
    """Round up to multiples of a power of two, about 1e-16 of the total.

    Every sum and difference in the search is then exact in floating point, so it needs no tolerance, and what bounds
    the rounded weights bounds the true ones.
    """
    step = max(math.ldexp(1.0, math.frexp(weights.sum())[1] - 52), math.ulp(0.0))
    return np.maximum(np.ceil(weights / step), 1.0) * step, step


def _search(
    graph: Graph, neighbours: Sequence[int], root: int, floor: float, budget: Budget, patience: float = math.inf
) -> tuple[list[list[int]], float]:
    """Ever heavier stable sets within the bit set `root`, the first of them greedy, and a bound."""
    greedy, rest = [], root
    while rest:
        greedy.append(v := (rest & -rest).bit_length() - 1)
        rest &= ~(neighbours[v] | 1 << v)
    found, best = [greedy], max(floor, float(graph.weight[greedy].sum()))
    if root.bit_count() <= 2:  # They conflict, and the heavier was taken.
        return found, best

    # Pauses fall on multiples of their length, so that a search goes the same way whether or not it is compiled.
    tree, depth, work = Tree.of(graph, root), 0, 0
    empty_handed, with_sets = budget.effort_left, min(patience, budget.effort_left)
    while work < (most := _WORK_PER_EFFORT * (with_sets if best > floor else empty_handed)):
        pause = _WORK_BETWEEN_STOPS if compiler.loaded else _WORK_BETWEEN_STOPS_IN_PYTHON
        depth = run(advance, budget, graph, tree, depth, best, math.ceil(min(work - work % pause + pause, most)))
        work = int(tree.work[0])
        if depth < 0:
            break
        if tree.total[depth] > best:
            best = float(tree.total[depth])
            found.append(tree.branches[tree.last[:depth]].tolist())
        elif budget.expired():
            break
        if work >= _LONG_SEARCH and len(tree.searched) < _MORE_SLOTS:
            tree = tree.with_slots(_MORE_SLOTS)
    budget.charge(work / _WORK_PER_EFFORT)
    return found, best if depth < 0 else max(best, float(run(open_bound, budget, graph, tree, depth)))
