"""What branch-and-price is held against: models that price nothing, cut nothing and list every stable set."""

import math
from dataclasses import replace
from functools import cache

import networkx as nx
import numpy as np

from decomp import solve
from formulations.budget import Budget
from formulations.rules.planning import Planning
from formulations.solvers.highs import Highs
from instances import generate
from tests.drawn import draw_terminal


def stable_sets(terminal):
    """[set, route]: every maximal set of routes that can run together."""
    sets = list(nx.find_cliques(nx.from_numpy_array(~terminal.conflicts)))
    return np.array([np.isin(np.arange(len(terminal.routes)), members) for members in sets])


def over_all_stable_sets(terminal):
    """The planning rows and the MIP with a share of each period for each stable set, numbered after their variables."""
    planning, sets = Planning(terminal), stable_sets(terminal)
    model = planning.model
    share = model.variables("share", "period set", np.ones((terminal.periods, len(sets)), dtype=bool))
    rows = model.rows("period", "period", np.ones(terminal.periods, dtype=bool), upper=terminal.period_hours)
    model.add(rows[:, None], share)
    rows = model.rows("route", "period route", np.ones(planning.hours.shape[:2], dtype=bool), upper=0)
    model.add(rows[..., None], planning.hours)
    model.add(rows[:, None], share[..., None], -1.0 * sets)
    return planning, model.matrix()


def least(matrix):
    solver = Highs(matrix, mip_rel_gap=0.0)
    if solver.solve(Budget()):
        return solver.objective
    assert solver.infeasible
    return math.inf


def most(matrix, row):
    """The largest value of a row over the first variables of a model."""
    return -least(replace(matrix, cost=-np.pad(row, (0, len(matrix.cost) - len(row)))))


@cache
def optimum(seed):
    """Of a drawn terminal, by the compact formulation."""
    result = solve(draw_terminal(seed), "original", gap=0, threads=1, warm_start="none")
    assert result.status == "optimal"
    return result.objective


def crowded(seed, **changes):
    """Large enough for the planning MIP and the second process to start, with too few subareas to go round."""
    sizes = {"periods": 3, "products": 4, "subareas": 4, "routes": 14, "same_products": False, "surplus": 0.3}
    return generate(seed=seed, **sizes | changes)
