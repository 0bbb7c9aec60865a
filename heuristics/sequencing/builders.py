"""Ways to turn an order of tasks into start times."""

import math
from bisect import insort
from collections.abc import Iterable

from heuristics.sequencing.tasks import TOLERANCE, Tasks

ROUNDING = TOLERANCE / 100
"""Sums that are equal on paper differ in their last bits. A gap too short by this much still takes a task."""


def serial(tasks: Tasks, order: Iterable[int]) -> list[float]:
    """Give each task in turn the earliest start free of conflicts, in a gap if there is one."""
    starts = [0.0] * len(tasks)
    placed: list[tuple[float, float, int]] = []
    for task in order:
        hours, rivals, start = tasks.hours[task], tasks.rivals[task], 0.0
        need = hours - ROUNDING
        for begin, end, bit in placed:
            if end > start and rivals & bit:
                if start + need <= begin:
                    break
                start = end
        starts[task] = start
        insort(placed, (start, start + hours, 1 << task))
    return starts


def non_delay(tasks: Tasks, order: Iterable[int]) -> list[float]:
    """Whenever a task ends, start every task that can start, the first in the order first."""
    starts, hours, rivals = [0.0] * len(tasks), tasks.hours, tasks.rivals
    waiting = [(task, 1 << task) for task in order]
    running: list[tuple[float, int]] = []
    now, blocked = 0.0, 0
    while waiting:
        later = []
        for entry in waiting:
            if blocked & entry[1]:
                later.append(entry)
            else:
                task = entry[0]
                starts[task] = now
                blocked |= rivals[task]
                running.append((now + hours[task], rivals[task]))
        waiting, now, blocked = later, min(running)[0], 0
        running = [run for run in running if run[0] > now + ROUNDING]
        for _, held in running:
            blocked |= held
    return starts


def latest_first(tasks: Tasks, starts: list[float]) -> list[int]:
    """The order of a schedule read backward in time. Built serially, it is never longer than that schedule."""
    ends = list(map(float.__add__, starts, tasks.hours))
    return sorted(range(len(tasks)), key=ends.__getitem__, reverse=True)


def earliest_first(starts: list[float]) -> list[int]:
    return sorted(range(len(starts)), key=starts.__getitem__)


def settle(tasks: Tasks, starts: list[float]) -> list[float]:
    """Keep the order and start each task as its last rival ends, so that not even rounding leaves an overlap."""
    settled = [0.0] * len(tasks)
    ended: list[tuple[float, int]] = [(-math.inf, 0)]
    # By midpoint, a task shorter than the rounding stays on its own side of its neighbours.
    for task in earliest_first([start + hours / 2 for start, hours in zip(starts, tasks.hours, strict=True)]):
        rivals = tasks.rivals[task]
        for end, bit in reversed(ended):
            if rivals & bit:
                settled[task] = end
                break
        insort(ended, (settled[task] + tasks.hours[task], 1 << task))
    return settled
