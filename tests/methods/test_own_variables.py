"""A made-up integer with a cost, which everything that solves must obey. Each optimum is worked out on paper."""

from dataclasses import asdict
from pathlib import Path

import highspy
import numpy as np
import pytest

from decomp import solve
from decomp.cli import main
from decomp.failures import hedge, replan, stress
from decomp.study.bounds import bounds
from instances import InputError, Scenarios, check, read_solution, write_instance, write_solution
from instances.side_rules import Quantities, SideRules, quantities_of, verdict_quantities
from tests.worked import direct, port

PORT = port(direct(), periods=2, arrive=[(1, "A", 650), (2, "A", 420)], order=[(1, "N", "A", 650), (2, "N", "A", 420)])
RULE = f"{__file__}:crews"
BEST = 4 * 1000 + 12 * 50 + 7
"""A crew for 50 t is not worth 1,000 in period 1, as they cost 600 and the two crews of period 2 can take them."""


def crews(model):
    """A crew works for three hours and costs 1,000. The office costs 7."""
    hired = model.variables("hired", model.terminal.periods, integer=True)
    yield model.hours.sum(axis=(1, 2)) <= 3 * hired
    model.add_cost(1000 * hired)
    model.add_cost(7)


def run(*words):
    with pytest.raises(SystemExit) as ended:
        main([str(word) for word in words])
    return ended.value.code


@pytest.fixture(scope="module")
def plan():
    return solve(PORT, rules=[crews], threads=1).solution


@pytest.fixture
def files(tmp_path, monkeypatch, plan):
    monkeypatch.chdir(tmp_path)
    write_instance(PORT, "port.json")
    write_solution(plan, "plan.json")


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"warm_start": "none", "heuristics": ()},
        {"without": "all"},
        {"method": "original"},
        {"method": "original", "lazy": True, "warm_start": "none"},
        {"method": "micro"},
        {"warm_start": "micro"},
    ],
)
def test_every_exact_method_proves_the_optimum(options):
    result = solve(PORT, rules=[crews], threads=1, **options)
    assert (result.status, result.objective) == ("optimal", pytest.approx(BEST))
    assert result.bound == pytest.approx(BEST, rel=1e-4)
    assert [(row.name, row.value) for row in result.solution.variables] == [("hired[0]", 2), ("hired[1]", 2)]
    assert result.verdict.cost.by_kind()["rule crews"] == 4007 == result.solution.rule_costs["crews"]
    assert len(asdict(result.verdict.cost)) == 5


@pytest.mark.parametrize("improve", [False, True])
def test_the_hierarchical_heuristic_pays_for_whole_crews(improve):
    result = solve(PORT, "hierarchical", rules=[crews], improve=improve)
    assert result.objective == pytest.approx(BEST if improve else 5007)


def test_the_hierarchical_heuristic_names_the_rule_that_it_cannot_meet():
    def odd(model):
        yield 2 * model.variables("half", integer=True) == 1

    assert "variables of odd" in solve(PORT, "hierarchical", rules=[odd]).solution.notes[0]
    assert solve(PORT, rules=[odd], threads=1).status == "infeasible"


@pytest.mark.parametrize("method", ["bnp", "original"])
@pytest.mark.parametrize(("price", "best"), [(1e-9, 5e-9), (1e13, 1e13 + 12 * (350 + 770))])
def test_a_rules_price_may_lie_far_from_the_others(method, price, best):
    def dear(model):
        hired = model.variables("hired", 2, lower=[1, 0], integer=True)
        yield model.hours.sum(axis=(1, 2)) <= 3 * hired
        model.add_cost(price * hired)

    result = solve(PORT, method, rules=[dear], threads=1)
    assert result.bound <= best * (1 + 1e-9)
    assert result.objective == pytest.approx(best, rel=1e-4, abs=1e-6)


