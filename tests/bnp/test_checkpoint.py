"""A proof that is stopped goes on from its file, and a file that is not for this run is refused."""

import hashlib
import json
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from random import Random

import pytest

from decomp import solve
from decomp.cli import main
from decomp.plugins import PluginError
from formulations.rules.planning import Planning
from instances import InputError, Instance, read_instance, read_solution, write_solution
from tests.bnp.reference import BARE, EXACT, assert_solved, crowded, crowded_optimum
from tests.drawn import draw_terminal
from tests.formulations.worked import failing
from tests.worked import direct, port, ring, ring_of_piles

DATA = Path(__file__).parent / "data"
CASES = {
    "branching on the yard": lambda: (crowded(0, products=3), BARE),
    "with the search for plans": lambda: (crowded(1, products=3), EXACT),
    "with a root in HiGHS": lambda: (crowded(2, products=3), BARE | {"parameters": {"master.highs_rows": 0}}),
    "branching on tasks": lambda: (ring(400), BARE),
    "pooled orders": lambda: (ring(400), BARE | {"parameters": {"master.split_tasks": 0}}),
    "outages": lambda: (failing(draw_terminal(0), 0), BARE),
    "a side rule": lambda: (crowded(1, products=3), BARE | {"rules": [lambda model: model.held[0, 0, 0] >= 1]}),
    "no plan": lambda: (ring_of_piles(350), BARE),
}


@pytest.fixture
def file(tmp_path):
    return tmp_path / "proof.json"


@pytest.fixture
def stored(file):
    """The terminal of the stored checkpoint, a copy of which is in `file`."""
    shutil.copy(DATA / "checkpoint.json", file)
    return read_instance(DATA / "port.json")


def content(file):
    return json.loads(file.read_text())["content"]


def stop_after(events):
    left = iter(range(events))
    return lambda moment: next(left, None) is None


