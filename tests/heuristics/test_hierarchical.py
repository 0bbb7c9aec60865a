"""The heuristic's steps, on terminals where each can be followed on paper, and its promises on larger ones."""

import numpy as np
import pytest

from decomp import solve
from formulations.budget import Budget
from formulations.solvers.highs import Highs
from formulations.solvers.linear import LinearModel
from heuristics.hierarchical import attempt, hierarchical
from heuristics.hierarchical.stage import relax_and_fix
from heuristics.hierarchical.steps import hours_kept
from heuristics.stable_sets.overloads import overfull_cliques
from instances import Instance, check, generate
from instances.side_rules import verdict_quantities
from tests.drawn import draw_terminal
from tests.formulations.worked import failing, ruled
from tests.worked import direct, port, reclaim, stack

VERSIONS = [{"carry": "overflow"}, {"carry": "whole"}, {"improve": True}]


def planned(instance, budget=None, **options):
    """The plan, which must obey every rule, and its cost."""
    solution = hierarchical(instance.terminal, budget or Budget(), **options).to_solution(instance.terminal)
    verdict = check(instance, solution)
    assert verdict.ok, str(verdict)
    return solution, verdict.cost.total


def hours_of(solution):
    return {(task.period, task.route): round(task.hours, 6) for task in solution.tasks}


def crowded_belt(*other_routes, periods=2):
    """R1 and R2 each need 8 h of one belt, whose tonnes do not bind. R2's berth is the dearer to keep waiting."""
    return port(
        direct("N", rate=50),
        direct("M", rate=50),
        *other_routes,
        periods=periods,
        arrive=[(1, "A", 800)],
        order=[(1, "N", "A", 400), (1, "M", "A", 400)],
        demand_backlog_cost=[{"berth": "M", "value": 50}],
    )


def test_the_allocation_nearest_to_one_is_fixed_first():
    """The LP gives shares of 0.7 and 0.3. The first is fixed, although the second alone would cost less."""
    model, two = LinearModel(), np.ones(2, dtype=bool)
    held = model.variables("held", "product", two, upper=1)
    stacked = model.variables("stacked", "product", two, cost=[-1, -10], upper=[0.9, 0.3])
    model.add(model.rows("one", "subarea", two[:1], upper=1), held)
    room = model.rows("room", "product", two, upper=0)
    model.add(room, stacked)
    model.add(room, held, -1)
    lp = Highs(model.matrix())
    assert relax_and_fix(lp, held, lambda: lp.solve(Budget()))
    assert lp.values[held].tolist() == [1, 0]


def test_hours_are_kept_up_to_the_end_of_the_period_or_not_at_all():
    starts, hours = np.array([0.0, 6, 8, 11]), np.array([4.0, 4, 5, 1])
    assert hours_kept(starts, hours, 10, "overflow").tolist() == [4, 4, 2, 0]
    assert hours_kept(starts, hours, 10, "whole").tolist() == [4, 4, 0, 0]


@pytest.mark.parametrize("seed", range(4))
def test_the_overflow_of_the_cheaper_task_moves_to_the_next_period(seed):
    assert hours_of(planned(crowded_belt(), seed=seed)[0]) == {(1, "R2"): 8, (1, "R1"): 2, (2, "R1"): 6}


def test_a_late_task_can_move_whole():
    assert hours_of(planned(crowded_belt(), carry="whole")[0]) == {(1, "R2"): 8, (2, "R1"): 8}


def test_what_is_late_in_the_last_period_becomes_backlog():
    assert planned(crowded_belt(periods=1))[1] == pytest.approx(300 * 12)


def test_a_carried_task_keeps_its_route_when_a_cheaper_one_opens():
    data = crowded_belt(direct("N", ["new belt"])).to_dict()
    data["routes"][0]["cost"] = 1
    data["available_hours"] = [{"period": 1, "equipment": "new belt", "value": 0}]
    assert hours_of(planned(Instance.from_dict(data))[0]) == {(1, "R2"): 8, (1, "R1"): 2, (2, "R1"): 6}


@pytest.mark.parametrize("seed", range(4))
def test_no_more_is_reclaimed_than_the_shortened_task_stacked(seed):
    """The direct route takes 8 h of the dumper, which leaves the stacker 2 h of its 8: 100 t to reclaim."""
    instance = port(
        direct("M", ["dumper"], rate=50),
        stack(on=["dumper"], rate=50),
        reclaim(),
        arrive=[(1, "A", 800)],
        order=[(1, "N", "A", 400), (1, "M", "A", 400)],
        demand_backlog_cost=[{"berth": "M", "value": 50}],
    )
    assert hours_of(planned(instance, seed=seed)[0]) == {(1, "R1"): 8, (1, "R2"): 2, (1, "R3"): 1}


