"""The verifier, given documents written by hand, damaged or meant for another terminal."""

import ast
import copy
import gzip
import json
import shutil
import subprocess
import sys
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from random import Random

import pytest

from decomp import solve
from decomp import verify as verifier
from decomp.verify import NO_PLAN, verify
from instances import Instance
from tests.certificates.certified import certified, terminal
from tests.worked import direct, port, reclaim, ring, ring_of_piles, stack

LATE = port(direct(cost=0.1), arrive=[(1, "A", 1500)], order=[(1, "N", "A", 1500)]).to_dict()
LATE_PROOF = {"supply 0 0": -2, "demand 0 0 0": -10, "berth 0 0 0": -10, "route 0 0": 1190}
SEEDS = (5, 6, 16, 17, 22)


def proof(*nodes, **cuts):
    return {"format": "ppsfp-certificate/1", "cuts": cuts, "nodes": list(nodes)}


def leaf(multipliers=()):
    return {"multipliers": dict(multipliers)}


def test_numbers_are_the_decimals_that_were_written():
    assert verify(LATE, proof(leaf(LATE_PROOF))) == 1000 * Fraction("0.1") + (500 - Fraction("1e-6")) * 12


def test_a_backlog_that_is_priced_as_none_proves_no_cost():
    speck = port(direct(), arrive=[(1, "A", 1e-6)], supply_backlog_cost=[{"value": 1e15}]).to_dict()
    assert verify(speck, proof(leaf({"supply 0 0": -1e15}))) == 0


def test_five_routes_in_a_ring_get_two_at_a_time():
    worth = {f"{row} 0 {n} 0": -10 for row in ("demand", "berth") for n in range(5)}
    bound = verify(ring(500).to_dict(), proof(leaf(worth | {f"route 0 {r}": 1000 for r in range(5)})))
    assert float(bound) == pytest.approx(10 * (2500 - 2 * 1000))


def test_a_ray_proves_that_there_is_no_plan_only_if_there_is_none():
    ray = {"ray": {f"pile 0 {s} 0": 1 for s in range(5)} | {f"route 0 {r}": 100 for r in range(5)}}
    assert verify(ring_of_piles(401).to_dict(), proof(ray)) == NO_PLAN
    assert verify(ring_of_piles(400).to_dict(), proof(ray)) == 0


def test_the_bound_is_that_of_the_weakest_leaf():
    split = {"split": ["outage", [0, 0, 0, 0], 10]}
    assert verify(LATE, proof(split, leaf(LATE_PROOF), leaf(LATE_PROOF))) > 6000
    assert verify(LATE, proof(split, leaf(LATE_PROOF), leaf())) == 0


YARD = port(stack(), reclaim(), direct(), piles={"S": ("A", 5)}, arrive=[(1, "A", 9)], order=[(1, "N", "A", 9)])


@pytest.mark.parametrize(
    ("certificate", "complaint"),
    [
        ([], "is not ppsfp-certificate/1"),
        (proof(leaf()) | {"bound": 7}, "does not know 'bound'"),
        (proof(), "lacks a node"),
        (proof({"split": ["whole", [["held", 0, 0, 0, 1]], 0]}, leaf()), "lacks a node"),
        (proof(leaf(), leaf()), "more nodes"),
        (proof({"split": ["whole", [["held", 0, 0, 0, 0.5]], 0]}, leaf(), leaf()), "need not be whole"),
        (proof({"split": ["whole", [["stock", 0, 0, 0, 1]], 0]}, leaf(), leaf()), "need not be whole"),
        (proof({"split": ["whole", [["held", 0, 0, 0, 1]], 0.5]}, leaf(), leaf()), "not whole"),
        (proof({"split": ["order", [0, 1, 0, 0], [0, 2, 0, 0]]}, leaf(), leaf()), "may overlap"),
        (proof({"split": ["order", [0, 1, 0, 0], [0, 1, 0, 0]]}, leaf(), leaf()), "may overlap"),
        (proof({"split": ["order", [0, 0, 0, None], [0, 0, 0, 0]]}, leaf(), leaf()), "only if it loads"),
        (proof({"split": ["outage", [0, 1, 0, 0], 5]}, leaf(), leaf()), "no outage"),
        (proof(leaf({"cut c": 1}), c=["chain", [[0, 1, 0, 0], [0, 2, 0, 0]]]), "may overlap"),
        (proof(leaf({"cut c": 1}), c=["surplus", [0, 0], [0], [1, 0, 0], [0], [], 5, 0]), "draws on"),
        (proof(leaf({"cut c": 1}), c=["ladder", [0, 0, 0], None, [[[[None], [[]]]], True], []]), "each of its ways"),
        (proof(leaf({"cut c": 1}), c=["total", []]), "no known kind"),
        (proof(leaf({"cut c": 1})), "'c' is missing"),
        (proof(leaf({"split 0": 1})), "no such split"),
        (proof(leaf({"running 0 0": 1})), "no row"),
        (proof(leaf({"supply -1 0": 1})), "unknown period"),
        (proof(leaf({"never_dry 0 0 0": 1})), "strict"),
        (proof(leaf({"route 0 0": -1})), "negative"),
        (proof(leaf({"supply 0 0": float("nan")})), "out of range"),
        (proof(leaf({"supply 0 0": 10**5000})), "too long"),
        (proof(leaf({"supply 0 0": "1"})), "expected a number"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_step_that_does_not_follow_is_refused(certificate, complaint):
    with pytest.raises(ValueError, match=complaint):
        verify(YARD.to_dict(), certificate)


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"ships": [{"id": "V"}]}, "'ships'"),
        ({"routes": [LATE["routes"][0] | {"setup_hours": 1}]}, "routes: .* 'setup_hours'"),
        ({"supply_backlog_cost": [{"berth": "N", "value": 1}]}, "'berth'"),
        ({"supply_backlog_cost": [{"value": -1}]}, "negative"),
        ({"supply": [{"product": "A", "value": 1}]}, "'period' is missing"),
        ({"products": ["A", "A"]}, "id is bad"),
        ({"stock_rule": "loose"}, "stock rule"),
        ({"format": "ppsfp-instance/2"}, "format"),
    ],
)
def test_an_instance_that_it_does_not_know_is_refused(change, complaint):
    with pytest.raises(ValueError, match=complaint):
        verify(LATE | change, proof(leaf()))


