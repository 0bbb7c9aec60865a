"""Fitting where tasks need set-ups: small MIPs regroup the work of a few periods into fewer, longer tasks.

The search for a yard, and the LP that gives a yard its first tasks, take no account of set-ups.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from formulations.budget import Budget
from formulations.fixed_yard import FixedYard
from formulations.plan import Plan, draft
from formulations.rules.planning import Planning
from formulations.rules.tasks import Tasks, split_by_order
from formulations.solvers.highs import QUICK_MIP, Highs
from formulations.solvers.linear import ABSENT, Matrix, read
from heuristics.timing.fitter import Fitter, Mixed
from heuristics.timing.fitting import PeriodSequencer
from heuristics.timing.retiming import Retimed, retime
from instances.terminal import NONE, Bools, Floats, Ints, Terminal

_MIP = QUICK_MIP | {"mip_max_nodes": 50, "mip_heuristic_run_rins": False, "mip_heuristic_run_rens": False}
_EASY = 2000  # A MIP gets more new tasks while it takes fewer simplex iterations than this, and otherwise fewer.
_LONGEST = 4  # periods in a window
_DRAWN = 8  # subareas for a window of one period, beside some of those that are worked in it
_SEQUENCING = 100  # too little to wait for the compiled search


class SetupFitter(Fitter):
    """`keep_yard` is for a scenario that shares its yard with others. Otherwise `improve` may change that too."""

    def __init__(self, terminal: Terminal, *others: Any, keep_yard: bool) -> None:
        super().__init__(terminal.without_setups(), *others)
        self.terminal, self.improves_yard, self._new_tasks = terminal, not keep_yard, 30.0

    @cached_property
    def lp(self) -> FixedYard:
        return FixedYard(self.terminal.without_setups())

    def fit(self, allocation: Ints, budget: Budget, effort: int, like: Plan | None = None) -> Iterator[Retimed]:
        """The tasks of the yard's LP, shortened to make time for their set-ups."""
        if self.lp.cost(allocation, budget) < np.inf:
            yield from self._timed(replace(draft(self.lp.planning, self.lp.values()), variables={}), budget)

    def from_mix(self, allocation: Ints, mix: Sequence[Mixed], budget: Budget) -> Iterator[Retimed]:
        return self.fit(allocation, budget, 1)

    def improve(self, plan: Plan, budget: Budget) -> Iterator[Retimed]:
        """In a window of periods, a MIP chooses among the plan's tasks and others. Elsewhere only hours change."""
        terminal, length = self.terminal, self._random.randint(1, min(_LONGEST, self.terminal.periods))
        inside = np.zeros(terminal.periods, dtype=bool)
        inside[self._random.randrange(terminal.periods - length + 1) :][:length] = True
        yard, on_offer = self._offer(plan, inside)
        running = np.zeros_like(on_offer)
        running[plan.period, plan.route, plan.product, plan.ordered] = True
        on_offer |= running
        flows, moored = np.asarray(on_offer.any(axis=3)), plan.stays(terminal).moored(terminal) > 0
        planning = Planning(terminal, yard=yard, runs=flows, moored=moored, share_time=True)
        tasks, matrix = split_by_order(planning, only=on_offer), planning.model.matrix()

        values, slow = planning.fixed(plan.allocation, plan.variables), tasks.setup != ABSENT
        runs = running[tasks.period, tasks.route, tasks.product, tasks.ordered]
        values[tasks.setup[slow]] = runs[slow]
        free = np.isnan(values) | planning.model.variables_of(lambda block: not block.stored)
        free[tasks.setup[slow & ~inside[tasks.period]]] = False
        unlikely = self._unlikely(tasks, np.flatnonzero(slow & ~runs), matrix, free, values, budget)
        free[tasks.setup[unlikely]] = False

        mip = Highs(matrix.restricted(free, values), **_MIP)
        mip.start_from(values[free])
        solved = mip.solve(budget)
        growth = 1.1 if mip.optimal and mip.pivots < _EASY else 0.85
        self._new_tasks = max(min(self._new_tasks * growth, len(tasks)), 8.0)
        if solved:
            values[free] = mip.values
            yield from self._timed(draft(planning, values, tasks), budget)

    def _offer(self, plan: Plan, inside: Bools) -> tuple[Bools, Bools]:
        """A yard [period, subarea, product] and tasks [period, route, product, ordered] to choose from.

        The tasks are those of the direct routes and of some subareas, for orders that are new or lately served.
        """
        terminal, yard, random = self.terminal, plan.yard(self.terminal), self._generator
        subarea, berth = terminal.route_subarea, terminal.route_berth
        drawn = np.zeros(len(terminal.subareas) + 1, dtype=bool)
        drawn[random.permutation(len(terminal.subareas))[: round(_DRAWN / inside.sum() ** 0.5)]] = drawn[NONE] = True
        worked = subarea[plan.route[inside[plan.period]]]
        drawn[worked[random.random(len(worked)) < 0.5]] = True
        if self.improves_yard:
            coming = terminal.supply[inside].any(axis=0)
            yard |= np.logical_or.accumulate(inside)[:, None, None] & drawn[:-1, None] & coming
        carries = np.pad(yard, ((0, 0), (0, 1), (0, 0)), constant_values=True)[:, subarea] & drawn[subarea, None]
        served, loads = terminal.demand > 0, plan.select(plan.ordered != NONE)
        served[loads.period, berth[loads.route], loads.ordered] = True
        served[1:] |= served[:-1]
        orders = np.pad(served, ((0, 0), (0, 1), (0, 1)), constant_values=True)[:, berth]
        return yard, inside[:, None, None, None] & carries[..., None] & orders[:, :, None]

    def _unlikely(self, tasks: Tasks, new: Ints, matrix: Matrix, free: Bools, values: Floats, budget: Budget) -> Ints:
        """The new tasks that the MIP goes without. It keeps those that its LP runs, and draws more by reduced cost."""
        lp = Highs(matrix.restricted(free, values).relaxed())
        if not lp.solve(budget):
            return new
        point, reduced = np.zeros((2, len(values)))
        point[free], reduced[free] = lp.values, lp.reduced_costs
        price = (reduced[tasks.hours] + read(reduced, tasks.setup) + 1e-3) * (point[tasks.hours] < 1e-6)
        return new[np.argsort(price[new] * self._generator.exponential(size=len(new)))[round(self._new_tasks) :]]

    def _timed(self, tasks: Plan, budget: Budget) -> Iterator[Retimed]:
        sequencer = PeriodSequencer(self.terminal, budget, self._random.randrange(2**31))
        if timed := retime(self.terminal, sequencer.timed(tasks, _SEQUENCING, shortest=True)[0], budget):
            yield timed