def test_nothing_is_stacked_that_a_later_capacity_would_not_hold():
    instance = port(stack(), periods=3, arrive=[(1, "A", 700)], subarea_capacity=[{"period": 3, "value": 400}])
    assert hours_of(planned(instance)[0]) == {(1, "R1"): 4}


def test_a_pile_is_cleared_over_several_periods_where_one_is_too_short():
    """1,500 t must go, at a loss, and a period reclaims 1,000."""
    falling = [{"period": 3, "value": 0}]
    traffic = {"piles": {"S": ("A", 1500)}, "order": [(1, "N", "A", 1500)]}
    instance = port(reclaim(cost=100), periods=3, subarea_capacity=falling, **traffic)
    assert hours_of(planned(instance)[0]) == {(1, "R1"): 10, (2, "R1"): 5}


def test_only_the_improved_version_plans_around_a_conflict():
    instance = crowded_belt(direct("N", ["spare belt"], cost=1), periods=1)
    assert planned(instance)[1] == pytest.approx(300 * 12)
    assert planned(instance, improve=True)[1] == pytest.approx(300)


def test_only_the_improved_version_looks_ahead():
    """Stacking the 300 t of A saves 1,200, and keeps out 1,000 t of B, which then wait for 2,000."""
    instance = port(stack(), periods=2, arrive=[(1, "A", 300), (2, "B", 1000)], room=1000)
    assert planned(instance)[1] == pytest.approx(2000)
    assert planned(instance, improve=True)[1] == pytest.approx(1200)


def test_an_overfull_clique_takes_in_the_idle_routes_that_conflict_with_all_of_it():
    conflicts = np.ones((5, 5), dtype=bool)
    conflicts[0, 4] = conflicts[4, 0] = False
    hours = np.array([4.0, 4, 4, 0, 0])
    assert [np.flatnonzero(clique).tolist() for clique in overfull_cliques(hours, conflicts, 10, Budget())] == [
        [0, 1, 2, 3]
    ]
    assert overfull_cliques(hours, conflicts, 12, Budget()) == []


@pytest.mark.parametrize("version", VERSIONS, ids=str)
def test_every_drawn_terminal_gets_a_plan_that_obeys_the_rules(version):
    for seed in range(40):
        assert planned(draw_terminal(seed), seed=seed, **version)[0].tasks


@pytest.mark.parametrize("version", VERSIONS, ids=str)
@pytest.mark.parametrize("stock_rule", ["period", "strict"])
def test_a_seed_repeats_a_plan_at_the_papers_size(version, stock_rule):
    instance = generate(periods=2, initial_stock=0.3, surplus=0.5, outages=4, stock_rule=stock_rule)
    assert planned(instance, seed=3, **version) == planned(instance, seed=3, **version)


@pytest.mark.parametrize("version", VERSIONS, ids=str)
def test_a_stop_still_leaves_a_plan_that_does_the_work(version, monkeypatch):
    monkeypatch.setattr("heuristics.hierarchical.method._GRACE_SECONDS", 60)
    budget = Budget()
    budget.stop()
    solution, _ = planned(crowded_belt(), budget, **version)
    assert {task.period for task in solution.tasks} == {1, 2}


class Countdown(Budget):
    """Stops at a given look at the clock, and so at any point of a run."""

    def __init__(self, looks):
        super().__init__()
        self.looks = looks

    @property
    def stopped(self):
        self.looks -= 1
        return self.looks < 0


@pytest.mark.parametrize("improve", [False, True])
def test_periods_that_time_does_not_reach_are_idle(improve, monkeypatch):
    monkeypatch.setattr("heuristics.hierarchical.method._GRACE_SECONDS", 0)
    plans = [planned(draw_terminal(5), Countdown(looks), improve=improve)[0] for looks in (0, *2 ** np.arange(15))]
    reached = [max((task.period for task in plan.tasks), default=0) for plan in plans]
    assert reached == sorted(reached)
    assert {0, 3} < set(reached)


