"""Tabu search, the chain that adapts, and searches that are cut short."""

import numpy as np
import pytest

from decomp import solve
from decomp.bnp.pricers import period_plans
from decomp.pricing import PricingProblem, chain, heaviest_stable_set
from decomp.pricing.chain import PricerChain
from decomp.pricing.tabu import TabuPricer
from formulations.budget import Budget
from heuristics.stable_sets import running
from heuristics.stable_sets.tabu import tabu_sets
from tests.pricing.cases import Idle, heaviest_by_brute_force, random_graph, row_of_three
from tests.pricing.test_in_a_run import OPTIMUM, RING


@pytest.fixture(autouse=True)
def _compiled():
    running.compiler.load()


def hard_problem(threshold=0.0):
    random = np.random.default_rng(0)
    return PricingProblem(1 + random.random(130), random_graph(random, 130, 0.2), 1, threshold)


def test_its_sets_are_stable_and_on_small_graphs_the_heaviest():
    random = np.random.default_rng(1)
    for size in range(1, 13):
        conflicts, weights = random_graph(random, size, random.random()), random.random((5, size)) - 0.2
        start = random.random(weights.shape) < 0.5
        found = tabu_sets(weights, conflicts, random, Budget(), start=start, effort=5, count=2)
        for row, sets in zip(weights, found, strict=True):
            assert not any(conflicts[np.ix_(chosen, chosen)].any() or (row[chosen] <= 0).any() for chosen in sets)
            assert row[sets[0]].sum() == pytest.approx(heaviest_by_brute_force(row, conflicts))


def test_a_seed_gives_the_same_sets_and_effort_compiled_or_not(monkeypatch):
    def searched():
        random, budget = np.random.default_rng(2), Budget()
        sets = tabu_sets(random.random((3, 40)), random_graph(random, 40, 0.3), random, budget, count=2)
        return sets.tolist(), budget.effort

    compiled = searched()
    monkeypatch.setattr(running.compiler, "loaded", False)
    monkeypatch.setattr("heuristics.compiling.running._SECONDS_BEFORE_LOADING", np.inf)
    assert searched() == compiled


def test_the_pricer_offers_unlike_sets_and_never_forgets_its_best():
    problem, pricer = hard_problem(), TabuPricer(effort=0.1)
    best = []
    for _ in range(8):
        sets = [{route for route, _, _ in plan.runs} for plan in pricer.price(problem).plans]
        best.append(max(problem.route_value[list(routes)].sum() for routes in sets))
        assert len(set.union(*sets)) > 2 * max(map(len, sets))
    assert best == sorted(best)


def test_the_default_chain_asks_tabu_search_only_where_the_exact_one_is_slow():
    default = PricerChain()
    assert default.price(row_of_three()).columns[0].pricer == "exact"
    assert default.statistics["tabu"].calls == 0
    assert [default.price(hard_problem()).columns[0].pricer for _ in range(2)] == ["tabu", "tabu"]
    assert default.statistics["exact"].calls == 2


def test_a_search_cut_short_says_so_and_its_limits_hold():
    best = heaviest_stable_set(hard_problem().route_value, hard_problem().conflicts)[1]
    problem, exact = hard_problem(best - 1e-6), PricerChain(["exact"])
    short = exact.price(problem, effort=5)
    assert (short.columns, short.finished) == ([], False)
    assert exact.price(problem).columns[0].value == pytest.approx(best)
    limits = [exact.bound(problem, effort=effort, reached=0.98 * best) for effort in (5, 300, np.inf)]
    assert short.bound > best
    assert limits[0] > limits[1] >= limits[2] >= best
    assert limits[2] == pytest.approx(best)


def test_the_exact_search_stops_early_once_it_has_columns():
    budget = Budget()
    assert PricerChain(["exact"]).price(hard_problem(), budget, effort=400).columns
    assert budget.effort < 200


@pytest.mark.parametrize("highs_rows", [0, 10_000])
def test_a_search_cut_short_never_passes_for_a_proof(monkeypatch, highs_rows):
    """Every first try runs out of effort, and offers nothing."""
    search, tries = chain.exact.search, []

    def grudging(problem, floor, budget, patience=np.inf):
        tries.append(enough := budget.effort_left > 2 * period_plans.LEAST_EFFORT)
        priced = search(problem, floor, budget, patience)
        return priced if enough else type(priced)([type(priced.plans[0])([])], priced.bound)

    monkeypatch.setattr(chain.exact, "search", grudging)
    parameters = {"master.highs_rows": highs_rows, "pricing.bound_interval": 0}
    result = solve(RING, pricers=[Idle], textbook=True, threads=1, parameters=parameters)
    assert not all(tries)
    assert (result.root.converged, result.root.value) == (True, pytest.approx(OPTIMUM))
