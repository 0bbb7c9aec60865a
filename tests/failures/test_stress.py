import json

import pytest

from decomp import solve
from decomp.cli import main
from decomp.failures import draw_scenarios, stress
from instances import (
    Allocation,
    Hedged,
    InputError,
    Outage,
    Scenario,
    Scenarios,
    Solution,
    Task,
    check,
    generate,
    read_instance,
    read_solution,
    write_hedged,
    write_instance,
    write_scenarios,
)
from tests.drawn import draw_terminal
from tests.worked import direct, port, reclaim, stack

LATE, AT_ONCE = "next-period", "at-once"
ONE_SHIP = port(direct(), arrive=[(1, "A", 1000)], order=[(1, "N", "A", 1000)])


def task(period, route, product, start, hours, loads=True):
    return Task(
        period=period, route=route, product=product, ordered=product if loads else None, start=start, hours=hours
    )


def plan(*tasks, yard=""):
    allocation = [Allocation(period=t, subarea="S", product=product) for t, product in enumerate(yard, 1)]
    return Solution(tasks=tasks, allocation=tuple(allocation))


def fails(*failures, **more):
    return Scenario(outages=tuple(Outage(equipment=m, period=t, start=a, end=b) for m, t, a, b in failures), **more)


def stressed(instance, solution, *scenarios, **options):
    return stress(
        instance, solution, Scenarios(scenarios=scenarios), **{"jobs": 1, "iterations": 500, "policy": LATE} | options
    )


def hours(history):
    return [(task.period, task.route, round(task.hours, 6)) for task in history.solution.tasks]


@pytest.fixture(scope="module")
def yard():
    instance = generate(periods=4, products=2, subareas=4)
    return instance, solve(instance, "hierarchical", threads=1).solution


def test_the_figures_are_those_worked_out_on_paper():
    """The belt stops at hour 10 − k, which leaves 100 k tonnes waiting and owed, at 12 each."""
    scenarios = [fails(("belt", 1, 10 - k, 11 - k)) for k in range(10)]
    found = stressed(ONE_SHIP, plan(task(1, "R1", "A", 0, 10)), *scenarios)
    assert [history.cost for history in found.histories] == pytest.approx([1200 * k for k in range(10)])
    assert (found.mean, found.worst_tenth, found.owed) == pytest.approx((5400, 10_800, 450))
    assert (found.quantile(0.5), found.quantile(0.51)) == pytest.approx((4800, 6000))
    assert found.interval == pytest.approx((5400 - 2599, 5400 + 2599), abs=1)
    assert found.pieces().rows == [["belt", *map(pytest.approx, (0.9, 0.9, 5400))]]


def test_probabilities_weigh_the_figures_and_leave_no_interval():
    scenarios = fails(probability=0.95), fails(("belt", 1, 5, 6), probability=0.05)
    found = stressed(ONE_SHIP, plan(task(1, "R1", "A", 0, 10)), *scenarios)
    assert (found.mean, found.worst_tenth, found.interval) == (pytest.approx(300), pytest.approx(3000), None)


def test_reclaiming_shrinks_to_what_was_stacked_and_the_next_period_makes_up_for_it():
    instance = port(stack(), reclaim(), periods=2, arrive=[(1, "A", 800)], order=[(1, "N", "A", 800)])
    old = plan(task(1, "R1", "A", 0, 8, loads=False), task(1, "R2", "A", 1, 8), yard="AA")
    [history] = stressed(instance, old, fails(("stacker", 1, 3, 14))).histories
    assert sorted(hours(history)) == [(1, "R1", 3), (1, "R2", 3), (2, "R1", 5), (2, "R2", 5)]
    assert (history.cost, history.replans) == (pytest.approx(500 * 12), 1)


def test_stacking_shrinks_to_the_room_that_reclaiming_made():
    instance = port(
        stack(), reclaim(), arrive=[(1, "A", 500)], order=[(1, "N", "A", 500)], piles={"S": ("A", 500)}, room=600
    )
    old = plan(task(1, "R1", "A", 0, 5, loads=False), task(1, "R2", "A", 0, 5), yard="A")
    assert hours(stressed(instance, old, fails(("reclaimer", 1, 2, 3))).histories[0]) == [(1, "R1", 3), (1, "R2", 2)]


