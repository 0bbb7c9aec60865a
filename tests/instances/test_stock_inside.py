import numpy as np
import pytest

from decomp import solve
from decomp.cli import main
from instances import Allocation, Solution, Task, check, stock_inside, write_instance, write_solution
from tests.drawn import draw_terminal
from tests.worked import port, reclaim, stack

PORT = port(
    stack(), reclaim(rate=50), arrive=[(1, "A", 400)], order=[(1, "N", "A", 300)], piles={"S": ("A", 100)}, room=400
)


def plan(stacks, reclaims):
    stacking = Task(period=1, route="R1", product="A", start=stacks, hours=4)
    reclaiming = Task(period=1, route="R2", product="A", ordered="A", start=reclaims, hours=6)
    return Solution(tasks=(stacking, reclaiming), allocation=(Allocation(period=1, subarea="S", product="A"),))


@pytest.mark.parametrize(
    ("starts", "expected"), [((5, 0), [("runs dry", 150, 5)]), ((0, 4), [("overflows", 100, 4)]), ((2, 0), [])]
)
def test_the_worst_moment_of_a_pile_is_found(starts, expected):
    assert check(PORT, plan(*starts)).ok
    assert [(found.what, found.tonnes, found.hour) for found in stock_inside(PORT, plan(*starts))] == expected


@pytest.mark.parametrize("seed", range(8))
def test_it_agrees_with_a_simulation_in_small_steps_and_finds_nothing_under_the_strict_rule(seed):
    instance = draw_terminal(seed)
    solution, terminal = solve(instance, "hierarchical", threads=1).solution, instance.terminal
    found = {(k.period, k.subarea, k.what): k.tonnes for k in stock_inside(instance, solution)}
    assert not (terminal.strict and found)
    verdict, routes = check(instance, solution), {route.id: route for route in instance.routes}
    for t, s in np.argwhere(verdict.allocation >= 0):
        clock = np.arange(0.0005, terminal.period_hours[t], 0.001)
        level = np.full(len(clock), verdict.stock[t - 1, s].sum() if t else terminal.initial_stock[s])
        for task in solution.tasks:
            if task.period == t + 1 and routes[task.route].subarea == terminal.subareas[s]:
                rate = terminal.route_rate[terminal.routes.index(task.route)] * (-1 if task.ordered else 1)
                level += 0.001 * rate * ((task.start < clock) & (clock < task.start + task.hours)).cumsum()
        room = terminal.capacity[t, s, verdict.allocation[t, s]]
        for what, most in (("runs dry", -level.min()), ("overflows", level.max() - room)):
            assert found.get((t + 1, terminal.subareas[s], what), 0) == pytest.approx(max(most, 0), abs=5)


def test_check_passes_the_plan_and_says_where_and_what_to_do(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_instance(PORT, "port.json")
    write_solution(plan(5, 0), "plan.json")
    with pytest.raises(SystemExit) as ended:
        main(["check", "port.json", "plan.json"])
    said = capsys.readouterr().out
    assert not ended.value.code
    assert "period 1: S runs dry by 150.00 t of A, at hour 5.00" in said
    assert '"stock_rule": "strict"' in said
