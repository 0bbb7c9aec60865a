"""No command replaces what it reads, and nothing that a file holds is passed over in silence."""

import json
from pathlib import Path

import pytest
from openpyxl import Workbook

from decomp import solve
from decomp.cli import main
from decomp.failures import Reliability, read_reliability
from decomp.study.bench.table import Table
from instances import InputError, InputWarning, read_instance, read_scenarios, template, write_instance

PORT = template()
OUTAGE = {"period": 2, "equipment": "Dumper", "start": 1, "end": 3}


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_instance(PORT, "port/")
    write_instance(PORT, "port.json")
    Path("histories").mkdir()
    for name in ("mine.py", "plan.json", "failures.json", "histories/1-history.json", "histories/cost.csv"):
        Path(name).write_text("kept")
    Path("link.csv").symlink_to("port/demand.csv")


def scenarios(scenario):
    Path("failures.json").write_text(json.dumps({"format": "ppsfp-scenarios/1", "scenarios": [scenario]}))
    return read_scenarios("failures.json", PORT)


def workbook(path, *rows):
    book = Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("solve port/ --out port/supply.csv", "also an input"),
        ("solve port/ --out link.csv", "also an input"),
        ("solve histories/cost.csv --out histories/", "also an input"),
        ("solve port.json --rule mine.py:rule --out mine.py", "Python code"),
        ("solve port.json --warm-start plan.json --checkpoint plan.json", "also an input"),
        ("solve port.json --checkpoint run --record-pricing run", "written twice"),
        ("solve port.json --out plan/ --checkpoint histories", "it is a folder"),
        ("stress port.json histories/1-history.json failures.json --histories histories", "also an input"),
        ("stress port.json plan.json failures.json --out a.json --out ./a.json", "written twice"),
        ("hedge port.json failures.json --out failures.json", "also an input"),
        ("bounds port/ --out port/routes.csv", "also an input"),
        ("convert port/ port/supply.csv", "also an input"),
        ("report port.json plan.json --out plan.json", "also an input"),
    ],
)
def test_an_output_that_would_lose_a_file_is_refused_before_any_work(words, cause, capsys):
    before = {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}
    with pytest.raises(SystemExit) as ended:
        main(words.split())
    assert ended.value.code == 2
    assert cause in capsys.readouterr().err
    assert before == {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def test_an_outage_past_the_horizon_is_warned_of():
    late = OUTAGE | {"start": 100, "end": 1100}
    write_instance(PORT.with_outages([late]), "late.json")
    with pytest.warns(InputWarning, match="outages, row ., start: this outage has no effect"):
        read_instance("late.json")
    with pytest.warns(InputWarning, match="this outage has no effect"):
        scenarios({"outages": [late]})


@pytest.mark.parametrize("loose", [OUTAGE, {"failure": OUTAGE}, {"outages": OUTAGE}])
def test_an_outage_without_its_list_is_refused(loose):
    with pytest.raises(InputError):
        scenarios({"name": "trip", "probability": 1, **loose})


def test_a_workbook_among_csv_files_is_not_passed_over():
    workbook("port/outages.xlsx", list(OUTAGE), list(OUTAGE.values()))
    with pytest.warns(InputWarning, match=r"outages\.xlsx"):
        read_instance("port/")
    Path("port/outages.csv").unlink()
    with pytest.raises(InputError, match=r"save this one as outages\.csv"):
        read_instance("port/")


def test_a_key_that_was_ignored_is_noted_in_the_solution():
    Path("port.json").write_text(json.dumps(PORT.to_dict() | {"tides": "high"}))
    with pytest.warns(InputWarning):
        port = read_instance("port.json")
    assert port == PORT
    assert "port.json: 'tides' is ignored" in solve(port, "hierarchical").solution.notes


def test_a_reliability_table_may_be_a_workbook_with_hours_in_its_headings():
    workbook("table.xlsx", ["Failures"], ["Equipment", "MTBF (h)", "MTTR [hours]"], ["Dumper", 30, 1.5])
    assert read_reliability("table.xlsx", PORT) == [Reliability(30, 1.5, "Dumper")]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("equipment,mtbf,mttr,unit\nDumper,30,1,days\n", "unit .* found 'days'"),
        ("equipment,mtbf (days),mttr\nDumper,30,1\n", "no column 'mtbf'"),
        ("equipment,mtbf,mttr,,\nDumper,30,1,5,\n", "more cells"),
    ],
)
def test_a_reliability_table_that_could_be_misread_is_refused(text, cause):
    Path("table.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_reliability("table.csv", PORT)


def test_a_table_of_results_is_written_as_safely_as_an_instance():
    text = Table("", ["name", "cost"], [["é;=1+1", 8.125]], []).csv()
    assert text == '\ufeffname,cost\n"é;=1+1",8.1250\n'
