"""The compiled part of annealing a period: tasks take ticks from one another. A set of ticks is a word of bits."""

import numpy as np

from heuristics.compiling.bits import highest
from heuristics.compiling.jit import kernel, subroutine
from heuristics.timing.timetable import NOBODY, Timetable
from instances.terminal import Floats, Ints

_MOST_RIVALS = 2  # A task takes a tick from no more tasks than this.
_TASK, _START, _END = range(3)


def warm_up() -> None:
    """Compile the kernel, or load it, for the types that a search gives it."""
    ints, floats = np.zeros((1, 1), dtype=np.int64), np.zeros((1, 1))
    one, amount = ints[0], floats[0]
    table = Timetable(
        amount, ints, one, ints, floats, amount, one, one, ints, one, amount, amount, amount, amount, ints
    )
    anneal(table, 0, 1, 1.0, one[:0], amount[:0])


@kernel
def anneal(table: Timetable, first: int, ticks: int, stiffness: float, randoms: Ints, allowed: Floats) -> None:
    """Try a move for each of the random words, in one of so many `ticks` from the `first`.

    A move is made if it raises the cost by no more than is `allowed`.
    """
    changes = table.changes
    for k in range(len(randoms)):
        task = (randoms[k] & 0xFFFFFF) * len(table.cost) >> 24
        tick, kind = first + ((randoms[k] >> 24 & 0xFFFF) * ticks >> 16), randoms[k] >> 40
        creeps = table.start[task] < table.end[task] and kind & 12 == 0
        if creeps:
            tick = table.start[task] - 1 if kind & 1 else table.end[task]
        if not first <= tick < first + ticks or table.closed[task] >> tick & 1:
            continue
        count = _propose(table, task, tick, kind, creeps)
        estimate = 0.0
        for j in range(count):
            estimate += table.slope[changes[j, _TASK]] * _added_hours(table, j)
        if count == 0 or estimate > 2 * allowed[k]:
            continue
        rise = 0.0
        for j in range(count):
            rise += _add_hours(table, changes[j, _TASK], _added_hours(table, j), stiffness)
        for j in range(count):
            if rise <= allowed[k]:
                _place(table, changes[j, _TASK], changes[j, _START], changes[j, _END])
            else:
                _add_hours(table, changes[j, _TASK], -_added_hours(table, j), stiffness)


@subroutine
def _propose(table: Timetable, task: int, tick: int, kind: int, creeps: bool) -> int:
    """Write a move into `table.changes`, and return the number of tasks that it changes, which is 0 if it fails.

    A task that runs in the tick gives up one end. Any other takes the tick. Unless it only `creeps`, it also takes
    those before and after that no further task holds, as `kind` says. Tasks that it drives out keep their longer end.
    """
    changes, start, end, ticks = table.changes, table.start[task], table.end[task], len(table.edge) - 1
    backward, forward = kind & 1, kind & 2
    if start <= tick < end:
        if backward:
            return _change(changes, 0, task, tick + 1 if forward else start + 1, end)
        return _change(changes, 0, task, start, tick if forward else end - 1)

    count, blocked, own = 0, table.closed[task] | 1 << ticks, _ticks(start, end)
    for piece in table.pieces[task]:
        rival, taken = table.owner[piece, tick], table.busy[piece] & ~own
        if rival != NOBODY:
            taken &= ~_ticks(table.start[rival], table.end[rival])
            if count == 0 or (rival != changes[0, _TASK] and rival != changes[count - 1, _TASK]):
                if count == _MOST_RIVALS:
                    return 0
                changes[count, _TASK], count = rival, count + 1
        blocked |= taken
    if count and not (backward or forward):  # It takes the first rival's place.
        blocked |= ~_ticks(table.start[changes[0, _TASK]], table.end[changes[0, _TASK]])
        backward = forward = 1
    earlier, later = blocked & _ticks(0, tick), blocked >> tick
    first = highest(earlier << 1 | 1) if backward and not creeps else tick
    last = tick + highest(later & -later) if forward and not creeps else tick + 1
    if start < end and first <= end and start <= last:
        first, last = min(first, start), max(last, end)
    for j in range(count):
        rival = changes[j, _TASK]
        start, end = table.start[rival], table.end[rival]
        if first - start >= end - last:
            _change(changes, j, rival, start, max(first, start))
        else:
            _change(changes, j, rival, min(last, end), end)
    return _change(changes, count, task, first, last)


@subroutine
def _change(changes: Ints, j: int, task: int, start: int, end: int) -> int:
    changes[j, _TASK], changes[j, _START], changes[j, _END] = task, start, end
    return j + 1


@subroutine
def _ticks(start: int, end: int) -> int:
    return (1 << end) - (1 << start)


@subroutine
def _added_hours(table: Timetable, j: int) -> float:
    edge, task = table.edge, table.changes[j, _TASK]
    hours = edge[table.changes[j, _END]] - edge[table.changes[j, _START]]
    return float(hours - edge[table.end[task]] + edge[table.start[task]])


@subroutine
def _add_hours(table: Timetable, task: int, hours: float, stiffness: float) -> float:
    """Bring the rows' levels up to date, and return the rise in cost."""
    rise = 0.0
    for k in range(table.rows.shape[1]):
        row = table.rows[task, k]
        before = max(table.level[row] - table.upper[row], table.lower[row] - table.level[row], 0.0)
        table.level[row] += table.entries[task, k] * hours
        after = max(table.level[row] - table.upper[row], table.lower[row] - table.level[row], 0.0)
        rise += after * after - before * before
    return float(table.cost[task] * hours + stiffness * rise)


@subroutine
def _place(table: Timetable, task: int, start: int, end: int) -> None:
    for piece in table.pieces[task]:
        table.busy[piece] = table.busy[piece] & ~_ticks(table.start[task], table.end[task]) | _ticks(start, end)
        for tick in range(table.start[task], table.end[task]):
            table.owner[piece, tick] = NOBODY
        for tick in range(start, end):
            table.owner[piece, tick] = task
    table.start[task], table.end[task] = start, end
