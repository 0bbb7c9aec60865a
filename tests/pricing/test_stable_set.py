from fractions import Fraction
from itertools import count

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import milp

from decomp.pricing import heaviest_stable_set
from heuristics.stable_sets import exact as stable_set
from heuristics.stable_sets import running
from tests.pricing.cases import graph, heaviest_by_brute_force, random_graph


@pytest.fixture(autouse=True, params=["plain", "compiled"])
def _each_search(request, monkeypatch):
    running.compiler.load()
    monkeypatch.setattr(running.compiler, "loaded", request.param == "compiled")
    monkeypatch.setattr("heuristics.compiling.running._SECONDS_BEFORE_LOADING", np.inf)
    monkeypatch.setattr(stable_set, "_WORK_BETWEEN_STOPS", 20_000)


def small_graphs(how_many):
    random = np.random.default_rng(1)
    for drawn in range(how_many):
        size = int(random.integers(0, 13))
        weights = random.integers(-1, 4, size).astype(float) if drawn % 2 else random.random(size) - 0.1
        yield weights * 10.0 ** random.integers(-12, 12), random_graph(random, size, random.random())


def test_the_set_and_the_bound_match_brute_force():
    for weights, conflicts in small_graphs(400):
        best = heaviest_by_brute_force(weights, conflicts)
        members, bound = heaviest_stable_set(weights, conflicts)
        assert not conflicts[np.ix_(members, members)].any()
        assert weights[members].sum() == pytest.approx(best, rel=1e-13, abs=0)
        assert bound == pytest.approx(best, rel=1e-13, abs=0)


@pytest.mark.parametrize("share", [0.5, 0.999999, 1.000001, 50.0])
def test_a_floor_hides_only_what_is_not_above_it(share):
    for weights, conflicts in small_graphs(150):
        best = heaviest_by_brute_force(weights, conflicts)
        members, bound = heaviest_stable_set(weights, conflicts, floor=share * best)
        assert bound == pytest.approx(max(best, share * best), rel=1e-13, abs=0)
        assert share > 1 or weights[members].sum() == pytest.approx(best, rel=1e-13, abs=0)


@pytest.mark.parametrize("weights", [[0.1, 0.2, 0.7], [1.0, 1e-20, 1e-300], [5e-324, 5e-324, 5e-324]])
def test_rounding_never_puts_the_bound_below_the_true_sum(weights):
    assert Fraction(heaviest_stable_set(weights, graph(3, []))[1]) >= sum(map(Fraction, weights))


@pytest.mark.parametrize("density", [0.15, 0.3, 0.6])
def test_larger_graphs_match_the_heaviest_clique_of_the_complement(density):
    random = np.random.default_rng(2)
    for _ in range(4):
        weights, conflicts = random.integers(1, 50, 45), random_graph(random, 45, density)
        complement = nx.complement(nx.from_numpy_array(conflicts))
        nx.set_node_attributes(complement, dict(enumerate(weights.tolist())), "weight")
        assert heaviest_stable_set(weights, conflicts)[1] == nx.max_weight_clique(complement)[1]


def test_the_mycielski_graph_on_95_vertices_has_a_stable_set_of_47():
    members, bound = heaviest_stable_set(np.ones(95), nx.to_numpy_array(nx.mycielski_graph(7)))
    assert len(members) == bound == 47


def test_a_stopped_search_gives_a_stable_set_and_a_valid_bound():
    random = np.random.default_rng(3)
    conflicts = np.kron(np.eye(2, dtype=bool), random_graph(random, 60, 0.15))
    weights = 1 + random.random(120)
    _, best = heaviest_stable_set(weights, conflicts)
    bounds = []
    for allowed in (0, 1, 3, 10, 30):
        calls = count()
        members, bound = heaviest_stable_set(weights, conflicts, stop=lambda c=calls, a=allowed: next(c) >= a)
        assert not conflicts[np.ix_(members, members)].any()
        assert weights[members].sum() <= best <= bound
        bounds.append(bound)
    assert bounds[0] > best


def test_the_diagonal_is_ignored():
    assert heaviest_stable_set([1, 2], np.eye(2, dtype=bool)) == ([0, 1], 3)


def test_a_weight_that_is_no_number_is_refused():
    with pytest.raises(ValueError, match="finite"):
        heaviest_stable_set([1, np.nan], graph(2, []))


def test_routes_of_nearly_equal_value_that_share_equipment_match_a_mip():
    random = np.random.default_rng(9)
    for _ in range(12):
        uses = np.hstack([np.eye(machines)[random.integers(machines, size=60)] for machines in (5, 8, 20)])
        weights = random.choice([100, 500], 60) + random.integers(0, 5, 60)
        packed = milp(-weights, integrality=1, constraints=(uses.T, 0, 1), options={"mip_rel_gap": 0})
        for cliques in (None, uses):
            assert heaviest_stable_set(weights, uses @ uses.T, cliques=cliques)[1] == round(-packed.fun)


def test_cliques_that_are_none_do_not_change_the_bound():
    random = np.random.default_rng(4)
    for weights, conflicts in small_graphs(150):
        members, bound = heaviest_stable_set(weights, conflicts, cliques=random.random((len(weights), 4)) < 0.5)
        assert not conflicts[np.ix_(members, members)].any()
        assert bound == pytest.approx(heaviest_by_brute_force(weights, conflicts), rel=1e-13, abs=0)
