"""A first-order method for an LP: the primal-dual hybrid gradient, with reflection, Halpern's averaging and restarts.

An iteration is two products with the matrix, so its cost grows only in step with the horizon. It never ends at an
exact optimum, but its duals come close in seconds where the simplex method needs minutes.
"""

import numpy as np
from scipy import sparse

from formulations.budget import Budget
from formulations.solvers.linear import Cuts, Matrix
from instances.terminal import Bools, Floats

_STEP = 0.998  # of the longest step that converges
_EQUILIBRATIONS = 4
_ITERATIONS = 200  # in a round
_ACTIVE = 0.5  # the share of the variables, by reduced cost, that a round may move
_LEAST_ACTIVE = 50_000  # variables; holding some back saves little below this, and can stall a round
_FIRST_WEIGHT = 0.005  # of a typical price
_WEIGHTS = 0.01, 1e5  # the range of the weight, as multiples of the first
_LEAN = 0.5  # a weight below the balanced one keeps the duals nearer to feasible, which a bound needs most
_SMOOTHING = 0.2
_MOST_CHANGE = 100.0
_TINY = 1e-30


class PrimalDual:
    """Values and duals of an LP that come closer to optimal with each round."""

    def __init__(self, matrix: Matrix, duals: Floats) -> None:
        self.matrix, self.values, self.duals = matrix, matrix.lower.copy(), duals
        self._scaled, self._row_scale, self._scale = _scaled(matrix.rows)
        prices = matrix.cost[matrix.cost > 0]
        self.weight = _FIRST_WEIGHT * float(np.median(prices)) if len(prices) else 1.0
        """The duals' step is so many times longer than the longest safe one, and the values' as many times shorter."""
        self._weights = [self.weight * factor for factor in _WEIGHTS]

    def change_rows(self, kept: Bools, cuts: Cuts) -> None:
        """Go on with some of the rows, and with these cuts."""
        self.matrix = self.matrix.part(kept, np.arange(len(self.values))).with_rows(cuts.rows, cuts.upper)
        self.duals = np.append(self.duals[kept], np.zeros(len(cuts)))
        self._scaled, self._row_scale, self._scale = _scaled(self.matrix.rows)

    def round(self, budget: Budget) -> None:
        """Iterate from the present point, and move to where that leads.

        The iterations hold only the change since that point, for which single precision is enough.
        """
        matrix, values, duals = self.matrix, self.values, self.duals
        reduced, activity = matrix.cost - duals @ matrix.rows, matrix.rows @ values
        promise = np.where(values > matrix.lower, 0.0, reduced * self._scale)
        share = min(1.0, max(_ACTIVE, _LEAST_ACTIVE / len(values)))
        free = np.flatnonzero(promise <= max(0.0, np.quantile(promise, share)))
        rows = self._scaled[:, free]
        broken = (activity < matrix.row_lower) | (activity > matrix.row_upper)
        live = np.flatnonzero((np.diff(rows.indptr) > 0) | broken | (duals != 0))
        rows, scale, row_scale = rows[live], self._scale[free], self._row_scale[live]

        primal_step, dual_step = _STEP / self.weight, _STEP * self.weight
        pull, push = (rows.T * np.float32(primal_step)).tocsr(), rows * np.float32(-dual_step)
        drift = (-primal_step * reduced[free] * scale).astype(np.float32)
        lower, upper = (((limit - values)[free] / scale).astype(np.float32) for limit in (matrix.lower, matrix.upper))
        sides = matrix.row_lower, matrix.row_upper
        least, most = ((dual_step * (side - activity)[live] * row_scale).astype(np.float32) for side in sides)
        zero = (-duals[live] / row_scale).astype(np.float32)
        x, y = np.zeros_like(drift), np.zeros_like(zero)
        for k in range(1, _ITERATIONS + 1):
            next_x = np.minimum(np.maximum(pull @ y + drift + x, lower), upper)
            reflected = 2 * next_x - x
            pushed = push @ reflected + y
            next_y = np.minimum(np.maximum(zero - pushed, least), most) + pushed
            kept = np.float32(k / (k + 1))
            x, y = kept * reflected, kept * (2 * next_y - y)
            if budget.expired():
                break
        values[free] = np.where(next_x > lower, values[free] + next_x * scale, matrix.lower[free])
        duals[live] += next_y * row_scale
        moved, duals_moved = float(np.linalg.norm(next_x)), float(np.linalg.norm(next_y))
        if duals_moved > 0:
            change = min(_LEAN * duals_moved / (moved * self.weight or _TINY), _MOST_CHANGE) ** _SMOOTHING
            self.weight = min(max(self.weight * change, self._weights[0]), self._weights[1])


def _scaled(rows: sparse.csr_array) -> tuple[sparse.csr_array, Floats, Floats]:
    """The matrix with rows and columns scaled to a like size and to a norm of 1 at most, and the factors for both."""
    terms = rows.tocoo()
    places, value = (terms.row.astype(np.int32), terms.col.astype(np.int32)), terms.data.copy()
    factors = np.ones(rows.shape[0]), np.ones(rows.shape[1])
    # Ruiz's equilibration goes by the largest entries, and Pock and Chambolle's last pass by the sums.
    for gather in [*[np.maximum] * _EQUILIBRATIONS, np.add]:
        size = np.abs(value)
        for place, factor in zip(places, factors, strict=True):
            total = np.zeros(len(factor))
            gather.at(total, place, size)
            change = 1 / np.sqrt(np.where(total > 0, total, 1.0))
            factor *= change
            value *= change[place]
    return sparse.csr_array((value.astype(np.float32), places), shape=rows.shape), *factors