def test_idle_periods_are_no_plan_where_a_pile_had_to_go(monkeypatch):
    monkeypatch.setattr("heuristics.hierarchical.method._GRACE_SECONDS", 0)
    traffic = {"piles": {"S": ("A", 500)}, "order": [(1, "N", "A", 500)]}
    instance = port(reclaim(), periods=2, subarea_capacity=[{"period": 2, "value": 0}], **traffic)
    assert hierarchical(instance.terminal, Budget(0)) is None


@pytest.mark.parametrize("version", VERSIONS, ids=str)
def test_every_drawn_terminal_with_outages_gets_a_plan_that_keeps_out_of_them(version, monkeypatch):
    monkeypatch.setattr("heuristics.hierarchical.steps._SWAPS", 20)
    monkeypatch.setattr("heuristics.hierarchical.steps._FULL_EFFORT", 20)
    for seed in range(25):
        instance = failing(draw_terminal(seed), seed)
        found = attempt(instance.terminal, Budget(), **{"seed": seed, "carry": "overflow", "improve": False} | version)
        assert found.planned == instance.terminal.periods
        verdict = check(instance, found.plan.to_solution(instance.terminal))
        assert verdict.ok, str(verdict)
        expected = verdict_quantities(instance.terminal, verdict)
        assert found.plan.quantities(instance.terminal) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("version", "expected"),
    [
        ({"carry": "overflow"}, {(1, "R2"): 8, (1, "R1"): 1, (2, "R1"): 7}),
        ({"carry": "whole"}, {(1, "R2"): 8, (2, "R1"): 8}),
        ({"improve": True}, {(1, "R2"): 8, (1, "R1"): 1, (2, "R1"): 7}),
    ],
    ids=str,
)
def test_what_an_outage_leaves_no_room_for_moves_to_the_next_period(version, expected):
    instance = crowded_belt().with_outages([{"period": 1, "equipment": "belt", "start": 0, "end": 1}])
    assert hours_of(planned(instance, **version)[0]) == expected


@pytest.mark.parametrize("version", VERSIONS, ids=str)
def test_a_limit_on_the_whole_horizon_is_used_up_period_by_period(version):
    instance = port(direct(), periods=3, arrive=[(1, "A", 3000)], order=[(1, "N", "A", 3000)])
    solution, _ = planned(ruled(instance, lambda model: model.hours.sum() <= 14), **version)
    assert hours_of(solution) == {(1, "R1"): 10, (2, "R1"): 4}


@pytest.mark.parametrize("version", VERSIONS, ids=str)
def test_a_task_that_a_side_rule_needs_is_not_carried_over(version):
    solution, _ = planned(ruled(crowded_belt(), lambda model: model.hours[0, 0].sum() >= 7), **version)
    assert hours_of(solution) == {(1, "R1"): 7, (1, "R2"): 3, (2, "R1"): 1, (2, "R2"): 5}


@pytest.mark.parametrize("version", VERSIONS, ids=str)
def test_a_subarea_changes_without_ore_only_where_a_side_rule_asks(version):
    instance = port(stack("S"), stack("T"), periods=2, piles={"S": ("A", 0), "T": ("A", 0)})
    solution, _ = planned(ruled(instance, lambda model: model.held[1, :, 1].sum() == 1), **version)
    assert sorted(row.product for row in solution.allocation) == ["A", "A", "A", "B"]


def test_re_timing_mends_a_side_rule_that_the_first_period_could_not_see():
    instance = port(direct(), periods=2, arrive=[(1, "A", 1200)], order=[(1, "N", "A", 1200)])
    solution, _ = planned(ruled(instance, lambda model: model.hours[1].sum() >= 5))
    assert hours_of(solution) == {(1, "R1"): 7, (2, "R1"): 5}


@pytest.mark.parametrize("improve", [False, True])
def test_the_side_rule_that_the_heuristic_could_not_meet_is_named(improve):
    def overtime(model):
        yield model.hours[0].sum() >= 11

    result = solve(ruled(crowded_belt(), overtime), "hierarchical", improve=improve)
    assert (result.objective, result.status) == (None, "feasible")
    assert "overtime has 10 where it allows at least 11" in str(result)
    assert "no proof" in str(result)


def test_idle_periods_are_no_plan_where_a_side_rule_asks_for_work(monkeypatch):
    monkeypatch.setattr("heuristics.hierarchical.method._GRACE_SECONDS", 0)
    assert hierarchical(ruled(crowded_belt(), lambda model: model.hours.sum() >= 1).terminal, Budget(0)) is None
