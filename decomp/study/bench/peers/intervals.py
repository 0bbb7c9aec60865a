"""The model for CP-SAT: the planning rows in whole tonnes, and an interval on a time grid for each route and period.

It is a restriction of the problem: tonnes are whole, a route holds its equipment for whole ticks, and a route's tasks
in a period run back to back. So its solutions are plans, and its bound is no bound for the problem.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from decomp.study.bench.peers.driving import arrays_of
from formulations.plan import Plan, draft
from formulations.rules.planning import Planning
from formulations.solvers.linear import ABSENT, Matrix, read
from instances.terminal import Floats, Terminal

_PRECISION = 10_000  # of a row whose coefficients are not whole multiples of its smallest
_WHOLE = 1e-6


class Intervals:
    """`grid` is the number of ticks in an hour. A variable of `planning` is `scale` times its whole number here."""

    def __init__(self, terminal: Terminal, grid: int) -> None:
        self.planning = planning = Planning(terminal, share_time=True)
        model, runs = planning.model, np.asarray(planning.bounds.runs.any(axis=2))
        ticks = np.floor(terminal.period_hours * grid + _WHOLE)[:, None]
        self.start, size, end = (
            model.variables(name, "period route", runs, upper=ticks) for name in ("start", "size", "end")
        )
        rows = model.rows("long_enough", "period route", runs, upper=0)
        planning.add_held_hours(rows[..., None])
        model.add(rows, size, -1 / grid)

        self.scale = scale = np.ones(model.variable_count + 1)  # ABSENT writes to the spare last place
        for ore in (planning.loaded, planning.stock, planning.opening, planning.waiting, planning.owed):
            scale[ore] = 1 / planning.unit
        scale[planning.hours] = 1 / terminal.route_rate[:, None]
        self.scale = scale[:-1]
        all_ore = terminal.supply.sum() + terminal.demand.sum() + terminal.initial_stock.sum()
        self.matrix = _in_whole_numbers(model.matrix(), self.scale, all_ore)

        period, route = np.nonzero(runs)
        interval, piece = np.nonzero(terminal.uses[route])
        self._intervals = {
            "intervals": np.stack([self.start[runs], size[runs], end[runs]], axis=1),
            "apart": np.stack([period[interval] * len(terminal.equipment) + piece, interval], axis=1),
        }

    def arrays(self, start: Plan | None) -> dict[str, Any]:
        """What the driver reads. A start becomes bounds that fix its yard and leave idle what it leaves idle."""
        arrays = arrays_of(self.matrix) | self._intervals
        if start is not None:
            planning, lower, upper = self.planning, self.matrix.lower.copy(), self.matrix.upper.copy()
            offered, idle = planning.bounds.held, planning.hours != ABSENT
            lower[planning.held[offered]] = upper[planning.held[offered]] = start.yard(planning.terminal)[offered]
            idle[start.period, start.route, start.product] = False
            upper[planning.hours[idle]] = 0
            arrays |= {"start_lower": lower, "start_upper": upper}
        return arrays

    def order(self, values: Floats) -> Plan:
        """The tasks of a solution, each at its route's start and with no hours: an order for re-timing."""
        tasks = draft(self.planning, values * self.scale)
        start = read(values, self.start)[tasks.period, tasks.route]
        return replace(tasks, start=start, hours=np.zeros_like(start))


def _in_whole_numbers(matrix: Matrix, scale: Floats, most: float) -> Matrix:
    rows = sparse.csr_array(matrix.rows @ sparse.diags_array(scale))
    row = np.repeat(np.arange(rows.shape[0]), np.diff(rows.indptr))
    factor = np.zeros(rows.shape[0])
    np.maximum.at(factor, row, 1 / np.abs(rows.data))
    factor[factor == 0] = 1.0
    multiples = rows.data * factor[row]
    factor[np.unique(row[np.abs(multiples - multiples.round()) > _WHOLE])] *= _PRECISION
    rows.data = (rows.data * factor[row]).round()

    def whole(values: Floats) -> Floats:  # always down, so that an equation stays one and no ore is made
        return np.floor(values + _WHOLE)

    upper = np.where(np.isfinite(matrix.upper), matrix.upper / scale, most)
    sides = whole(matrix.row_lower * factor), whole(matrix.row_upper * factor)
    return Matrix(matrix.cost * scale, whole(matrix.lower / scale), whole(upper), scale > 0, rows, *sides)
