"""What branch-and-price is held against: models that price nothing, cut nothing and list every stable set."""

import math
from collections import Counter
from dataclasses import replace
from functools import cache

import networkx as nx
import numpy as np

from decomp import solve
from formulations.budget import Budget
from formulations.rules.planning import Planning
from formulations.solvers.highs import Highs
from instances import check, generate
from tests.drawn import draw_terminal

EXACT = {"gap": 0, "threads": 1}
BARE = EXACT | {"warm_start": "none", "heuristics": ()}
"""With these options every plan, and so every pruning, comes from the tree itself."""


def stable_sets(terminal, out=None):
    """[set, route]: every maximal set of routes that can run together, less the routes that are out."""
    sets = list(nx.find_cliques(nx.from_numpy_array(~terminal.conflicts)))
    sets = np.array([np.isin(np.arange(len(terminal.routes)), members) for members in sets], dtype=bool)
    return sets if out is None else sets & ~out


def over_all_stable_sets(terminal, share_time=False):
    """The planning rows and the MIP with a share of each stretch for each stable set, as its last variables."""
    planning = Planning(terminal, share_time=share_time)
    model = planning.model
    links = model.rows("route", "period route", np.ones(planning.hours.shape[:2], dtype=bool), upper=0)
    model.add(links[..., None], planning.hours)
    for t in range(terminal.periods):
        for k, (start, end, out) in enumerate(terminal.stretches(t)):
            sets = stable_sets(terminal, out)
            share = model.variables(f"share{t}_{k}", "set", np.ones(len(sets), dtype=bool))
            model.add(model.rows(f"stretch{t}_{k}", "stretch", np.ones(1, dtype=bool), upper=end - start), share)
            model.add(links[t], share[:, None], -1.0 * sets)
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


def rounds_of_pricing(full, piles, present, spells=False):
    """Each LP's value and the saving that pricing claims for the absent piles, until none pays."""
    while True:
        rows = present[piles.of_row]
        upper, sides = np.where(present[piles.of_variable], full.upper, 0.0), (full.row_lower, full.row_upper)
        lp = Highs(
            replace(
                full.relaxed(), upper=upper, rows=full.rows[rows], row_lower=sides[0][rows], row_upper=sides[1][rows]
            )
        )
        if not lp.solve(Budget()):
            assert lp.infeasible
            yield math.inf, 0.0
            return
        new, saving = piles.price(full.cost - lp.duals @ full.rows[rows], present, spells=spells)
        yield lp.objective, saving
        if not len(new):
            return
        assert not present[new].any()
        present[new] = True


@cache
def optimum(seed):
    """Of a drawn terminal, by the compact formulation."""
    result = solve(draw_terminal(seed), "original", gap=0, threads=1, warm_start="none")
    assert result.status == "optimal"
    return result.objective


def crowded(seed, **changes):
    """A small terminal that needs branching, as it has too few subareas to go round."""
    sizes = {"periods": 3, "products": 4, "subareas": 4, "routes": 14, "same_products": False, "surplus": 0.3}
    return generate(seed=seed, **sizes | changes)


@cache
def crowded_optimum(seed):
    """Of `crowded(seed, products=3)`, whose tasks fit whenever they would with interruptions."""
    return least(over_all_stable_sets(crowded(seed, products=3).terminal)[1])


def assert_solved(result, cost, notes=0):
    assert result.status == "optimal"
    assert math.isclose(result.objective, cost, rel_tol=1e-6, abs_tol=1e-6), (result.objective, cost)
    assert check(result.instance, result.solution).ok
    assert len(result.solution.notes) == notes, result.solution.notes


def assert_whole_tree(result):
    """Every branch has both its children, bounds rise downward, and the least of the leaves' is the run's bound."""
    nodes = {node.node: node for node in result.nodes}
    children = Counter(node.parent for node in result.nodes)
    assert children.pop(None) == 1
    assert children == {node.node: 2 for node in result.nodes if node.outcome == "branched"}
    for node in result.nodes[1:]:
        assert (nodes[node.parent].bound or 0) <= node.bound
    leaves = [node.bound for node in result.nodes if node.outcome not in ("branched", "infeasible")]
    assert math.isclose(min(*leaves, result.objective or math.inf), result.bound, rel_tol=1e-6)