def test_a_search_that_would_not_end_is_refused():
    random = Random(0)
    mesh = port(*(direct(on=map(str, random.sample(range(200), 4))) for _ in range(300))).to_dict()
    with pytest.raises(ValueError, match="more work"):
        verify(mesh, proof(leaf({f"route 0 {r}": 1 for r in range(300)})), effort=0.02)


def places(value):
    for key, inner in value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ():
        yield value, key
        yield from places(inner)


def altered(document, random):
    other = copy.deepcopy(document)
    found = list(places(other))
    [(holder, key)] = random.choices(found, [1 / len(holder) for holder, _ in found])
    value, stranger = holder[key], random.choice(found)
    choices = [None, True, "x", [], {}, -1, 1e300, copy.deepcopy(stranger[0][stranger[1]])]
    if isinstance(value, int | float):
        choices += [-value, 0, value + 1, value - 1, 2 * value, value / 2] * 3
    holder[key] = random.choice(choices)
    if random.random() < 0.2:
        del holder[key]
    return other


@pytest.mark.parametrize("seed", SEEDS)
def test_an_altered_certificate_proves_nothing_false(seed):
    (result, certificate), random, believed = certified(seed), Random(seed), 0
    for _ in range(40):
        with suppress(ValueError):
            assert verify(result.instance.to_dict(), altered(certificate, random)) <= result.objective * (1 + 1e-7)
            believed += 1
    assert 0 < believed < 40


@pytest.mark.parametrize("seed", SEEDS)
def test_a_certificate_proves_nothing_false_of_an_altered_terminal(seed):
    certificate, random, compared = certified(seed)[1], Random(seed), 0
    while compared < 4:
        data = altered(altered(terminal(seed).to_dict(), random), random)
        with suppress(ValueError):  # An InputError is one too.
            if (bound := verify(data, certificate)) > 0:
                cost = solve(Instance.from_dict(data), threads=1, node_limit=1).objective
                assert cost is None or bound <= cost * (1 + 1e-7)
                compared += 1


def test_it_imports_only_the_standard_library():
    nodes = list(ast.walk(ast.parse(Path(verifier.__file__).read_text(encoding="utf-8"))))
    modules = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    modules += [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    assert {module.split(".")[0] for module in modules} <= sys.stdlib_module_names


def test_it_runs_when_copied_anywhere(tmp_path):
    shutil.copy(verifier.__file__, tmp_path)
    (tmp_path / "port.json").write_text(json.dumps(LATE))
    (tmp_path / "proof.json.gz").write_bytes(packed := gzip.compress(json.dumps(proof(leaf(LATE_PROOF))).encode()))
    (tmp_path / "cut.json.gz").write_bytes(packed[:-20])

    def run(name):
        words = [sys.executable, "-I", "-S", "verify.py", "port.json", name]
        return subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, timeout=60)

    good, bad = run("proof.json.gz"), run("cut.json.gz")
    assert (good.returncode, float(good.stdout.split()[-1])) == (0, 6099.999988)
    assert (bad.returncode, bad.stdout) == (1, "")
    assert bad.stderr.startswith("error: cut.json.gz cannot be read")


@pytest.mark.parametrize("text", [b" " * 3000 + b"0", b"[" * 1500, b"\xff\xfe\xfd"], ids=["long", "deep", "binary"])
def test_a_file_that_is_too_large_or_no_json_is_refused(text, tmp_path):
    (tmp_path / "proof.gz").write_bytes(gzip.compress(text))
    with pytest.raises(ValueError, match="cannot be read"):
        verifier.read(str(tmp_path / "proof.gz"), effort=1e-5)


def test_a_short_file_of_too_many_values_is_refused(tmp_path):
    path = tmp_path / "proof.json"
    path.write_text(json.dumps([[]] * 400))
    with pytest.raises(ValueError, match="so many values"):
        verifier.read(str(path), effort=1e-5)
    assert verifier.read(str(path), effort=1e-4) == [[]] * 400


def test_an_endless_effort_accepts_a_leaf_with_no_multipliers():
    assert verify(LATE, proof(leaf()), effort=float("inf")) == 0
