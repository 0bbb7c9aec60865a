"""Each file of examples/ is at work in a run, and leaves its optimum as it is."""

from pathlib import Path

import pytest

from decomp import solve
from decomp.pricing import check_pricer, load_pricer
from instances import check, generate

EXAMPLES = Path(__file__).parent.parent / "examples"


def example(name):
    return str(EXAMPLES / name)


@pytest.fixture(scope="module")
def port():
    return generate(
        periods=3, products=4, subareas=8, routes=30, load=0.4, surplus=0.5, same_products=False, initial_stock=0.3
    )


@pytest.fixture(scope="module")
def plain(port):
    return solve(port, threads=1, gap=1e-6)


@pytest.fixture(scope="module")
def mesh():
    return generate(layout="mesh", routes=40, subareas=8, load=0.9)


@pytest.fixture(scope="module")
def root_value(mesh):
    return solve(mesh, textbook=True, threads=1).root.value


def test_the_pricer_keeps_the_contract_and_finds_columns(mesh, root_value):
    thrifty = load_pricer(example("pricer.py:Thrifty"))
    assert check_pricer(thrifty)
    result = solve(mesh, textbook=True, threads=1, pricers=[thrifty])
    assert result.statistics.pricers["Thrifty"].columns > 0
    assert result.root.value == pytest.approx(root_value)


def test_the_stabiliser_moves_the_duals_and_not_the_root(mesh, root_value):
    result = solve(mesh, textbook=True, threads=1, stabiliser=example("stabiliser.py:Halfway"))
    assert result.statistics.plugins["stabiliser"]["Halfway"].effect > 0
    assert result.root.value == pytest.approx(root_value)


def test_the_separator_raises_the_root_and_keeps_the_optimum(port, plain):
    uncut = solve(port, threads=1, root_only=True, separators=[])
    result = solve(port, threads=1, gap=1e-6, separators=[example("separator.py:TrainShare")])
    assert result.statistics.root_bound > uncut.statistics.root_bound + 0.01
    assert (result.status, result.objective) == ("optimal", pytest.approx(plain.objective, rel=1e-5))


def test_the_branching_rule_branches_and_loses_no_plan(port, plain):
    result = solve(port, threads=1, node_limit=15, branching=[example("branching_rule.py:SubareaCount")])
    assert result.statistics.plugins["branching rule"]["SubareaCount"].effect > 0
    assert result.bound <= plain.objective * (1 + 1e-9)


def test_the_heuristic_finds_a_plan_at_the_root(port):
    result = solve(port, threads=1, root_only=True, heuristics=[example("heuristic.py:MostStacked")])
    assert result.solution.plan_source == "MostStacked"
    assert check(port, result.solution).ok


def test_the_side_rule_removes_the_best_plan():
    port = generate(
        seed=4, periods=3, products=4, subareas=4, routes=14, capacity=20_000, initial_stock=0.6, same_products=False
    )
    rules = [example("side_rule.py:few_changeovers")]
    free, ruled = solve(port, threads=1), solve(port, threads=1, rules=rules)
    assert not check(port, free.solution, rules=rules).ok
    assert check(port, ruled.solution, rules=rules).ok
    assert ruled.bound > free.objective
