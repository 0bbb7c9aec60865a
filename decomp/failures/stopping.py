"""What becomes of a period's tasks when equipment fails while they run."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from formulations.plan import IDLE, Plan
from instances import HOURS, NONE, TONNES, Terminal
from instances.terminal import Floats, Ints


def until_hit(terminal: Terminal, plan: Plan) -> Floats:
    """[task]: its hours until it first meets an outage. One that is due to start during an outage has none."""
    hours = plan.hours.copy()
    for t, outages in enumerate(terminal.outages):
        for start, end, out in outages:
            overlap = np.minimum(plan.start + plan.hours, end) - np.maximum(plan.start, start)
            hit = (plan.period == t) & out[plan.route] & (overlap > HOURS)
            hours[hit] = np.clip(start - plan.start[hit], 0.0, hours[hit])
    return hours


def carried_out(terminal: Terminal, plan: Plan, t: int) -> Plan:
    """The plan with period `t`, counted from 0, as it is really run. The periods before must obey the rules.

    Moving less never takes ore before it arrives or loads ahead of an order, so only piles make tasks depend on each
    other. Where less was stacked, reclaiming shrinks until the pile is not short. Where less was reclaimed, stacking
    shrinks until the pile fits the next period. The latest tasks shrink first.
    """
    hours = np.where(plan.period == t, until_hit(terminal, plan), plan.hours)
    rate, subarea = terminal.route_rate[plan.route], terminal.route_subarea[plan.route]
    sign = np.where(terminal.route_berth[plan.route] == NONE, 1.0, -1.0)
    for s in np.unique(subarea[(hours < plan.hours) & (subarea != NONE)]):
        so_far = (subarea == s) & (plan.period <= t)
        closing = terminal.initial_stock[s] + (sign * rate * hours)[so_far].sum()
        room = terminal.capacity[min(t + 1, terminal.periods - 1), s, plan.allocation[t, s]]
        tasks = np.flatnonzero(so_far & (plan.period == t))
        tasks = tasks[np.argsort(-plan.start[tasks], kind="stable")]
        _shrink(hours, rate, tasks[sign[tasks] < 0], -closing)
        _shrink(hours, rate, tasks[sign[tasks] > 0], closing - room)
    return replace(plan, hours=hours).select(hours > IDLE)


def _shrink(hours: Floats, rate: Floats, tasks: Ints, tonnes: float) -> None:
    for k in tasks if tonnes > TONNES / 10 else ():
        less = min(hours[k], max(tonnes, 0.0) / rate[k])
        hours[k] -= less
        tonnes -= less * rate[k]