def test_a_history_with_no_plan_is_counted_apart():
    room = [{"period": 2, "value": 0}]
    instance = port(reclaim(), periods=2, piles={"S": ("A", 500)}, order=[(1, "N", "A", 500)], subarea_capacity=room)
    found = stressed(instance, plan(task(1, "R1", "A", 0, 5), yard="AA"), fails(), fails(("reclaimer", 1, 2, 3)))
    assert (len(found.histories), found.chance_of_no_plan, found.mean) == (2, 0.5, 0)
    assert "leaves 300.00 t of A in S" in found.without_plan[0].reason
    assert "No plan was left in 1 of 2" in str(found)


CHANGEOVER = port(
    stack(), reclaim(), periods=4, piles={"S": ("A", 500)}, order=[(1, "N", "A", 500)], arrive=[(2, "B", 100)]
)
CLEAR_THEN_STACK = plan(task(1, "R2", "A", 0, 5), task(2, "R1", "B", 0, 1, loads=False), yard="ABBB")


@pytest.mark.parametrize(("repaired", "kept"), [(3, "AABB"), (20, "AAAB"), (40, "AAAA")])
def test_the_yard_is_given_up_only_until_the_pile_can_be_cleared(repaired, kept):
    found = stressed(CHANGEOVER, CLEAR_THEN_STACK, fails(("reclaimer", 1, 2, repaired)), keep_yard=True)
    assert "".join(row.product for row in found.histories[0].solution.allocation) == kept
    assert found.histories[0].reallocated == kept.count("A") - 1


def test_at_once_a_failure_costs_only_the_time_that_it_takes():
    scenario = fails(("belt", 1, 2, 2.5), ("belt", 1, 6, 7), ("belt", 1, 6, 6.5))
    found = stress(ONE_SHIP, plan(task(1, "R1", "A", 0, 10)), Scenarios(scenarios=(scenario,)), jobs=1)
    [history] = found.histories
    assert (hours(history), history.replans) == ([(1, "R1", 2), (1, "R1", 3.5), (1, "R1", 3)], 2)
    assert history.cost == pytest.approx(150 * 12)
    assert all(AT_ONCE in output for output in (str(found), found.to_json(), found.to_csv()))
    with pytest.raises(InputError, match="at-once or next-period"):
        stressed(ONE_SHIP, found.plan, scenario, policy="never")


@pytest.mark.parametrize(("fails_first", "then", "piece"), [("R1", "R2", "stacker"), ("R2", "R1", "reclaimer")])
def test_at_once_the_past_loses_only_what_the_rest_of_the_period_cannot_make_good(fails_first, then, piece):
    """The first route is out until 3 h are left, and the other has moved 500 t that rest on it."""
    pile = {"S": ("A", 500 * (piece == "reclaimer"))}
    instance = port(stack(), reclaim(), arrive=[(1, "A", 500)], order=[(1, "N", "A", 500)], piles=pile, room=500)
    tasks = [task(1, route, "A", start, 5, loads=route == "R2") for route, start in ((then, 0), (fails_first, 5))]
    found = stressed(instance, plan(*tasks, yard="A"), fails((piece, 1, 5, 7)), policy=AT_ONCE)
    assert hours(found.histories[0]) == [(1, then, 3), (1, fails_first, 3)]
    assert found.histories[0].taken_back == pytest.approx(200)
    assert "200 t in all came off" in str(found)


