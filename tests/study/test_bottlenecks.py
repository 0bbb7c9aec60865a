import numpy as np
import pytest
from scipy.optimize import linprog

from decomp import Result, solve
from decomp.study import HourValue, find_bottlenecks
from instances import InputError, Solution
from tests.drawn import draw_terminal
from tests.study.terminals import quay, two_days


def best(instance):
    result = solve(instance, "original", gap=0, threads=1, warm_start="none")
    assert result.status == "optimal"
    return result


def savings(result):
    return {(value.equipment, value.period): value.saving for value in find_bottlenecks(result).values}


@pytest.mark.parametrize(
    ("belt_hours", "demand", "on_paper"),
    [(4, 2000, 600), (0, 2000, 600), (4, 425, 150), (9.5, 2000, 300)],
    ids=["a full hour", "out of service", "the order ends within the hour", "the loader's period ends first"],
)
def test_the_value_of_an_hour_is_the_fall_in_the_optimum(belt_hours, demand, on_paper):
    before, after = (best(quay(belt_hours=hours, demand=demand)) for hours in (belt_hours, belt_hours + 1))
    assert before.objective - after.objective == pytest.approx(on_paper)
    found = savings(before)
    assert found[("belt",), 1] == pytest.approx(on_paper)
    assert (("loader",), 1) not in found


def test_two_busy_pieces_in_series_save_only_together():
    before, after = best(quay(available_hours=[])), best(quay(available_hours=[], period_hours=[11]))
    found = find_bottlenecks(before)
    assert found.values == (HourValue(("belt", "loader"), 1, pytest.approx(before.objective - after.objective)),)
    assert found.all_equipment == pytest.approx([600])


def test_with_no_time_the_hours_left_untried_are_bounded():
    result = best(quay(demand=425))
    cut_short, whole = find_bottlenecks(result, time_limit=0), find_bottlenecks(result)
    assert (cut_short.values, cut_short.all_equipment) == ((), (None,))
    assert cut_short.untried >= whole.values[0].saving > whole.untried == 0


def test_idle_equipment_is_worth_nothing():
    found = find_bottlenecks(best(quay(demand=100)))
    assert found.values == ()
    assert found.all_equipment == (0,)


def test_the_yard_stays_as_the_plan_has_it():
    # With S1 given to fines, a fifth hour of the loader takes 100 t more at 0.1 and saves 5 a tonne.
    assert savings(two_days()) == pytest.approx({(("loader",), 2): 490})
    pellets_only = [{"period": t, "subarea": "S2", "product": "pellets"} for t in (1, 2)]
    assert savings(two_days(allocation=pellets_only, tasks=[])) == {}


@pytest.mark.parametrize("seed", range(10))
def test_every_piece_of_a_drawn_quay_agrees_with_an_lp_written_by_hand(seed):
    random, names = np.random.default_rng(seed), [f"M{m}" for m in range(5)]
    uses = (random.random((6, 5)) < 0.3) | np.eye(6, 5, dtype=bool) | np.eye(6, 5, -5, dtype=bool)
    rate, service, cost = random.integers(50, 150, 5), random.choice([0, 3, 7, 10], 5), 5 * random.random(6)
    instance = quay(
        equipment=[{"id": name, "rate": float(r)} for name, r in zip(names, rate, strict=True)],
        routes=[
            {"id": f"Y{r}", "berth": "B", "equipment": [names[m] for m in np.flatnonzero(uses[r])], "cost": cost[r]}
            for r in range(6)
        ],
        available_hours=[{"equipment": name, "value": float(h)} for name, h in zip(names, service, strict=True)],
    )
    pace = np.array([rate[row].min() for row in uses])

    def optimum(extra):
        rows, limits = [*uses.T, *(uses.T * pace), pace], [*(10 + extra), *((service + extra) * rate), 2000]
        return 7 * 2000 + linprog((cost - 7) * pace, np.array(rows, dtype=float), limits).fun

    idle = Result.from_solution(instance, Solution(objective=14000.0))
    found, values, base = find_bottlenecks(idle), savings(idle), optimum(np.zeros(5))
    assert found.relaxed_cost == pytest.approx(base)
    assert found.all_equipment[0] == pytest.approx(base - optimum(np.ones(5)), abs=0.02)
    for name, extra in zip(names, np.eye(5), strict=True):
        assert values.get(((name,), 1), 0) == pytest.approx(base - optimum(extra), abs=0.02)


@pytest.mark.parametrize("seed", range(8))
def test_the_relaxation_costs_no_more_than_the_plan(seed):
    result = solve(draw_terminal(seed), "original", node_limit=5, threads=1, warm_start="none")
    assert find_bottlenecks(result).relaxed_cost <= result.objective + 0.01


def test_a_result_with_no_plan_is_refused():
    with pytest.raises(InputError, match="no plan"):
        find_bottlenecks(Result.from_solution(quay(), Solution(status="time_limit")))
