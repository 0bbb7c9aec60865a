"""The root: its column generation on HiGHS, where SoPlex would be too slow, and the record of it for the result."""

from collections.abc import Callable

import numpy as np

from decomp.bnp.column_generation import ColumnGeneration, Iteration
from decomp.bnp.lp.highs import HighsMaster
from decomp.bnp.master import Master
from decomp.bnp.pricers.period_plans import Prices
from decomp.bnp.stretches import PeriodColumn
from decomp.bnp.tree.nodes import OpenNode
from decomp.run import Run
from decomp.statistics import Root, RootColumn
from formulations.solvers.linear import ABSENT, read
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
        if (ships := generation.ships) is not None:
            ships.enter(OpenNode(-np.inf))  # An earlier tree may have left them at one of its nodes.
            ships.queue(lp)  # This bound need not wait for the first LP.
            run.ledger.raise_bound(ships.bound, SOURCE)
        while not (run.budget.expired() or (run.over() and not (run.ledger.solved and run.options.root_only))):
            with run.statistics.timing("master"):
                solved = lp.solve(run.budget)
            run.statistics.simplex_iterations += lp.lp.solver.pivots
            if not solved:
                break
            iteration, master.cuts = generation.price(lp), lp.tight_cuts()
            generation.certify((), lp, iteration)
            run.ledger.raise_bound(iteration.bound, SOURCE)
            record.add(iteration)
            components.catch_up()
            pause()
            if not iteration.converged:
                continue
            values = lp.values()
            components.propose(components.node(master, lp, values))
            cut = generation.cut(lp, values) | lp.restore_broken_rows()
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
        prices = Prices.of(master, last.lagrangian.duals, master.hours(last.values))
        threshold = np.zeros((run.terminal.periods, len({stretch.part for stretch in master.stretches})))
        for stretch, dual in zip(master.stretches, prices.threshold, strict=True):
            threshold[stretch.period, stretch.part] += dual
        columns = tuple(self._described(*weighted) for weighted in master.mix(last.values[master.size :]))
        route_value, seconds = prices.route_value.sum(axis=0), run.statistics.root_seconds or 0.0
        hour_value = route_value + _beside_link_rows(master, last)
        run.root = Root(last.value, last.converged, seconds, columns, route_value, threshold, hour_value)

    def _described(self, column: PeriodColumn, weight: float) -> RootColumn:
        running = np.flatnonzero(column.hours)
        names = [self.run.terminal.routes[r] for r in column.stretch.routes[running]]
        hours = dict(zip(names, column.hours[running].tolist(), strict=True))
        return RootColumn(column.stretch.period + 1, hours, weight, column.source)


def _beside_link_rows(master: Master, iteration: Iteration) -> Floats:
    """[period, route]: what of an hour's value lies on the other rows that share time out, or on the hours' limit."""
    planning, (_, duals, reduced, *_) = master.planning, iteration.lagrangian
    on_time = np.zeros(master.row_count)
    for block in planning.time_rows:
        rows = master.copies.rows[:, block[block != ABSENT]]
        on_time[rows] = -duals[rows]
    on_limit = np.maximum(-reduced, 0.0) * (iteration.values[: master.size] > 0)
    value = master.by_variable @ on_time + on_limit
    return np.sum([read(value[own], planning.hours).max(axis=2) for own in master.position], axis=0)
