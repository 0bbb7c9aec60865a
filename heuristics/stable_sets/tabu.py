"""Tabu search for heavy stable sets.

A step forces in the vertex that gains most, even at a loss. Those that it drives out are barred for some steps, unless
coming back would give the best set yet. The inner functions run as they stand, or compiled by `kernels`.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from formulations.budget import Budget
from heuristics.stable_sets.running import compiler, run
from instances.terminal import Bools, Floats, Ints

_STEPS_PER_VERTEX = 2.0
_STEPS_IN_PYTHON = 12  # all that a run with a deadline can afford while the kernel is being compiled
_FADING = 0.96  # what is left of a vertex's weight, for the sets that follow one that holds it
_ROWS_BETWEEN_STOPS = 64
_WORK_PER_EFFORT = 200_000
_NEVER = 2**31 - 1


class Scratch(NamedTuple):
    """One row's graph: the vertices with some weight, numbered anew. Whole weights let the loops use SIMD."""

    vertex: Ints
    conflicts: Any  # [vertex, vertex], flat, and 1 on the diagonal
    weight: Any
    gain: Any
    """What forcing a vertex in would add to the set's weight."""
    barred: Any
    """The last step at which it may not come in."""
    members: Ints
    best: Ints
    random: Ints

    @staticmethod
    def of(size: int, seed: int) -> Scratch:
        weight, gain, barred = np.empty((3, size), np.int32)
        vertex, members, best = np.empty((3, size), np.int64)
        return Scratch(vertex, np.empty(size * size, np.uint8), weight, gain, barred, members, best, np.array([seed]))


def tabu_sets(
    weights: Floats,
    conflicts: Bools,
    random: np.random.Generator,
    budget: Budget,
    *,
    start: Bools | None = None,
    effort: float = 1.0,
    count: int = 1,
) -> Bools:
    """[row, set, vertex]: `count` stable sets for each row of `weights`, among its vertices of positive weight.

    A row's search begins at its row of `start`, which need not be stable. Its first set is the heaviest that it meets.
    Each later one is sought with less weight on the vertices of those before, so that they are unlike. `effort` scales
    the steps. Once the budget has expired, the remaining rows get empty sets.
    """
    found = np.zeros((len(weights), count, len(conflicts)), dtype=bool)
    weights, graph = np.array(weights, dtype=float, order="C"), np.array(conflicts, dtype=bool, order="C")
    start = np.zeros(weights.shape, dtype=bool) if start is None else np.array(start, dtype=bool, order="C")
    scratch = Scratch.of(len(graph), int(random.integers(1, _NEVER)))
    done = work = 0
    while done < len(weights) and not budget.expired():
        rows = slice(done, done := done + (_ROWS_BETWEEN_STOPS if compiler.loaded else 1))
        most = _NEVER if compiler.loaded or budget.remaining == math.inf else _STEPS_IN_PYTHON
        steps = float(_STEPS_PER_VERTEX * effort)
        work += run(search_rows, budget, weights[rows], graph, start[rows], found[rows], steps, most, scratch)
    budget.charge(0.5 + work / _WORK_PER_EFFORT)
    return found


def search_rows(
    weights: Floats, conflicts: Bools, start: Bools, found: Bools, steps: float, most: int, scratch: Scratch
) -> int:
    """Fill in `found`, with so many `steps` for each vertex but `most` in all. Returns the work that it took."""
    work = 0
    for row in range(len(weights)):
        size = compact(weights[row], conflicts, scratch)
        work += 2 * size * size + 4 * len(conflicts)
        for k in range(found.shape[1] if size else 0):
            length = min(most, 8 + int(steps * size))
            for v in scratch.best[: walk(size, start[row] if k == 0 else found[row, k], length, scratch)]:
                found[row, k, scratch.vertex[v]] = True
                scratch.weight[v] = 1 + int(_FADING * scratch.weight[v])
            work += length * (size + 200)
    return work


def compact(weights: Floats, conflicts: Bools, scratch: Scratch) -> int:
    """Set up the graph of the vertices with some weight, and return their number."""
    size, total, vertex = 0, 0.0, scratch.vertex
    for v in range(len(weights)):
        if weights[v] > 0:
            vertex[size] = v
            size, total = size + 1, total + weights[v]
    for v in range(size):
        # No sum of these overflows. The last bits are drawn, which breaks ties.
        scratch.weight[v] = 1 + int(weights[vertex[v]] / total * 2**30) + draw(scratch, 4)
        given, own = conflicts[vertex[v]], scratch.conflicts[v * size :]
        for other in range(size):
            own[other] = given[np.uint64(vertex[other])]
        own[v] = 1
    return size


def walk(size: int, start: Bools, steps: int, scratch: Scratch) -> int:
    """Search from `start`, or else from a vertex drawn at random. Returns the size of the set left in `best`."""
    weight, gain, barred, members = scratch.weight[:size], scratch.gain[:size], scratch.barred[:size], scratch.members
    for v in range(size):
        gain[v], barred[v] = weight[v], 0
    held = value = best = best_size = 0
    for v in range(size):
        if start[scratch.vertex[v]]:
            value += int(gain[v])
            held = force(v, held, 0, size, scratch)
    entering = -1 if held else draw(scratch, size)
    for step in range(1, steps + 1):
        if entering >= 0:
            value += int(gain[entering])
            held = force(entering, held, step + 2 + draw(scratch, min(2 + size // 4, 14)), size, scratch)
        if value > best:
            best, best_size = value, held
            for k in range(held):
                scratch.best[k] = members[k]
        entering = most_gaining(gain, barred, np.int32(step), np.int32(best - value))
    return best_size


def force(entering: int, held: int, barred_until: int, size: int, scratch: Scratch) -> int:
    """Put a vertex among the `held` members and drive out its neighbours. Returns the new number of members."""
    members, kept = scratch.members, 0
    for k in range(held):
        v = members[k]
        if scratch.conflicts[entering * size + v]:
            scratch.barred[v] = barred_until
            shift(scratch.gain[:size], scratch.conflicts[v * size :], scratch.weight[v])
        else:
            members[kept] = v
            kept += 1
    members[kept], scratch.barred[entering] = entering, _NEVER
    shift(scratch.gain[:size], scratch.conflicts[entering * size :], np.int32(-scratch.weight[entering]))
    return kept + 1


def shift(gain: Any, neighbours: Any, change: Any) -> None:
    for v in range(len(gain)):
        gain[v] += change if neighbours[v] else np.int32(0)


def most_gaining(gain: Any, barred: Any, step: Any, record: Any) -> int:
    """The vertex that gains most among those that are not barred or would gain more than `record`, or -1."""
    most = lowest = np.int32(-_NEVER)
    for v in range(len(gain)):
        most = max(most, gain[v] if (barred[v] < step) | (gain[v] > record) else lowest)
    found = np.int32(-1)
    for v in range(len(gain)):
        found = max(found, np.int32(v if (gain[v] == most) & ((barred[v] < step) | (most > record)) else -1))
    return int(found)


def draw(scratch: Scratch, below: int) -> int:
    """Lehmer's generator, which needs no more than 64 bits."""
    scratch.random[0] = scratch.random[0] * 48271 % _NEVER
    return int(scratch.random[0] % below)
