"""Other processes change no answer, may be lost at any time, and end with the run."""

import os
import pickle
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path
from unittest import mock

import pytest

from decomp import solve, verify
from decomp.api import finish, prepare
from decomp.bnp.components import Components
from decomp.bnp.primal.heuristics import built_in
from decomp.bnp.sharing import rounds, team, worker
from decomp.bnp.sharing.worker import BatchReport, BatchSearch, NodeBatch
from decomp.bnp.tree.nodes import OpenNode, Proof
from decomp.bnp.tree.search import TreeSearch
from decomp.plugins import PluginError
from decomp.workers import pool
from decomp.workers.process import Process
from formulations.budget import Budget
from tests.bnp.reference import BARE, assert_solved, assert_whole_tree, crowded, crowded_optimum
from tests.bnp.test_ships import with_ships
from tests.bnp.witness import Witness
from tests.worked import ring

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends SIGKILL")

AT_ONCE = {
    "pricing.time_share": 1,
    "sharing.least_seconds": 0,
    "sharing.setup_ratio": 0,
    "sharing.round_ratio": 1,
}
_KILLED = """
from decomp import solve
from decomp.bnp.sharing.team import Team
from instances import generate

def announce(self):
    print(self.pool.workers[0].channel.process.pid, flush=True)
    input()

Team.exchange = announce
solve(generate(periods=6, products=6, surplus=0.5, same_products=False), gap=0, time_limit=120)
"""
_FALSE_ELSEWHERE = """
import os, beside_the_plug_in

class Mine:
    def separate(self, node):
        return [] if os.getpid() == {home} else [beside_the_plug_in.cut(node.model)]
"""


def wait_until(condition):
    patience = Budget(120)
    while not condition():
        assert not patience.expired()
        time.sleep(0.05)


@pytest.fixture(autouse=True)
def started(monkeypatch):
    """The processes that the test starts, none of which may outlive its run. Even a small run starts them."""
    processes, start = [], Process.__init__
    monkeypatch.setattr(Process, "__init__", lambda self, *given: start(self, *given) or processes.append(self.process))
    monkeypatch.setattr("decomp.bnp.primal.heuristics._SMALL", 0)
    yield processes
    wait_until(lambda: all(process.poll() is not None for process in processes))


@pytest.fixture
def shared(monkeypatch):
    """Solves a small terminal. The first process waits until its workers are ready, and the witness has seen `role`."""
    recruit = team.Team.recruit

    def recruit_and_wait(self, *seed):
        worker = recruit(self, *seed)
        wait_until(lambda: self.exchange() or worker not in self.pool.workers or worker.ready)
        return worker

    monkeypatch.setattr(team.Team, "recruit", recruit_and_wait)

    def run_with(witness, role, instance=None, **options):
        def wait(moment):
            if moment.event == "node" and run.statistics.shared_nodes:
                wait_until(lambda: witness.saw(role))

        plugins = dict.fromkeys(("pricers", "separators", "branching", "heuristics"), (witness,))
        options = BARE | plugins | {"parameters": AT_ONCE, "without": "links-on-demand"} | options
        run = prepare(instance or crowded(0, products=3), "bnp", [wait], **options)
        return finish(run)

    return run_with


def test_two_threads_agree_with_one(started):
    assert_solved(solve(crowded(0, products=3), gap=0, threads=2), crowded_optimum(0))
    assert len(started) == 1


def test_the_nodes_that_workers_close_are_in_the_certificate(shared, tmp_path):
    path = tmp_path / "proof.json"
    result = shared(Witness(tmp_path), "branching rule", threads=3, separators=["history"], gap=1e-6, certificate=path)
    assert (result.status, result.statistics.shared_nodes > 0) == ("optimal", True)
    assert result.bound <= verify.verify(result.instance.to_dict(), verify.read(path)) <= result.objective


def test_workers_take_nodes_that_decide_on_stays(shared, tmp_path):
    instance = with_ships(5, 6)
    result = shared(Witness(tmp_path), "pricer", instance, threads=3, heuristics=())
    assert (result.status, result.statistics.shared_nodes > 0) == ("optimal", True)
    assert result.objective == pytest.approx(solve(instance, **BARE).objective)
    assert any("sailed by" in node.decision for node in result.nodes)
    assert_whole_tree(result)


