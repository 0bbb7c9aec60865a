import json
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import psutil
import pytest

from decomp import solve
from decomp.cli import main
from decomp.study.bench import load_records, root_table
from decomp.study.bench.execution import execute
from decomp.study.bench.jobs import Job, Subject
from decomp.study.bench.methods import Method
from decomp.study.bench.process import Stopped, supervise
from decomp.study.bench.runner import run_jobs
from formulations.budget import Budget
from instances import generate, write_instance
from tests.drawn import draw_terminal


def job(method="hierarchical", **limits):
    return Job(Subject.of(draw_terminal(2)), Method.parse(method), 30, threads=1, **limits)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return found


def runs_under(parent):
    def is_run(process):
        try:
            return "decomp.study.bench.worker" in process.cmdline()
        except psutil.Error:
            return False

    return list(filter(is_run, psutil.Process(parent).children(recursive=True)))


def gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def bench(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main(["bench", *map(str, arguments)])
    return stop.value.code, *capsys.readouterr()


def test_the_command_records_a_run_and_then_does_only_what_is_missing(tmp_path, capsys):
    write_instance(draw_terminal(2), tmp_path / "port.json")
    out = tmp_path / "records"
    arguments = [tmp_path / "port.json", "--method", "original --lazy", "--threads", 1, "--out", out]
    code, tables, _ = bench(capsys, *arguments, "--profile", out / "profile.svg")
    (record,), (path,) = load_records(out), out.glob("*.json*")
    assert (code, record.proved, record.threads, record.jobs, record.options["lazy"]) == (0, True, 1, 1, True)
    assert record.objective == pytest.approx(solve(draw_terminal(2), "original").objective, rel=2e-4)
    assert 0 < record.first_plan_seconds <= record.seconds_to_gap() <= record.seconds
    assert f"{record.objective:,.2f}" in tables
    assert (out / "profile.svg").exists()
    assert "/" not in json.dumps([record.message, record.options, record.statistics])

    written = path.read_bytes()
    _, _, progress = bench(capsys, *arguments, "--method", "original --max-rows 1")
    assert "1 recorded, 1 to do" in progress
    assert path.read_bytes().startswith(written)
    assert [record.status for record in load_records(out)] == ["optimal", "refused"]
    assert bench(capsys, "--out", out, "--table", "summary", "--format", "csv")[1].count("\n") == 3


def test_root_only_runs_are_recorded_with_the_figures_of_their_root(tmp_path, capsys):
    mesh = generate(layout="mesh", periods=1, subareas=6, berths=4, routes=36, belts=12, load=0.9)
    write_instance(mesh, tmp_path / "mesh.json")
    method = ["--method", "bnp --textbook --stabiliser smoothing", "--threads", 1]
    code, tables, _ = bench(capsys, tmp_path / "mesh.json", *method, "--out", tmp_path)
    (record,) = load_records(tmp_path)
    own = solve(mesh, textbook=True, stabiliser="smoothing", threads=1).statistics
    assert (code, record.ended_at_root) == (0, True)
    assert root_table([record]).rows[0][3:7] == [0, own.root_iterations, None, own.mispricings]
    assert record.statistics["root_bound"] == pytest.approx(own.root_bound)
    assert (
        record.statistics["plugins"]["stabiliser"]["smoothing"]["calls"]
        == own.plugins["stabiliser"]["smoothing"].calls
        > 0
    )
    assert "**Root**" in tables
    assert "**Plug-ins**" in tables


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--paper", "37"], "from 1 to 36"),
        (["--mesh", "7"], "from 1 to 6"),
        (["--mesh", "1", "--load", "light"], "that --paper names"),
        (["--paper", "1", "--profile", "p.doc"], "ends in .png"),
        (["--paper", "1", "--time-limit", "inf"], "finite"),
        (["--paper", "1", "--method", "gcg-micro", "--gcg-python", "./no-python"], "install pygcgopt"),
        ([], "name instances"),
    ],
)
def test_a_mistake_is_refused_before_any_run(arguments, cause, tmp_path, capsys):
    code, _, error = bench(capsys, *arguments, "--out", tmp_path / "records")
    assert (code, list(tmp_path.iterdir())) == (2, [])
    assert cause in error


def test_a_crash_a_hang_and_a_lack_of_memory_are_records(tmp_path):
    crashing = replace(job(), subject=Subject("torn", "{"))
    jobs = [crashing, job(memory_limit_mb=5), replace(job(grace=0), time_limit=0)]
    records = run_jobs(jobs, tmp_path, at_once=2)
    assert [record.status for record in records] == ["crashed", "out_of_memory", "hung"]
    assert "JSONDecodeError" in records[0].message
    told = []
    run_jobs(jobs[1:], tmp_path, tell=told.append)
    run_jobs(jobs[1:], tmp_path, tell=told.append, redo="failed")
    assert told[:2] == ["2 runs: 2 recorded, 0 to do", "2 runs: 0 recorded, 2 to do"]


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_a_kill_is_a_record():
    with ThreadPoolExecutor(1) as pool:
        record = pool.submit(execute, job())
        wait_for(lambda: runs_under(os.getpid()))[0].kill()
    assert record.result().status == "killed"


def test_a_second_process_counts_toward_the_memory_and_ends_with_the_run(tmp_path):
    hungry = "import os, time; print(os.getpid(), flush=True); held = b'x' * 2**27; time.sleep(100)"
    parent = f"import subprocess, sys; subprocess.run([sys.executable, '-c', {hungry!r}], start_new_session=True)"
    ending = supervise([sys.executable, "-c", parent], tmp_path / "log", seconds=60, memory_mb=100)
    assert ending.cause == "out_of_memory"
    wait_for(lambda: gone(int((tmp_path / "log").read_text())))


def test_a_stopped_run_leaves_no_record_and_no_process():
    stop = Budget()
    stop.stop()
    with pytest.raises(Stopped):
        execute(job(), stop)
    assert not runs_under(os.getpid())


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_a_signal_to_the_whole_job_ends_its_runs_and_leaves_no_record_and_no_folder(tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    command = [sys.executable, "-m", "decomp", "bench", "--paper", "36", "--threads", "1", "--out", tmp_path / "out"]
    with subprocess.Popen(command, env=os.environ | {"TMPDIR": str(scratch)}) as first:
        wait_for(lambda: runs_under(first.pid))
        family = psutil.Process(first.pid).children(recursive=True)
        for process in (*family, first):
            process.terminate()
    assert first.returncode == 143
    wait_for(lambda: all(gone(process.pid) for process in family))
    assert not [*scratch.iterdir(), *(tmp_path / "out").iterdir()]


def test_a_cluster_that_loses_a_worker_loses_no_result(tmp_path):
    distributed = pytest.importorskip("distributed", reason="the cluster extra is not installed")
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    jobs = [job(seed=seed) for seed in range(2)]
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster,
        ThreadPoolExecutor(1) as pool,
    ):
        workers = [nanny.pid for nanny in cluster.workers.values()]
        sockets = [socket for pid in (os.getpid(), *workers) for socket in psutil.Process(pid).net_connections()]
        assert {socket.laddr.ip for socket in sockets if socket.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
        records = pool.submit(run_jobs, jobs, tmp_path, scheduler=cluster.scheduler_address)
        busy, (orphan,) = wait_for(lambda: next(((pid, runs) for pid in workers if (runs := runs_under(pid))), None))
        psutil.Process(busy).kill()
        assert [(record.seed, record.status) for record in records.result(300)] == [(0, "feasible"), (1, "feasible")]
    assert len(load_records(tmp_path)) == 2
    wait_for(lambda: gone(orphan.pid))
