"""The planning LP as dual ascent sees it, and the bound that any duals give for it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from formulations.rules.planning import Planning, before
from formulations.solvers.linear import ABSENT, Matrix, Role
from instances.terminal import Floats


def lagrangian(matrix: Matrix, duals: Floats) -> float:
    """A lower bound on the LP, whatever the duals: no solver's tolerance or status enters it.

    It is their value on the rows' sides, plus the least that each variable can add at its reduced cost within its
    limits. A dual of the wrong sign counts as 0. A variable that pays and has no limit makes the bound minus infinity.
    """
    side = np.where(duals > 0, matrix.row_lower, matrix.row_upper)
    duals = np.where(np.isfinite(side), duals, 0.0)
    reduced = matrix.cost - duals @ matrix.rows
    limit = np.where(reduced > 0, matrix.lower, matrix.upper)
    return matrix.offset + float(duals @ np.where(duals != 0, side, 0.0) + reduced @ np.where(reduced != 0, limit, 0.0))


def relaxation(plan: Planning) -> Matrix:
    """The planning LP, with two more families of rows and with a limit on each variable that has a known one."""
    _share_subareas(plan)
    matrix, bounds = plan.model.matrix().relaxed(), plan.bounds
    for index, tonnes in ((plan.stock, bounds.stock), (plan.waiting, bounds.arrived), (plan.owed, bounds.ordered)):
        matrix.upper[index[index != ABSENT]] = tonnes[index != ABSENT] / plan.unit
    return replace(matrix, upper=_implied_limits(matrix))


def _share_subareas(plan: Planning) -> None:
    """Two rows for each period of a subarea, which hold because it has one product at most.

    That product's stock fits. And what is stacked of it, less what was waiting, is one train's load at most.
    """
    model, terminal = plan.model, plan.terminal
    every, room = np.ones(plan.held.shape[:2], dtype=bool), plan.bounds.stock.max(axis=2) / plan.unit
    rows = model.rows("one_pile", "period subarea", every, upper=room, role=Role.ROOM)
    model.add(rows[..., None], plan.stock)
    rows = model.rows("one_train", "period subarea", every, upper=1, role=Role.ROOM)
    per_train = np.divide(plan.unit, terminal.supply, out=np.zeros_like(terminal.supply), where=terminal.supply > 0)
    share = per_train[:, None] * plan.rate[plan.stacking, None]
    model.add(rows[:, terminal.route_subarea[plan.stacking], None], plan.hours[:, plan.stacking], share)
    model.add(rows[..., None], before(plan.waiting)[:, None], -per_train[:, None])


def _implied_limits(matrix: Matrix) -> Floats:
    """No variable exceeds what a row leaves for it when the row's other terms are at their least."""
    terms, upper = sparse.coo_array(matrix.rows), matrix.upper.copy()
    row, variable, value = terms.row, terms.col, terms.data
    least = value * np.where(value > 0, matrix.lower[variable], matrix.upper[variable])
    slack = matrix.row_upper - np.bincount(row, least, len(matrix.row_upper))
    row, variable, value = row[value > 0], variable[value > 0], value[value > 0]
    np.minimum.at(upper, variable, matrix.lower[variable] + np.maximum(slack[row], 0.0) / value)
    return upper
