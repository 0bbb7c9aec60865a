"""A bound for a horizon too long for one LP: improve the duals a window of periods at a time.

Any duals of the right sign give a bound: their value on the rows' sides, plus the least that each variable can add
at its reduced cost within its limits. It is computed here from the duals alone, whatever LPs they came from.
A step holds all duals but those of the rows inside one window. Choosing the best for those is an LP of that window.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from decomp.bnp.primal.dual_rows import DualRows
from decomp.run import Run
from formulations.cuts import separate
from formulations.rules.planning import Planning, before
from formulations.solvers.highs import DEVEX, SOLVE_WORK, Highs
from formulations.solvers.linear import ABSENT, Cuts, Matrix
from instances.terminal import Floats

SOURCE = "dual ascent"
_WINDOW = 8  # periods
_ROUNDS = 4  # of cuts in a window
_QUICK_ROWS = ("pile", "one_pile", "one_train")
_STALLED = 1e-5  # a sweep that gains less, relatively, is the last


class DualAscent:
    def __init__(self, run: Run) -> None:
        self.run, self.work, self.done = run, 0, False
        self._planning = plan = Planning(run.terminal, share_time=True)
        _share_subareas(plan)
        self._dual_rows = DualRows(run.terminal)
        self._matrix = matrix = plan.model.matrix()
        self._planning_rows = len(matrix.row_upper)
        reach = plan.reach
        limits = reach.stock, reach.arrived, reach.ordered, reach.ordered[..., None]
        for index, tonnes in zip((plan.stock, plan.waiting, plan.owed, plan.loaded), limits, strict=True):
            matrix.upper[index[index != ABSENT]] = np.broadcast_to(tonnes, index.shape)[index != ABSENT] / plan.unit
        matrix.upper[np.isinf(matrix.upper)] = 1.0  # what is left are the shares that change over
        self._period = np.zeros(len(matrix.cost), dtype=np.int64)
        for block in plan.model.variable_blocks:
            if block.axes[0] == "period":
                self._period[block.index[block.index != ABSENT]] = np.nonzero(block.index != ABSENT)[0]
        self._duals = np.zeros(self._planning_rows)
        self._start: int | None = None
        self._sweeps, self._value, self._swept_value = 0, 0.0, 0.0

    def step(self) -> None:
        if self._start is None:
            self._begin()
        else:
            self._improve(range(max(self._start, 0), min(self._start + _WINDOW, self.run.terminal.periods)))
        self._value = _lagrangian(self._matrix, self._duals)
        self.run.ledger.raise_bound(self._value, SOURCE)
        self._start = 0 if self._start is None else self._start + _WINDOW
        if self._start >= self.run.terminal.periods:
            self._sweeps += 1
            self._start = -(self._sweeps * (_WINDOW // 2 - 1) % _WINDOW)  # so that the seams move
            self.done = self._value <= self._swept_value * (1 + _STALLED)
            self._swept_value = self._value

    def _begin(self) -> None:
        """Start from an LP over the whole horizon that has no allocations, which gives ore its long-run prices."""
        rows = np.ones(self._planning_rows, dtype=bool)
        for block in self._planning.model.row_blocks:
            rows[block.index[block.index != ABSENT]] = "subarea" not in block.axes or block.name in _QUICK_ROWS
        # Duals from the middle of the optimal face leave the windows more room than a vertex's would.
        lp = Highs(self._matrix.part(rows, self._period >= 0).relaxed(), solver="ipm", run_crossover="off")
        if self._solve(lp):
            self._duals[rows] = lp.duals

    def _improve(self, periods: range) -> None:
        matrix, plan = self._matrix, self._planning
        inside = (self._period >= periods.start) & (self._period < periods.stop)
        rows = abs(matrix.rows) @ ~inside == 0
        priced = replace(matrix, cost=matrix.cost - np.where(rows, 0.0, self._duals) @ matrix.rows)
        lp = Highs(priced.part(rows, inside).relaxed(), **DEVEX)
        cuts, values, duals = Cuts.none(len(inside)), np.zeros(len(inside)), None
        for rounds in range(_ROUNDS + 1):
            if not self._solve(lp):
                break
            values[inside], duals = lp.values, lp.duals
            if rounds == _ROUNDS:
                break
            new = self._dual_rows.separate(plan, values, self.run.budget)
            if self.run.options.uses("cuts"):
                new += separate(plan, values, periods)
            new = new[abs(new.rows) @ ~inside == 0]
            if not len(new):
                break
            lp.add_rows(new.rows[:, inside], new.upper)
            cuts += new
        if duals is not None:
            self._duals[rows], on_cuts = np.split(duals, [rows.sum()])
            self._keep(matrix.with_rows(cuts.rows[: len(on_cuts)], cuts.upper[: len(on_cuts)]), on_cuts)

    def _keep(self, matrix: Matrix, on_new_cuts: Floats) -> None:
        """Take this matrix, less the cuts that have no dual."""
        duals = np.concatenate([self._duals, on_new_cuts])
        kept = (duals != 0) | (np.arange(len(duals)) < self._planning_rows)
        self._matrix, self._duals = matrix.part(kept, self._period >= 0), duals[kept]

    def _solve(self, lp: Highs) -> bool:
        solved = lp.solve(self.run.budget)
        self.work += lp.pivots + SOLVE_WORK
        return solved


def _share_subareas(plan: Planning) -> None:
    """Two rows for each period of a subarea that need no allocation, and hold because it has one product at most.

    That product's stock fits. And what is stacked of it, less what was waiting, is one train's load at most.
    """
    model, terminal = plan.model, plan.terminal
    every = np.ones(plan.held.shape[:2], dtype=bool)
    rows = model.rows("one_pile", "period subarea", every, upper=plan.reach.stock.max(axis=2) / plan.unit)
    model.add(rows[..., None], plan.stock)
    rows = model.rows("one_train", "period subarea", every, upper=1)
    per_train = np.divide(plan.unit, terminal.supply, out=np.zeros_like(terminal.supply), where=terminal.supply > 0)
    share = per_train[:, None] * plan.rate[plan.stacking, None]
    model.add(rows[:, terminal.route_subarea[plan.stacking], None], plan.hours[:, plan.stacking], share)
    model.add(rows[..., None], before(plan.waiting)[:, None], -per_train[:, None])


def _lagrangian(matrix: Matrix, duals: Floats) -> float:
    side = np.where(duals > 0, matrix.row_lower, matrix.row_upper)
    duals = np.where(np.isfinite(side), duals, 0.0)
    reduced = matrix.cost - duals @ matrix.rows
    return float(duals @ np.where(duals != 0, side, 0.0) + reduced @ np.where(reduced > 0, matrix.lower, matrix.upper))
