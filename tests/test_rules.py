"""One tiny terminal for each rule and each kind of cost, with its optimum worked out in the docstring.

Unless a case says otherwise: periods last 10 h, routes move 100 t/h for nothing, waiting costs 2 and owing 10.
"""

import pytest

from decomp import solve
from instances import check
from tests.worked import direct, port, reclaim, ring, ring_of_piles, stack

EXACT = {
    "bnp": {"method": "bnp"},
    "bnp-cold": {"method": "bnp", "warm_start": "none"},
    "original": {"method": "original", "warm_start": "none"},
    "lazy": {"method": "original", "warm_start": "none", "lazy": True},
}
HEURISTIC = {"overflow": {"carry": "overflow"}, "whole": {"carry": "whole"}, "improved": {"improve": True}}
WITH_A_PLAN, WITH_NO_PLAN = [], []


def costs(optimum):
    return lambda case: WITH_A_PLAN.append(pytest.param(case, optimum, id=case.__name__))


def has_no_plan(case):
    WITH_NO_PLAN.append(pytest.param(case, id=case.__name__))


# Rules 1 to 3: supply, demand and stock


@costs(2500)
def nothing_is_taken_before_it_arrives():
    """200 of the 500 t ordered come a period late and are owed once: 2,000. Moving 500 t costs 500."""
    return port(direct(cost=1), periods=2, arrive=[(1, "A", 300), (2, "A", 200)], order=[(1, "N", "A", 500)])


@costs(1500)
def nothing_is_loaded_ahead_of_its_order():
    """500 t wait a period for their order: 1,000. Moving them costs 500."""
    return port(direct(cost=1), periods=2, arrive=[(1, "A", 500)], order=[(2, "N", "A", 500)])


@costs(3600)
def a_route_serves_only_its_own_berth():
    """No route reaches M, so its 300 t wait and are owed: 300 × 12."""
    return port(direct("N"), arrive=[(1, "A", 600)], order=[(1, "N", "A", 300), (1, "M", "A", 300)])


@costs(2300)
def a_pile_gives_no_more_than_it_holds():
    """The 300 t in stock are loaded for 300, and the other 200 t are owed: 2,000."""
    return port(reclaim(cost=1), piles={"S": ("A", 300)}, order=[(1, "N", "A", 500)])


@costs(500)
def stock_lasts_from_period_to_period():
    """500 t are stacked in period 1 and reclaimed in period 3, at 0.5 each way."""
    return port(stack(cost=0.5), reclaim(cost=0.5), periods=3, arrive=[(1, "A", 500)], order=[(3, "N", "A", 500)])


# Rules 4 and 5: allocation and room


@costs(600)
def a_subarea_takes_one_product():
    """The 400 t of A are stacked, and the 300 t of B wait."""
    return port(stack(), arrive=[(1, "A", 400), (1, "B", 300)])


@costs(700)
def a_pile_holds_its_subarea_for_the_period_in_which_it_leaves():
    """A opens period 1 in S, so the 300 t of B wait once: 600. The changeover in period 2 costs 100."""
    return port(
        stack(),
        reclaim(),
        periods=2,
        piles={"S": ("A", 200)},
        arrive=[(1, "B", 300)],
        order=[(1, "N", "A", 200)],
        changeover_cost=[{"value": 100}],
    )


@costs(6000)
def what_is_stacked_in_a_period_fits():
    """Only 400 of 900 t may pass through S, although all would leave at once: 500 × 12."""
    return port(stack(), reclaim(), room=400, arrive=[(1, "A", 900)], order=[(1, "N", "A", 900)])


@costs(1200)
def opening_stock_fits():
    """Period 2 has room for 400 of the 700 t, so 300 t wait in both periods: 300 × 2 × 2."""
    return port(stack(), periods=2, arrive=[(1, "A", 700)], subarea_capacity=[{"period": 2, "value": 400}])


@costs(600)
def the_last_closing_stock_fits():
    """On a pile of 300 t there is room for 100 of the 400 t that arrive, and 300 t wait."""
    return port(stack(), room=400, piles={"S": ("A", 300)}, arrive=[(1, "A", 400)])


@costs(1300)
def a_falling_capacity_forces_loading_at_a_loss():
    """Loading a tonne costs 3 and saves 2, so only the 300 t in the way go: 900. 200 t are owed twice at 1: 400."""
    return port(
        reclaim(cost=3),
        periods=2,
        piles={"S": ("A", 500)},
        order=[(1, "N", "A", 500)],
        subarea_capacity=[{"period": 2, "value": 200}],
        demand_backlog_cost=[{"value": 1}],
    )


def _through_the_yard(**rule):
    return port(stack(cost=0.1), reclaim(cost=0.1), arrive=[(1, "A", 500)], order=[(1, "N", "A", 500)], **rule)


@costs(100)
def a_period_may_reclaim_what_it_stacks():
    """500 t go in and out, at 0.1 each way."""
    return _through_the_yard()


