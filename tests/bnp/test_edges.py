"""Terminals of one route, whose right answers can be worked out by hand, and an LP solver that is not believed."""

from dataclasses import replace

import numpy as np
import pytest

from decomp import ledger, solve
from decomp.bnp.lp.scip import ScipMaster
from decomp.bnp.tree import uninterrupted
from formulations import piles
from instances import Broken, Instance, check
from tests.bnp.reference import BARE, assert_solved, crowded, crowded_optimum


def one_route(hours, route, rate=1000, **tables):
    equipment, routes = [{"id": "M", "rate": rate}], [{"id": "R", "equipment": ["M"], **route}]
    names = {"products": ["A", "C"], "berths": ["B"], "subareas": [{"id": "S"}], "equipment": equipment}
    tables |= {"subarea_capacity": [{"value": 1e7}], "demand_backlog_cost": [{"value": 10}]}
    return Instance.from_dict({"period_hours": [hours], "routes": routes, **names, **tables})


def tonnes(value, product="A", **keys):
    return [{"period": 1, "product": product, "value": value, **keys}]


def small_gain():
    """Stacking saves 0.009 in all, and next to nothing on each tonne. An order that no route serves costs 10."""
    tables = {"supply": tonnes(1e7), "demand": tonnes(1, "C", berth="B"), "supply_backlog_cost": [{"value": 9e-10}]}
    return one_route(1200, {"subarea": "S"}, 9000, **tables)


@pytest.mark.parametrize("without", [(), "cuts"])
def test_a_pile_that_gains_little_on_each_tonne_is_priced_in(without):
    assert_solved(solve(small_gain(), without=without, **BARE), 10)


@pytest.mark.parametrize("without", [(), "cuts"])
def test_a_pile_that_is_not_priced_in_comes_off_the_bound(without, monkeypatch):
    monkeypatch.setattr(piles, "_GAIN", 1.0)
    result = solve(small_gain(), without=without, **BARE)
    assert (result.status, result.objective, result.bound) == ("feasible", pytest.approx(10.009), pytest.approx(10))


@pytest.mark.parametrize("without", [(), "equipment-rows", "all"])
def test_the_hour_of_a_full_route_is_worth_what_one_more_would_save(without):
    def port(hours):
        return one_route(hours, {"berth": "B", "cost": 0.01}, supply=tonnes(9000), demand=tonnes(9000, berth="B"))

    result = solve(port(7), without=without, **BARE)
    assert result.root_duals()["value"] == pytest.approx([result.objective - solve(port(8), **BARE).objective])
    assert result.root_duals()["value"] == pytest.approx([1000 * 9.99])


def test_a_node_whose_plan_the_checker_rejects_stays_open(monkeypatch):
    def stricter(instance, solution, **options):
        verdict = check(instance, solution, **options)
        return replace(verdict, broken=(Broken("room", 1, "a rule of the checker alone"),) * bool(solution.tasks))

    for module in (ledger, uninterrupted):
        monkeypatch.setattr(module, "check", stricter)
    port = one_route(7, {"berth": "B", "cost": 0.01}, supply=tonnes(5000), demand=tonnes(5000, berth="B"))
    result = solve(port, threads=1, heuristics=())
    assert (result.status, result.objective, result.bound) == ("feasible", 50_000, pytest.approx(50))
    assert "A node was left open, as its plan breaks the rule on room." in result.solution.notes


@pytest.mark.parametrize("seed", range(3))
def test_no_duals_give_a_false_bound(seed, monkeypatch):
    random, duals = np.random.default_rng(seed), ScipMaster.duals

    def disturbed(lp, farkas=False):
        true = duals(lp, farkas)
        return true if farkas else true * random.normal(1, 0.02, len(true))

    monkeypatch.setattr(ScipMaster, "duals", disturbed)
    monkeypatch.setattr(ScipMaster, "objective", 1e12)
    result = solve(crowded(0, products=3), node_limit=30, **BARE)
    assert 0 < result.bound <= crowded_optimum(0) * (1 + 1e-9)
