import csv
import json
import shutil
import subprocess
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import instances
from instances import (
    InputWarning,
    Instance,
    Solution,
    check,
    read_instance,
    read_solution,
    write_instance,
    write_solution,
)
from tests.drawn import draw_terminal
from tests.instances.plans import COST, plan

PORT = instances.template()
FORMS = ["a.json", "a.xlsx", "a/", "a.csv"]
AWKWARD = [
    *["=1+1", "'=1+1", "'", "-1", "+a", "@b", "#N/A", "007", "8.000", "1e5", "TRUE", "null", "(none)", "((None))"],
    *[
        "a,b",
        "a;=1",
        'say "x"',
        '"',
        "a | b",
        "|",
        "Pátio São João",
        "鉱石",
        "_x0041_",
        "x005F_",
        "<b>&amp;",
        "id",
        "value",
    ],
]
NAMES = st.sampled_from(AWKWARD) | st.text(st.characters(categories="LMNPS"), min_size=1, max_size=8)
pytestmark = pytest.mark.filterwarnings("error")


def renamed(value, names):
    if isinstance(value, dict):
        return {key: renamed(item, names) for key, item in value.items()}
    return [renamed(item, names) for item in value] if isinstance(value, list) else names.get(value, value)


def awkward(seed, names, number):
    drawn = draw_terminal(seed)
    old = [
        drawn.name,
        *drawn.products,
        *drawn.berths,
        *(row.id for row in drawn.equipment + drawn.subareas + drawn.routes),
    ]
    data = renamed(drawn.to_dict(), dict(zip(old, names, strict=False)))
    data["supply"][0]["value"] = number
    data["changeover_cost"] += [{"to": None, "value": 1.125}, {"to": data["products"][0], "value": 1 / 3}]
    return Instance.from_dict(data)


@pytest.mark.parametrize("form", FORMS)
@settings(derandomize=True, deadline=None, max_examples=12)
@given(st.integers(0, 10**6), st.lists(NAMES, min_size=12, max_size=25, unique=True), st.floats(0, 1e15))
def test_an_instance_with_awkward_names_comes_back_unchanged(tmp_path_factory, form, seed, names, number):
    instance, path = awkward(seed, names, number), f"{tmp_path_factory.mktemp('trip')}/{form}"
    write_instance(instance, path)
    assert read_instance(path).to_dict() == instance.to_dict()


@pytest.mark.parametrize("form", FORMS)
def test_every_awkward_product_name_comes_back(tmp_path, form):
    rows = [{"from": name, "to": name, "value": k} for k, name in enumerate(AWKWARD)]
    instance = Instance(period_hours=[1], products=AWKWARD, changeover_cost=rows)
    write_instance(instance, f"{tmp_path}/{form}")
    assert read_instance(f"{tmp_path}/{form}") == instance


@pytest.mark.parametrize("name", ["port.xlsx", "port"])
def test_the_shipped_templates_are_one_terminal(name):
    assert read_instance(Path(instances.__file__).with_name("templates") / name) == PORT


def test_a_folder_written_again_keeps_no_old_rows(tmp_path):
    write_instance(PORT, tmp_path)
    (tmp_path / "mine.md").write_text("notes")
    bare = Instance(period_hours=[1], products=["ore"])
    write_instance(bare, tmp_path)
    assert read_instance(tmp_path) == bare
    assert (tmp_path / "mine.md").read_text() == "notes"


