"""Terminals that lack something, numbers that strain a solver, and solvers that fail."""

import pytest

from decomp import solve
from decomp.options import Options
from decomp.run import Run
from formulations.budget import Budget
from formulations.plan import Plan
from formulations.solvers.scip import Scip
from instances import Instance, check, generate
from tests.bnp.reference import crowded, least, over_all_stable_sets
from tests.drawn import draw_terminal


def changed(instance, **tables):
    return Instance.from_dict(instance.to_dict() | tables)


@pytest.mark.parametrize("start", ["auto", "none"])
@pytest.mark.parametrize("lacking", ["routes", "supply", "demand", "ore", "subareas", "costs"])
def test_a_terminal_that_lacks_something_is_solved(lacking, start):
    data = crowded(0).to_dict()
    routes = data["routes"]
    changes = {
        "routes": {"routes": []},
        "supply": {"supply": []},
        "demand": {"demand": []},
        "ore": {"supply": [], "demand": []},
        "subareas": {"subareas": [], "subarea_capacity": [], "routes": [r for r in routes if not r.get("subarea")]},
        "costs": {name: [] for name in data if name.endswith("_cost")} | {"routes": [r | {"cost": 0} for r in routes]},
    }
    instance = Instance.from_dict(data | changes[lacking])
    result = solve(instance, warm_start=start, gap=0, threads=1)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(least(over_all_stable_sets(instance.terminal)[1]), rel=1e-6)


@pytest.mark.parametrize("penalty", [1e5, 1e7, 1e9])
def test_a_prohibitive_penalty_that_is_never_paid_changes_nothing(penalty):
    instance = generate(periods=3, products=3, subareas=6, routes=20, seed=1)
    options = {"threads": 1, "warm_start": "none", "heuristics": ()}
    plain = solve(instance, **options)
    assert plain.verdict.cost.owed == pytest.approx(0, abs=1e-3)
    result = solve(changed(instance, demand_backlog_cost=[{"value": penalty}]), **options)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(plain.objective, rel=2e-4)


def test_a_cost_beyond_the_solvers_infinity_is_not_called_infeasible():
    instance = generate(periods=3, products=3, subareas=6, routes=20)
    orders = [row | {"value": 10 * row["value"]} for row in instance.to_dict()["demand"]]
    instance = changed(instance, demand=orders, demand_backlog_cost=[{"value": 1e15}])
    assert solve(instance, threads=1, node_limit=3).status != "infeasible"


def test_the_plan_survives_an_error_in_scip(monkeypatch):
    class Broken:
        def __init__(self, model):
            self.model = model

        def __getattr__(self, name):
            return getattr(self.model, name)

        def optimizeNogil(self):
            raise Exception("SCIP: error in LP solver!")

    optimize = Scip.optimize
    monkeypatch.setattr(Scip, "optimize", lambda self: setattr(self, "model", Broken(self.model)) or optimize(self))
    result = solve(crowded(0), threads=1)
    assert result.status == "feasible"
    assert check(result.instance, result.solution).ok
    assert result.solution.notes


def test_a_source_that_a_plan_has_refuted_is_not_believed_again():
    instance = draw_terminal(0)
    run = Run(instance, Options(), Budget())
    assert run.ledger.offer(Plan.from_solution(instance.terminal, solve(instance, threads=1).solution), "a test")
    run.ledger.raise_bound(2 * run.ledger.cost, "a faulty tree")
    run.ledger.raise_bound(run.ledger.cost, "a faulty tree")
    assert run.status != "optimal"


def test_route_costs_that_only_break_ties_leave_the_other_costs_alone():
    instance = crowded(0, products=3)
    instance = changed(instance, routes=[route | {"cost": 1e-7} for route in instance.to_dict()["routes"]])
    result = solve(instance, threads=1)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(least(over_all_stable_sets(instance.terminal)[1]), rel=2e-4)