def test_nodes_are_shared_with_the_users_plug_ins_and_notes_come_back(shared, started, tmp_path):
    witness = Witness(tmp_path)
    result = shared(witness, "branching rule", threads=3)
    assert_solved(result, crowded_optimum(0), notes=1)
    assert "A plan from heuristic Witness was refused" in result.solution.notes[0]
    assert result.statistics.shared_nodes > 0
    assert len(started) == 2
    assert_whole_tree(result)
    assert all(map(witness.saw, ("pricer", "separator", "branching rule", "heuristic")))


@pytest.mark.parametrize("seconds", [0, 600])
def test_the_search_for_plans_takes_nodes_only_once_its_patience_is_over(shared, tmp_path, seconds):
    patience = {"sharing.gap": 1, "sharing.patience": 0, "sharing.least_patience": seconds}
    result = shared(Witness(tmp_path), "pricer", threads=2, heuristics=["search"], parameters=AT_ONCE | patience)
    assert_solved(result, crowded_optimum(0))
    assert (result.statistics.shared_nodes > 0) == (seconds == 0)


def test_no_node_is_shared_when_sharing_is_off(shared, started, tmp_path):
    result = shared(Witness(tmp_path), "pricer", threads=3, without="sharing")
    assert_solved(result, crowded_optimum(0))
    assert (result.statistics.shared_nodes, started) == (0, [])


def test_the_nodes_of_a_killed_process_are_searched_again(shared, tmp_path):
    result = shared(Witness(tmp_path, "die"), "death", threads=2)
    assert_solved(result, crowded_optimum(0), notes=1)
    assert "Another process of the run failed" in result.solution.notes[0]


def test_each_report_on_a_batch_keeps_the_optimum_open():
    instance, optimum, reports = crowded(0, products=3), crowded_optimum(0), []
    run = prepare(instance, "bnp", [], **BARE)
    knowledge = TreeSearch(run, Components(run, built_in(run, None, lambda: None))).warm_start()
    with mock.patch.object(worker, "_REPORT_SECONDS", 0):
        result = BatchSearch(run).search(
            NodeBatch([OpenNode(0.0)], knowledge, [], pickle.dumps({})), bool, reports.append
        )
    bounds = [min([report.closed, *(node.bound for node in report.nodes)]) for report in (*reports, result)]
    assert max(len(report.nodes) for report in reports) > 1
    assert bounds == pytest.approx(sorted(bounds))
    assert bounds[-1] * run.ledger.unit == pytest.approx(optimum)


def test_a_report_raises_the_bound_and_outlives_its_worker():
    run = prepare(crowded(0), "bnp", [], **BARE)
    crew, proof, later = team.Team(run), Proof([]), [OpenNode(7.0), OpenNode(8.0)]
    dealer, proof.assigned["worker"] = rounds.Rounds(crew, proof, None), [OpenNode(5.0)]
    crew.reports.append(("worker", BatchReport(later, 9.0, [], run.statistics, [])))
    dealer.enter_reports()
    assert (proof.bound, proof.waiting) == (7, [])
    crew.reports.append(("worker", None))
    dealer.enter_reports()
    assert (proof.waiting, proof.assigned, proof.closed) == (later, {}, 9)


def test_a_plug_in_that_fails_in_another_process_is_named(shared, tmp_path):
    with pytest.raises(PluginError, match="pricer Witness raised ZeroDivisionError: no luck") as caught:
        shared(Witness(tmp_path, "raise"), "pricer", threads=2)
    assert caught.value.result.bound <= crowded_optimum(0)


@pytest.mark.parametrize(
    ("options", "note"),
    [
        ({"pricers": None}, "No nodes were shared"),
        ({"separators": (), "branching": None, "heuristics": None}, "used one core, as a pricer cannot be sent"),
    ],
)
def test_a_plug_in_that_cannot_be_pickled_keeps_the_work_here(options, note, shared, started, tmp_path):
    witness = Witness(tmp_path)
    witness.numbers = (k for k in range(3))
    result = shared(witness, "pricer", threads=2, **options)
    assert_solved(result, crowded_optimum(0), notes=1)
    assert note in result.solution.notes[0]
    assert not started


