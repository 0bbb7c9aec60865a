"""The reason given for a terminal with no plan, against tonnes worked out on paper."""

import pytest

from decomp import solve
from decomp.methods.no_plan import explain
from instances.side_rules import SideRules, load_rules
from tests.drawn import draw_terminal
from tests.worked import port, reclaim, ring_of_piles, stack

FALLS = [{"period": 3, "value": 400}]


def reason(*routes, **tables):
    return explain(port(*routes, periods=3, **{"subarea_capacity": FALLS} | tables).terminal)


def test_too_few_orders_are_named_with_the_pile_and_the_tonnes():
    text = reason(reclaim(), piles={"S": ("A", 700)}, order=[(1, "N", "A", 200), (1, "N", "B", 50), (3, "N", "A", 900)])
    assert "Subarea S starts with 700 t of A and has room for 400 t in period 3" in text
    assert "come to 200 t" in text
    assert "at least 100 t cannot be cleared" in text


def test_orders_that_a_substitute_may_fill_count():
    prices = [{"ordered": "B", "product": "A", "value": 1}]
    text = reason(reclaim(), piles={"S": ("A", 700)}, order=[(1, "N", "B", 50)], substitution_cost=prices)
    assert "come to 50 t" in text
    assert "at least 250 t" in text


def test_a_subarea_with_no_way_out_is_named_so():
    text = reason(stack(), piles={"S": ("A", 700)})
    assert "no route leads from it to a berth" in text
    assert "at least 300 t" in text


def test_slow_equipment_is_not_blamed_on_the_orders():
    """Two periods reclaim 2,000 t of the 2,600 that must go."""
    text = reason(reclaim(), piles={"S": ("A", 3000)}, order=[(1, "N", "A", 3000)])
    assert "come to" not in text
    assert "at least 600 t" in text


def test_piles_that_compete_are_named_together_and_others_are_not():
    """S and T must each lose 300 t to one order of 500 t. U has an order of its own."""
    piles = {"S": ("A", 700), "T": ("A", 700), "U": ("B", 700)}
    text = reason(*map(reclaim, piles), piles=piles, order=[(1, "N", "A", 500), (1, "N", "B", 500)])
    assert [f"Subarea {name}" in text for name in piles] == [True, True, False]
    assert "at least 100 t between them" in text


def test_no_tonnes_are_claimed_where_only_the_sequence_fails():
    text = explain(ring_of_piles(400).terminal)
    assert "No schedule of the routes reclaims enough in time" in text
    assert "at least" not in text


@pytest.mark.parametrize("method", ["original", "micro"])
def test_side_rules_that_no_plan_obeys_are_named(method):
    def endless(model):
        yield model.hours.sum() >= 1000

    instance = draw_terminal(0)
    result = solve(instance.with_rules(SideRules.of(instance.terminal, load_rules([endless]))), method)
    assert result.status == "infeasible"
    assert "No plan obeys the side rules (endless)." in result.solution.notes
