from random import Random

import pytest

from decomp import solve
from decomp.cli import main
from decomp.failures import replan, stress
from instances import (
    Allocation,
    InputError,
    Instance,
    Scenario,
    Scenarios,
    Solution,
    Task,
    check,
    read_solution,
    write_instance,
    write_solution,
)
from instances.solution import Instant
from tests.drawn import draw_terminal
from tests.failures.reference import least_cost
from tests.worked import direct, port, reclaim, stack

ONE_SHIP = port(direct(), arrive=[(1, "A", 1000)], order=[(1, "N", "A", 1000)])
HELD = (Allocation(period=1, subarea="S", product="A"),)


def task(route, start, hours, ordered="A", period=1):
    return Task(period=period, route=route, product="A", ordered=ordered, start=start, hours=hours)


def out(instance, piece, start, end):
    return instance.with_outages([{"period": 1, "equipment": piece, "start": start, "end": end}])


def spans(result, route="R1"):
    return [(round(k.start, 6), round(k.start + k.hours, 6)) for k in result.solution.tasks if k.route == route]


def drawn_failure(instance, seed):
    """A plan, an instant in one of its last two periods, and the instance with an outage from then on."""
    random, old = Random(seed), solve(instance, threads=1, node_limit=1).solution
    hit = random.choice([k for k in old.tasks if k.period >= old.tasks[-1].period - 1])
    hour = round(hit.start + random.uniform(0.2, 0.8) * hit.hours, 2)
    piece = random.choice(next(route.equipment for route in instance.routes if route.id == hit.route))
    outage = {"period": hit.period, "equipment": piece, "start": hour, "end": hour + random.choice([0.1, 0.5, 2])}
    return instance.with_outages([outage]), old, hit.period, hour


def agrees_with_the_reference(news, old, period, hour, price, method="bnp"):
    result = replan(news, old, period, method, from_hour=hour, move_price=price, gap=0, threads=1)
    best = least_cost(news, old, period, hour, price)
    assert result.status == ("infeasible" if best is None else "optimal")
    if best is not None:
        assert check(news, result.solution).ok
        assert result.solution.moved == (result.changes.moved if price else None)
        paid = price * result.changes.moved
        assert (result.objective + paid, result.bound + paid) == pytest.approx((best, best), rel=1e-6, abs=0.05)


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 5, 7, 8, 9, 11])
def test_the_rest_is_as_cheap_as_an_independent_model_of_the_whole_horizon_allows(seed):
    agrees_with_the_reference(*drawn_failure(draw_terminal(seed), seed), price=[0, 0, 300, 4000][seed % 4])


def with_setups(instance, seed):
    random, data = Random(seed), instance.to_dict()
    for route in data["routes"]:
        route |= {"setup_hours": random.choice([0, 0.5, 1]), "setup_cost": random.choice([0, 200])}
    return Instance.from_dict(data)


@pytest.mark.parametrize("seed", [1, 2, 3, 4, 8, 9, 10, 12, 15])
def test_so_it_is_with_set_ups(seed):
    agrees_with_the_reference(
        *drawn_failure(with_setups(draw_terminal(seed), seed), seed), price=[0, 0, 300, 4000][seed % 4]
    )


SLOW = port(
    direct(setup_hours=2, setup_cost=50), direct("M", ("other",)), arrive=[(1, "A", 1000)], order=[(1, "N", "A", 1000)]
)


@pytest.mark.parametrize(
    ("piece", "hour", "pieces"),
    [("other", 1, [(2, 10)]), ("other", 4, [(2, 10)]), ("belt", 1, [(4, 10)]), ("belt", 4, [(2, 4), (7, 10)])],
)
def test_only_a_task_that_was_stopped_needs_a_new_set_up(piece, hour, pieces):
    news, old = out(SLOW, piece, hour, hour + 1), Solution(tasks=(task("R1", 2, 8),))
    result = replan(news, old, 1, from_hour=hour, threads=1)
    cost = 12 * (1000 - 100 * sum(end - start for start, end in pieces)) + 50 * len(pieces)
    assert (spans(result), result.objective, result.status) == (pieces, pytest.approx(cost), "optimal")
    for policy in ("at-once", "next-period"):
        [history] = stress(
            SLOW, old, Scenarios(scenarios=(Scenario(outages=news.outages),)), policy=policy, jobs=1
        ).histories
        assert history.cost == pytest.approx(cost) or (policy, piece) == ("next-period", "belt")


def test_a_stopped_task_is_taken_up_again_and_one_that_goes_on_stays_one_piece():
    old = Solution(tasks=(task("R1", 0, 10),))
    stopped = replan(news := out(ONE_SHIP, "belt", 2, 3), old, 1, from_hour=2, threads=1)
    assert (spans(stopped), stopped.objective, stopped.status) == ([(0, 2), (3, 10)], pytest.approx(1200), "optimal")
    assert "from hour 2 of period 1" in str(stopped)
    assert not check(news, stopped.solution.in_one_piece()).ok
    assert spans(solve(news, warm_start=stopped.solution, threads=1)) == [(3, 10)]
    again = replan(out(news, "belt", 6, 7), stopped.solution, 1, from_hour=6, threads=1)
    assert spans(again) == [(0, 2), (3, 6), (7, 10)]
    assert [now.hour for now in again.solution.replanned_at] == [2, 6]
    calm = replan(ONE_SHIP, again.solution, 1, from_hour=1, threads=1)
    assert (spans(calm), [now.hour for now in calm.solution.replanned_at]) == ([(0, 10)], [1])