def test_a_replan_pays_for_the_past_and_chooses_the_rest(plan):
    """The belt is out for seven hours of period 2, so one crew moves 300 t and 170 t stay."""
    news = PORT.with_outages([{"period": 2, "equipment": "belt", "start": 0, "end": 7}])
    result = replan(news, plan, 2, rules=[crews], threads=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(3007 + 12 * (50 + 170)))
    assert check(news, result.solution, rules=[crews]).ok


def test_each_scenario_of_a_hedge_and_each_history_has_its_own_values(plan):
    failure = {"period": 2, "equipment": "belt", "start": 0, "end": 10}
    futures = Scenarios(scenarios=[{}, {"outages": [failure]}])
    hedged = hedge(PORT, futures, rules=[crews], threads=1)
    foreseen = 3007 + 12 * 420  # With no period 2 to take them, the last 50 t would cost 1,200.
    assert (hedged.status, hedged.objective) == ("optimal", pytest.approx((BEST + foreseen) / 2))
    assert [[row.value for row in own.variables] for own in hedged.plans] == [[2, 2], [3, 0]]
    costs = [history.cost for history in stress(PORT, plan, futures, rules=[crews], jobs=1).histories]
    assert costs == pytest.approx([BEST, 2007 + 12 * (50 + 470)])


@pytest.mark.parametrize(("method", "name"), [("original", "m.lp"), ("micro", "m.mps")])
def test_an_exported_model_has_the_same_optimum(files, method, name):
    assert run("export", "port.json", "--rule", RULE, "--method", method, "--out", name, "--dec", "m.dec") == 0
    solver = highspy.Highs()
    solver.silent()
    solver.readModel(name)
    solver.run()
    assert solver.getObjectiveValue() == pytest.approx(BEST)


def test_the_table_of_bounds_is_under_the_rule():
    ruled = PORT.with_rules(SideRules.of(PORT.terminal, {"crews": crews}))
    values = [row.value for row in bounds(ruled, threads=1).rows]
    assert (min(values), max(values)) == pytest.approx((1070 / 300 * 1000 + 7, BEST))


@pytest.mark.parametrize("path", ["copy.json", "copy.xlsx", "copy/", "copy.csv"])
def test_every_form_of_file_holds_the_values(files, plan, path):
    write_solution(plan, path, PORT)
    assert read_solution(path, PORT) == plan


def test_check_and_the_report_show_the_rules_cost(files, capsys):
    assert run("check", "port.json", "plan.json", "--rule", RULE) == 0
    assert "rule crews 4007.00" in " ".join(capsys.readouterr().out.split())
    assert run("check", "port.json", "plan.json") == 0
    assert "not checked, nor are their costs" in capsys.readouterr().err
    assert run("report", "port.json", "plan.json", "--rule", RULE) == 0
    assert "Side rule crews" in Path("report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"value": -1}, "hired[1] = -1, outside its bounds"),
        ({"value": 2.5}, "hired[1] = 2.5, which is not whole"),
        ({"value": 1}, "side rule: period 2: crews has"),
        ({"value": 3}, "the objective is given as"),
        ({"name": "hired[2]"}, "crews has no value for hired[1]"),
        ({"name": "hired[0]"}, "or it is given twice"),
    ],
)
def test_the_checker_names_a_bad_value(plan, change, fault):
    first, second = plan.variables
    edited = plan.model_copy(update={"variables": (first, second.model_copy(update=change))})
    assert fault in str(check(PORT, edited, rules=[crews]))


