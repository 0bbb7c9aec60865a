"""The Lagrangian bound, which any duals give. No solver's status or objective enters it.

Take a multiplier of the right sign for each row. Every solution then costs at least the multipliers' value on the rows'
sides, plus the least that each variable can add at its reduced cost within its limits.
"""

from typing import NamedTuple

import numpy as np

from decomp.bnp.lp import RestrictedMaster
from decomp.bnp.master import Master
from formulations.solvers.linear import Matrix
from instances.terminal import Bools, Floats

_ROUNDING = 1e-7  # Only where a variable has no limit does a reduced cost that is this near to 0 count as 0.


class Lagrangian(NamedTuple):
    value: float
    """A bound for the node, once what absent piles and columns could save is subtracted."""
    duals: Floats  # [row of the master]
    reduced_costs: Floats  # [variable of the master]
    of_cuts: Floats  # [cut of the LP]: their duals
    present: Bools  # [pile]


def at_node(master: Master, lp: RestrictedMaster, *, farkas: bool = False) -> Lagrangian:
    """At the duals of the LP's rows and cuts, over the variables of the piles that are present. A ray has no costs."""
    matrix, (of_rows, of_cuts) = master.matrix, np.split(lp.duals(farkas), [master.row_count])
    cost, offset = (0.0, 0.0) if farkas else (matrix.cost, matrix.offset)
    duals, value = _on_sides(of_rows, matrix.row_lower, matrix.row_upper)
    of_cuts = np.minimum(of_cuts, 0.0)
    reduced = cost - master.by_variable @ duals - of_cuts @ lp.cuts.rows
    present = master.present[master.pile_of_variable]
    value += offset + float(of_cuts @ lp.cuts.upper) + _least(reduced * present, *lp.limits)
    return Lagrangian(value, duals, reduced, of_cuts, master.present.copy())


def lagrangian(matrix: Matrix, duals: Floats) -> float:
    """The bound for a whole LP."""
    duals, value = _on_sides(duals, matrix.row_lower, matrix.row_upper)
    return matrix.offset + value + _least(matrix.cost - duals @ matrix.rows, matrix.lower, matrix.upper)


def _on_sides(duals: Floats, lower: Floats, upper: Floats) -> tuple[Floats, float]:
    """The duals, with those of the wrong sign at 0, and their value on the rows' sides."""
    side = np.where(duals > 0, lower, upper)
    duals = np.where(np.isfinite(side), duals, 0.0)
    return duals, float(duals @ np.where(duals != 0, side, 0.0))


def _least(reduced: Floats, lower: Floats, upper: Floats) -> float:
    """It is minus infinity if a variable with no limit pays."""
    pays = reduced < np.where(np.isfinite(upper), 0.0, -_ROUNDING)
    return float(reduced @ np.where(pays, upper, lower))
