import subprocess
import sys
from itertools import combinations, count

import networkx as nx
import numpy as np
import pytest

from heuristics.sequencing import sequence
from instances import InputError
from tests.heuristics.sequencing.helpers import assert_valid, open_shop, random_tasks, ring, shortest_by_enumeration

METHODS = ["auto", "grasp"]
KINDS = ["real", "whole", "equal", "mixed scales"]


@pytest.mark.parametrize("kind", KINDS)
def test_the_default_search_finds_and_proves_the_enumerated_optimum(kind):
    for seed in range(40):
        hours, conflicts = random_tasks(seed, 7, kind=kind)
        found = sequence(hours, conflicts, seed=seed)
        assert_valid(found, hours, conflicts)
        assert found.makespan == pytest.approx(shortest_by_enumeration(hours, conflicts), abs=1e-8)
        assert found.bound == pytest.approx(found.makespan, abs=1e-8)


@pytest.mark.parametrize("kind", KINDS)
def test_grasp_finds_the_enumerated_optimum_of_a_few_tasks(kind):
    for seed in range(15):
        hours, conflicts = random_tasks(seed, 6, kind=kind)
        found = sequence(hours, conflicts, method="grasp", effort=500)
        assert_valid(found, hours, conflicts)
        assert found.makespan == pytest.approx(shortest_by_enumeration(hours, conflicts), abs=1e-8)


def test_the_first_bound_is_the_heaviest_clique():
    for seed in range(20):
        hours, conflicts = random_tasks(seed, 25)
        heaviest = max(hours[clique].sum() for clique in nx.find_cliques(nx.from_numpy_array(conflicts)))
        assert sequence(hours, conflicts, effort=0).bound == pytest.approx(heaviest)


def test_an_odd_ring_takes_longer_than_any_clique_and_that_is_proved():
    found = sequence([1.5] * 5, ring(5))
    assert (found.makespan, found.bound, found.optimal) == (4.5, 4.5, True)


def test_a_target_is_met_at_the_optimum_and_ruled_out_just_below_it():
    for seed in range(10):
        hours, conflicts = random_tasks(seed, 22)
        best = sequence(hours, conflicts, effort=10**6)
        assert best.optimal
        assert sequence(hours, conflicts, target=best.makespan, effort=10**6, seed=1).makespan <= best.makespan + 1e-9
        below = sequence(hours, conflicts, target=best.makespan - 1e-6, effort=10**6)
        assert best.makespan - 1e-6 < below.bound <= best.makespan + 1e-9


@pytest.mark.parametrize("seed", range(5))
def test_a_period_with_no_slack_on_any_equipment_is_filled(seed):
    random = np.random.default_rng(seed)
    rows = np.zeros((7, 7))
    for shift, hours in enumerate(12 * random.dirichlet(np.ones(7))):  # seven rounds, each of which uses everything
        rows[np.arange(7), (np.arange(7) + shift) % 7] = hours
    hours, conflicts = open_shop(random.permutation(rows))
    found = sequence(hours, conflicts, target=12, effort=50_000)
    assert_valid(found, hours, conflicts)
    assert found.makespan <= 12 + 1e-9


def test_the_queens_of_a_seven_by_seven_board_take_seven_turns():
    squares = list(np.ndindex(7, 7))
    conflicts = np.array([[a == c or b == d or abs(a - c) == abs(b - d) for c, d in squares] for a, b in squares])
    found = sequence(np.ones(49), conflicts, effort=50_000)
    assert_valid(found, np.ones(49), conflicts)
    assert (found.makespan, found.bound) == (7, 7)


def test_unconnected_groups_take_as_long_as_the_slowest():
    groups = [random_tasks(seed, 8) for seed in range(6)]
    hours, conflicts = np.concatenate([group[0] for group in groups]), np.zeros((48, 48), bool)
    for index, group in enumerate(groups):
        conflicts[8 * index : 8 * index + 8, 8 * index : 8 * index + 8] = group[1]
    mixed = np.random.default_rng(0).permutation(48)
    hours, conflicts = hours[mixed], conflicts[np.ix_(mixed, mixed)]
    found = sequence(hours, conflicts)
    assert_valid(found, hours, conflicts)
    assert found.makespan == pytest.approx(max(shortest_by_enumeration(*group) for group in groups))


