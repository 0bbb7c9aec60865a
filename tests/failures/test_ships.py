import pytest

from decomp import solve
from decomp.failures import draw_scenarios, replan, stress
from instances import Instance, Scenario, Scenarios, Stay, check, generate
from tests.bnp.test_ships import with_ships
from tests.heuristics.test_berths import SLOW_SHIP_FIRST, queue_of


def stays_of(solution):
    return sorted((stay.ship, stay.berth, stay.moors, stay.sails) for stay in solution.stays)


@pytest.mark.parametrize(
    ("period", "hour", "cost"), [(1, 0, 2), (1, 0.5, 100), (2, 0, 100), (3, 0.25, 100), (7, 0.5, 100)]
)
@pytest.mark.parametrize("method", ["bnp", "original"])
def test_a_moored_ship_does_not_make_way_for_a_dearer_one(method, period, hour, cost):
    old = solve(SLOW_SHIP_FIRST, "hierarchical").solution
    new = replan(SLOW_SHIP_FIRST, old, period, method, from_hour=hour, threads=1)
    assert (new.status, new.objective, new.bound) == ("optimal", pytest.approx(cost), pytest.approx(cost, abs=0.02))


def test_a_full_ship_waits_at_its_berth_for_the_tide():
    port = Instance.from_dict(SLOW_SHIP_FIRST.to_dict() | {"can_sail": [{"period": 3, "value": 0}]})
    new = replan(port, solve(port, "hierarchical").solution, 4, threads=1)
    assert (new.status, stays_of(new.solution)) == ("optimal", [("V0", "B", 1, 4), ("V1", "B", 5, 5)])


def test_a_ship_at_anchor_turns_to_another_berth_and_a_moored_one_cannot():
    port = queue_of([(1, 2, 2, 1), (2, 1, 2, 1)], berths=("A", "B"))
    old = solve(port, threads=1).solution
    [berth], hit = {stay.berth for stay in old.stays if stay.ship == "V0"}, {"period": 1, "start": 0.5, "end": 3}
    new = replan(port.with_outages([hit | {"route": berth}]), old, 1, from_hour=0.5, threads=1)
    assert Stay(ship="V0", berth=berth, moors=1, sails=5) in new.solution.stays
    assert new.objective == pytest.approx(3)


@pytest.mark.parametrize("seed", range(12))
def test_replanning_with_no_news_keeps_the_optimum(seed):
    def berth_fee(model):
        model.add_cost(7 * model.moored.sum())

    port, rules = with_ships(seed, 3), [berth_fee] * (seed % 2)
    old = solve(port, rules=rules, threads=1)
    if old.status == "optimal":
        period = 1 + seed // 2 % len(port.period_hours)
        hour = port.period_hours[period - 1] / 3 * (seed % 3)
        new = replan(port, old.solution, period, from_hour=hour, rules=rules, threads=1)
        assert check(port, new.solution, rules=rules).ok
        assert new.status == "optimal"
        assert (new.objective, new.bound) == pytest.approx((old.objective, old.objective), rel=3e-4, abs=0.02)


def test_a_route_may_keep_one_task_and_take_on_another_for_the_same_ship():
    port = with_ships(20, 3)
    old = solve(port, threads=1)
    new = replan(port, old.solution, 3, move_price=50, threads=1)
    assert (new.objective, new.changes.moved, new.solution.notes) == (pytest.approx(old.objective), 0, ())


@pytest.mark.parametrize("policy", ["at-once", "next-period"])
def test_a_failure_holds_a_ship_and_the_one_behind_it(policy):
    old = solve(SLOW_SHIP_FIRST, "hierarchical").solution
    trip = Scenarios(scenarios=[Scenario(outages=[{"period": 3, "route": "B", "start": 0.25, "end": 0.5}])])
    [history] = stress(SLOW_SHIP_FIRST, old, trip, policy=policy, iterations=500).histories
    assert stays_of(history.solution) == [("V0", "B", 1, 4), ("V1", "B", 5, 5)]
    assert history.cost == pytest.approx(1 + 150)


@pytest.mark.parametrize("keep_yard", [False, True])
def test_every_history_with_ships_obeys_the_rules(keep_yard):
    port = generate(ships=3, periods=3, products=2, subareas=2, loaders=2, initial_stock=0.3, load=0.4)
    old, scenarios = solve(port, "hierarchical", improve=True).solution, draw_scenarios(port, 1, mtbf=40, mttr=6)
    found = stress(port, old, scenarios, keep_yard=keep_yard, iterations=500)
    assert any(history.replans for history in found.histories)
    for history in found.histories:
        assert not history.notes
        assert check(port.with_outages(history.scenario.outages), history.solution).ok
