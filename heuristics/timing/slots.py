"""A period as a row of slots, in each of which the same tasks may run. No change here costs anything but `unbroken`.

The slots that hold a task are its reservation, which it need not fill. Each series of them without a gap is a
piece. If every task has one piece, the row is a schedule.
"""

from collections import defaultdict
from itertools import groupby, pairwise
from random import Random
from typing import NamedTuple

import numpy as np

from instances.terminal import Floats

_BRIEF = 1e-7  # hours


class Slot(NamedTuple):
    """Tasks that can run together, somewhere in a stretch."""

    stretch: int
    tasks: frozenset[int]


Row = list[tuple[Slot, float]]
"""A period's slots in order, with their lengths. Each stretch has at least one."""


def pieces(row: Row) -> dict[int, list[list[int]]]:
    """For each task, the positions of the slots of each piece."""
    found: dict[int, list[list[int]]] = defaultdict(list)
    for position, (slot, _) in enumerate(row):
        for task in slot.tasks:
            own = found[task]
            if own and own[-1][-1] == position - 1:
                own[-1].append(position)
            else:
                own.append([position])
    return found


def trimmed(row: Row, hours: Floats, random: Random) -> Row:
    """The row without the slots and the reservations that these hours do not need."""
    row = _without_needless(row)
    kept, reserved = [set(slot.tasks) for slot, _ in row], defaultdict[int, float](float)
    for slot, length in row:
        for task in slot.tasks:
            reserved[task] += length
    loose = {task for task, length in reserved.items() if length > hours[task] + _BRIEF}
    for task, own in pieces([(Slot(slot.stretch, slot.tasks & loose), length) for slot, length in row]).items():
        lengths = [sum(row[k][1] for k in piece) for piece in own]
        spare = reserved[task] - hours[task] + _BRIEF
        for _, piece in sorted(zip(lengths, own, strict=True)):
            for end in (0, -1) if random.random() < 0.5 else (-1, 0):
                while piece and row[piece[end]][1] <= spare:
                    spare -= row[piece[end]][1]
                    kept[piece.pop(end)].remove(task)
    return _without_needless(_holding(row, kept))


def unbroken(row: Row, random: Random, share: float) -> Row:
    """The row with only one piece, most likely the longest, left to a share of the tasks that have several."""
    kept, broken = [set(slot.tasks) for slot, _ in row], []
    for task, own in pieces(row).items():
        if len(own) > 1:
            ranked = sorted((sum(row[k][1] for k in piece) * random.uniform(0.5, 1.5), piece) for piece in own)
            broken += [(length, task, piece) for length, piece in ranked[:-1]]
    for _, task, piece in sorted(broken)[: max(1, round(share * len(broken)))]:
        for position in piece:
            kept[position].remove(task)
    return _holding(row, kept) if broken else row


def interruptions(row: Row) -> int:
    sets = [frozenset[int](), *(slot.tasks for slot, _ in row)]
    return sum(len(tasks - before) for before, tasks in pairwise(sets)) - len(sets[0].union(*sets))


def with_slot(row: Row, new: Slot, value: Floats) -> Row:
    """The row with a further slot of middling length, where it breaks off the least `value` of other pieces."""
    tasks = sorted(pieces(row))
    holds = np.array([[task in slot.tasks for task in tasks] for slot, _ in row], dtype=bool)
    length, edged = np.array([hours for _, hours in row]), np.pad(holds, ((1, 1), (0, 0)))
    before = np.pad((holds * length[:, None]).cumsum(axis=0), ((1, 0), (0, 0)))  # This is [gap, task], in hours.
    apart, split = before[-1] * ~(edged[:-1] | edged[1:]), np.minimum(before, before[-1] - before)
    lost = np.where([task in new.tasks for task in tasks], apart, split) @ value[tasks]
    own = [k for k, (slot, _) in enumerate(row) if slot.stretch == new.stretch]
    gap = own[0] + int(lost[own[0] : own[-1] + 2].argmin())
    return [*row[:gap], (new, float(length.mean())), *row[gap:]]


def reordered(row: Row, random: np.random.Generator) -> Row:
    """An order with few pieces, by local search: turn a series of slots round, or move a slot, within its stretch.

    Twice the number of pieces is the length of a tour through the slots and an empty one, by Hamming distance.
    """
    count = len(row)
    if count < 3:
        return row
    number = {task: k for k, task in enumerate({task for slot, _ in row for task in slot.tasks})}
    holds = np.zeros((count + 2, len(number)))
    for position, (slot, _) in enumerate(row, 1):
        holds[position, [number[task] for task in slot.tasks]] = 1.0
    noise = random.random((count + 2, count + 2)) * (0.2 / count)  # it chooses among equal orders
    shared = holds @ holds.T + noise + noise.T
    stretch = np.array([slot.stretch for slot, _ in row])
    may_turn = np.triu(stretch[:, None] == stretch, 1)
    beside = (stretch[:, None] == np.append(stretch, -1)) | (stretch[:, None] == np.append(-1, stretch))
    may_move = beside & ~np.eye(count, count + 1, dtype=bool) & ~np.eye(count, count + 1, 1, dtype=bool)
    order = list(range(count + 2))
    while True:
        near = shared[order][:, order]
        joint = near.diagonal(1)
        turn = (near[:-2, 1:-1] + near[1:-1, 2:] - joint[:-1, None] - joint[1:]) * may_turn
        leave = near.diagonal(2) - joint[:-1] - joint[1:]
        move = (leave[:, None] + near[1:-1, :-1] + near[1:-1, 1:] - joint) * may_move
        if max(turn.max(), move.max()) < 1e-9:
            return [row[k - 1] for k in order[1:-1]]
        if turn.max() >= move.max():
            first, last = divmod(int(turn.argmax()), count)
            order[first + 1 : last + 2] = order[last + 1 : first : -1]
        else:
            moved, gap = divmod(int(move.argmax()), count + 1)
            order.insert(gap + (gap < moved), order.pop(moved + 1))


def _holding(row: Row, tasks: list[set[int]]) -> Row:
    return [
        (slot if len(kept) == len(slot.tasks) else Slot(slot.stretch, frozenset(kept)), length)
        for (slot, length), kept in zip(row, tasks, strict=True)
    ]


def _without_needless(row: Row) -> Row:
    """Drop the slots of no length, and let a slot take over the length of any whose tasks it holds too."""
    kept: Row = []
    for _, group in groupby(row, key=lambda entry: entry[0].stretch):
        entries = list(group)
        length: dict[Slot, float] = defaultdict(float)
        for slot, hours in [entry for entry in entries if entry[1] > _BRIEF] or entries[:1]:
            length[slot] += hours
        for slot in list(length):
            for other in length:
                if slot.tasks < other.tasks:
                    length[other] += length.pop(slot)
                    break
        kept += length.items()
    return kept
