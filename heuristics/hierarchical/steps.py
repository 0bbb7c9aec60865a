"""One period of the heuristic: as the paper has it, and improved.

What does not fit in a period moves to the next: a whole task, or only its overflow (figures 5 and 6).
The paper leaves the following open. Each is settled so that the plan is valid, and as cheap as its steps allow.

- GRASP stops after `_GRASP_EFFORT` schedules, or when the makespan meets a lower bound.
- A second search by swaps keeps that makespan, and puts last the tasks whose loss costs least.
- A late task may have been meant to stack ore that another reclaims. So the LP is solved again with each task's
  remaining hours as its limit, and what that takes off a task is carried over too.
- A carried task keeps its route, product and order. The next LP runs as much of it as the rules allow, and plans the
  rest around it. The remainder is backlog, as is what is late in the last period.
- Closing stock is held to the subarea's least later capacity where that can be met, and always to the next period's.
- A subarea that receives nothing keeps its product, unless a side rule asks otherwise, so no changeover is paid for a
  task that never ran.
"""

import math
from collections.abc import Callable
from functools import partial
from random import Random
from typing import Literal

import numpy as np

from formulations.budget import Budget
from formulations.plan import IDLE, Plan
from heuristics.hierarchical.handover import Handover
from heuristics.hierarchical.stage import Stage
from heuristics.sequencing import sequence
from heuristics.sequencing.builders import earliest_first, serial, settle
from heuristics.sequencing.tasks import Tasks, margin
from heuristics.timing.fitting import SLACK
from heuristics.timing.outages import Calendar, is_hit, nearest_spans
from instances.terminal import Bools, Floats, Ints, Terminal
from instances.tolerances import HOURS

# Searches are limited in schedules built and not in seconds, so that a seed repeats a run on any machine.
_GRASP_EFFORT = 1500
_SWAPS = 1500
_QUICK_EFFORT = 100  # too little to load the compiled search, which most periods do not need
_FULL_EFFORT = 1000
_PERIODS_AHEAD = 2
Carry = Literal["overflow", "whole"]


def printed_step(
    terminal: Terminal, seed: int, search: Budget, carry: Carry, handover: Handover, budget: Budget
) -> tuple[Plan, Handover] | None:
    """Plan, sequence, and carry over what is late. `search` limits the sequencing, and `budget` the LPs."""
    stage, seed = Stage(terminal, handover), seed + handover.period
    if not stage.plan(budget):
        return None
    planned = stage.hours
    running = np.flatnonzero(planned)
    hours, routes, worth = planned[running], stage.tasks.route[running], stage.worth()[running]
    conflicts = terminal.conflicts[np.ix_(routes, routes)]
    found = sequence(hours, conflicts, method="grasp", effort=_GRASP_EFFORT, seed=seed, stop=search.expired)

    starts = np.zeros(len(planned))
    starts[running] = least_loss(
        found.starts,
        hours,
        conflicts,
        lambda trial: float(worth @ (hours - hours_kept(trial, hours, stage.length, carry))),
        swaps=_SWAPS,
        seed=seed,
        stop=search.expired,
    )
    if hit := is_hit(terminal, stage.period, routes):
        starts[running] = _around_outages(stage, routes, hours, starts[running], _SWAPS, seed, search)[0]
    fitted = not hit and stage.shorten(starts, hours_kept(starts, planned, stage.length, carry), budget)
    # Cutting at the period's end knows nothing of outages, nor of a side rule that needs a late task's hours.
    if not fitted and (hit or terminal.rules is not None):
        stage.keep_order(running, starts[running] + hours / 2)
        fitted = _cut_by_lp(stage, planned, carry if hit else "overflow", budget)
    return stage.outcome(put_off=planned - stage.hours) if fitted else None


def _cut_by_lp(stage: Stage, planned: Floats, carry: Carry, budget: Budget) -> bool:
    """Re-time the tasks within their planned hours. To carry whole tasks, drop the one cut most until none is cut."""
    most = planned.copy()
    while stage.retime(most, budget):
        cut = most - stage.hours
        if carry == "overflow" or cut.max() <= HOURS:
            return True
        most[cut.argmax()] = 0.0
    return False


def improved_step(
    terminal: Terminal, seed: int, search: Budget, handover: Handover, budget: Budget
) -> tuple[Plan, Handover] | None:
    """Plan with conflicts and the next periods in view, sequence, and let an LP fit the hours to that sequence."""
    stage = Stage(terminal, handover, ahead=0 if search.expired() else _PERIODS_AHEAD, share_time=True)
    if not stage.plan(budget):
        return None
    running, seed = np.flatnonzero(stage.hours), seed + handover.period
    hours, routes = stage.hours[running], stage.tasks.route[running]
    conflicts = terminal.conflicts[np.ix_(routes, routes)]
    limit = search.remaining if math.isfinite(search.remaining) else None
    search_for = partial(sequence, hours, conflicts, seed=seed, time_limit=limit, stop=search.expired)
    found = search_for(effort=_QUICK_EFFORT, target=stage.length * (1 + SLACK))
    if found.makespan > stage.length * (1 + SLACK):
        found = search_for(effort=_FULL_EFFORT)
    starts, fits = found.starts, found.makespan <= stage.length * (1 + SLACK)
    if is_hit(terminal, stage.period, routes):
        starts, fits = _around_outages(stage, routes, hours, starts, _FULL_EFFORT, seed, search)

    chosen, middle = running, starts + hours / 2
    if not fits:
        # Any other task may take up the late work, once its route's equipment has finished with the planned ones.
        free = (terminal.conflicts[:, routes] * (starts + hours)).max(axis=1)[stage.tasks.route]
        last = max(stage.length, (starts + hours).max()) + free
        closes = nearest_spans(terminal, stage.tasks.period + stage.period, stage.tasks.route, last)[1]
        spare = np.flatnonzero((stage.hours == 0) & (free < closes))
        chosen, middle = np.concatenate([running, spare]), np.concatenate([middle, last[spare]])
    stage.keep_order(chosen, middle)
    most = np.zeros(len(stage.tasks))
    most[chosen] = stage.length
    return stage.outcome() if stage.retime(most, budget) else None


def _around_outages(
    stage: Stage, routes: Ints, hours: Floats, starts: Floats, effort: int, seed: int, search: Budget
) -> tuple[Floats, bool]:
    """Starts between the period's outages, searched from the order of these, and whether every task fits."""
    order = np.argsort(starts, kind="stable").tolist()
    return Calendar(stage.terminal, stage.period, routes, hours).search(order, effort, Random(seed), search)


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
