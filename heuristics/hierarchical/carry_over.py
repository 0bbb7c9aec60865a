"""What does not fit in a period moves to the next: a whole task, or only its overflow (figures 5 and 6)."""

from __future__ import annotations

from collections.abc import Callable
from random import Random
from typing import Literal

import numpy as np

from formulations.plan import IDLE
from heuristics.sequencing.builders import earliest_first, serial, settle
from heuristics.sequencing.tasks import Tasks, margin
from instances.terminal import Bools, Floats

Carry = Literal["overflow", "whole"]


def hours_kept(starts: Floats, hours: Floats, length: float, carry: Carry) -> Floats:
    """The hours of each task that stay in a period of this length. The rest is carried over."""
    overflow = starts + hours - length
    return np.where(overflow <= IDLE, hours, np.maximum(hours - overflow, 0.0) if carry == "overflow" else 0.0)


def least_loss(
    starts: Floats,
    hours: Floats,
    conflicts: Bools,
    loss: Callable[[Floats], float],
    *,
    swaps: int,
    seed: int,
    stop: Callable[[], bool],
) -> Floats:
    """Starts that end no later than these, with as small a `loss(starts)` as swapping tasks in their order finds.

    The paper asks only for the least makespan. That leaves open which tasks end late, and so most of the cost.
    """
    if len(hours) < 2:
        return starts
    tasks, random = Tasks(hours, conflicts), Random(seed)
    best, least = starts.tolist(), loss(starts)
    order, makespan = earliest_first(best), tasks.makespan(best)
    for _ in range(swaps):
        if least <= 0 or stop():
            break
        first, second = random.sample(range(len(order)), 2)
        swapped = order.copy()
        swapped[first], swapped[second] = order[second], order[first]
        trial = serial(tasks, swapped)
        if tasks.makespan(trial) <= makespan + margin(makespan) and (lost := loss(np.array(trial))) <= least:
            order, best, least = swapped, trial, lost
    return np.array(settle(tasks, best))
