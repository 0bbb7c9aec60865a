import json
import re

import highspy
import pyscipopt
import pytest

from decomp import solve
from decomp.cli import main
from formulations.export import write_model
from formulations.names import legal_labels
from formulations.original import Original
from instances import Instance, write_instance
from instances.side_rules import SideRules
from tests import worked
from tests.drawn import draw_terminal
from tests.formulations.worked import failing, ring, ruled

AWKWARD = {
    "fines": "minério fino",
    "pellets": "minerio-fino",
    "B1": "e1 <= 2\\",
    "S1": "矿",
    "S2": "砂",
    "X1": "x" * 100,
    "Y2": "x" * 99 + "y",
    "M1": "=1+1:end",
}


def export(folder, instance, *options):
    write_instance(instance, folder / "port.json")
    with pytest.raises(SystemExit) as stop:
        main(["export", str(folder / "port.json"), *map(str, options)])
    return stop.value.code


def read_with_highs(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    highs.setOptionValue("mip_rel_gap", 0.0)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    return highs


def renamed(instance):
    text = json.dumps(instance.to_dict())
    for old, new in AWKWARD.items():
        text = text.replace(f'"{old}"', json.dumps(new))
    return Instance.from_dict(json.loads(text) | {"name": "a port * with \\ a name"})


@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize("method", ["original", "micro"])
@pytest.mark.parametrize("seed", [1, 2, 4])
def test_highs_reads_the_file_and_reaches_the_same_optimum(tmp_path, seed, method, suffix):
    instance, path = draw_terminal(seed), tmp_path / f"port.{suffix}"
    assert export(tmp_path, renamed(instance), "--method", method, "--out", path) == 0
    highs = read_with_highs(path)
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(solve(instance, method, gap=1e-7).objective, rel=1e-6)


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_scip_reads_the_file_too(tmp_path, suffix):
    write_model(Original(ring().terminal), tmp_path / f"ring.{suffix}")
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(tmp_path / f"ring.{suffix}"))
    scip.optimize()
    assert scip.getObjVal() == pytest.approx(1, abs=1e-4)
    assert "precedes(t1,Y0,ore,ore,t1,Y1,ore,ore)" in {variable.name for variable in scip.getVars()}


@pytest.mark.parametrize("options", [["--fix-use"], ["--method", "micro", "--pairwise"]])
def test_names_are_legal_and_the_blocks_share_no_variable(tmp_path, options):
    instance = renamed(failing(draw_terminal(5), 5))
    assert export(tmp_path, instance, "--out", tmp_path / "m.mps", "--dec", tmp_path / "m.dec", *options) == 0
    lp = read_with_highs(tmp_path / "m.mps").getLp()
    columns, rows = lp.col_names_, lp.row_names_
    assert len({*columns, *rows}) == len(columns) + len(rows)
    assert all(re.fullmatch(r"[a-df-z][A-Za-z0-9_(),.]{1,254}", name) for name in columns + rows)

    head, *blocks, master = re.split(r"BLOCK \d+|MASTERCONSS", (tmp_path / "m.dec").read_text())
    assert int(head.split()[-1]) == len(blocks) == instance.terminal.periods > 1
    assert sorted(" ".join([*blocks, master]).split()) == sorted(rows)
    assert not re.search(r"^(ahead|behind|apart|in_turns)", master, re.MULTILINE)
    block_of = {row: number for number, block in enumerate(blocks) for row in block.split()}
    starts, index = lp.a_matrix_.start_, lp.a_matrix_.index_
    for k in range(len(columns)):
        assert len({block_of.get(rows[row]) for row in index[starts[k] : starts[k + 1]]} - {None}) <= 1


def test_labels_stay_readable_and_apart():
    assert legal_labels(["Píer 1", "a b", "a-b", "a_b.2"]) == ["Pier_1", "a_b.2", "a_b.3", "a_b_2"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--out", "m.txt"], ".lp or .mps"),
        (["--out", "missing/m.lp"], "no folder"),
        (["--out", "m.lp", "--dec", "m.lp"], "is written twice"),
        (["--out", "m.lp", "--dec", "port.json"], "is also an input"),
        (["--out", "m.lp", "--method", "bnp"], "original, micro, cliques and root"),
        (["--out", "m.lp", "--method", "root", "--dec", "m.dec"], "--dec is for"),
        (["--out", "m.lp", "--textbook"], "for --method root"),
        (["--out", "m.lp", "--pairwise"], "for --method micro"),
        (["--out", "m.lp", "--max-rows", "10"], "the limit is 10"),
    ],
)
def test_a_bad_request_writes_nothing(tmp_path, monkeypatch, capsys, options, message):
    monkeypatch.chdir(tmp_path)
    assert export(tmp_path, ring(), *options) == 2
    assert message in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["port.json"]


