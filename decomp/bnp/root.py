"""The root: its column generation on HiGHS, where SoPlex would be too slow, and the record of it for the result."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from decomp.bnp.column_generation import ColumnGeneration, Iteration
from decomp.bnp.lp.highs import HighsMaster
from decomp.bnp.master import Master
from decomp.run import Run
from decomp.statistics import Root, RootColumn
from instances.terminal import Floats

SOURCE = "column generation"


def solve_root(generation: ColumnGeneration, pause: Callable[[], object]) -> Floats | None:
    """Price and separate until neither adds anything, and return the LP's solution. There is no branching.

    There is none if the run ends first, or if the LP is infeasible, which is left to SCIP's Farkas pricing.
    `pause` is called after each LP.
    """
    run, master, components = generation.run, generation.master, generation.components
    parameters, record = run.options.parameters, RootRecord(run, master)
    lp = HighsMaster(master)
    try:
        while not (run.budget.expired() or (run.over() and not (run.ledger.solved and run.options.root_only))):
            iterations, solved = lp.iterations, lp.solve(run.budget)
            run.statistics.simplex_iterations += lp.iterations - iterations
            if not solved:
                break
            iteration, master.cuts = generation.price(lp), lp.tight_cuts()
            run.ledger.raise_bound(iteration.bound, SOURCE)
            record.add(iteration)
            components.catch_up()
            pause()
            if not iteration.converged:
                continue
            values = lp.values()
            components.propose(components.node(master, lp, values))
            cut = generation.cut(lp, values)
            if not generation.link(lp, values, thorough=True) and not cut:
                return values
            if run.options.uses("ageing"):
                run.statistics.retired += lp.retire(parameters.pricing.column_age, parameters.separation.cut_age)
        return None
    finally:
        record.close()


class RootRecord:
    """Keeps the root's last iteration that ended pricing, or else its last of all."""

    def __init__(self, run: Run, master: Master) -> None:
        self.run, self.master = run, master
        self._last: Iteration | None = None

    def add(self, iteration: Iteration) -> None:
        statistics = self.run.statistics
        statistics.root_seconds, statistics.root_iterations = self.run.budget.elapsed, statistics.iterations
        if np.isfinite(iteration.bound):
            statistics.root_bound = max(statistics.root_bound or 0.0, iteration.bound * self.run.ledger.unit)
        if iteration.converged or self._last is None or not self._last.converged:
            self._last = iteration

    def close(self) -> None:
        run, master, last = self.run, self.master, self._last
        if last is None:
            return
        columns, threshold = [], np.zeros((run.terminal.periods, len({where.part for where in master.subproblems})))
        for column, weight in zip(master.columns, last.weights.tolist(), strict=False):
            where, running = master.subproblems[column.subproblem], np.flatnonzero(column.hours)
            names = [run.terminal.routes[r] for r in where.routes[running]]
            hours = dict(zip(names, column.hours[running].tolist(), strict=True))
            columns.append(RootColumn(where.period + 1, hours, weight, column.pricer))
        for where, dual in zip(master.subproblems, last.threshold, strict=True):
            threshold[where.period, where.part] += dual
        seconds, route_value = run.statistics.root_seconds or 0.0, last.route_value.sum(axis=0)
        run.root = Root(last.value, last.converged, seconds, tuple(columns), route_value, threshold)
