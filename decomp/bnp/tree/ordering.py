"""What a node's decisions mean for the tasks of one period.

Start times need no variables. Hours can be timed in a given order exactly when no chain of tasks is longer than the
time between its first task's earliest start and its last task's latest end.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np

from decomp.bnp.tree.nodes import Decision, Precedence, TaskKey, Window
from formulations.rules.tasks import Tasks
from heuristics.stable_sets.exact import heaviest_stable_set
from heuristics.timing.fitting import SLACK
from instances.terminal import Bools, Floats, Ints, Terminal


class Ordering:
    """Its tasks are those of the period that run, or that a decision names. Its arrays are over them.

    A task's hours here are those for which it holds its equipment, set-up included.
    """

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
        runs = tasks.running(values)
        chosen = {
            key: k for k, key, running in zip(members, keys, runs[members], strict=True) if running or key in named
        }
        self.keys: list[TaskKey] = list(chosen)
        self.members = np.array(list(chosen.values()), dtype=np.int64)
        self.route, self.hours = tasks.route[self.members], (runs * tasks.held_hours(values))[self.members]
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


def overlong_chain(ordering: Ordering) -> tuple[Ints, float] | None:
    """The members that take longer than the hours that they have between them, and those hours.

    No two of them can overlap at this node, by conflict or by order, and all lie in one span of the period. So in
    every plan of the node their hours add up to that span at most.
    """
    apart = ordering.conflicts | ordering.precedes | ordering.precedes.T
    span = ordering.latest - ordering.earliest
    if span.min(initial=0.0) < 0:  # The decisions leave this task no time at all, so the node is empty.
        return ordering.members[[span.argmin()]], float(span.min())
    for start, end in product(np.unique(ordering.earliest), np.unique(ordering.latest)):
        inside = (ordering.earliest >= start) & (ordering.latest <= end)
        floor = end - start + SLACK * max(ordering.length, 1.0)
        if not inside.any() or ordering.hours[inside].sum() <= floor:
            continue
        members, _ = heaviest_stable_set(ordering.hours * inside, ~apart, floor=floor)
        if ordering.hours[members].sum() > floor:
            # Idle tasks that could not overlap them either make the row stronger.
            free = inside & apart[members].all(axis=0)
            free[members] = False
            while free.any():
                members.append(task := int(free.argmax()))
                free &= apart[task]
                free[task] = False
            return ordering.members[members], float(end - start)
    return None
