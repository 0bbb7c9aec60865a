"""The clause-learning search gives bounds that people may publish, so it is tried by itself."""

from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from heuristics.sequencing import Schedule
from heuristics.sequencing.bounds import heavy_cliques
from heuristics.sequencing.kernels import clause_search
from heuristics.sequencing.kernels.clause_search import ClauseSearch
from heuristics.sequencing.tasks import Tasks
from tests.heuristics.sequencing.helpers import assert_valid, open_shop, random_tasks, shortest_by_enumeration


def decide(hours, conflicts, horizon, *, cliques=10, work=10**9):
    tasks = Tasks(hours, conflicts)
    clauses, starts = ClauseSearch(tasks, heavy_cliques(tasks, cliques)), None
    while starts is None and not clauses.bound:
        starts = clauses.search(horizon, list(range(len(hours))), work)
    return starts, clauses.bound


def assert_tells_the_optimum(hours, conflicts, optimum, **options):
    starts, _ = decide(hours, conflicts, optimum + 1e-9, **options)
    makespan = (starts + hours).max()
    assert_valid(Schedule(np.array(starts), makespan, 0), hours, conflicts)
    assert makespan <= optimum + 1e-9
    for horizon in (optimum - 1e-5, 0.9 * optimum):
        if horizon >= hours.max():
            starts, bound = decide(hours, conflicts, horizon, **options)
            assert starts is None
            assert horizon < bound <= optimum + 1e-9


def shortest_by_mip(hours, conflicts):
    pairs = [pair for pair in combinations(range(len(hours)), 2) if conflicts[pair]]
    unit, big = np.eye(1 + len(hours) + len(pairs)), hours.sum()
    makespan, start, first = unit[0], unit[1:], unit[1 + len(hours) :]
    rows = [(makespan - start[task], hours[task]) for task in range(len(hours))]
    for index, (one, other) in enumerate(pairs):
        rows.append((start[other] - start[one] - big * first[index], hours[one] - big))
        rows.append((start[one] - start[other] + big * first[index], hours[other]))
    binary = np.arange(len(unit)) > len(hours)
    constraints = LinearConstraint(*map(np.array, zip(*rows, strict=True)))
    return round(
        milp(makespan, integrality=binary, bounds=Bounds(0, np.where(binary, 1, big)), constraints=constraints).fun
    )


@pytest.mark.parametrize("cliques", [0, 10])
@pytest.mark.parametrize("kind", ["real", "equal", "mixed scales"])
def test_a_horizon_is_refuted_just_when_enumeration_finds_no_schedule(kind, cliques):
    for seed in range(40):
        hours, conflicts = random_tasks(seed, 7, density=0.65, kind=kind)
        assert_tells_the_optimum(hours, conflicts, shortest_by_enumeration(hours, conflicts), cliques=cliques)


@pytest.mark.parametrize("seed", range(4))
def test_it_agrees_with_a_mip_even_when_it_pauses_and_forgets_all_the_time(seed, monkeypatch):
    monkeypatch.setattr(clause_search, "_CLAUSES", 90)
    monkeypatch.setattr(clause_search, "_DEAD_ENDS_PER_RESTART", 2)
    hours, conflicts = open_shop(np.random.default_rng(seed).integers(1, 30, (4, 4)))
    assert_tells_the_optimum(hours, conflicts, shortest_by_mip(hours, conflicts), cliques=0, work=500)


def test_running_out_of_memory_proves_nothing(monkeypatch):
    monkeypatch.setattr(clause_search, "_EVENTS", 70)
    hours, conflicts = random_tasks(0, 30)
    clauses = ClauseSearch(Tasks(hours, conflicts), [])
    assert clauses.search(hours.sum(), list(range(30)), 100_000) is None
    assert clauses.bound == 0


def test_the_cliques_it_is_given_are_cliques():
    for seed in range(20):
        hours, conflicts = random_tasks(seed, 30)
        cliques = heavy_cliques(Tasks(hours, conflicts), 10)
        assert len(cliques) == 10
        assert all(conflicts[pair] for clique in cliques for pair in combinations(clique, 2))
