"""The tree that a result holds is the tree that was searched."""

import csv
import re

import pytest
from matplotlib.figure import Figure

from decomp import solve
from decomp.cli import main
from decomp.study import plot_tree
from instances import write_instance
from tests.bnp.reference import BARE, assert_whole_tree, crowded
from tests.worked import ring


@pytest.fixture(scope="module")
def proved():
    return solve(crowded(0, products=3), **BARE)


def test_a_proof_has_no_open_node_and_its_best_leaf_is_the_plan(proved):
    assert_whole_tree(proved)
    table = proved.tree()
    assert "open" not in table["outcome"]
    assert len(table["node"]) >= proved.statistics.nodes > 2
    assert min(node.bound for node in proved.nodes if node.outcome == "plan") == pytest.approx(proved.objective)


def test_the_plan_obeys_the_decisions_on_the_way_to_its_leaf(proved):
    held = {(row.subarea, row.product, str(row.period)) for row in proved.solution.allocation}
    node = min((node for node in proved.nodes if node.outcome == "plan"), key=lambda node: node.bound)
    assert node.depth > 0
    while node.parent is not None:
        subarea, verb, product, period = re.fullmatch(r"(\S+) (\w+) (\S+) in period (\d+)", node.decision).groups()
        assert ((subarea, product, period) in held) == (verb == "holds")
        node = proved.nodes[node.parent - 1]


def test_a_resumed_run_hangs_its_nodes_on_those_of_the_run_before(tmp_path):
    options = BARE | {"checkpoint": tmp_path / "proof.json", "resume": True, "node_limit": 3}
    first, second = (solve(ring(400), **options) for _ in range(2))
    assert_whole_tree(first)
    assert re.fullmatch(r"R\d \(A\) before R\d \(A\) in period 1", first.nodes[1].decision)
    assert second.nodes[0].bound is None
    assert {node.decision for node in first.nodes if node.outcome == "open"} <= set(second.tree()["decision"])
    assert plot_tree(second, Figure().subplots(), by="bound").lines


def test_only_so_many_nodes_are_kept(monkeypatch):
    for module in ("nodes", "record"):
        monkeypatch.setattr(f"decomp.bnp.tree.{module}.MOST_RECORDED", 2)
    assert 2 <= len(solve(crowded(0, products=3), **BARE).nodes) <= 5


def test_the_plot_has_each_node_at_its_bound(proved):
    ax = plot_tree(proved, Figure().subplots(), by="bound")
    drawn = [x for line in ax.lines if line.get_label() != "best plan" for x in line.get_xdata()]
    assert sorted(drawn) == sorted(min(node.bound, proved.objective) for node in proved.nodes)


@pytest.mark.parametrize(("name", "code"), [("tree.csv", 0), ("tree.svg", 0), ("tree.doc", 2)])
def test_the_command_writes_the_tree(name, code, proved, tmp_path):
    write_instance(crowded(0, products=3), tmp_path / "port.json")
    words = ["--gap", "0", "--threads", "1", "--warm-start", "none", "--heuristic", "none", "--tree"]
    with pytest.raises(SystemExit) as ended:
        main(["solve", str(tmp_path / "port.json"), *words, str(tmp_path / name)])
    assert (ended.value.code, (tmp_path / name).exists()) == (code, code == 0)
    if name == "tree.csv":
        rows = csv.DictReader((tmp_path / name).read_text("utf-8-sig").splitlines())
        assert [row["decision"] for row in rows] == proved.tree()["decision"]
