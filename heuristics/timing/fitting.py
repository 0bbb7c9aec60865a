"""From a draft, whose tasks have hours but no starts, to a plan."""

import math
from dataclasses import replace
from random import Random

import numpy as np

from formulations.budget import Budget
from formulations.plan import Plan
from heuristics.sequencing import Schedule, sequence
from heuristics.timing.outages import Calendar, is_hit
from heuristics.timing.retiming import Retimed, retime
from instances.terminal import Floats, Ints, Terminal

SLACK = 2e-7
"""The share of a period by which an LP's hours may overrun it and still count as fitting."""

_REMEMBERED = 10_000  # periods


def fit(terminal: Terminal, draft: Plan, budget: Budget, *, seed: int = 0, effort: int = 300) -> Retimed | None:
    """Sequence each period, and let an LP shorten what does not fit."""
    return retime(terminal, PeriodSequencer(terminal, budget, seed).timed(draft, effort, shortest=True)[0], budget)


class PeriodSequencer:
    """Gives drafts their starts, and does not search twice for a period that has not changed."""

    def __init__(self, terminal: Terminal, budget: Budget, seed: int) -> None:
        self.terminal, self.budget, self.seed = terminal, budget, seed
        self._known: dict[bytes, tuple[Floats, bool]] = {}

    def timed(self, draft: Plan, effort: int, *, shortest: bool = False) -> tuple[Plan, list[int]]:
        """The draft with starts, and the late periods, where some task ends too late or meets an outage.

        With `shortest`, a late period overruns by as little as can be found.
        """
        if len(self._known) > _REMEMBERED:
            self._known.clear()
        held, start, late = draft.holding(self.terminal).hours, np.zeros(len(draft.hours)), []
        for t, length in enumerate(self.terminal.period_hours.tolist()):
            tasks = np.flatnonzero(draft.period == t)
            route, hours = draft.route[tasks], held[tasks]
            hit = is_hit(self.terminal, t, route)
            key = route.tobytes() + np.append(hours, [length, t if hit else -1]).round(9).tobytes()
            if key not in self._known:
                starts = self._starts(route, hours, length * (1 + SLACK), effort, shortest)
                self._known[key] = self._around_outages(t, route, hours, starts, effort) if hit else (starts, True)
            start[tasks], clear = self._known[key]
            if not clear or (start[tasks] + hours).max(initial=0.0) > length * (1 + 2 * SLACK):
                late.append(t)
        return replace(draft, start=start + (held - draft.hours)), late

    def _starts(self, route: Ints, hours: Floats, length: float, effort: int, shortest: bool) -> Floats:
        found = self._search(route, hours, effort, target=length)
        self.budget.charge(len(route) + effort * (found.makespan > length))
        if shortest and found.bound > length:  # the search stopped at its proof, with whatever schedule it had
            found = self._search(route, hours, effort, target=None)
        return found.starts

    def _around_outages(self, t: int, route: Ints, hours: Floats, starts: Floats, effort: int) -> tuple[Floats, bool]:
        order = np.argsort(starts, kind="stable").tolist()
        return Calendar(self.terminal, t, route, hours).search(order, effort, Random(self.seed), self.budget)

    def _search(self, route: Ints, hours: Floats, effort: int, target: float | None) -> Schedule:
        limit = self.budget.remaining if math.isfinite(self.budget.remaining) else None
        conflicts, stop = self.terminal.conflicts[np.ix_(route, route)], self.budget.expired
        return sequence(hours, conflicts, target=target, effort=effort, time_limit=limit, seed=self.seed, stop=stop)