@costs(5050)
def strictly_a_period_reclaims_only_its_opening_stock():
    """500 t go in for 50, and stay owed: 5,000."""
    return _through_the_yard(stock_rule="strict")


def _refilled(**rule):
    traffic = {"arrive": [(1, "A", 300)], "order": [(1, "N", "A", 300)]}
    return port(stack(cost=1), reclaim(), room=400, piles={"S": ("A", 300)}, **traffic, **rule)


@costs(300)
def a_period_may_fill_the_room_that_it_makes():
    """The pile leaves, and all 300 t are stacked at 1."""
    return _refilled()


@costs(500)
def strictly_what_is_stacked_fits_on_the_opening_stock():
    """100 t fit on the pile of 300, for 100. The other 200 t wait: 400."""
    return _refilled(stock_rule="strict")


# Rules 6 to 8: equipment, time and conflicts

_FULL_LOAD = {"arrive": [(1, "A", 1000)], "order": [(1, "N", "A", 1000)]}


@costs(7200)
def equipment_carries_its_hours_of_service():
    """4 h of service move 400 of 1,000 t: 600 × 12."""
    return port(direct(), **_FULL_LOAD, available_hours=[{"value": 4}])


@costs(7200)
def hours_of_service_bound_tonnes_and_not_hours():
    """At 50 t/h the route runs 8 h for the belt's 400 t: 600 × 12. Held to 4 h, it would cost 9,600."""
    return port(direct(rate=50), **_FULL_LOAD, available_hours=[{"value": 4}])


@costs(6000)
def a_task_ends_inside_its_period():
    """The belt could carry 1,000 t, but 10 h at 50 t/h move 500: 500 × 12."""
    return port(direct(rate=50), **_FULL_LOAD)


def _two_berths(second_belt):
    return port(
        direct("N", rate=50, cost=1),
        direct("M", [second_belt], rate=50, cost=1),
        arrive=[(1, "A", 800)],
        order=[(1, "N", "A", 400), (1, "M", "A", 400)],
        demand_backlog_cost=[{"berth": "M", "value": 50}],
    )


@costs(4100)
def routes_that_share_equipment_take_turns():
    """The dearer berth gets 8 h and the other 2 h, which move 500 t for 500. 300 t wait and are owed: 3,600."""
    return _two_berths("belt")


@costs(800)
def routes_that_share_nothing_run_together():
    """Both run 8 h, and move 800 t at 1."""
    return _two_berths("another belt")


@costs(3600)
def a_route_conflicts_with_itself():
    """Two products need 8 h each of one route. In 10 h, 500 of 800 t move: 300 × 12."""
    orders = [(1, "N", "A", 400), (1, "N", "B", 400)]
    return port(direct(rate=50), arrive=[(1, "A", 400), (1, "B", 400)], order=orders)


@costs(5000)
def an_odd_cycle_runs_two_routes_at_a_time():
    """Each belt has time for its two routes' 5 h. But at most two of the five run at once: 20 of 25 h, 500 t owed.

    Any four routes form a path, and run in full by turns.
    """
    return ring(500)


@costs(2000)
def a_task_is_not_interrupted():
    """Five tasks of 4 h would fit the cycle in pieces. Whole, some three follow one another: 12 h, so 200 t are owed.

    Routes 1 and 3 run first, then 2 and 4, and route 5 gets the last 2 h.
    """
    return ring(400)


# The cost


@costs(1400)
def the_cheaper_route_is_filled_first():
    """The slow route moves 500 t at 1, and the other the last 300 t at 3."""
    routes = direct(rate=50, cost=1), direct(on=["another belt"], cost=3)
    return port(*routes, arrive=[(1, "A", 800)], order=[(1, "N", "A", 800)])


@costs(2300)
def backlog_is_priced_by_period():
    """100 t of A wait at 2 and then at 5: 700. 100 t of B are owed at 10 and then at 6: 1,600."""
    return port(
        direct(),
        periods=2,
        arrive=[(1, "A", 100)],
        order=[(1, "N", "B", 100)],
        supply_backlog_cost=[{"period": 2, "value": 5}],
        demand_backlog_cost=[{"period": 2, "value": 6}],
    )


def _two_orders(arriving, price):
    return port(
        direct(),
        arrive=[(1, arriving, 600)],
        order=[(1, "N", "A", 300), (1, "N", "B", 300)],
        substitution_cost=[{"ordered": "B", "product": "A", "value": price}],
    )


@costs(150)
def one_route_carries_one_product_for_two_orders():
    """A fills its own order for nothing, and that for B at 0.5: two tasks of 3 h."""
    return _two_orders("A", 0.5)


@costs(3600)
def substitution_is_allowed_one_way_only():
    """B may not stand in for A, so 300 t of it wait and 300 t of A are owed."""
    return _two_orders("B", 0.5)


