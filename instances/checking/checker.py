"""The rules of the model, a function each. Nothing here is shared with a solver."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from instances.checking.replay import Replay
from instances.checking.verdict import Broken, Cost, Verdict
from instances.instance import Instance, under_rules
from instances.solution import Instant, Solution, Task
from instances.terminal import Floats
from instances.tolerances import HOURS, TONNES, cost_tolerance

if TYPE_CHECKING:
    from instances.side_rules import RuleSpec


def check(
    instance: Instance,
    solution: Solution,
    *,
    preemptive: bool = False,
    rules: Iterable[RuleSpec] | Mapping[str, RuleSpec] = (),
) -> Verdict:
    """Replay a plan, and name each rule that it breaks. With `preemptive`, a task may run in several pieces.

    The side rules in `rules` are checked besides those that the instance carries.
    """
    with np.errstate(over="ignore", invalid="ignore"):  # absurd hours are a broken rule, not a warning
        plan = Replay(instance.terminal, solution)
        tests = [_supply, _demand, _stock, _room, _equipment, _time, _conflicts, _outages, _substitution]
        tests += [_stays, _cargo]
        ruled = [plan, Replay(under_rules(instance, rules).terminal, solution)] if rules else [plan]
        cost = _cost(ruled, solution)
        broken = (
            *plan.unusable,
            *(found for test in tests for found in test(plan)),
            *(() if preemptive else _one_piece(plan, solution.replanned_at)),
            *(found for replay in ruled for found in _side_rules(replay)),
        )
        if not any(found.rule == "variable" for found in broken):  # or else the cost is not known
            broken += tuple(_claims(solution, cost.total))
        state = plan.waiting, plan.owed, plan.closing, plan.allocation, plan.hours_by_product(), plan.loaded()
        return Verdict(broken, cost, plan.moved(), *state, plan.variables | ruled[-1].variables, plan.stays)


def _cost(ruled: Sequence[Replay], solution: Solution) -> Cost:
    """If the plan was made under more rules than are given, the costs that it states for the others are believed."""
    costs = [replay.cost() for replay in ruled]
    given = {name for replay in ruled if replay.terminal.rules for name in replay.terminal.rules.names}
    believed = solution.rule_costs if given <= {*solution.rules, *solution.rule_costs} else {}
    stated = {name: cost for name, cost in believed.items() if name not in given}
    own = costs[0]
    return replace(own, of_rules=own.rules | costs[-1].rules | stated, of_ships=own.ships, of_setups=own.setups)


def _above(excess: Floats, tolerance: float) -> list[list[int]]:
    return np.argwhere(~(excess <= tolerance)).tolist()  # so written that NaN is above


def _supply(plan: Replay) -> Iterator[Broken]:
    """Nothing leaves reception before it arrives (equation 2)."""
    for t, p in _above(-plan.waiting, TONNES):
        product = plan.terminal.products[p]
        yield Broken("supply", t + 1, f"{-plan.waiting[t, p]:,.2f} t more {product} is taken than has arrived")


def _demand(plan: Replay) -> Iterator[Broken]:
    """Nothing is loaded ahead of its order (equation 3)."""
    for t, n, p in _above(-plan.owed, TONNES):
        berth, product = plan.terminal.berths[n], plan.terminal.products[p]
        yield Broken("demand", t + 1, f"{berth} gets {-plan.owed[t, n, p]:,.2f} t more than it ordered of {product}")


def _stock(plan: Replay) -> Iterator[Broken]:
    """No pile runs below zero (equation 4). Under the strict rule, only the opening stock may be reclaimed."""
    short = plan.reclaimed - plan.opening if plan.terminal.strict else -plan.closing
    for t, s, p in _above(short, TONNES):
        subarea, product = plan.terminal.subareas[s], plan.terminal.products[p]
        yield Broken("stock", t + 1, f"{subarea} is {short[t, s, p]:,.2f} t short of the {product} reclaimed from it")


def _room(plan: Replay) -> Iterator[Broken]:
    """A subarea takes only the product it is allocated to, up to its capacity (equations 5, 7, 9 and 10)."""
    terminal = plan.terminal
    if terminal.strict:
        needed = plan.opening + plan.stacked
    else:
        needed = np.maximum(plan.opening, plan.stacked)
        needed[-1] = np.maximum(needed[-1], plan.closing[-1])
    allocated = plan.allocation[:, :, None] == np.arange(len(terminal.products))
    room = terminal.capacity * allocated
    for t, s, p in _above(needed - room, TONNES):
        holds = f"{terminal.subareas[s]} holds {needed[t, s, p]:,.2f} t of {terminal.products[p]}"
        if allocated[t, s, p]:
            yield Broken("room", t + 1, f"{holds} and has room for {room[t, s, p]:,.2f} t")
        else:
            yield Broken("allocation", t + 1, f"{holds} and is not allocated to it")


def _equipment(plan: Replay) -> Iterator[Broken]:
    """The tonnes through a piece of equipment are at most its rate times its hours of service (equation 6)."""
    terminal = plan.terminal
    task, piece = np.nonzero(terminal.uses[plan.route])
    carried = np.zeros_like(terminal.available_hours)
    np.add.at(carried, (plan.period[task], piece), plan.tonnes[task])
    most = terminal.available_hours * terminal.equipment_rate
    for t, m in _above(carried - most, TONNES):
        name = terminal.equipment[m]
        yield Broken("equipment", t + 1, f"{name} carries {carried[t, m]:,.2f} t and can carry {most[t, m]:,.2f} t")


def _time(plan: Replay) -> Iterator[Broken]:
    """A task, with its set-up, lies inside its period (equations 11 to 13 and 26 to 31)."""
    length = plan.terminal.period_hours[plan.period]
    inside = (plan.hours >= 0) & (plan.taken >= -HOURS) & (plan.start + plan.hours <= length + HOURS)
    for k in np.flatnonzero(~inside).tolist():
        yield Broken("time", plan.tasks[k].period, f"{_runs(plan, k)}, in a period of {length[k]:g} h")


def _runs(plan: Replay, k: int) -> str:
    task, setup = plan.tasks[k], plan.terminal.setup_hours[plan.route[k]]
    span = f"{task.route} runs from hour {task.start:.9g} to {task.start + task.hours:.9g}"
    return f"{span} after a set-up of {setup:g} h" if setup else span


def _conflicts(plan: Replay) -> Iterator[Broken]:
    """Tasks that share equipment do not overlap, set-ups included (equations 14 to 25)."""
    task, piece = np.nonzero(plan.terminal.uses[plan.route])
    order = np.lexsort((plan.taken[task], piece, plan.period[task]))
    period, start, end = plan.period.tolist(), plan.taken.tolist(), (plan.start + plan.hours).tolist()
    reported = set()
    # In order of start, a task overlaps no earlier one by more than it overlaps the one that ends last.
    last: dict[tuple[int, int], int] = {}
    for k, m in zip(task[order].tolist(), piece[order].tolist(), strict=True):
        other = last.setdefault((period[k], m), k)
        overlap = min(end[k], end[other]) - start[k]
        if other != k and overlap > HOURS and (other, k) not in reported:
            reported.add((other, k))
            routes, shared = f"{plan.tasks[other].route} and {plan.tasks[k].route}", plan.terminal.equipment[m]
            setups = ", set-ups included" if plan.terminal.setup_hours[plan.route[[other, k]]].any() else ""
            yield Broken("conflict", period[k] + 1, f"{routes} overlap on {shared} for {overlap:.6g} h{setups}")
        if end[k] > end[other]:
            last[period[k], m] = k


def _outages(plan: Replay) -> Iterator[Broken]:
    """No task or set-up overlaps an outage of its route, or of a piece of its equipment."""
    for t, outages in enumerate(plan.terminal.outages):
        tasks = np.flatnonzero(plan.period == t)
        for start, end, out in outages:
            hit = tasks[out[plan.route[tasks]]]
            overlap = np.minimum(plan.start[hit] + plan.hours[hit], end) - np.maximum(plan.taken[hit], start)
            for k in hit[overlap > HOURS]:
                yield Broken("outage", t + 1, f"{_runs(plan, k)}, and is out from {start:.9g} to {end:.9g}")


def _stays(plan: Replay) -> Iterator[Broken]:
    """A ship lies at one of its berths, alone, after it has arrived, and sails when the tide allows."""
    terminal, (berth, moors, sails) = plan.terminal, plan.stays
    latest: dict[int, int] = {}  # by berth, of the ships so far the one that leaves last
    for v in sorted(plan.stays.served.tolist(), key=moors.__getitem__):
        ship, n, first, last = terminal.ships[v], int(berth[v]), int(moors[v]) + 1, int(sails[v]) + 1
        if not terminal.may_moor[v, n]:
            yield Broken("stay", first, f"{ship} moors at {terminal.berths[n]}, which is none of its berths")
        if moors[v] < terminal.arrives[v]:
            yield Broken("stay", first, f"{ship} moors before it arrives, in period {terminal.arrives[v] + 1}")
        if plan.sailed[v] and not terminal.can_sail[sails[v], v]:
            yield Broken("stay", last, f"{ship} sails, which can_sail does not allow")
        other = latest.setdefault(n, v)
        if other != v and moors[v] <= sails[other]:
            yield Broken("stay", first, f"{ship} moors at {terminal.berths[n]} while {terminal.ships[other]} is there")
        if sails[v] > sails[other]:
            latest[n] = v


def _cargo(plan: Replay) -> Iterator[Broken]:
    """A ship sails only when nothing is owed at its berth."""
    if not plan.sailed.any():
        return
    short = plan.short()
    for v, p in _above(np.where(plan.sailed[:, None], short, 0.0), TONNES):
        lacks = f"{short[v, p]:,.2f} t short of {plan.terminal.products[p]}"
        yield Broken("cargo", int(plan.stays.sails[v]) + 1, f"{plan.terminal.ships[v]} sails {lacks}")


def _one_piece(plan: Replay, instants: Sequence[Instant]) -> Iterator[Broken]:
    """A task runs without interruption, except across an instant at which the plan was made anew."""
    lengths = dict(enumerate(plan.terminal.period_hours, 1))
    for now in instants:
        if not 0 <= now.hour <= lengths.get(now.period, -1.0):
            yield Broken("time", now.period, f"the plan was made anew at hour {now.hour:g}, outside the period")
    tasks: dict[tuple[int, str, str, str | None], list[Task]] = defaultdict(list)
    for task in sorted(plan.tasks, key=lambda task: task.start):
        tasks[task.period, task.route, task.product, task.ordered].append(task)
    for (period, route, product, _), pieces in tasks.items():
        hours = [now.hour for now in instants if now.period == period]
        gaps = [(one.start + one.hours - HOURS, then.start + HOURS) for one, then in pairwise(pieces)]
        if not all(any(ends <= hour <= starts for hour in hours) for ends, starts in gaps):
            detail = f"the task that carries {product} on {route} is in {len(pieces)} pieces"
            yield Broken("interruption", period, detail + ", two of them with no replan between" * bool(hours))


def _substitution(plan: Replay) -> Iterator[Broken]:
    """A product stands in for another only where the instance gives a price."""
    for k in np.flatnonzero(np.isinf(plan.substitution_price)):
        task = plan.tasks[k]
        yield Broken("substitution", task.period, f"{task.route} may not load {task.product} for {task.ordered}")


def _side_rules(plan: Replay) -> Iterator[Broken]:
    """Each of the user's own variables has a value that it may have, and the user's constraints hold."""
    if (rules := plan.terminal.rules) is None:
        return
    from instances.side_rules.variables import stray_values  # here, as SciPy is slow to import

    yield from stray_values(rules.names, rules.variables, plan.values)
    for variables in rules.variables:
        yield from variables.faults(plan.variables[variables.key])
    yield from rules.broken(plan.terminal, plan.quantities)


def _claims(solution: Solution, cost: float) -> Iterator[Broken]:
    """The objective is the plan's cost, and no lower bound lies above it."""
    if solution.objective is not None and not abs(solution.objective - cost) <= cost_tolerance(cost):
        yield Broken(
            "objective", None, f"the objective is given as {solution.objective:,.4f}; the plan costs {cost:,.4f}"
        )
    if solution.bound is not None and not solution.bound <= cost + cost_tolerance(cost):
        yield Broken("bound", None, f"the bound {solution.bound:,.4f} lies above the plan's cost, {cost:,.4f}")
