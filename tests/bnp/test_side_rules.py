"""Side rules in branch-and-price, against the compact formulation and worked optima."""

import pytest

from decomp import solve
from instances import check
from tests.bnp.reference import BARE, EXACT, assert_solved, crowded, crowded_optimum
from tests.drawn import draw_terminal
from tests.worked import direct, port, stack

RULES = {
    "no changeover": lambda model: model.changeovers.sum() <= 0,
    "two changeovers": lambda model: model.changeovers.sum() >= 2,
    "room for the last product": lambda model: model.held[:, :, -1].sum(axis=1) >= 1,
    "short shifts": lambda model: model.hours.sum(axis=(1, 2)) <= model.terminal.period_hours,
    "little waits": lambda model: model.waiting[0].sum() <= 0.3 * model.terminal.supply[0].sum(),
    "some waits": lambda model: model.waiting[0] >= 0.5 * model.terminal.supply[0],
    "a reserve": lambda model: model.stock[-1].sum() >= 2000,
}


@pytest.mark.parametrize("name", RULES)
def test_a_rule_gives_what_the_compact_formulation_does(name):
    for instance in map(draw_terminal, (0, 2, 3, 5)):
        compact = solve(instance, "original", rules=[RULES[name]], lazy=True, **EXACT)
        result = solve(instance, rules=[RULES[name]], **BARE)
        assert result.status == compact.status, instance.name
        assert (result.objective or 0) == pytest.approx(compact.objective or 0, rel=1e-6), instance.name


def test_a_pile_is_priced_in_for_ore_that_a_rule_kept_waiting():
    """500 t must wait in period 1, at 50 each. In period 2 they can only be stacked, which saves 2 each."""
    instance = port(
        stack(),
        direct(),
        periods=2,
        arrive=[(1, "A", 600)],
        order=[(1, "N", "A", 600)],
        supply_backlog_cost=[{"period": 1, "value": 50}],
        demand_backlog_cost=[{"value": 0}],
        available_hours=[{"period": 2, "equipment": "belt", "value": 0}],
    )
    assert_solved(solve(instance, rules=[lambda model: model.waiting[0, 0] >= 500], **BARE), 25_000)


def test_a_pile_is_priced_in_where_a_rule_forbids_the_backlog():
    instance = port(stack(cost=3), arrive=[(1, "A", 500)])
    assert_solved(solve(instance, rules=[lambda model: model.waiting.sum() <= 0], **BARE), 1500)


def test_a_rule_from_a_closure_holds_on_two_cores(monkeypatch):
    monkeypatch.setattr("decomp.bnp.primal.heuristics._SMALL", 0)
    instance, share = crowded(0, products=3), 0.9

    def short_shifts(model):
        yield model.hours.sum(axis=(1, 2)) <= share * model.terminal.period_hours

    result = solve(instance, rules=[short_shifts], gap=0, threads=2)
    assert_solved(result, solve(instance, rules=[short_shifts], without="all", **BARE).objective)
    assert result.objective > 1.01 * crowded_optimum(0)
    assert result.solution.rules == ("short_shifts",)
    assert check(result.instance, result.solution).ok
    for t, length in enumerate(instance.terminal.period_hours, 1):
        assert sum(task.hours for task in result.solution.tasks if task.period == t) <= share * length + 1e-4


@pytest.mark.parametrize("options", [EXACT, BARE, BARE | {"parameters": {"master.highs_rows": 0}}])
def test_a_rule_that_leaves_no_plan_gives_infeasible(options):
    """The stacker moves 1,000 t in the period, and 1,500 t arrive."""
    result = solve(port(stack(), arrive=[(1, "A", 1500)]), rules=[lambda model: model.waiting.sum() <= 0], **options)
    assert (result.status, result.objective, result.bound) == ("infeasible", None, None)
