"""The paper's hierarchical heuristic (section 3): plan a period, sequence it, and carry over what is late."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from formulations.budget import Budget
from formulations.plan import Plan
from heuristics.hierarchical.carry_over import Carry, hours_kept, least_loss
from heuristics.hierarchical.stage import Stage, State
from heuristics.sequencing import sequence
from heuristics.timing.fitting import SLACK
from heuristics.timing.retiming import retime
from instances.terminal import NONE, Terminal
from instances.tolerances import TONNES

__all__ = ["hierarchical"]

# Searches are limited in schedules built and not in seconds, so that a seed repeats a run on any machine.
_GRASP_EFFORT = 1500
_SWAPS = 1500
_QUICK_EFFORT = 100  # too little to load the compiled search, which most periods do not need
_FULL_EFFORT = 1000
_PERIODS_AHEAD = 2
_GRACE_SECONDS = 0.5

_Step = Callable[[int, State, Budget], tuple[Plan, State] | None]


def hierarchical(
    terminal: Terminal, budget: Budget, *, seed: int = 0, carry: Carry = "overflow", improve: bool = False
) -> Plan | None:
    """A plan that obeys every rule, or None if a falling capacity meets a pile that was not cleared in time.

    `carry` says what moves to the next period when a task ends late. `improve` goes beyond the paper, as
    docs/hierarchical.md lists. Once the budget ends, the periods still open get half a second in all, with no search
    for a sequence, and any left after that are idle.
    """
    clock = _Clock(budget)
    plan = _period_by_period(terminal, partial(_improved_step, terminal, seed, budget), clock) if improve else None
    plan = plan or _period_by_period(terminal, partial(_printed_step, terminal, seed, budget, carry), clock)
    retimed = retime(terminal, plan, budget) if improve and plan is not None else None
    return plan if retimed is None else retimed.plan


class _Clock:
    """The budget while it lasts, and then one short grace."""

    def __init__(self, budget: Budget) -> None:
        self.budget, self._graced = budget, False

    def extend(self) -> bool:
        """Begin the grace if it is due, and say whether it did begin."""
        due = self.budget.expired() and not self._graced
        if due:
            self.budget, self._graced = Budget(_GRACE_SECONDS), True
        return due


def _period_by_period(terminal: Terminal, step: _Step, clock: _Clock) -> Plan | None:
    state, periods = State.initial(terminal), list[Plan]()
    while len(periods) < terminal.periods:
        outcome = None if clock.budget.expired() else step(len(periods), state, clock.budget)
        if outcome is not None:
            periods.append(outcome[0])
            state = outcome[1]
        elif not clock.extend():
            break
    if len(periods) < terminal.periods:
        piles = np.flatnonzero(state.product != NONE)
        room = terminal.capacity[len(periods) :, piles, state.product[piles]]
        if (state.stock[piles] > room + TONNES / 2).any():
            return None
        no_tasks = np.zeros(0, dtype=np.int64)
        yard = np.tile(state.product, (terminal.periods - len(periods), 1))
        periods.append(Plan(yard, no_tasks, no_tasks, no_tasks, no_tasks, np.zeros(0), np.zeros(0)))
    return Plan(**{name: np.concatenate([getattr(part, name) for part in periods]) for name in vars(periods[0])})


def _printed_step(
    terminal: Terminal, seed: int, search: Budget, carry: Carry, period: int, state: State, budget: Budget
) -> tuple[Plan, State] | None:
    stage = Stage(terminal, period, state)
    if not stage.plan(budget):
        return None
    planned = stage.hours
    running = np.flatnonzero(planned)
    hours, routes, worth = planned[running], stage.tasks.route[running], stage.worth()[running]
    conflicts = terminal.conflicts[np.ix_(routes, routes)]
    found = sequence(hours, conflicts, method="grasp", effort=_GRASP_EFFORT, seed=seed + period, stop=search.expired)

    starts = np.zeros(len(planned))
    starts[running] = least_loss(
        found.starts,
        hours,
        conflicts,
        lambda trial: float(worth @ (hours - hours_kept(trial, hours, stage.length, carry))),
        swaps=_SWAPS,
        seed=seed + period,
        stop=search.expired,
    )
    if not stage.shorten(starts, hours_kept(starts, planned, stage.length, carry), budget):
        return None
    return stage.outcome(put_off=planned - stage.hours)


def _improved_step(
    terminal: Terminal, seed: int, search: Budget, period: int, state: State, budget: Budget
) -> tuple[Plan, State] | None:
    stage = Stage(terminal, period, state, ahead=0 if search.expired() else _PERIODS_AHEAD, share_time=True)
    if not stage.plan(budget):
        return None
    running = np.flatnonzero(stage.hours)
    hours, routes = stage.hours[running], stage.tasks.route[running]
    conflicts = terminal.conflicts[np.ix_(routes, routes)]
    limit = search.remaining if math.isfinite(search.remaining) else None
    search_for = partial(sequence, hours, conflicts, seed=seed + period, time_limit=limit, stop=search.expired)
    found = search_for(effort=_QUICK_EFFORT, target=stage.length * (1 + SLACK))
    if found.makespan > stage.length * (1 + SLACK):
        found = search_for(effort=_FULL_EFFORT)

    chosen, rank = running, found.starts + hours / 2
    if found.makespan > stage.length * (1 + SLACK):
        # Any other task may take up the late work, once its route's equipment has finished with the planned ones.
        free = (terminal.conflicts[:, routes] * (found.starts + hours)).max(axis=1)[stage.tasks.route]
        spare = np.flatnonzero((stage.hours == 0) & (free < stage.length))
        chosen, rank = np.concatenate([running, spare]), np.concatenate([rank, found.makespan + free[spare]])
    return stage.outcome() if stage.retime(chosen, rank, budget) else None
