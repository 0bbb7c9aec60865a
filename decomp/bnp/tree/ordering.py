"""What a node's decisions mean for the tasks of one period.

Start times need no variables. Hours can be timed in a given order exactly when no chain of tasks is longer than the
time between its first task's earliest start and its last task's latest end.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from decomp.bnp.tree.nodes import Decision, Precedence, TaskKey, Window
from formulations.plan import IDLE
from formulations.rules.tasks import Tasks
from instances.terminal import Bools, Floats, Terminal


class Ordering:
    """Its tasks are those of the period that run, or that a decision names. Its arrays are over them."""

    def __init__(
        self,
        terminal: Terminal,
        scenario: int,
        period: int,
        tasks: Tasks,
        values: Floats,
        decisions: Sequence[Decision],
    ) -> None:
        self.terminal, self.scenario, self.period = terminal, scenario, period
        self.length = float(terminal.period_hours[period])
        own = [decision for decision in decisions if period_of(decision) == (scenario, period)]
        arcs = [(decision.first, decision.then) for decision in own if isinstance(decision, Precedence)]
        windows = [decision for decision in own if isinstance(decision, Window)]
        named = {task for arc in arcs for task in arc} | {window.task for window in windows}
        members = np.flatnonzero(tasks.period == period)
        keys = zip(
            *(a[members].tolist() for a in (tasks.period, tasks.route, tasks.product, tasks.ordered)), strict=True
        )
        runs = (values[tasks.hours[members]] > IDLE).tolist()
        chosen = {key: k for k, key, running in zip(members, keys, runs, strict=True) if running or key in named}
        self.keys: list[TaskKey] = list(chosen)
        self.variables, self.route = tasks.hours[list(chosen.values())], tasks.route[list(chosen.values())]
        self.hours = np.where(values[self.variables] > IDLE, values[self.variables], 0.0)
        self.conflicts = terminal.conflicts[np.ix_(self.route, self.route)]

        place = {key: k for k, key in enumerate(self.keys)}
        self.precedes = precedes = np.zeros_like(self.conflicts)
        for first, then in ((place[first], place[then]) for first, then in arcs):
            earlier, later = precedes[:, first].copy(), precedes[then].copy()
            earlier[first] = later[then] = True
            precedes[np.ix_(earlier, later)] = True
        self.earliest, self.latest = np.zeros(len(place)), np.full(len(place), self.length)
        for window in windows:
            k = place[window.task]
            onward, back = np.append(np.flatnonzero(precedes[k]), k), np.append(np.flatnonzero(precedes[:, k]), k)
            self.earliest[onward] = np.maximum(self.earliest[onward], window.earliest)
            self.latest[back] = np.minimum(self.latest[back], window.latest)
        self.heads = self._longest_chains(precedes, self.earliest)
        """Each task's earliest start."""
        self.tails = self._longest_chains(precedes.T, self.length - self.latest)
        """The hours that must be left after each task."""

    def _longest_chains(self, precedes: Bools, least: Floats) -> Floats:
        count, chain = precedes.sum(axis=0), least.copy()
        for task in np.argsort(count, kind="stable")[np.count_nonzero(count == 0) :]:
            chain[task] = max(chain[task], (chain + self.hours)[precedes[:, task]].max())
        return chain


def period_of(decision: Decision) -> tuple[int, int] | None:
    """The scenario and period whose tasks a decision is about, if it is about tasks."""
    if isinstance(decision, Precedence):
        return decision.scenario, decision.first[0]
    return (decision.scenario, decision.task[0]) if isinstance(decision, Window) else None
