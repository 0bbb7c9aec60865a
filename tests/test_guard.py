"""Whatever cuts a command short, its best plan is kept. The pricers here stand for any step that will not stop."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from decomp import verify
from decomp.cli import main
from decomp.memory import refuse_if_too_large
from instances import InputError, check, generate, read_solution, write_instance

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends signals")
PORT = generate(periods=2, products=2, subareas=4)

# The program, with a method that finds a plan, says so, and then never looks at its budget again.
STUCK = """
import signal, time
import decomp.api
from decomp.cli import main
from formulations.plan import Plan

def stuck(run, _solve=None):
    run.ledger.offer(Plan.idle(run.terminal), "doing nothing")
    open("stuck", "w").close()
    time.sleep(600)

decomp.api.run_method = stuck
main()
"""


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parent.parent))
    monkeypatch.chdir(tmp_path)
    write_instance(PORT, "port.json")


def stuck_command(*words, wait_for, send=None):
    with subprocess.Popen([sys.executable, "-c", STUCK, *words], stdout=subprocess.PIPE, text=True) as process:
        try:
            while not Path(wait_for).exists() and process.poll() is None:
                time.sleep(0.05)
            if send is not None:
                process.send_signal(send)
            return process.communicate(timeout=60)[0], process.returncode
        finally:
            process.kill()


def saved_plan():
    solution = read_solution("plan.json", PORT)
    assert solution.has_plan
    assert check(PORT, solution).ok
    return solution


def test_a_killed_run_leaves_a_plan_that_says_it_is_not_final():
    stuck_command("solve", "port.json", "--out", "plan.json", wait_for="plan.json", send=signal.SIGKILL)
    assert saved_plan().status == "interrupted"
    assert "still going on" in saved_plan().notes[-1]


def test_a_signal_ends_a_step_that_does_not_listen():
    printed, code = stuck_command("solve", "port.json", "--out", "plan.json", wait_for="stuck", send=signal.SIGTERM)
    assert (code, saved_plan().status) == (128 + signal.SIGTERM, "interrupted")
    assert "after SIGTERM was abandoned" in printed


def test_a_run_that_is_abandoned_writes_its_certificate():
    words = "solve", "port.json", "--certificate", "proof.json.gz"
    assert stuck_command(*words, wait_for="stuck", send=signal.SIGTERM)[1] == 128 + signal.SIGTERM
    assert verify.verify(PORT.to_dict(), verify.read("proof.json.gz")) == 0


def test_the_time_limit_ends_a_step_that_does_not_listen():
    _, code = stuck_command("solve", "port.json", "--time-limit", "0.1", "--out", "plan.json", wait_for="stuck")
    assert (code, saved_plan().status, saved_plan().options["time_limit"]) == (0, "time_limit", 0.1)


def test_bounds_gives_the_rows_that_it_has():
    _, code = stuck_command("bounds", "port.json", "--out", "bounds.json", wait_for="stuck", send=signal.SIGTERM)
    rows = json.loads(Path("bounds.json").read_text())["rows"]
    assert code == 128 + signal.SIGTERM
    assert [row["valid"] for row in rows] == [True] * 5 + [False] * 3
    assert [row["note"] for row in rows[5:]] == ["not finished", "not begun", "not begun"]


def test_a_log_and_an_output_that_nobody_reads_lose_no_plan():
    reading, writing = os.pipe()
    os.close(reading)
    words = [sys.executable, "-m", "decomp", "solve", "port.json", "--method", "hierarchical", "--out", "plan.json"]
    assert subprocess.run(words, stdout=writing, stderr=writing).returncode == 0
    os.close(writing)
    assert saved_plan().status == "feasible"


def test_a_crash_keeps_the_last_plan(monkeypatch):
    def crashing(run, _solve=None):
        run_method(run)
        raise RuntimeError

    from decomp.methods import run_method

    monkeypatch.setattr("decomp.api.run_method", crashing)
    with pytest.raises(RuntimeError):
        main(["solve", "port.json", "--method", "hierarchical", "--out", "plan.json"])
    assert saved_plan().tasks


def test_a_terminal_too_large_for_the_memory_is_refused_with_the_estimate(monkeypatch):
    monkeypatch.setenv("PPSFP_MEMORY_GB", "0.3")
    long = generate(periods=60, products=20)
    with pytest.raises(InputError, match=r"about 0\.[56] GB of memory, and there are 0\.3 GB"):
        refuse_if_too_large(long, "bnp")
    refuse_if_too_large(long, "hierarchical")
    refuse_if_too_large(PORT, "bnp")