RULES = """
def few_hours(model):
    yield model.hours.sum(axis=(1, 2)) <= 6
    yield model.held[0, 0].sum() == 1

def absent_ore(model):
    yield model.stock.sum() >= 1
"""


@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize("method", ["original", "micro"])
def test_the_file_holds_the_outages_and_the_side_rules(tmp_path, method, suffix):
    (tmp_path / "mine.py").write_text(RULES)
    instance, path, rule = failing(draw_terminal(2), 2), tmp_path / f"m.{suffix}", f"{tmp_path}/mine.py:few_hours"
    assert export(tmp_path, instance, "--method", method, "--out", path, "--rule", rule) == 0
    highs = read_with_highs(path)
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(solve(ruled(instance, rule), method, gap=1e-7).objective)
    assert "rule(few_hours,1)" in highs.getLp().row_names_


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_a_rule_with_no_variable_that_cannot_hold_is_written(tmp_path, suffix):
    (tmp_path / "mine.py").write_text(RULES)
    path, rule = tmp_path / f"m.{suffix}", f"{tmp_path}/mine.py:absent_ore"
    assert export(tmp_path, ring(), "--out", path, "--dec", tmp_path / "m.dec", "--rule", rule) == 0
    highs = read_with_highs(path)
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible
    assert "rule(absent_ore,1)" in (tmp_path / "m.dec").read_text().partition("MASTERCONSS")[2]


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_a_rules_name_stays_text(tmp_path, suffix):
    instance, name = ring(), "x\nEnd\nENDATA: y >= 1 \\ é"
    rules = SideRules.of(instance.terminal, {name: lambda model: model.hours.sum() <= 6})
    write_model(Original(instance.with_rules(rules).terminal), tmp_path / f"m.{suffix}")
    highs = read_with_highs(tmp_path / f"m.{suffix}")
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(4)


def root_values(tmp_path, capsys, instance, *options):
    """The value that the command prints, and the optimum of the file that it writes."""
    assert export(tmp_path, instance, "--method", "root", "--out", tmp_path / "root.lp", *options) == 0
    highs = read_with_highs(tmp_path / "root.lp")
    highs.run()
    assert not highs.getLp().integrality_
    return float(re.search(r"optimum (\S+),", capsys.readouterr().out)[1]), highs.getObjectiveValue()


@pytest.mark.parametrize("seed", range(5))
def test_highs_confirms_the_root_master_and_it_is_a_bound(tmp_path, capsys, seed):
    instance = failing(draw_terminal(seed), seed)
    printed, confirmed = root_values(tmp_path, capsys, renamed(instance))
    assert printed == pytest.approx(confirmed)
    assert printed <= solve(instance, "hierarchical", improve=True).objective * (1 + 1e-9)


@pytest.mark.parametrize("options", [[], ["--textbook"]])
@pytest.mark.parametrize("price", [1e-9, 10, 1e9])
def test_the_root_master_of_a_ring_runs_two_routes_at_a_time_in_any_money(tmp_path, capsys, options, price):
    """Five routes need 5 h each of a period of 10 h, so 500 t stay owed."""
    data = worked.ring(500).to_dict() | {"demand_backlog_cost": [{"value": price}]}
    values = root_values(tmp_path, capsys, Instance.from_dict(data), *options)
    assert values == pytest.approx((500 * price, 500 * price), rel=1e-6, abs=0)


@pytest.mark.parametrize("options", [[], ["--textbook"]])
def test_a_root_that_begins_infeasible_is_written_too(tmp_path, capsys, options):
    data = worked.ring_of_piles(400).to_dict()
    data["routes"][0]["cost"] = 1
    assert root_values(tmp_path, capsys, Instance.from_dict(data), *options) == pytest.approx((400, 400))


@pytest.mark.parametrize(
    ("tonnes", "options", "cause"), [(450, [], "has no plan"), (100, ["--time-limit", 0], "the time limit")]
)
def test_a_root_with_no_optimum_writes_nothing(tmp_path, capsys, tonnes, options, cause):
    path = tmp_path / "root.lp"
    assert export(tmp_path, worked.ring_of_piles(tonnes), "--method", "root", "--out", path, *options) == 1
    assert cause in capsys.readouterr().err
    assert not path.exists()
