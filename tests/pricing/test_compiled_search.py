"""The compiled search against the plain one, the cliques that guide both, and when Numba comes in."""

import os
import subprocess
import sys

import networkx
import numpy as np
import pytest

from decomp.pricing import PricingProblem, check_pricer, exact
from decomp.pricing.repeated import RepeatedSearchPricer
from formulations.budget import Budget
from heuristics.stable_sets import exact as stable_set
from heuristics.stable_sets import running
from heuristics.stable_sets.exact import heavy_stable_sets
from heuristics.stable_sets.graph import conflict_graph
from instances import generate
from tests.pricing.cases import random_graph


def mesh_problem(routes, seed=0):
    values = np.random.default_rng(seed).integers(90, 100, routes)
    return PricingProblem(values, generate(layout="mesh", routes=routes, seed=seed).terminal.conflicts, 12, 0)


def problems():
    random = np.random.default_rng(5)
    for size in (41, 63, 64, 65, 127, 128, 129):
        values = random.integers(1, 4, size) if size % 2 else random.random(size)
        yield PricingProblem(values, random_graph(random, size, size / 200), 1, 0)
    yield from (mesh_problem(routes, seed) for seed, routes in enumerate((72, 120, 140)))


def searched(problem, effort):
    budget = Budget(effort=effort)
    return heavy_stable_sets(problem.route_value, problem.conflicts, budget), budget.effort


def test_a_search_goes_the_same_way_compiled_or_not(monkeypatch):
    monkeypatch.setattr(stable_set, "_LONG_SEARCH", 40_000)
    monkeypatch.setattr(stable_set, "_WORK_BETWEEN_STOPS", 40_000)
    running.compiler.load()
    compiled = [searched(problem, 6) for problem in problems()]
    monkeypatch.setattr(running.compiler, "loaded", False)
    monkeypatch.setattr("heuristics.compiling.running._SECONDS_BEFORE_LOADING", np.inf)
    assert [searched(problem, 6) for problem in problems()] == compiled
    assert sum(len(sets) >= 3 for (sets, _), _ in compiled) >= 3


def test_the_bound_holds_wherever_the_effort_runs_out():
    running.compiler.load()
    random, cut_short = np.random.default_rng(6), 0
    for _ in range(6):
        problem = PricingProblem(random.integers(50, 100, 60), random_graph(random, 60, 0.3), 1, 0)
        opposite = networkx.from_numpy_array(~problem.conflicts & ~np.eye(60, dtype=bool))
        networkx.set_node_attributes(opposite, dict(enumerate(map(int, problem.route_value))), "weight")
        best = networkx.max_weight_clique(opposite)[1]
        for effort in np.arange(2, 6, 0.05):
            (sets, bound), spent = searched(problem, effort)
            assert problem.route_value[sets[0]].sum() <= best <= bound
            assert spent < effort + 1
            cut_short += bound > best
    assert cut_short > 50


def test_the_cliques_of_a_mesh_are_its_belts():
    instance = generate(layout="mesh", routes=240)
    terminal = instance.terminal
    cliques = conflict_graph(terminal.conflicts).cliques
    assert all(terminal.conflicts[np.ix_(clique, clique)].all() for clique in cliques.T)
    belts = terminal.uses.T[[piece.id.startswith("TB") for piece in instance.equipment]]
    assert sum((belt <= cliques.T).all(axis=1).any() for belt in belts) >= 0.9 * len(belts)


def test_repeated_searches_keep_the_contract_and_add_plans():
    assert check_pricer(RepeatedSearchPricer(), problems=60, exact=True)
    problem = mesh_problem(72)
    assert set(RepeatedSearchPricer().price(problem).plans) > set(exact.search(problem, 0.0, Budget()).plans)


@pytest.mark.parametrize(
    "program",
    [
        "for seed in range(10): exact.search(PricingProblem(random(110) - 0.9, paper, 12, 0), 0, Budget())\n"
        "assert 'numba' not in sys.modules",
        "priced = exact.search(PricingProblem(np.ones(900), mesh, 12, 0), 0, Budget(stop=running.compiler.compiling))\n"
        "assert priced.plans[0].runs and running.compiler.compiling() and not running.compiler.loaded",
    ],
    ids=["easy problems import no Numba", "a hard one goes on while a child compiles"],
)
def test_with_an_empty_cache(program, tmp_path, pytestconfig):
    prelude = """
import sys, numpy as np
from formulations.budget import Budget
from decomp.pricing import PricingProblem, exact
from heuristics.stable_sets import running
from instances import generate
random = np.random.default_rng(0).random
paper, mesh = generate().terminal.conflicts, generate(layout="mesh", routes=900).terminal.conflicts
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", prelude + program], cwd=pytestconfig.rootpath, env=environment, check=True)
