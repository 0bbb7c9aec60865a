"""Spare tasks for re-timing: with no hours yet and placed where they are in nobody's way, they can only help."""

import numpy as np

from formulations.plan import Plan
from formulations.rules.planning import Planning
from heuristics.timing.outages import nearest_spans
from instances.terminal import NONE, Floats, Ints, Terminal

_PER_PERIOD = 0.5  # spare tasks for each route
_TOUCHING = 1e-7  # hours


def with_spares(plan: Plan, planning: Planning, reduced: Floats, random: np.random.Generator) -> Plan:
    """The plan and, drawn at random, tasks that its yard's LP prices low. `reduced` is infinite for what it bars."""
    terminal, reduced = planning.terminal, np.append(reduced, np.inf)
    berth, ships = terminal.route_berth, terminal.route_berth != NONE
    per_unit = reduced[planning.hours] / planning.rate[:, None]
    price = np.full((*per_unit.shape, per_unit.shape[2] + 1), np.inf)  # [period, route, product, ordered]
    price[:, ~ships, :, NONE] = 0.0
    price[:, ships, :, :NONE] = np.maximum(reduced[planning.loaded], 0.0)[:, berth[ships]].swapaxes(2, 3)
    price += np.maximum(per_unit, 0.0)[..., None]
    price[plan.period, plan.route, plan.product, plan.ordered] = np.inf

    columns = [[plan.period, plan.route, plan.product, plan.ordered, plan.start, plan.hours]]
    noise = 0.1 * terminal.route_cost.sum() / max(1, len(berth)) * planning.unit + 1e-9
    for t in range(terminal.periods):
        route, product, ordered = np.nonzero(np.isfinite(price[t]))
        drawn = (price[t, route, product, ordered] + noise) * random.exponential(size=len(route))
        chosen = np.argsort(drawn)[: int(_PER_PERIOD * len(berth)) + 3]
        route, product, ordered = route[chosen], product[chosen], np.where(ships[route], ordered, NONE)[chosen]
        start = _openings(terminal, plan.select(plan.period == t).holding(terminal), route, t, random)
        spares = np.full(len(route), t), route, product, ordered, start, np.zeros(len(route))
        columns.append([column[~np.isnan(start)] for column in spares])
    period, route, product, ordered, start, hours = map(np.concatenate, zip(*columns, strict=True))
    return Plan(plan.allocation, period, route, product, ordered, start, hours, plan.variables)


def _openings(terminal: Terminal, tasks: Plan, route: Ints, t: int, random: np.random.Generator) -> Floats:
    """For each route, a moment with no outage and no rival running, in a long gap if there is one. NaN if none."""
    length, outages = terminal.period_hours[t], terminal.outages[t] if terminal.outages else ()
    starts = np.append(tasks.start, [outage.start for outage in outages])
    ends = np.append(tasks.start + tasks.hours, [outage.end for outage in outages])
    rivals = np.column_stack([terminal.conflicts[np.ix_(route, tasks.route)], *(o.out[route] for o in outages)])
    moments = np.append(0.0, ends)
    blocks = rivals[:, None] & (ends > moments[:, None] + _TOUCHING)
    gap = np.where(blocks, starts, length).min(axis=2, initial=length) - moments
    score = np.where(gap > -_TOUCHING, (gap + 0.01 * length) * random.random(gap.shape), -1.0)
    best = score.argmax(axis=1)
    gap = gap[np.arange(len(route)), best]
    # A gap of no length serves between two tasks, which can give way, but a moment at an outage's edge may not be free.
    moment = moments[best] + np.maximum(gap, 0.0) / 2
    opens, closes = nearest_spans(terminal, np.full(len(route), t), route, moment)
    return np.where((opens - _TOUCHING <= moment) & (moment <= closes + _TOUCHING), moment, np.nan)
