"""The yard from counts of like subareas, against a MIP over every single allocation."""

from dataclasses import replace

import numpy as np
import pytest

from decomp import solve
from formulations.budget import Budget
from formulations.solvers.highs import Highs
from heuristics.yard import counts
from instances import generate, paper_instance
from tests.formulations.test_fixed_yard import cost_afresh
from tests.heuristics.test_yard_search import begun


def best_yards_cost(yards):
    mip = Highs(yards.scenarios[0].lp.matrix, mip_rel_gap=1e-9)
    assert mip.solve(Budget())
    return mip.objective


def assembly(seed):
    return generate(layout="assembly", periods=14, products=4, subareas=3, seed=seed).terminal


def with_first_piles(terminal):
    return replace(terminal, initial_product=np.array([1, 1, -1]), initial_stock=np.array([9000.0, 9000.0, 0.0]))


def of_two_sizes(terminal):
    return replace(terminal, capacity=terminal.capacity * np.array([1.0, 0.6, 1.0])[:, None])


def under_the_papers_stock_rule(terminal):
    return replace(terminal, strict=False)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("variant", [replace, with_first_piles, of_two_sizes, under_the_papers_stock_rule])
def test_the_counts_give_the_best_of_all_yards_where_like_subareas_have_like_routes(seed, variant):
    yards = begun(variant(assembly(seed)))
    counts.count_subareas(yards, np.random.default_rng(seed))
    assert yards.best.source == counts.NAME
    assert cost_afresh(yards.terminal, yards.best.allocation) <= yards.cost * (1 + 1e-6)
    assert yards.cost == pytest.approx(best_yards_cost(yards), rel=1e-6)


def test_the_pile_that_ends_is_the_one_that_leaves_room_for_what_is_stacked():
    # Of piles of 56 and 10, only the full one can end when 56 are reclaimed and 100 stacked.
    totals = np.array([[3, 2], [100.0, 0.0], [56.0, 0.0], [56.0, 56.0]], dtype=object)
    arrays = [np.array(list(row)) for row in totals]
    random = np.random.default_rng(0)
    strays = {counts._spells(np.array([56.0, 10.0]), *arrays, random)[1] for _ in range(40)}
    assert min(strays) == 0 < max(strays)


def test_a_yard_with_room_to_spare_is_not_counted():
    assert not counts.suits(begun(paper_instance(1).terminal))


def test_a_run_on_a_full_yard_finds_the_same_cost_with_any_seed():
    instance = generate(layout="assembly", periods=18, products=9, subareas=6, seed=1)
    runs = [solve(instance, seed=seed, threads=1, node_limit=3) for seed in range(2)]
    assert [run.solution.plan_source for run in runs] == [counts.NAME] * 2
    assert runs[0].objective == pytest.approx(runs[1].objective)
