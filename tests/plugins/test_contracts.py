"""A plug-in that breaks its contract is named, and leaves no false result."""

import sys
from functools import cache

import numpy as np
import pytest

from decomp import solve
from decomp.plugins import PluginError
from instances import check
from tests.bnp.reference import BARE, assert_solved, crowded, crowded_optimum

OPTIONS = {"stabilise": "stabiliser", "separate": "separators", "branch": "branching", "propose": "heuristics"}


def own(method, answer):
    plugin = type("Mine", (), {method: staticmethod(answer)})()
    return {OPTIONS[method]: plugin if method == "stabilise" else [plugin]}


@cache
def best():
    return solve(crowded(0, products=3), **BARE).solution


def failure(match, **options):
    with pytest.raises(PluginError, match=match) as caught:
        solve(crowded(0, products=3), **BARE | options)
    result = caught.value.result
    assert result.status == "interrupted"
    assert (result.bound or 0) <= crowded_optimum(0) * (1 + 1e-7)
    assert result.objective is None or check(result.instance, result.solution).ok
    return result


def fractional(node):
    return node.model.held[np.unravel_index(np.abs(node.values.held - 0.5).argmin(), node.values.held.shape)]


@pytest.mark.parametrize(
    ("method", "answer", "fault"),
    [
        ("stabilise", lambda duals: duals.route_value[0], "not finite route values of shape"),
        ("stabilise", lambda duals: duals.route_value + np.nan, "not finite route values"),
        ("stabilise", lambda duals: "dear", "not an array of numbers"),
        ("stabilise", lambda duals: np.multiply(duals.route_value, 0, out=duals.route_value), "read-only"),
        ("separate", lambda node: [True], "not a constraint over node.model"),
        ("separate", lambda node: node.try_branch(fractional(node), 5), "only a branching rule may"),
        ("branch", lambda node: node.model.hours.sum(), "would not cover the node"),
        ("branch", lambda node: 0.5 * fractional(node), "would not cover the node"),
        ("branch", lambda node: 0 * fractional(node), "whole in the LP"),
        ("branch", lambda node: node.model.held[0], "not one expression"),
        ("branch", lambda node: (0, 0, 0), "not one expression"),
        ("propose", lambda node: [np.zeros(3)], "neither a Solution nor a yard"),
        ("propose", lambda node: [np.full((3, 4), 7)], "neither a Solution nor a yard"),
        *((method, lambda _: 1 / 0, "raised ZeroDivisionError") for method in OPTIONS),
        ("branch", lambda _: sys.exit(3), "raised SystemExit"),
    ],
)
def test_a_bad_answer_ends_the_run_and_is_named(method, answer, fault):
    failure(f" Mine .*{fault}", without="links-on-demand", **own(method, answer))


@pytest.mark.parametrize("change", [{"hours": 1000.0}, {"route": "nowhere"}])
def test_a_plan_that_breaks_a_rule_is_refused_with_a_note(change):
    tasks = [task.model_copy(update=change) for task in best().tasks]
    bad = best().model_copy(update={"tasks": tasks, "objective": 1.0})
    result = solve(crowded(0, products=3), **BARE | own("propose", lambda node: [bad]))
    assert_solved(result, crowded_optimum(0), notes=1)
    assert "heuristic Mine was refused" in result.solution.notes[0]


def test_a_plans_cost_is_the_checkers_and_not_the_heuristics():
    boast = best().model_copy(update={"objective": 1.0})
    result = solve(crowded(0, products=3), **BARE | own("propose", lambda node: [boast]))
    assert_solved(result, crowded_optimum(0))
    assert result.solution.plan_source == "Mine"


ONE_PILE = own("separate", lambda node: [node.model.held.sum() <= 1])


def test_a_cut_that_removes_a_known_plan_is_not_added():
    result = failure("separator Mine gave a cut that removes a checked plan", warm_start=best(), **ONE_PILE)
    assert result.objective == pytest.approx(crowded_optimum(0))
    assert result.bound > 0


@pytest.mark.parametrize("highs_rows", [0, 10**6], ids=["HiGHS", "SCIP"])
def test_a_cut_that_removes_a_later_plan_withdraws_every_bound(highs_rows):
    later = own("propose", lambda node: [best()] if 0 < node.values.held.sum() < 1.001 else [])
    options = ONE_PILE | later | {"parameters": {"master.highs_rows": highs_rows}}
    result = failure("separator Mine gave a cut that removes a checked plan", **options)
    assert (result.objective, result.bound) == (pytest.approx(crowded_optimum(0)), None)


def test_a_bound_that_rests_on_a_users_cut_says_so_also_after_a_checkpoint(tmp_path):
    options = BARE | {"checkpoint": tmp_path / "proof.json", "resume": True}
    for separators in (ONE_PILE, {}):
        [note] = solve(crowded(0, products=3), **options | separators).solution.notes
        assert note == "The bound rests on the cuts of separator Mine; they were not proved valid."


def test_a_cut_that_is_never_broken_leaves_no_note():
    slack = own("separate", lambda node: [node.model.hours.sum() <= 1e6])
    assert_solved(solve(crowded(0, products=3), **BARE | slack), crowded_optimum(0))
