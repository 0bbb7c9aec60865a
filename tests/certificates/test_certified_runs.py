"""The verifier as a judge of the solver: a certified run reports the bound that its certificate proves."""

import json
import runpy
from pathlib import Path

import numpy as np
import pytest

from decomp import solve
from decomp.certificate import Certificate, Leaf
from decomp.cli import main
from decomp.failures import hedge, replan
from decomp.study.bench import load_records
from decomp.verify import NO_PLAN, verify
from instances import InputError, Instance, Scenarios, read_solution, write_instance
from tests.bnp.reference import crowded
from tests.certificates.certified import certified, certify, terminal
from tests.worked import direct, port, ring, ring_of_piles

EXAMPLES = Path(__file__).parents[2] / "examples"
SEEDS = range(30)
STOCKED = crowded(0, products=3, subareas=5, routes=17)


def assert_proved(result, certificate):
    bound = verify(result.instance.to_dict(), certificate)
    assert result.bound <= bound <= result.objective * (1 + 1e-7)
    assert float(bound) == pytest.approx(result.bound, rel=1e-7)


def kinds_in(certificate):
    splits = {node["split"][0] for node in certificate["nodes"] if "split" in node}
    return splits | {cut[0] for cut in certificate["cuts"].values()}


@pytest.mark.parametrize("seed", SEEDS)
def test_a_drawn_terminal_is_certified(seed):
    result, certificate = certified(seed)
    assert result.status in ("optimal", "node_limit")
    assert_proved(result, certificate)


def test_the_drawn_terminals_use_every_kind_of_split_and_cut():
    used = set().union(*(kinds_in(certified(seed)[1]) for seed in SEEDS))
    assert used == {"whole", "order", "outage", "share", "ladder", "surplus", "chain"}


@pytest.mark.parametrize(
    "options",
    [{"root_only": True}, {"node_limit": 6}, {"textbook": True}, {"without": "all", "node_limit": 3}],
    ids=["root", "stopped", "textbook", "plain"],
)
def test_a_run_that_ends_early_is_certified(options):
    result, certificate = certify(STOCKED, **options)
    assert result.bound > 0
    assert_proved(result, certificate)


def test_a_root_that_is_stopped_with_piles_left_to_price_is_certified():
    options = {"parameters": {"pricing.bound_interval": 1, "master.split_tasks": 10**6}, "heuristics": []}
    result, certificate = certify(STOCKED, callback=lambda moment: bool(moment.bound), **options)
    assert (result.status, result.bound > 0) == ("interrupted", True)
    assert result.bound <= verify(STOCKED.to_dict(), certificate)


def test_a_terminal_with_no_plan_is_certified():
    result, certificate = certify(ring_of_piles(401))
    assert (result.status, verify(result.instance.to_dict(), certificate)) == ("infeasible", NO_PLAN)


@pytest.mark.parametrize("price", [1e-7, 1e13])
def test_prices_that_are_scaled_or_capped_are_certified(price):
    costs = [{"value": 10}, {"berth": "N0", "value": price}]
    result, certificate = certify(Instance.from_dict(ring(1200).to_dict() | {"demand_backlog_cost": costs}))
    assert result.status == "optimal"
    assert_proved(result, certificate)


class Sums:
    def branch(self, node):
        sums = node.model.changeovers - 2 * node.model.held[..., 0]
        fractional = np.argwhere(abs((value := node.value(sums)) - value.round()) > 0.1)
        return sums[tuple(fractional[-1])] if len(fractional) and node.depth < 2 else None


def test_a_users_pricer_stabiliser_branching_rule_and_heuristic_are_no_obstacle():
    def example(name):
        classes = runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name=name).values()
        return next(own for own in classes if isinstance(own, type) and own.__module__ == name)

    plugins = {"pricers": [example("pricer")], "stabiliser": example("stabiliser")}
    plugins |= {"branching": [Sums, example("branching_rule")], "heuristics": [example("heuristic")]}
    result, certificate = certify(crowded(0, products=3), node_limit=12, **plugins)
    sums = [node["split"][1] for node in certificate["nodes"] if "split" in node]
    assert {"held", "left"} in [{term[0] for term in terms} for terms in sums]
    assert_proved(result, certificate)


def test_a_run_claims_no_more_than_its_certificate_has(monkeypatch):
    monkeypatch.setattr(Certificate, "add", lambda *_: None)
    result, _ = certify(ring(500))
    assert (result.bound, result.status) == (0, "feasible")
    assert "does not prove" in result.solution.notes[-1]
    assert certify(ring_of_piles(401))[0].status != "infeasible"


