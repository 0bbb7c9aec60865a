"""Each source of a bound, against a model that lists every stable set."""

import numpy as np
import pytest
from decomp.bnp.planning_tree import PlanningTree

from decomp import solve
from decomp.bnp.primal.dual_rows import DualRows
from decomp.options import Options
from decomp.run import Run
from formulations.budget import Budget
from formulations.rules.planning import Planning
from formulations.solvers.highs import Highs
from tests.bnp.reference import crowded, least, over_all_stable_sets, stable_sets
from tests.drawn import draw_terminal
from tests.worked import ring


class Ending(Budget):
    """Runs out after it has been looked at so many times."""

    def __init__(self, looks):
        super().__init__()
        self.looks = looks

    @property
    def remaining(self):
        self.looks -= 1
        return super().remaining if self.looks >= 0 else 0.0


@pytest.mark.parametrize("without", [["cuts"], ["cuts", "equipment-rows", "pooling"]])
def test_the_root_lp_is_the_lp_over_all_stable_sets(without):
    for instance in [*map(draw_terminal, range(12)), crowded(0)]:
        whole = least(over_all_stable_sets(instance.terminal)[1].relaxed())
        result = solve(instance, root_only=True, warm_start="none", threads=1, without=[*without, "annealing"])
        first_lps = [moment for moment in result.trace if moment.event == "iteration"]
        priced_out = next(k for k, lp in enumerate(first_lps) if lp.lagrangian >= lp.master * (1 - 1e-7))
        # Later LPs of the root may hold the rows that sequencing adds.
        assert first_lps[priced_out].master == pytest.approx(whole, rel=1e-6), instance.name
        assert all(lp.lagrangian <= whole * (1 + 1e-7) for lp in first_lps[:priced_out])


def rows_from_duals(terminal, budget):
    """The LP's value once no row is broken, and the weights found."""
    planning, rows = Planning(terminal), DualRows(terminal)
    lp = Highs(planning.model.matrix().relaxed())
    while lp.solve(Budget()) and len(cuts := rows.separate(planning, lp.values, budget)):
        lp.add_rows(cuts.rows, cuts.upper)
    return lp.objective, rows.weights


def test_rows_from_duals_allow_exactly_what_stable_sets_do():
    fractional = 0
    for instance in [*map(draw_terminal, range(25)), ring(500), crowded(0, load=1.2)]:
        terminal = instance.terminal
        value, weights = rows_from_duals(terminal, Budget())
        assert (stable_sets(terminal) @ weights.T <= 1 + 1e-9).all()
        assert value == pytest.approx(least(over_all_stable_sets(terminal)[1].relaxed()), rel=1e-5), instance.name
        fractional += ((weights > 0.01) & (weights < 0.99)).any()
    assert fractional


def test_rows_from_duals_hold_whenever_time_runs_out():
    terminal = ring(500).terminal
    found = np.vstack([rows_from_duals(terminal, Ending(looks))[1] for looks in range(25)])
    assert len(found)
    assert (stable_sets(terminal) @ found.T <= 1 + 1e-9).all()


def planning_tree(instance, budget, without=()):
    run = Run(instance, Options(gap=0, without=without), budget)
    tree = PlanningTree(run, lambda allocation: None)
    while not tree.done:
        tree.step()
    return run.ledger.bound, tree.nodes


@pytest.mark.parametrize("without", [(), ("all",)])
def test_the_planning_tree_ends_at_the_mip_over_all_stable_sets(without):
    branched = 0
    for instance in [*map(draw_terminal, range(25)), crowded(0, products=3), crowded(1, products=3, initial_stock=0.3)]:
        bound, nodes = planning_tree(instance, Budget(), without)
        assert bound == pytest.approx(least(over_all_stable_sets(instance.terminal)[1]), rel=1e-5), instance.name
        branched += nodes > 1
    assert branched >= 3


def test_the_planning_trees_bound_holds_whenever_time_runs_out():
    instance = crowded(0, products=3)
    best = least(over_all_stable_sets(instance.terminal)[1])
    bounds = [planning_tree(instance, Ending(looks))[0] for looks in (0, 1, 2, 3, 5, 8, 13, 21, 34, 55, 89)]
    assert bounds[0] < max(bounds) <= best * (1 + 1e-7)
