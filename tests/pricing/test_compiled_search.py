"""The compiled search against the plain one, the cliques that guide both, and when Numba comes in."""

import os
import subprocess
import sys
from itertools import count

import numpy as np
import pytest

from decomp.pricing import PricingProblem, check_pricer, exact
from decomp.pricing.repeated import RepeatedSearchPricer
from heuristics.stable_sets import compiled_search
from heuristics.stable_sets import exact as stable_set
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


def test_the_sets_do_not_depend_on_when_the_compiled_search_is_ready(monkeypatch):
    monkeypatch.setattr(compiled_search, "_NODES_BETWEEN_STOPS", 7)  # so that it also changes to its large table
    several = 0
    for problem in problems():
        answers = []
        for ready_at in (0, 2, np.inf):
            asked = count()
            monkeypatch.setattr(stable_set, "_may_run_compiled", lambda *_, a=asked, r=ready_at: next(a) >= r)
            answers.append(exact.search(problem, 0.0, None))
        assert answers[0] == answers[1] == answers[2]
        several += len(set(answers[0].plans)) >= 3
    assert several >= 5


def test_the_bound_holds_at_every_pause_of_the_compiled_search(monkeypatch):
    monkeypatch.setattr(compiled_search, "_NODES_BETWEEN_STOPS", 3)
    monkeypatch.setattr(stable_set, "_may_run_compiled", lambda *_: True)
    random = np.random.default_rng(6)
    for _ in range(6):
        problem = PricingProblem(1 + random.random(42), random_graph(random, 42, 0.4), 1, 0)
        best = exact.search(problem, 0.0, None).bound
        for pause in range(25):
            asked = count()
            assert exact.search(problem, 0.0, lambda a=asked, p=pause: next(a) >= p).bound >= best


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
    assert set(RepeatedSearchPricer().price(problem).plans) > set(exact.search(problem, 0.0, None).plans)


@pytest.mark.parametrize(
    "program",
    [
        "for seed in range(30): exact.search(PricingProblem(random(110), paper, 12, 0), 0, None)\n"
        "assert 'numba' not in sys.modules",
        "stable_set.LOADING_SECONDS = 0\n"
        "priced = exact.search(PricingProblem(np.ones(900), mesh, 12, 0), 0, stable_set.compiler.compiling)\n"
        "assert priced.plans[0].runs and stable_set.compiler.compiling() and not stable_set.compiler.loaded",
    ],
    ids=["easy problems import no Numba", "a hard one goes on while a child compiles"],
)
def test_with_an_empty_cache(program, tmp_path, pytestconfig):
    prelude = """
import sys, numpy as np
from decomp.pricing import PricingProblem, exact
from heuristics.stable_sets import exact as stable_set
from instances import generate
random = np.random.default_rng(0).random
paper, mesh = generate().terminal.conflicts, generate(layout="mesh", routes=900).terminal.conflicts
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", prelude + program], cwd=pytestconfig.rootpath, env=environment, check=True)