@pytest.mark.parametrize("case", CASES)
def test_a_run_stopped_at_random_moments_goes_on_to_the_same_end(case, file):
    (instance, options), random = CASES[case](), Random(case)
    whole, bound = solve(instance, **options), 0.0
    events = len(whole.trace) + whole.statistics.nodes
    for stops in range(5):
        stop, first = stop_after(random.randint(events // 4, events // 2) if stops < 4 else 10**9), []

        def watch(moment, stop=stop, first=first):
            first.extend([moment.bound] if moment.event == "bound" else [])
            return stop(moment)

        result = solve(instance, checkpoint=file, resume=True, callback=watch, **options)
        if result.status != "interrupted":
            break
        assert first[0] == pytest.approx(bound, rel=1e-12)
        assert bound <= result.bound <= (whole.objective or float("inf")) * (1 + 1e-7)
        bound = result.bound
    assert stops
    assert (result.status, result.solution.notes) == (whole.status, whole.solution.notes)
    assert (result.objective or 0) == pytest.approx(whole.objective or 0, rel=1e-6)
    again = solve(instance, checkpoint=file, resume=True, **options)
    assert (again.status, again.statistics.nodes) == (whole.status, 0)


def test_every_file_written_during_a_run_leads_to_the_optimum(file):
    instance, texts = crowded(1, products=3), {}

    def keep(_):
        texts.update({file.read_text(): None} if file.exists() else {})

    solve(instance, checkpoint=file, checkpoint_every=0, callback=keep, **BARE)
    assert len(texts) > 8
    for text in list(texts)[:: len(texts) // 5]:
        file.write_text(text)
        assert_solved(solve(instance, checkpoint=file, resume=True, **BARE), crowded_optimum(1))


def test_a_stored_checkpoint_goes_on_to_its_proof(stored, file):
    before = content(file)
    assert len(before["nodes"]) > 1
    result = solve(stored, checkpoint=file, resume=True, **BARE)
    assert next(moment.bound for moment in result.trace if moment.event == "bound") == pytest.approx(before["bound"])
    assert_solved(result, solve(stored, without="all", **BARE).objective)


def rewrite(file, without=None, **changes):
    kept = {key: value for key, value in content(file).items() if key != without}
    text = json.dumps(kept | changes, separators=(",", ":"))
    digest = hashlib.sha256(text.encode()).hexdigest()
    file.write_text(f'{{"format":"ppsfp-checkpoint/1","sha256":"{digest}","content":{text}}}')


def test_nodes_that_order_tasks_need_nothing_else_from_the_file(file):
    options = BARE | {"checkpoint": file, "resume": True}
    solve(ring(400), node_limit=2, **options)
    assert {kind for kind, *_ in content(file)["decisions"]} == {"precedence"}
    rewrite(file, knowledge=None)
    result = solve(ring(400), parameters={"master.split_tasks": 0}, **options)
    assert_solved(result, solve(ring(400), **BARE).objective)


def test_a_run_that_weighs_its_prices_anew_is_not_held_back_by_its_own_file(file):
    """The belt loads 1,000 t at 0.01 each, and the other 500 t are owed at a price that is capped at first."""
    dear = [{"value": 1e12}]
    instance = port(direct(cost=0.01), arrive=[(1, "A", 1500)], order=[(1, "N", "A", 1500)], demand_backlog_cost=dear)
    for _ in range(2):
        assert_solved(solve(instance, checkpoint=file, resume=True, **BARE | {"gap": 1e-6}), 5e14)


def test_nothing_that_rests_on_an_invalid_cut_is_kept(file):
    class Greedy:
        """Its cut is broken by the plan that it then proposes."""

        def separate(self, node):
            yield node.model.hours.sum() <= 1

        def propose(self, node):
            yield from [best.solution] if node.values.hours.sum() < 1.001 else []

    instance, options = crowded(0, products=3), BARE | {"checkpoint": file, "resume": True}
    best, own = solve(instance, **BARE), {"separators": [Greedy()], "heuristics": [Greedy()]}
    with pytest.raises(PluginError):
        solve(instance, parameters={"master.highs_rows": 0}, **options | own)
    assert_solved(solve(instance, **options), crowded_optimum(0))


def test_a_checkpoint_that_is_in_use_is_refused_to_a_second_run(file):
    options, refusals = BARE | {"checkpoint": file, "resume": True}, []

    def second_run(_):
        with ThreadPoolExecutor(1) as thread:
            refusals.append(thread.submit(solve, ring(400), **options).exception())
        return True

    solve(ring(400), callback=second_run, **options)
    assert "proof.json is in use by another run" in str(refusals[0])
    assert solve(ring(400), **options).status == "optimal"


def test_a_refused_run_leaves_no_checkpoint(file):
    with pytest.raises(InputError, match="neither a method nor a file"):
        solve(ring(400), checkpoint=file, threads=1, warm_start="missing.json")
    assert not file.exists()


def test_a_resumed_run_keeps_the_better_plan_that_is_in_its_output(stored, file, tmp_path):
    best, out = solve(stored, **BARE).solution, tmp_path / "plan.json"
    rewrite(file, plans=[])
    write_solution(best, out, stored)
    words = ["solve", DATA / "port.json", "--checkpoint", file, "--resume", "--time-limit", 0, "--out", out]
    with pytest.raises(SystemExit):
        main(list(map(str, words)))
    assert read_solution(out).objective == pytest.approx(best.objective)


def test_a_checkpoint_is_for_one_model(file, monkeypatch):
    options, build = BARE | {"checkpoint": file, "resume": True}, Planning.__init__
    solve(ring(400), node_limit=1, **options)

    def with_a_new_cost(planning, *given, **named):
        build(planning, *given, **named)
        planning.model.add_cost(planning.hours, 1.0)

    monkeypatch.setattr(Planning, "__init__", with_a_new_cost)
    with pytest.raises(InputError, match="a model with other variables or costs"):
        solve(ring(400), **options)


@pytest.mark.parametrize(("before", "older_file"), [(1, False), (0, True)])
def test_a_checkpoint_is_refused_once_a_rule_has_another_cost(before, older_file, file):
    def costing(price):
        def rule(model):
            if price:
                model.add_cost(price * model.hours)
            yield model.hours.sum() <= 100

        return BARE | {"checkpoint": file, "resume": True, "node_limit": 1, "rules": [rule]}

    solve(ring(400), **costing(before))
    if older_file:
        rewrite(file, without="model")
    solve(ring(400), time_limit=0, **costing(before) | {"checkpoint": shutil.copy(file, file.with_name("copy"))})
    with pytest.raises(InputError, match="the checkpoint is for"):
        solve(ring(400), **costing(2))


def test_a_huge_checkpoint_and_a_huge_number_of_threads_are_refused_by_their_limits(file):
    with open(file, "wb") as sparse:
        sparse.truncate(2**30 + 1)
    with pytest.raises(InputError, match="larger than the limit of 1,024 MB"):
        solve(ring(400), checkpoint=file, resume=True, **BARE)
    with pytest.raises(InputError, match=r"threads = 1000000000: .* 1024"):
        solve(ring(400), threads=10**9)


def test_a_file_for_another_instance_or_other_rules_is_refused(stored, file):
    options, before = BARE | {"checkpoint": file, "resume": True}, file.read_bytes()
    dearer = Instance.from_dict(stored.to_dict() | {"changeover_cost": [{"value": 123}]})
    for other in (draw_terminal(0), dearer, failing(stored, 0)):
        with pytest.raises(InputError, match=r"proof\.json: the checkpoint is for another instance"):
            solve(other, **options)
    with pytest.raises(InputError, match=r"proof\.json: the checkpoint is for other side rules"):
        solve(stored, rules=[lambda model: model.changeovers.sum() <= 1], **options)
    with pytest.raises(InputError, match=r"proof\.json exists; add --resume"):
        solve(stored, checkpoint=file, **BARE)
    assert file.read_bytes() == before


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda file: file.write_text(file.read_text()[:-99]), "damaged: it is cut off"),
        (lambda file: file.write_bytes(b"\x80\x04\xff"), "damaged: it is cut off, or not JSON"),
        (lambda file: file.write_text(file.read_text().replace('"closed":', '"closes":')), "damaged: its checksum"),
        (lambda file: file.write_text(file.read_text().replace("checkpoint/1", "checkpoint/9")), "format"),
        (lambda file: file.write_text("[]"), "format"),
        (lambda file: rewrite(file, decisions=[]), "damaged: it is not laid out as one"),
    ],
)
def test_a_damaged_file_is_refused_and_left_alone(damage, cause, stored, file):
    damage(file)
    before = file.read_bytes()
    with pytest.raises(InputError, match=rf"proof\.json: .*{cause}"):
        solve(stored, checkpoint=file, resume=True, **BARE)
    assert file.read_bytes() == before


