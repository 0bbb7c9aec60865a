"""One period's schedule in ticks, as annealing sees it."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from heuristics.timing.slot_lp import PeriodModel, SlotLP
from heuristics.timing.slots import Row, Slot, pieces
from instances.terminal import Floats, Ints

NOBODY = -1
TICKS = 62
"""The most that a word of bits has room for."""

_SHORTEST = 0.004  # A slot with a smaller share of the period gets no tick.


class Timetable(NamedTuple):
    """A task runs from the tick `start` to just before `end`. Its `pieces` and `rows` are padded to one length."""

    edge: Floats  # [tick + 1]: the hour at which it begins
    pieces: Ints  # [task, k]: its equipment
    closed: Ints  # [task]: the ticks of its outages
    rows: Ints  # [task, k]
    entries: Floats  # [task, k]: what an hour adds to the levels of those rows
    cost: Floats  # [task]: of an hour
    start: Ints  # [task]
    end: Ints  # [task]
    owner: Ints  # [equipment, tick]: a task or NOBODY
    busy: Ints  # [equipment]: the ticks in which it has an owner
    level: Floats  # [row]
    lower: Floats  # [row]: a level outside these two pays a penalty
    upper: Floats  # [row]
    slope: Floats  # [task]: what an hour more cost lately, with penalties. It only serves to turn moves down early.
    changes: Ints  # room for a move


def in_ticks(row: Row, lp: SlotLP) -> Row:
    """The row's longer slots, stretched to fill the period, and cut into TICKS parts at most."""
    stretch, length = np.array([slot.stretch for slot, _ in row]), np.array([hours for _, hours in row])
    span = np.array([lp.stretches[k].end - lp.stretches[k].start for k in stretch])
    longest = [np.where(stretch == k, length, -1.0).argmax() for k in np.unique(stretch)]
    is_longest = np.isin(np.arange(len(row)), longest)
    ranked = np.lexsort((-length, ~is_longest))[: TICKS * 2 // 3]
    kept = np.isin(np.arange(len(row)), ranked) & (is_longest | (length > _SHORTEST * length.sum()))
    length = kept * (np.maximum(length, 0.0) + 1e-9)
    length *= span / np.maximum(np.bincount(stretch, length)[stretch], 1e-9)
    parts = kept + (length / length.sum() * (TICKS - kept.sum())).astype(int)
    return [(row[k][0], length[k] / parts[k]) for k in np.repeat(np.arange(len(row)), parts)]


def timetable(ticks: Row, model: PeriodModel, lp: SlotLP) -> Timetable:
    """The tasks of `ticks` must have one piece each."""
    route, uses = lp.route[model.tasks], lp.terminal.uses
    edge, bit = np.append(0.0, np.cumsum([hours for _, hours in ticks])), 1 << np.arange(len(ticks))
    start, end = np.zeros((2, len(route)), dtype=np.int64)
    owner = np.full((uses.shape[1], len(ticks)), NOBODY)
    for task, [piece] in pieces(ticks).items():
        own = task - model.tasks[0]
        start[own], end[own] = piece[0], piece[-1] + 1
        owner[uses[route[own]], start[own] : end[own]] = own
    closed = bit @ lp.out[[slot.stretch for slot, _ in ticks]][:, route]
    equipment, _ = _padded(sparse.csr_array(uses[route]))
    fixed = edge, equipment, closed, *_padded(model.columns), model.cost
    level, sides = model.columns.T @ (edge[end] - edge[start]), (model.lower.copy(), model.upper.copy())
    scratch = np.zeros(len(route)), np.zeros((3, 3), dtype=np.int64)
    return Timetable(*fixed, start, end, owner, (owner != NOBODY) @ bit, level, *sides, *scratch)


def slots_of(table: Timetable, ticks: Row, tasks: Ints) -> list[Slot]:
    running = (tasks[(table.start <= k) & (k < table.end)].tolist() for k in range(len(ticks)))
    return list(
        dict.fromkeys(Slot(slot.stretch, frozenset(own)) for (slot, _), own in zip(ticks, running, strict=True))
    )


def _padded(matrix: sparse.csr_array) -> tuple[Ints, Floats]:
    """[row, k]: the places and values of each row's entries. A short row repeats its last place, with values of 0."""
    count = np.diff(matrix.indptr)[:, None]
    k = np.arange(count.max())
    entry = matrix.indptr[:-1, None] + np.minimum(k, count - 1)
    return matrix.indices[entry].astype(np.int64), np.where(k < count, matrix.data[entry], 0.0)
