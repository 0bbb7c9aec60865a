"""The planning LP with all subareas merged into one pile for each product. The simplex method solves it in moments."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from formulations.budget import Budget
from formulations.solvers.highs import DEVEX, Highs
from formulations.solvers.linear import ABSENT, Block, Matrix, Role
from instances.terminal import Floats

_PIVOTS = 1500  # in a step
_ONE_SUBAREA = (Role.ALLOCATION, Role.STOCK_LIMIT, Role.ROOM)


class MergedYard:
    """A pile's rows are summed over the subareas, the rows on allocation and room are left out, and others are kept.

    Its duals are duals of the whole LP, in which ore has the same price in every subarea.
    """

    def __init__(self, matrix: Matrix, row_blocks: list[Block]) -> None:
        self._sums = _sums(row_blocks, len(matrix.row_upper))
        rows = self._sums @ matrix.rows
        # Variables that have become alike, such as a product's stock in each subarea, are merged too.
        fingerprint = np.random.default_rng(0).random(rows.shape[0]) @ rows
        _, first, same = np.unique(fingerprint + 1j * matrix.cost, return_index=True, return_inverse=True)
        lower, upper = (np.bincount(same, limit).astype(float) for limit in (matrix.lower, matrix.upper))
        sides = self._sums @ matrix.row_lower, self._sums @ matrix.row_upper
        merged = Matrix(matrix.cost[first], lower, upper, matrix.integer[first], rows[:, first], *sides)
        # Without presolving, the dual simplex method has duals to show whenever it is stopped.
        self.lp = Highs(merged, presolve="off", simplex_iteration_limit=_PIVOTS, **DEVEX)

    def step(self, budget: Budget) -> Floats:
        """Go on with the solve, and return the duals so far."""
        self.lp.solve(budget)
        duals = self.lp.duals
        return duals @ self._sums if len(duals) else np.zeros(self._sums.shape[1])


def _sums(row_blocks: list[Block], count: int) -> sparse.csr_array:
    """[merged row, row]: 1 where the row is part of it."""
    leader = np.full(count, ABSENT)  # for each row, one that stands for its sum
    for block in row_blocks:
        index = block.index
        if block.role not in _ONE_SUBAREA:
            axis = block.axes.index("subarea") if block.role == Role.PILE else ()
            leaders = index.max(axis, keepdims=True, initial=0)
            leader[index[index != ABSENT]] = np.broadcast_to(leaders, index.shape)[index != ABSENT]
    kept = np.flatnonzero(leader != ABSENT)
    distinct, number = np.unique(leader[kept], return_inverse=True)
    return sparse.csr_array((np.ones(len(kept)), (number, kept)), shape=(len(distinct), count))