@pytest.mark.parametrize(("keep_yard", "policy"), [(False, LATE), (True, AT_ONCE), (False, AT_ONCE)])
def test_changing_a_later_failure_changes_no_earlier_period(yard, keep_yard, policy):
    instance, solution = yard

    def hitting(period, start, end):
        routes = {task.route for task in solution.tasks if task.period == period}
        return tuple(Outage(route=route, period=period, start=start, end=end) for route in sorted(routes))

    later = [(), hitting(3, 0, 30), hitting(3, 1, 2)]
    scenarios = [Scenario(outages=hitting(1, 1, 15) + outages) for outages in later]
    histories = [
        h.solution for h in stressed(instance, solution, *scenarios, keep_yard=keep_yard, policy=policy).histories
    ]
    early = [([k for k in h.tasks if k.period < 3], [a for a in h.allocation if a.period <= 3]) for h in histories]
    assert early[0] == early[1] == early[2]
    assert early[0][0] != [task for task in solution.tasks if task.period < 3]
    assert histories[0].tasks != histories[1].tasks


@pytest.mark.parametrize("seed", range(10))
def test_every_history_obeys_the_rules_and_costs_no_less_than_foresight(seed):
    instance = draw_terminal(seed)
    solution = solve(instance, threads=1, node_limit=1).solution
    scenarios = draw_scenarios(instance, 2, mtbf=15, mttr=4, seed=seed).scenarios
    options = {"keep_yard": seed % 2, "policy": AT_ONCE if seed % 3 else LATE}
    for history in stressed(instance, solution, *scenarios, **options).histories if solution.has_plan else ():
        if history.solution is not None:
            failed = instance.with_outages(history.scenario.outages)
            assert check(failed, history.solution).ok
            if not history.solution.replanned_at:  # Tasks in pieces can do better.
                assert history.cost >= solve(failed, threads=1, node_limit=1).bound - 0.01
            assert sum(history.blame.values()) == pytest.approx(history.cost - solution.objective, abs=1e-3)


def test_a_seed_repeats_the_histories_however_the_work_is_spread(yard):
    distributed = pytest.importorskip("distributed")
    scenarios = draw_scenarios(yard[0], 3, mtbf=200, mttr=6).scenarios
    alone = stressed(*yard, *scenarios, policy=AT_ONCE).histories
    assert any(history.replans for history in alone)
    assert stressed(*yard, *scenarios, jobs=2, policy=AT_ONCE).histories == alone
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, processes=False, dashboard_address=None
    ) as cluster:
        assert stressed(*yard, *scenarios, scheduler=cluster.scheduler_address, policy=AT_ONCE).histories == alone


def test_a_plan_that_is_broken_before_any_failure_is_refused():
    with pytest.raises(InputError, match="before anything fails"):
        stressed(ONE_SHIP, plan(task(1, "R1", "A", 5, 10)), fails())


def test_the_command_tries_a_hedged_yard_from_its_best_plan_and_writes_everything(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_instance(CHANGEOVER, "port.json")
    write_hedged(Hedged(plans=(plan(task(2, "R2", "A", 0, 5), yard="AABB"),)), "hedged.json")
    write_scenarios(Scenarios(scenarios=(fails(), fails(("reclaimer", 1, 2, 3), name="=<b>"))), "failures.json")

    def run(*options):
        with pytest.raises(SystemExit) as ended:
            main(["stress", "port.json", "hedged.json", "failures.json", "--jobs", "1", *options])
        return ended.value.code

    assert run() == 2
    assert "--keep-yard" in capsys.readouterr().err
    files = "--out", "s.json", "--out", "s.csv", "--histories", "all", "--plot", "s.png", "--report", "s.html"
    assert run("--keep-yard", "--policy", LATE, *files) == 0
    document = json.loads((tmp_path / "s.json").read_text())
    assert (document["format"], document["planned"]) == ("ppsfp-stress/1", pytest.approx(200))
    assert [row["cost"] for row in document["scenarios"]] == pytest.approx([200, 3200])
    assert "given up in 0 of 2" in capsys.readouterr().out
    assert "'=<b>" in (tmp_path / "s.csv").read_text()
    assert check(read_instance("all/2-instance.json"), read_solution("all/2-history.json")).ok
    assert (tmp_path / "s.png").read_bytes().startswith(b"\x89PNG")
    assert '<td>reclaimer<td class="n">0.50<td class="n">50%<td class="n">1,500.00' in (tmp_path / "s.html").read_text()