def test_the_checker_does_not_believe_the_stated_cost_of_a_rule_that_it_has(plan):
    cheaper = plan.model_copy(update={"objective": BEST - 4007, "bound": None, "rule_costs": {"crews": 0.0}})
    assert [broken.rule for broken in check(PORT, cheaper, rules=[crews]).broken] == ["objective"]


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        (lambda model: model.add_cost(5 - model.hours), "negative coefficient or constant -1"),
        (lambda model: model.add_cost(-2), "negative coefficient or constant -2"),
        (lambda model: model.variables("x") <= model.variables("x"), "'x' is given to variables twice"),
        (lambda model: model.variables("x", lower=-1) <= 1, "lower bound of x is negative"),
        (lambda model: model.variables("x", 2, 0.2, 0.8, integer=True) <= 1, "leave it no value"),
        (lambda model: model.variables("x[0]") <= 1, "is no name"),
        (lambda model: model.variables("x", (10**5, 10**5)) <= 1, "variables are more than the limit"),
    ],
)
def test_a_bad_declaration_is_refused_by_name(rule, cause):
    with pytest.raises(InputError, match=f"side rule mine: .*{cause}"):
        solve(PORT, rules={"mine": rule})


def test_two_rules_may_use_one_name_and_arrays_from_before_a_declaration():
    def floor(model):
        hours = model.hours.sum()
        yield np.stack([hours, model.variables("hired", lower=2)]).sum() <= 2
        model.add_cost(model.loaded)

    result = solve(PORT, rules=[crews, floor], threads=1)
    assert result.objective == pytest.approx(7 + 12 * (650 + 1070))


def test_quantities_that_a_caller_does_not_give_are_unknown(plan):
    ruled = PORT.with_rules(SideRules.of(PORT.terminal, {"crews": crews}))
    verdict, index = check(ruled, plan), Quantities(ruled.terminal).index
    some = quantities_of(
        ruled.terminal, verdict.allocation, verdict.hours, verdict.stock, verdict.waiting, verdict.owed
    )
    assert np.isnan(some[index["loaded"].min() :]).all()
    every = verdict_quantities(ruled.terminal, verdict)
    assert every[index["loaded"]][:, 0, 0, 0] == pytest.approx([600, 470])


def test_a_plug_in_sees_the_variables_and_may_branch_on_an_integer():
    class ByCrews:
        def branch(self, node):
            hired = node.variables["crews.hired"]
            seen.append(hired.sum())
            fractional = np.flatnonzero(abs(hired - hired.round()) > 1e-3)
            return node.model.variables("hired")[fractional[0]] if len(fractional) else None

    seen = []
    result = solve(PORT, rules=[crews], branching=[ByCrews()], threads=1, heuristics=(), warm_start="none")
    assert (result.status, result.objective) == ("optimal", pytest.approx(BEST))
    assert seen[0] == pytest.approx(1070 / 300)
    assert result.statistics.plugins["branching rule"]["ByCrews"].effect > 0


def test_a_checkpoint_goes_on_under_the_same_cost_only(tmp_path):
    def dearer(model):
        yield from crews(model)
        model.add_cost(model.hours)

    saving = {"checkpoint": tmp_path / "proof", "threads": 1, "resume": True}
    solve(PORT, rules=[crews], node_limit=1, **saving)
    assert solve(PORT, rules=[crews], **saving).objective == pytest.approx(BEST)
    with pytest.raises(InputError, match="proof"):
        solve(PORT, rules={"crews": dearer}, **saving)


def test_a_past_that_ran_pays_for_its_binary_whatever_the_big_m(plan):
    def opened(model):
        runs = model.variables("runs", 2, upper=1, integer=True)
        yield model.hours.sum(axis=(1, 2)) <= 1e12 * runs
        model.add_cost(50 * runs)

    result = replan(PORT, plan, 2, rules=[opened], threads=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(12 * 50 + 2 * 50))


@pytest.mark.parametrize("without", [(), "highs-root"])
def test_a_constant_cost_counts_in_the_root_and_prunes_no_node(without):
    rules = {"crews": crews, "rent": lambda model: model.add_cost(5000)}
    result = solve(PORT, rules=rules, threads=1, without=without, heuristics=(), warm_start="hierarchical")
    assert (result.status, result.objective) == ("optimal", pytest.approx(BEST + 5000))
    assert result.root.value == pytest.approx(1070 / 300 * 1000 + 5007)
