import csv
import json
import signal
from dataclasses import replace

import pyscipopt
import pytest

from decomp import solve
from decomp.cli import main
from decomp.study import cliques
from decomp.study.bounds import bounds
from decomp.study.cliques import CliqueModel
from formulations.budget import Budget
from formulations.solvers.highs import Highs
from instances import InputError, Instance, generate, write_instance, write_solution
from tests.formulations.worked import jobs, pile_to_clear, ring


def run_command(folder, instance, *options):
    write_instance(instance, folder / "port.json")
    with pytest.raises(SystemExit) as stop:
        main(["bounds", str(folder / "port.json"), "--threads", "1", *map(str, options)])
    return stop.value.code


def test_each_row_has_the_value_worked_out_on_paper():
    """Five jobs of 6 h in a ring, in 6 h. Of 30 h the rows let run: all, 5/6 of each, half of each, two at a time."""
    table = bounds(jobs(6, *((6, held) for held in ("ab", "bc", "cd", "de", "ea")), rate=9000), threads=1)
    assert [row.value for row in table.rows] == pytest.approx([0, 5, 15, 15, 15, 18, 18, 18], abs=1e-3)
    assert [row.valid for row in table.rows] == [True] * 7 + [False]
    assert all(row.variables and row.rows for row in table.rows[:7])


def test_a_clique_row_sees_what_no_equipment_row_does():
    """Three jobs of 6 h, each pair on one piece, in 6 h. Equipment rows let half of each run, the clique one in all."""
    table = bounds(jobs(6, (6, "ab"), (6, "bc"), (6, "ca"), rate=9000), threads=1)
    assert [table[name].value for name in ("equipment-row LP", "clique LP")] == pytest.approx([9, 12])


@pytest.mark.parametrize("seed", range(3))
def test_separating_cliques_gives_the_lp_with_all_of_them(seed):
    terminal = generate(layout="mesh", subareas=6, berths=4, routes=36, belts=12, load=0.9, seed=seed).terminal
    separated, listed = CliqueModel(terminal), CliqueModel(terminal)
    listed.add(listed.listed(10_000))
    whole = Highs(listed.matrix.relaxed())
    assert whole.solve(Budget())
    assert separated.solve_lp(Budget()).value == pytest.approx(whole.objective)
    assert 0 < separated.cliques < listed.cliques


@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_the_rows_do_not_depend_on_the_unit_of_money(factor):
    data = jobs(6, (6, "ab"), (6, "bc"), (6, "ca"), rate=9000).to_dict()
    usual = bounds(Instance.from_dict(data), threads=1)
    for row in data["demand_backlog_cost"]:
        row["value"] *= factor
    table = bounds(Instance.from_dict(data), threads=1)
    assert [row.value / factor for row in table.rows] == pytest.approx([row.value for row in usual.rows], abs=1e-3)


def test_the_pairwise_micro_lp_is_the_weaker():
    triangle = jobs(6, (6, "a"), (6, "a"), (6, "a"), rate=9000)
    values = [bounds(triangle, pairwise=pairwise, threads=1)["micro-period LP"].value for pairwise in (False, True)]
    assert values == pytest.approx([12, 9])


def test_what_was_not_reached_is_no_bound():
    assert {(row.value, row.valid) for row in bounds(ring(), time_limit=0).rows} == {(None, False)}


def test_ctrl_c_keeps_the_rows_so_far():
    table = bounds(ring(), callback=lambda row: signal.raise_signal(signal.SIGINT))
    assert table.interrupted
    assert [row.valid for row in table.rows] == [True] + [False] * 7


def test_the_command_prints_the_table_and_writes_it_both_ways(tmp_path, capsys):
    instance = Instance.from_dict(ring().to_dict() | {"name": "=1+1"})
    assert run_command(tmp_path, instance, "--out", tmp_path / "b.csv", "--out", tmp_path / "b.json") == 0
    assert "root with cuts" in capsys.readouterr().out
    document = json.loads((tmp_path / "b.json").read_text())
    lines = list(csv.DictReader((tmp_path / "b.csv").read_text().splitlines()))
    assert document["format"] == lines[0]["format"] == "ppsfp-bounds/1"
    assert [float(line["value"]) for line in lines] == [row["value"] for row in document["rows"]]
    assert document["rows"][-1]["value"] == pytest.approx(1)
    assert not lines[0]["instance"].startswith("=")


