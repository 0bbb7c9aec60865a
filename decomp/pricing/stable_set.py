"""The heaviest stable set of a graph, exactly: branch-and-bound on bit sets, bounded by clique covers."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from decomp.pricing.graph import bit_rows, members
from instances.terminal import Floats

__all__ = ["heaviest_stable_set"]

_NODES_BETWEEN_STOPS = 64
_NODES_REMEMBERED = 200_000


def heaviest_stable_set(
    weights: ArrayLike, conflicts: ArrayLike, *, floor: float = 0.0, stop: Callable[[], bool] | None = None
) -> tuple[list[int], float]:
    """A stable set, and a proven upper bound on the weight of every stable set.

    The set is a heaviest one, and the bound is its weight, with two exceptions. Sets no heavier than `floor` are not
    looked for, so the bound is at least `floor`. And once `stop()` is true, the bound covers what was not searched.
    Only vertices of positive weight are returned. The diagonal of `conflicts` is ignored.
    """
    found, bound = heavy_stable_sets(weights, conflicts, floor=floor, stop=stop)
    return found[0], bound


def heavy_stable_sets(
    weights: ArrayLike, conflicts: ArrayLike, *, floor: float = 0.0, stop: Callable[[], bool] | None = None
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
    neighbours = [row & ~(1 << v) for v, row in enumerate(rows)]

    # Components add up. Only the last and largest can use the floor, less what the others are known to give.
    *smaller, largest = sorted(_components(neighbours), key=int.bit_count)
    settled, bound = 0, 0.0
    for component in smaller:
        found, limit = _search(weight, neighbours, component, 0.0, stop)
        settled, bound = settled | found[-1], bound + limit
    floor_on_grid = math.floor(min(max(floor, 0.0), sum(weight)) / step) * step
    found, limit = _search(weight, neighbours, largest, floor_on_grid - bound, stop)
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


def _search(
    weight: list[float], neighbours: Sequence[int], free: int, floor: float, stop: Callable[[], bool] | None
) -> tuple[list[int], float]:
    """Ever heavier stable sets within `free`, and a bound. Vertices are numbered from the heaviest."""
    chosen, total, rest = 0, 0.0, free
    while rest:
        bit = rest & -rest
        v = bit.bit_length() - 1
        chosen, total, rest = chosen | bit, total + weight[v], rest & ~neighbours[v] ^ bit
    found, best = [chosen], max(floor, total)

    stack = [(free, 0, 0.0)]
    # Routes that share their busiest equipment leave the same ones free, so most nodes come up many times.
    # Of two with the same free vertices, only the one that has gathered more weight needs searching.
    searched: dict[int, float] = {}
    nodes = 0
    while stack:
        nodes += 1
        if stop is not None and nodes % _NODES_BETWEEN_STOPS == 0 and stop():
            # Every set not yet ruled out lies under a node of the stack.
            return found, max(best, *(total + _cover(weight, neighbours, free)[0] for free, _, total in stack))
        free, chosen, total = stack.pop()
        if total > best:
            found.append(chosen)
            best = total
        if searched.get(free, -1.0) >= total:
            continue
        if len(searched) >= _NODES_REMEMBERED:
            searched.clear()
        searched[free] = total
        # What the cover pays for cannot beat the best set, so a better one holds a vertex that it leaves out.
        _, uncovered = _cover(weight, neighbours, free, best - total)
        if not uncovered:
            continue
        degree = {v: (neighbours[v] & free).bit_count() for v in uncovered}
        allowed = free - sum(1 << v for v in uncovered)
        for v in sorted(uncovered, key=degree.__getitem__):
            stack.append((allowed & ~neighbours[v], chosen | 1 << v, total + weight[v]))
            allowed |= 1 << v
    return found, best


def _cover(
    weight: list[float], neighbours: Sequence[int], free: int, budget: float = math.inf
) -> tuple[float, list[int]]:
    """An upper bound, within the budget, on the stable sets of `free` less some vertices; and those vertices.

    Cliques are paid for, from the lightest vertex up, until each vertex has received its weight from the cliques that
    hold it. A stable set meets a clique at most once, so it weighs no more than was paid.
    """
    unpaid, paid, uncovered = weight.copy(), 0.0, []
    while free:
        v = free.bit_length() - 1
        free ^= 1 << v
        price = unpaid[v]
        if paid + price > budget:
            uncovered.append(v)
            continue
        paid += price
        joining = free & neighbours[v]
        while joining:
            v = joining.bit_length() - 1
            joining &= neighbours[v]
            unpaid[v] -= price
            if unpaid[v] <= 0:
                free ^= 1 << v
    return paid, uncovered