def test_the_worker_that_searches_for_plans_asks_the_users_pricer(tmp_path):
    witness = Witness(tmp_path)
    run = prepare(ring(400), "bnp", [], pricers=[witness])
    with closing(team.Team(run)) as crew:
        crew.start_searcher()
        wait_until(lambda: crew.exchange() or run.statistics.pricers["Witness"].plan_calls)
    assert witness.saw("pricer")


@pytest.mark.parametrize(("fate", "note"), [("freeze", "no sign of life"), ("hang", "did not answer in time")])
def test_nodes_are_taken_back_from_a_worker_that_stands_still(fate, note, shared, tmp_path, monkeypatch):
    monkeypatch.setattr(*((pool, "_SILENT_SECONDS", 3) if fate == "freeze" else (rounds, "_RECALL_SECONDS", 0)))
    result = shared(Witness(tmp_path, fate), "death", threads=2)
    assert_solved(result, crowded_optimum(0), notes=1)
    assert note in result.solution.notes[0]


def test_a_plug_in_travels_with_the_modules_beside_it_and_its_cuts_come_back(shared, tmp_path):
    (tmp_path / "beside_the_plug_in.py").write_text("def cut(model):\n    return model.hours.sum() <= 0\n")
    (tmp_path / "mine.py").write_text(_FALSE_ELSEWHERE.format(home=os.getpid()))
    witness = Witness(tmp_path)
    with pytest.raises(PluginError, match="separator Mine gave a cut that removes a checked plan") as caught:
        shared(witness, "separator", threads=2, separators=[witness, f"{tmp_path / 'mine.py'}:Mine"])
    assert caught.value.result.bound is None


@pytest.fixture
def cluster():
    distributed = pytest.importorskip("distributed")
    loopback = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **loopback) as cluster:
        yield cluster


def test_a_task_that_fails_costs_no_node_and_does_not_end_the_use_of_the_cluster(cluster, shared, tmp_path, started):
    result = shared(Witness(tmp_path, "die"), "death", scheduler=cluster.scheduler_address)
    assert result.objective == pytest.approx(crowded_optimum(0))
    assert (result.status, len(started)) == ("optimal", 2)
    assert "Another process of the run failed" in result.solution.notes[0]


def test_the_proof_does_not_wait_for_a_busy_cluster(cluster):
    import distributed

    with cluster.get_client() as client:
        release = distributed.Event("release", client)
        other = client.submit(release.wait)
        wait_until(lambda: any(client.processing().values()))
        result = solve(crowded(0, products=3), **BARE, parameters=AT_ONCE, scheduler=cluster.scheduler_address)
        release.set()
        other.result()
    assert_solved(result, crowded_optimum(0))
    assert result.statistics.shared_nodes == 0


def test_an_exception_ends_the_second_process(started):
    with pytest.raises(ZeroDivisionError):
        solve(crowded(0), callback=lambda moment: moment.event == "plan" and 1 / 0)
    assert len(started) == 1


def test_a_run_outlives_the_process_that_searches_for_plans(started):
    def kill(_):
        for process in started:
            process.kill()
            process.wait()

    result = solve(crowded(0, products=3), gap=0, callback=kill)
    assert_solved(result, crowded_optimum(0), notes=1)
    assert "Another process of the run failed" in result.solution.notes[0]


@pytest.mark.skipif(not os.path.isdir("/proc/self"), reason="reads a process's state from /proc")
def test_the_second_process_ends_when_the_first_is_killed():
    with subprocess.Popen([sys.executable, "-c", _KILLED], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as first:
        try:
            state = Path(f"/proc/{int(first.stdout.readline())}/stat")
            assert state.exists()
        finally:
            first.kill()

    def ended():
        try:
            return state.read_text().rpartition(")")[2].split()[0] == "Z"
        except OSError:
            return True

    wait_until(ended)
