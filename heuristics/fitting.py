"""From a draft, whose tasks have hours but no starts, to a plan."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from formulations.budget import Budget
from formulations.plan import Plan
from heuristics.retiming import Retimed, retime
from heuristics.sequencing import sequence
from instances.terminal import Floats, Ints, Terminal

SLACK = 2e-7
"""The share of a period by which an LP's hours may overrun it and still count as fitting."""


def fit(terminal: Terminal, draft: Plan, budget: Budget, *, seed: int = 0, effort: int = 300) -> Retimed | None:
    """Sequence each period, and let an LP shorten what does not fit."""
    return retime(terminal, sequence_periods(terminal, draft, budget, seed=seed, effort=effort)[0], budget)


def sequence_periods(
    terminal: Terminal, draft: Plan, budget: Budget, *, seed: int = 0, effort: int = 300
) -> tuple[Plan, Floats]:
    """The draft with starts, and for each period the hours by which its last task ends late."""
    start, late = np.zeros(len(draft.hours)), np.zeros(terminal.periods)
    for t, length in enumerate(terminal.period_hours.tolist()):
        tasks = np.flatnonzero(draft.period == t)
        start[tasks] = sequence_tasks(terminal, draft.route[tasks], draft.hours[tasks], length, budget, seed, effort)
        late[t] = (start[tasks] + draft.hours[tasks]).max(initial=0.0) - length
    return replace(draft, start=start), np.where(late > SLACK * terminal.period_hours, late, 0.0)


def sequence_tasks(
    terminal: Terminal, route: Ints, hours: Floats, length: float, budget: Budget, seed: int, effort: int
) -> Floats:
    """Starts for one period's tasks, within its length if the search finds a way."""
    conflicts = terminal.conflicts[np.ix_(route, route)]
    limit = budget.remaining if math.isfinite(budget.remaining) else None
    target = length * (1 + SLACK)
    return sequence(hours, conflicts, target=target, effort=effort, time_limit=limit, seed=seed, stop=budget.expired).starts
