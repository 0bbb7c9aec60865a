import pytest

from decomp import solve
from decomp.cli import main
from decomp.failures import replan
from instances import (
    Allocation,
    InputError,
    Instance,
    Solution,
    Task,
    check,
    read_solution,
    write_instance,
    write_solution,
)
from tests.drawn import draw_terminal
from tests.formulations.worked import failing
from tests.worked import direct, port, reclaim

TWO_SHIPS = port(direct(), periods=2, arrive=[(1, "A", 1600)], order=[(1, "N", "A", 800), (2, "N", "A", 800)])


def loading(*hours, **more):
    tasks = [Task(period=t, route="R1", product="A", ordered="A", start=0, hours=h) for t, h in enumerate(hours, 1)]
    return Solution(tasks=tuple(tasks), **more)


def belt_out(period, start, end):
    return TWO_SHIPS.with_outages([{"period": period, "equipment": "belt", "start": start, "end": end}])


def test_the_past_stays_and_the_rest_is_optimal_for_it():
    """A poor first period leaves 300 t owed and 1,100 t waiting. Out until hour 4, the belt then moves 600 t."""
    news, old, moments = belt_out(1, 9, 14), loading(5, 8), []
    result = replan(news, old, 2, threads=1, callback=moments.append)
    assert result.solution.tasks[0] == old.tasks[0]
    assert result.objective == result.trace[-1].objective == pytest.approx(3000 + 2200 + 5000 + 1000)
    assert (result.status, result.solution.from_period) == ("optimal", 2)
    assert result.bound == pytest.approx(result.objective, rel=1e-4)
    assert [(task.start, task.hours) for task in result.changes.retimed] == [pytest.approx((4, 6))]
    assert all(check(news, moment.solution).ok for moment in moments if moment.event == "plan")
    assert "for that past only" in str(result)


@pytest.mark.parametrize("seed", range(10))
def test_the_past_of_an_optimum_leads_to_that_optimum_whatever_the_old_plan_meant_to_do_next(seed):
    instance = failing(draw_terminal(seed), seed)
    best = solve(instance, gap=0, threads=1)
    for first in range(1, len(instance.period_hours) + 1) if best.objective is not None else ():
        past = best.solution.model_copy(update={"tasks": tuple(k for k in best.solution.tasks if k.period < first)})
        result = replan(instance, past, first, gap=0, threads=1)
        assert check(instance, result.solution).ok
        assert (result.objective, result.bound) == pytest.approx((best.objective,) * 2, rel=1e-6, abs=1e-3)


def test_a_past_that_the_news_forbids_is_named():
    with pytest.raises(InputError, match=r"(?s)forbids the past before period 2.*outage: period 1: R1"):
        replan(belt_out(1, 2, 3), loading(8, 8), 2)


def test_a_pile_that_the_past_leaves_without_room_is_named():
    instance = port(reclaim(), periods=2, piles={"S": ("A", 500)}, subarea_capacity=[{"period": 2, "value": 100}])
    with pytest.raises(InputError, match=r"leaves 500\.00 t of A in S, where period 2 has room for 100"):
        replan(instance, Solution(allocation=(Allocation(period=1, subarea="S", product="A"),)), 2)


@pytest.mark.parametrize("hours", [4.99992, 5.00008])
def test_rounding_in_the_past_does_not_break_the_joined_plan(hours):
    """The pile is emptied to within 0.008 t, and there is no room for it afterwards."""
    tables = {"piles": {"S": ("A", 500)}, "subarea_capacity": [{"period": 2, "value": 0}]}
    orders = [(1, "N", "A", 500), (2, "N", "A", 300)]
    instance = port(reclaim(), direct(), periods=2, arrive=[(2, "A", 300)], order=orders, **tables)
    result = replan(
        instance, loading(hours, allocation=(Allocation(period=1, subarea="S", product="A"),)), 2, threads=1
    )
    assert check(instance, result.solution).ok
    assert result.objective == pytest.approx(0, abs=0.2)


def test_a_side_rule_counts_what_the_past_has_used():
    def twelve_hours(model):
        yield model.hours.sum() <= 12

    result = replan(TWO_SHIPS, loading(8, 8), 2, "original", rules=[twelve_hours], threads=1)
    assert [task.hours for task in result.solution.tasks] == pytest.approx([8, 4])
    assert result.solution.rules == ("twelve_hours",)


def test_a_longer_horizon_is_planned_too():
    longer = Instance.from_dict(TWO_SHIPS.to_dict() | {"period_hours": [10] * 3})
    assert replan(longer, loading(8, 2), 3, threads=1).solution.tasks[-1].hours == pytest.approx(6)


@pytest.mark.parametrize(
    ("first", "options"), [(0, {}), (3, {}), (2, {"method": "micro"}), (2, {"warm_start": "none"})]
)
def test_a_bad_request_is_refused(first, options):
    with pytest.raises(InputError):
        replan(TWO_SHIPS, loading(8, 8), first, **options)


def test_the_command_writes_one_plan_for_the_whole_horizon(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_instance(news := belt_out(2, 0, 4), "news.json")
    write_solution(loading(8, 8, objective=1600), "plan.json")
    with pytest.raises(SystemExit) as ended:
        main(["replan", "news.json", "plan.json", "--from-period", "2", "--threads", "1", "--out", "new.json"])
    written = read_solution("new.json", news)
    assert (ended.value.code, written.from_period, written.objective) == (0, 2, pytest.approx(1600 + 2400))
    assert check(news, written).ok
    assert "0 kept, 1 retimed" in capsys.readouterr().out


@pytest.mark.parametrize("hours", [1.666667, 1.666666])
def test_a_quota_that_a_rounded_past_has_used_up_leaves_doing_nothing(hours):
    ships = port(direct(), periods=4, arrive=[(1, "A", 600)], order=[(1, "N", "A", 600)])
    quota = {"quota": lambda model: model.tonnes.sum() <= 500}
    result = replan(ships, loading(hours, hours, hours), 4, rules=quota, threads=1)
    assert result.status == "optimal"
    assert len(result.solution.tasks) == 3
    assert result.objective == pytest.approx(12 * (1300 / 3 + 800 / 3 + 100 + 100))


def test_the_bound_allows_for_a_pile_that_is_taken_as_empty():
    dear = [{"period": 2, "value": 1e6}]
    crumb = port(reclaim(), periods=2, piles={"S": ("A", 0.009)}, order=[(2, "N", "A", 0.01)], demand_backlog_cost=dear)
    best = solve(crumb, threads=1)
    result = replan(crumb, best.solution, 2, threads=1)
    assert result.bound <= best.objective * (1 + 1e-9)
    assert best.objective == pytest.approx(1000)
    assert result.status == "feasible"
