"""The paper's hierarchical heuristic (section 3): plan a period, sequence it, and carry over what is late."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from formulations.budget import Budget
from formulations.plan import Plan
from formulations.settling import settled
from heuristics.berths.quay import Quay
from heuristics.hierarchical.handover import Handover
from heuristics.hierarchical.steps import Carry, improved_step, printed_step
from heuristics.timing.retiming import retime
from instances.terminal import NONE, Terminal
from instances.tolerances import TONNES

_GRACE_SECONDS = 0.5

_Step = Callable[[Handover, Budget], tuple[Plan, Handover] | None]


class Attempt(NamedTuple):
    """A plan that obeys every rule, or else the `failure` in words. Periods after the first `planned` are idle."""

    plan: Plan | None
    planned: int
    failure: str = ""


def hierarchical(
    terminal: Terminal, budget: Budget, *, seed: int = 0, carry: Carry = "overflow", improve: bool = False
) -> Plan | None:
    """A plan that obeys every rule. There is none if a pile was not cleared in time, or a side rule was not met.

    `carry` says what moves to the next period when a task ends late. `improve` goes beyond the paper, as
    docs/hierarchical.md lists. Once the budget ends, the periods still open get half a second in all, with no search
    for a sequence, and any left after that are idle. Ships moor first come, first served.
    """
    return attempt(terminal, budget, seed=seed, carry=carry, improve=improve).plan


def attempt(terminal: Terminal, budget: Budget, *, seed: int, carry: Carry, improve: bool) -> Attempt:
    """The same, with an account of what went wrong."""
    clock = _Clock(budget)
    relaxed = terminal.without_setups()
    for improved in (True, False) if improve else (False,):
        quay = Quay(relaxed)
        given = quay.terminal, seed, budget
        step = partial(improved_step, *given) if improved else partial(printed_step, *given, carry)
        found = _set_up(terminal, _finished(relaxed, _period_by_period(quay, step, clock), budget, improve), budget)
        if found.plan is not None:
            break
    return found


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


def _period_by_period(quay: Quay, step: _Step, clock: _Clock) -> Attempt:
    """The periods in turn, and idle ones after the last that could be planned. Side rules may still be broken."""
    terminal = quay.terminal
    handover, periods = Handover.first(terminal), list[Plan]()
    while handover.period < terminal.periods:
        quay.moor(handover.period)
        outcome = None if clock.budget.expired() else step(handover, clock.budget)
        if outcome is not None:
            periods.append(outcome[0])
            quay.sail(handover.period, outcome[1].state.owed)
            handover = outcome[1]
        elif not clock.extend():
            break
    planned, state = handover.period, handover.state
    piles = np.flatnonzero(state.product != NONE)
    if (state.stock[piles] > terminal.capacity[planned:, piles, state.product[piles]] + TONNES / 2).any():
        return Attempt(None, planned, "it did not clear a pile before its subarea's capacity fell")
    periods.append(replace(Plan.idle(terminal), allocation=np.tile(state.product, (terminal.periods - planned, 1))))
    return Attempt(quay.with_stays(Plan.joined(periods)), planned)


def _finished(terminal: Terminal, found: Attempt, budget: Budget, improve: bool) -> Attempt:
    """Re-time the whole horizon, to improve the plan or to mend a side rule. A plan that still breaks one is none.

    The periods were planned with the rules' own integers relaxed, so their values are chosen only now.
    """
    if found.plan is None:
        return found
    valued = settled(terminal, found.plan, budget if not budget.expired() else Budget(_GRACE_SECONDS))
    fault = _fault(terminal, valued)
    if (improve or fault) and (retimed := retime(terminal, found.plan, budget)) is not None:
        return found._replace(plan=retimed.plan)
    return Attempt(None, found.planned, fault) if fault else found._replace(plan=valued)


def _set_up(terminal: Terminal, found: Attempt, budget: Budget) -> Attempt:
    """The paper has no set-ups, so periods are planned without. Tasks then keep their order and give up the time."""
    if found.plan is None or not terminal.has_setups:
        return found
    centred = replace(found.plan, start=found.plan.start + terminal.setup_hours[found.plan.route] / 2)
    timed = retime(terminal, centred, budget if budget.remaining > _GRACE_SECONDS else Budget(_GRACE_SECONDS))
    if timed is None:
        return Attempt(None, found.planned, "it found no time for the set-ups of the tasks that it planned")
    return found._replace(plan=timed.plan)


def _fault(terminal: Terminal, plan: Plan | None) -> str:
    if terminal.rules is None:
        return ""
    if plan is None:
        names = ", ".join(dict.fromkeys(own.rule for own in terminal.rules.variables))
        return f"no values of the variables of {names} fit what it planned and every side rule"
    broken = next(terminal.rules.broken(terminal, plan.quantities(terminal)), None)
    return "" if broken is None else f"what it planned breaks a rule ({broken})"