@pytest.mark.parametrize(("tasks", "kind"), [(120, "real"), (320, "whole"), (320, "equal")])
def test_many_tasks_get_a_valid_schedule_that_search_improves(tasks, kind):
    hours, conflicts = random_tasks(0, tasks, density=0.6, kind=kind)
    found = sequence(hours, conflicts, effort=150)
    assert_valid(found, hours, conflicts)
    assert found.makespan < sequence(hours, conflicts, effort=0).makespan


@pytest.mark.parametrize("method", METHODS)
def test_a_seed_repeats_the_result(method):
    hours, conflicts = random_tasks(3, 50)
    one, again, other = (sequence(hours, conflicts, method=method, effort=400, seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(one.starts, again.starts)
    assert not np.array_equal(one.starts, other.starts)


@pytest.mark.parametrize("method", METHODS)
def test_the_order_of_a_good_schedule_gives_one_as_good_at_once(method):
    hours, conflicts = random_tasks(0, 30, kind="whole")
    best = sequence(hours, conflicts)
    assert sequence(hours, conflicts, method=method, order=np.argsort(best.starts), effort=0).makespan <= best.makespan


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("polls", [0, 100])
def test_a_stopped_search_returns_a_valid_schedule(method, polls):
    hours, conflicts = random_tasks(0, 80, density=0.6)
    calls = count()
    found = sequence(hours, conflicts, method=method, time_limit=float("inf"), stop=lambda: next(calls) >= polls)
    assert_valid(found, hours, conflicts)


def test_no_time_at_all_still_gives_a_valid_schedule():
    hours, conflicts = random_tasks(0, 80)
    assert_valid(sequence(hours, conflicts, time_limit=0), hours, conflicts)


@pytest.mark.parametrize(("hours", "conflicts"), [([], []), ([0, 0], np.ones((2, 2)))])
def test_no_work_takes_no_time(hours, conflicts):
    found = sequence(hours, conflicts)
    assert (found.starts.tolist(), found.makespan, found.bound) == ([0] * len(hours), 0, 0)


def test_the_diagonal_is_ignored_and_the_callers_matrix_left_alone():
    conflicts = np.ones((3, 3), bool)
    found = sequence([1, 2, 3], conflicts)
    assert found.makespan == 6
    assert all(found.starts[one] != found.starts[other] for one, other in combinations(range(3), 2))
    assert conflicts.all()


def test_an_easy_call_does_not_import_numba():
    program = "import sys, heuristics.sequencing as s; s.sequence([1, 2], [[0, 1], [1, 0]]); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout.split()
    assert "heuristics.sequencing" in modules
    assert "numba" not in modules


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"hours": [1, -2]}, r"hours\[1\]"),
        ({"hours": [np.nan, 2]}, r"hours\[0\]"),
        ({"hours": [np.inf, 2]}, r"hours\[0\]"),
        ({"hours": ["long", 2]}, "list of numbers"),
        ({"hours": [[1, 2]]}, "one number for each task"),
        ({"conflicts": [[0, 1], [0, 0]]}, "symmetric"),
        ({"conflicts": [[0, 1]]}, "2 by 2"),
        ({"method": "tabu"}, "auto, grasp"),
        ({"order": [0, 0]}, "each task"),
        ({"target": np.nan}, "target"),
    ],
)
def test_a_bad_argument_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        sequence(**{"hours": [1, 2], "conflicts": [[0, 1], [1, 0]]} | changes)


@pytest.mark.parametrize("method", ["auto", "grasp"])
def test_the_callback_gets_each_shorter_schedule(method):
    hours, conflicts = open_shop(np.random.default_rng(1).integers(1, 99, (5, 5)))
    seen = []
    last = sequence(hours, conflicts, method=method, effort=100, order=range(25), callback=seen.append)
    assert seen[0].makespan > seen[-1].makespan == last.makespan
    for schedule in seen:
        starts, ends = schedule.starts, schedule.starts + hours
        assert not (conflicts & (starts[:, None] < ends) & (starts < ends[:, None])).any()
        assert schedule.bound <= last.makespan <= schedule.makespan == ends.max()