@pytest.mark.parametrize(("hours", "ok"), [((), False), ((2,), True), ((2.5,), True), ((1,), False), ((2, 11), False)])
def test_the_checker_allows_one_piece_between_each_two_instants(hours, ok):
    instants = tuple(Instant(period=1, hour=hour) for hour in hours)
    assert check(ONE_SHIP, Solution(tasks=(task("R1", 0, 2), task("R1", 3, 2)), replanned_at=instants)).ok == ok
    assert not check(ONE_SHIP, Solution(tasks=tuple(task("R1", k, 1) for k in (1, 3, 5)), replanned_at=instants)).ok


def test_the_period_keeps_its_room_and_its_equipment_tonnes():
    """Three hours have used 300 t of the room for stacking, though all of it has left again."""
    tables = {"arrive": [(1, "A", 900)], "order": [(1, "N", "A", 900)], "room": 500}
    old = Solution(tasks=(task("R1", 0, 3, None), task("R2", 0, 3)), allocation=HELD)
    for hours, owed in ((10, 400), (4, 500)):
        instance = port(stack(), reclaim(), available_hours=[{"equipment": "stacker", "value": hours}], **tables)
        assert replan(instance, old, 1, from_hour=3, threads=1).objective == pytest.approx(12 * owed)


def test_ore_that_was_reclaimed_early_must_still_be_stacked():
    instance = port(stack(cost=50), reclaim(), arrive=[(1, "A", 900)], order=[(1, "N", "A", 900)])
    old = Solution(tasks=(task("R2", 0, 4), task("R1", 5, 4, None)), allocation=HELD)
    assert replan(instance, old, 1, from_hour=3, threads=1).objective == pytest.approx(50 * 300 + 12 * 600)
    lost = replan(out(instance, "stacker", 3, 8), old, 1, from_hour=3, threads=1)
    assert lost.status == "infeasible"
    assert "S has given 300.00 t more than it had" in str(lost)


def test_side_rules_see_the_period_as_a_whole():
    def rules(model):
        yield model.hours[0].sum() <= 6
        model.add_cost(model.loaded.sum() + 7 * model.changeovers.sum())
        yield model.changeovers[1] >= 1

    instance = port(direct(), periods=2, piles={"S": ("A", 0)}, arrive=[(1, "A", 900)], order=[(1, "N", "A", 900)])
    old = Solution(tasks=(task("R1", 0, 9),), allocation=HELD)
    result = replan(instance, old, 1, from_hour=4, rules=[rules], threads=1)
    assert (result.objective, result.status) == (pytest.approx(12 * 300 + 900 + 7), "optimal")
    assert check(instance, result.solution, rules=[rules]).ok


@pytest.mark.parametrize("method", ["bnp", "original"])
@pytest.mark.parametrize(("price", "moved", "owed"), [(1000, 2, 0), (3000, 1, 100)])
def test_a_task_moves_only_if_that_saves_its_price(method, price, moved, owed):
    """The second task need only start later, which no quantity of a side rule shows."""
    orders = [(1, "N", "A", 400), (1, "M", "A", 300)]
    instance = port(direct(), direct("M"), arrive=[(1, "A", 700)], order=orders)
    old = Solution(tasks=(task("R1", 0, 4), task("R2", 5, 3)))
    result = replan(out(instance, "belt", 1, 4), old, 1, method, from_hour=1, move_price=price, threads=1)
    assert (result.status, result.solution.moved, result.changes.moved) == ("optimal", moved, moved)
    assert result.objective == pytest.approx(12 * owed)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"from_hour": 10}, "period 1 lasts 10 h"),
        ({"from_hour": -1}, "from hour -1"),
        ({"from_hour": float("nan")}, "from hour nan"),
        ({"from_hour": 5}, r"(?s)before hour 5 of period 1.*outage: period 1: R1"),
        ({"move_price": -1}, "price of a move"),
    ],
)
def test_a_bad_instant_or_price_is_named(options, words):
    with pytest.raises(InputError, match=words):
        replan(out(ONE_SHIP, "belt", 2, 3), Solution(tasks=(task("R1", 0, 10),)), 1, **options)


@pytest.mark.parametrize("path", ["new.json", "new.xlsx", "new/"])
def test_the_command_writes_its_instant_in_every_form(path, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_instance(news := out(ONE_SHIP, "belt", 2, 3), "news.json")
    write_solution(Solution(tasks=(task("R1", 0, 10),)), "plan.json")
    replanning = ["replan", "news.json", "plan.json", "--from-period=1", "--from-hour=2", "--move-price=5"]
    for words in ([*replanning, "--threads=1", "--out", path], ["check", "news.json", path]):
        with pytest.raises(SystemExit) as ended:
            main(words)
        assert not ended.value.code
        assert "1 at 5 each" in capsys.readouterr().out
    written = read_solution(path, news)
    assert (written.from_hour, written.replanned_at) == (2, (Instant(period=1, hour=2),))