@costs(3600)
def substitution_can_cost_more_than_backlog():
    """At 20 a tonne it loses to waiting and owing: 300 × 12."""
    return _two_orders("A", 20)


@costs(2200)
def substitution_draws_on_the_product_carried():
    """The pile holds 400 t of A for 600 t of orders for B: 400 × 0.5, and 200 t are owed."""
    prices = [{"ordered": "B", "product": "A", "value": 0.5}]
    return port(reclaim(), piles={"S": ("A", 400)}, order=[(1, "N", "B", 600)], substitution_cost=prices)


def _b_follows_a(period, *prices):
    """S was given to A and is empty. 300 t of B arrive in the last period, and cost 600 if they wait."""
    return port(stack(), periods=period, piles={"S": ("A", 0)}, arrive=[(period, "B", 300)], changeover_cost=[*prices])


@costs(100)
def a_changeover_is_paid_even_with_no_stock():
    """100 is less than 600."""
    return _b_follows_a(1, {"value": 100})


@costs(600)
def a_changeover_can_cost_more_than_waiting():
    """1,000 is more than 600, and going by way of no product costs 1,000 too."""
    return _b_follows_a(2, {"value": 1000})


@costs(40)
def a_changeover_may_go_by_way_of_no_product():
    """S is given up in period 1 for 40, and then takes B for nothing."""
    return _b_follows_a(2, {"value": 1000}, {"to": None, "value": 40})


@costs(35)
def a_changeover_may_go_by_way_of_a_cheaper_product():
    """S is given to C, of which there is none, for 15, and then to B for 20."""
    by_c = {"from": "A", "to": "C", "value": 15}, {"from": "C", "to": "B", "value": 20}
    return _b_follows_a(2, {"value": 1000}, *by_c)


@costs(600)
def a_period_has_time_for_one_changeover_only():
    """With one period there is no way by C, and the changeover to B costs more than waiting."""
    by_c = {"from": "A", "to": "C", "value": 15}, {"from": "C", "to": "B", "value": 20}
    return _b_follows_a(1, {"value": 1000}, *by_c)


@costs(300)
def a_first_product_and_keeping_it_are_free():
    """Whatever the table says, the only cost is that of stacking 300 t at 1."""
    return port(stack(cost=1), periods=2, arrive=[(1, "A", 300)], changeover_cost=[{"value": 1000}])


# No plan


@has_no_plan
def too_few_orders_clear_a_pile():
    """300 of 700 t must go before period 2, and 200 t are ordered."""
    falling = [{"period": 2, "value": 400}]
    return port(reclaim(), periods=2, piles={"S": ("A", 700)}, order=[(1, "N", "A", 200)], subarea_capacity=falling)


@has_no_plan
def only_interrupted_tasks_would_clear_the_piles():
    """Five tasks of 4 h in a cycle must all run in full, and whole they need 12 h."""
    return ring_of_piles(400)


@pytest.mark.parametrize("method", EXACT)
@pytest.mark.parametrize(("case", "optimum"), WITH_A_PLAN)
def test_an_exact_method_proves_the_optimum(case, optimum, method):
    instance = case()
    result = solve(instance, **EXACT[method], gap=0, threads=1)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum, abs=1e-3)
    assert result.bound == pytest.approx(optimum, abs=1e-3)
    assert check(instance, result.solution).ok


@pytest.mark.parametrize("version", HEURISTIC)
@pytest.mark.parametrize(("case", "optimum"), WITH_A_PLAN)
def test_the_heuristic_obeys_the_rules_and_costs_no_less(case, optimum, version):
    instance = case()
    result = solve(instance, "hierarchical", **HEURISTIC[version])
    assert (result.status, result.bound) == ("feasible", None)
    assert result.objective >= optimum - 1e-3
    assert check(instance, result.solution).ok


@pytest.mark.parametrize("method", EXACT)
@pytest.mark.parametrize("case", WITH_NO_PLAN)
def test_an_exact_method_proves_that_there_is_no_plan(case, method):
    result = solve(case(), **EXACT[method], threads=1)
    assert (result.status, result.objective) == ("infeasible", None)
    assert any("Subarea S" in note for note in result.solution.notes)


@pytest.mark.parametrize("version", HEURISTIC)
@pytest.mark.parametrize("case", WITH_NO_PLAN)
def test_the_heuristic_says_that_it_found_no_plan_and_claims_no_proof(case, version):
    result = solve(case(), "hierarchical", **HEURISTIC[version])
    assert result.objective is None
    assert result.status != "infeasible"
    assert "found no plan" in result.solution.notes[0]


def test_the_columns_see_an_odd_cycle_at_the_root():
    result = solve(ring(500), "bnp", root_only=True, threads=1)
    assert result.bound == pytest.approx(5000, rel=2e-4)


def test_the_cycle_of_four_hour_tasks_does_fit_in_pieces():
    assert solve(ring(400), "micro", micro_periods=5).objective == pytest.approx(0, abs=1e-3)