def test_a_terminal_with_no_plan_has_no_values(tmp_path, capsys):
    assert run_command(tmp_path, pile_to_clear((6, 5))) == 1
    assert capsys.readouterr().out.count("infeasible") == 8


@pytest.mark.parametrize("options", [["--out", "b.txt"], ["--out", "port.json"], ["--micro-periods", "2,2"]])
def test_a_bad_request_is_refused_before_any_work(tmp_path, monkeypatch, capsys, options):
    monkeypatch.chdir(tmp_path)
    assert run_command(tmp_path, ring(), *options) == 2
    assert "planning LP" not in capsys.readouterr().err


def five_in_a_ring():
    return jobs(6, *((6, held) for held in ("ab", "bc", "cd", "de", "ea")), rate=9000)


def test_a_weak_plan_moves_no_bound_in_the_table_of_many():
    instance = five_in_a_ring()
    many = bounds([instance, instance], threads=1)
    assert many.tables[1].distance("clique LP") == pytest.approx(15 / 18 - 1, abs=1e-4)
    rows = (*many.tables[0].rows[:-1], replace(many.tables[0]["best plan"], value=1800))
    weak = replace(many.tables[0], rows=rows)
    assert [weak.distance(name) for name in ("clique LP", "best plan")] == pytest.approx([15 / 18 - 1, 99], rel=1e-3)
    assert str(many).count("-16.67%") == 6


def test_a_known_plan_stands_even_with_no_time():
    known = solve(five_in_a_ring(), threads=1).solution
    table = bounds(five_in_a_ring(), plan=known, time_limit=0)
    assert (table["best plan"].value, table.best_bound) == (pytest.approx(18), None)
    with pytest.raises(InputError, match="is no plan for"):
        bounds(jobs(6, *((6, "a"),) * 5, rate=9000), plan=known)
    with pytest.raises(InputError, match="one plan for each"):
        bounds([ring(), ring()], plan=known)


def test_the_command_takes_many_instances_with_plans_and_draws_them(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_instance(five_in_a_ring(), "other.json")
    for instance, name in ((ring(), "a.json"), (five_in_a_ring(), "b.json")):
        write_solution(solve(instance, threads=1).solution, name)
    words = "other.json --plan a.json --plan b.json --out all.json --out all.csv --out all.svg"
    assert run_command(tmp_path, ring(), *words.split()) == 0
    assert "best bound" in capsys.readouterr().out
    documents = json.loads((tmp_path / "all.json").read_text())["instances"]
    assert [own["best_bound"] for own in documents] == pytest.approx([1, 18], rel=1e-3)
    assert len((tmp_path / "all.csv").read_text().splitlines()) == 17
    assert "clique LP" in (tmp_path / "all.svg").read_text()


@pytest.mark.parametrize("listed", [0, 1000])
def test_the_exported_clique_model_has_the_value_worked_out_on_paper(tmp_path, monkeypatch, listed):
    monkeypatch.setattr(cliques, "FEW_CLIQUES", listed)
    write_instance(jobs(6, (6, "ab"), (6, "bc"), (6, "ca"), rate=9000), tmp_path / "port.json")
    with pytest.raises(SystemExit) as stop:
        main(["export", str(tmp_path / "port.json"), "--method", "cliques", "--out", str(tmp_path / "model.lp")])
    reader = pyscipopt.Model()
    reader.hideOutput()
    reader.readProblem(str(tmp_path / "model.lp"))
    reader.optimize()
    assert (stop.value.code, reader.getObjVal()) == (0, pytest.approx(12))
    assert ("every maximal clique" in (tmp_path / "model.lp").read_text()) == bool(listed)