def test_leaves_may_come_in_any_order_and_from_two_searches_of_a_node(tmp_path):
    def leaf(bound, *path):
        return Leaf(path, bound, json.dumps({"multipliers": bound}))

    certificate, other = Certificate(), Certificate()
    certificate.add([leaf(9, ('"a"', 1), ('"c"', 0)), leaf(8, ('"b"', 0)), leaf(6, ('"a"', 0))])
    assert certificate.bound == 0
    other.add([leaf(2), leaf(4, ('"b"', 1)), leaf(7, ('"a"', 1))])
    certificate.add(other.take())
    certificate.write(tmp_path / "proof.json")
    certificate.add([leaf(99)])
    assert certificate.bound == 6
    nodes = json.loads((tmp_path / "proof.json").read_text())["nodes"]
    assert nodes == [{"split": "a"}, {"multipliers": 6}, {"multipliers": 7}]


def no_shift(model):
    yield model.hours.sum() <= 1


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"rules": [no_shift]}, "side rules"),
        ({"separators": [f"{EXAMPLES / 'separator.py'}:Any"]}, "a separator of your own"),
        ({"trust_pricer_bounds": True}, "trust_pricer_bounds"),
        ({"checkpoint": "run.checkpoint", "resume": True}, "resume"),
        ({"method": "original", "warm_start": "bnp"}, "method original"),
    ],
)
def test_what_cannot_be_certified_is_refused_by_name(options, named, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=f"certificate cannot be written with {named}"):
        solve(ring(500), certificate="proof.json", **options)
    assert not list(tmp_path.iterdir())


def test_hedging_and_replanning_are_refused_by_name(tmp_path):
    instance, path = port(direct(), periods=2), tmp_path / "proof.json"
    with pytest.raises(InputError, match="with hedging"):
        hedge(instance, Scenarios(scenarios=[{"name": "calm", "outages": []}]), certificate=path)
    with pytest.raises(InputError, match="with replanning"):
        replan(instance, solve(instance, threads=1).solution, from_period=2, certificate=path)


def exit_code(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(arguments)
    return stop.value.code


def test_the_commands_say_between_which_numbers_the_optimum_lies(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_instance(ring(500), "port.xlsx")
    write_instance(terminal(1), "other.json")
    assert exit_code("solve", "port.xlsx", "--threads", "1", "--certificate", "proof.gz", "--out", "plan.json") == 0
    assert "did without" in read_solution("plan.json").notes[0]
    capsys.readouterr()
    assert exit_code("verify", "port.xlsx", "proof.gz", "--plan", "plan.json") == 0
    printed = capsys.readouterr()
    assert "between 4,999.99 and 5,000.00" in printed.out
    assert "nodes verified" in printed.err

    plan = json.loads(Path("plan.json").read_text())
    plan["tasks"][0]["hours"] += 20
    Path("plan.json").write_text(json.dumps(plan))
    assert exit_code("verify", "port.xlsx", "proof.gz", "--plan", "plan.json") == 1
    assert exit_code("verify", "other.json", "proof.gz") == 1
    assert exit_code("verify", "port.xlsx", "absent.gz") == 2
    assert exit_code("solve", "other.json", "--certificate", "other.json") == 2
    assert exit_code("solve", "other.json", "--certificate", "no/such/folder.json") == 2


def test_a_certificate_that_cannot_be_written_costs_no_plan(tmp_path, monkeypatch, capsys):
    def full(path, _):
        raise InputError(f"{path}: cannot be written: the disk is full")

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("decomp.certificate.write_atomically", full)
    write_instance(ring(500), "port.json")
    assert exit_code("solve", "port.json", "--threads", "1", "--certificate", "proof.json", "--out", "plan.json") == 2
    assert "the disk is full" in capsys.readouterr().err
    assert read_solution("plan.json").has_plan


def test_a_benchmark_records_what_the_verifier_proves(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(EXAMPLES.parent))
    write_instance(ring(500), "port.json")
    assert exit_code("bench", "port.json", "--certify", "--threads", "1", "--out", "records") == 0
    [record] = load_records("records")
    assert record.certified.bound == pytest.approx(5000)
    assert record.certified.bytes > 0
    assert "certified bound" in capsys.readouterr().out
