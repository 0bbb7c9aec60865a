import json
from pathlib import Path

import pytest

import instances
from decomp.cli import main
from instances import Solution, generate, paper_instance, read_instance, template, write_instance, write_solution
from tests.instances.plans import COST, TASKS, plan


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_instance(template(), "port.json")

    def run(line, *more):
        with pytest.raises(SystemExit) as ended:
            main([*line.split(), *more])
        return ended.value.code, *capsys.readouterr()

    return run


def test_check_prints_the_cost_of_a_converted_plan_by_kind(run):
    write_solution(plan(), "plan.json")
    assert run("convert plan.json plan/ --instance port.json")[0] == 0
    code, out, _ = run("check port.json plan/")
    costs = {kind: float(cost) for kind, cost in map(str.split, out.splitlines()[1:])}
    assert code == 0
    assert (costs["substitution"], costs["total"]) == pytest.approx((COST.substitution, COST.total))


@pytest.mark.parametrize(
    ("solution", "words"),
    [
        (plan([*TASKS[:2], (1, "Y1", "fines", "pellets", 7, 1), *TASKS[3:]]), "conflict: period 1: X2 and Y1 overlap"),
        (plan(objective=1), "objective: "),
        (Solution(status="infeasible"), "holds no plan"),
    ],
)
def test_check_fails_with_the_reason(run, solution, words):
    write_solution(solution, "plan.json")
    code, out, _ = run("check port.json plan.json")
    assert code == 1
    assert words in out


def test_convert_goes_round_and_loses_nothing(run):
    assert [run(f"convert {a} {b}")[0] for a, b in [("port.json", "a.xlsx"), ("a.xlsx", "b/"), ("b", "c.json")]] == [
        0
    ] * 3
    assert Path("c.json").read_text() == Path("port.json").read_text()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("convert none.json a.xlsx", "none.json: cannot be read"),
        ("convert port.json a.ods", ".ods is not supported"),
        ("convert plan.json port.json --instance port.json", "is also an input"),
        ("check port.json port.json", "expected 'ppsfp-solution/1'"),
        ("generate --paper --periods 3", "--paper cannot be combined with --periods"),
        ("generate --number 37", "number must be at most 36"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(run, line, words):
    code, _, err = run(line)
    assert code == 2
    assert words in err
    assert [path.name for path in Path().iterdir()] == ["port.json"]


def test_generate_passes_its_options_on(run):
    _, out, _ = run("generate --seed 4 --periods 2 --subareas 6 --different-products --surplus 0.5 --stock-rule strict")
    expected = generate(seed=4, periods=2, subareas=6, same_products=False, surplus=0.5, stock_rule="strict")
    assert json.loads(out) == expected.to_dict()


def test_generate_writes_the_36(run):
    assert run("generate --paper --seed 2 --out paper")[0] == 0
    assert len(list(Path("paper").iterdir())) == 36
    assert read_instance("paper/p14-4P10Prod.json") == paper_instance(14, seed=2)


def test_routes_fills_in_an_instance_that_has_none(run):
    write_instance(template().model_copy(update={"routes": ()}), "bare.json")
    assert "warning: no route can serve" in run("check bare.json")[2]
    belts = Path(instances.__file__).with_name("templates") / "belts.json"
    code, out, _ = run("routes --out full.xlsx bare.json", str(belts))
    assert code == 0
    assert "South > Reclaimer > Quay > Loader > Pier" in out
    assert read_instance("full.xlsx") == template()


def test_check_runs_the_rules_that_it_is_given_and_never_those_that_a_file_names(run):
    Path("mine.py").write_text("open('ran', 'w').close()\ndef short(model):\n    yield model.hours <= 7\n")
    write_solution(plan(rules=("short", "mine.py:short")), "plan.xlsx")
    code, _, warning = run("check port.json plan.xlsx")
    assert (code, Path("ran").exists()) == (0, False)
    assert "side rules 'short', 'mine.py:short' are not checked" in warning
    code, out, warning = run("check port.json plan.xlsx --rule mine.py:short")
    assert (code, out) == (1, "side rule: period 1: short has 8 where it allows at most 7\n")
    assert "'short'" not in warning
    assert run("check port.json plan.xlsx --rule mine.py:long")[0] == 2


def test_check_says_for_which_past_a_bound_holds(run):
    write_solution(plan(from_period=2), "plan/")
    assert "hold only among plans that keep what it runs before period 2" in run("check port.json plan/")[1]
    assert not {"rules", "from_period"} & set(plan().to_dict())