@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice (soffice) is not installed")
def test_a_workbook_saved_again_by_libreoffice_is_the_same(tmp_path):
    instance = awkward(1, AWKWARD, 0.1)
    instance = Instance.from_dict(instance.to_dict() | {"changeover_cost": [{"to": None, "value": 1.125}]})
    write_instance(instance, tmp_path / "port.xlsx")
    book = openpyxl.load_workbook(tmp_path / "port.xlsx")
    book["supply"]["C2"] = "=1/10"  # LibreOffice calculates it, and saves the value
    book.save(tmp_path / "formula.xlsx")
    write_solution(plan(), tmp_path / "plan.xlsx", PORT)
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", "again"]
    subprocess.run([*command, "port.xlsx", "formula.xlsx", "plan.xlsx"], cwd=tmp_path, check=True, capture_output=True)
    assert read_instance(tmp_path / "again/port.xlsx") == instance
    assert read_instance(tmp_path / "again/formula.xlsx").supply == instance.supply
    assert read_solution(tmp_path / "again/plan.xlsx", PORT) == plan()


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("instance", [PORT, None])
@pytest.mark.parametrize(
    "solution",
    [
        plan(seed=3, version="1.10", bound=1.234, options={"gap": 1e-4, "pricers": ["=a"]}, notes=["two\nlines"]),
        Solution(instance="port", method="bnp", status="infeasible"),
    ],
)
def test_a_solution_comes_back_unchanged(tmp_path, form, instance, solution):
    write_solution(solution, f"{tmp_path}/{form}", instance)
    assert read_solution(f"{tmp_path}/{form}", instance) == solution


def test_a_solution_file_has_null_where_nothing_is_ordered(tmp_path):
    write_solution(plan(), tmp_path / "plan.json")
    data = json.loads((tmp_path / "plan.json").read_text())
    assert (data["tasks"][0]["ordered"], data["bound"], data["format"]) == (None, None, "ppsfp-solution/1")


def test_a_plan_shows_tonnes_stocks_backlog_and_costs(tmp_path):
    write_solution(plan(), tmp_path / "plan.xlsx", PORT)
    sheets = {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(tmp_path / "plan.xlsx")}
    assert sheets["tasks"][0] == ("period", "route", "product", "ordered", "start", "hours", "end", "tonnes")
    assert sheets["tasks"][5] == (2, "Z2", "fines", "fines", 1, 6, 7, 51_000)
    assert sheets["yard"][-1] == (3, "South", "fines", 13_000)
    assert {(3, "waiting", None, "fines", 38_000), (3, "owed", "Pier", "pellets", 6_000)} < set(sheets["backlog"])
    assert dict(sheets["cost"])["owed"] == COST.owed
    assert dict(sheets["cost"])["total"] == pytest.approx(COST.total)


def test_a_name_like_a_formula_stays_text(tmp_path):
    names = {"fines": "=1+1"}
    port, solution = Instance.from_dict(renamed(PORT.to_dict(), names)), Solution(**renamed(plan().to_dict(), names))
    write_solution(solution, tmp_path / "plan.xlsx", port)
    cell = openpyxl.load_workbook(tmp_path / "plan.xlsx")["tasks"]["C2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    write_solution(solution, tmp_path, port)
    assert list(csv.reader((tmp_path / "tasks.csv").read_text().splitlines()))[1][2] == "'=1+1"


def edited(tmp_path, cell, value):
    write_solution(plan(status="optimal", bound=COST.total), tmp_path / "plan.xlsx", PORT)
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    book["tasks"][cell] = value
    book.save(tmp_path / "plan.xlsx")
    with pytest.warns(InputWarning) as caught:
        return read_solution(tmp_path / "plan.xlsx", PORT), "\n".join(str(warning.message) for warning in caught)


def test_an_edited_plan_gets_its_new_cost_and_loses_its_claims(tmp_path):
    solution, said = edited(tmp_path, "F7", 1)
    assert check(PORT, solution).ok
    assert solution.objective == pytest.approx(COST.total + 8_500 * (50 - 0.012))
    assert (solution.status, solution.bound) == ("feasible", None)
    assert "has been edited" in said


def test_an_edit_that_breaks_a_rule_is_found(tmp_path):
    solution, _ = edited(tmp_path, "E4", 7.5)
    assert [broken.rule for broken in check(PORT, solution).broken] == ["conflict"]


def test_edited_tonnes_are_not_passed_over_in_silence(tmp_path):
    solution, said = edited(tmp_path, "H2", 60_000)
    assert solution.tasks == plan().tasks
    assert "tonnes (cell H2): is not read" in said