@pytest.mark.skipif(not shutil.which("bash"), reason="runs the manual's script")
@pytest.mark.parametrize(
    ("solver", "said", "code"),
    [
        ("""echo '{"status": "time_limit"}' >plan.json; return 1""", "requeue 7\n", 0),
        ("""echo '{"status": "infeasible"}' >plan.json; return 1""", "", 1),
        ("return 2", "", 2),
        (
            "trap 'sleep .2; echo saved >>log; exit 143' TERM; sleep .5; kill $$; while sleep .1; do :; done",
            "saved\n",
            143,
        ),
    ],
)
def test_the_slurm_script_requeues_without_a_plan_and_waits_for_the_last_checkpoint(solver, said, code, tmp_path):
    manual = (Path(__file__).parents[2] / "docs/long-runs.md").read_text()
    script = manual.partition("#!/bin/bash")[2].partition("```")[0]
    mocks = f'ppsfp() {{ {solver}; }}; scontrol() {{ echo "$@" >>log; }}; python() {{ "{sys.executable}" "$@"; }}'
    ended = subprocess.run(["bash", "-c", f"SLURM_JOB_ID=7; : >log; {mocks}{script}"], cwd=tmp_path, timeout=60)
    assert ((tmp_path / "log").read_text(), ended.returncode) == (said, code)
