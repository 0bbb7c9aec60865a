"""The second process changes no answer, and ends with the run."""

import os
import subprocess
import sys
import time
from pathlib import Path

import pytest
from decomp.bnp.partner import Partner

from decomp import solve
from decomp.options import Options
from decomp.run import Run
from formulations.budget import Budget
from tests.bnp.reference import crowded, least, over_all_stable_sets

_KILLED = """
from decomp import solve
from decomp.bnp.partner import Partner
from instances import generate

exchange = Partner.exchange

def announce(self):
    exchange(self)
    if self.run.ledger.bound_source == "planning MIP":
        print(self._process.pid, flush=True)
        input()

Partner.exchange = announce
solve(generate(periods=6, products=6, surplus=0.5, same_products=False), gap=0, time_limit=120)
"""


def wait_until(condition):
    patience = Budget(60)
    while not condition():
        assert not patience.expired()
        time.sleep(0.02)


@pytest.fixture
def started(monkeypatch):
    """The second processes that the test starts."""
    processes, start = [], Partner.__init__
    monkeypatch.setattr(
        Partner, "__init__", lambda self, *given: start(self, *given) or processes.append(self._process)
    )
    return processes


def test_two_threads_agree_with_one_and_leave_no_process(started):
    one, two = (solve(crowded(0), gap=0, threads=threads) for threads in (1, 2))
    assert one.status == two.status == "optimal"
    assert two.objective == pytest.approx(one.objective, rel=1e-6)
    assert [process.poll() is not None for process in started] == [True]


def test_the_second_process_sends_the_planning_mips_bound_and_yards():
    instance, yards = crowded(0, products=3), []
    best = least(over_all_stable_sets(instance.terminal)[1])
    run = Run(instance, Options(gap=0), Budget())
    partner = Partner(run, yards.append)
    try:
        wait_until(lambda: partner.exchange() or (yards and run.ledger.bound >= best * (1 - 1e-5)))
    finally:
        partner.close()
    assert run.ledger.bound <= best * (1 + 1e-7)
    assert not run.ledger.notes


def test_an_exception_ends_the_second_process(started):
    with pytest.raises(ZeroDivisionError):
        solve(crowded(0), callback=lambda moment: moment.event == "plan" and 1 / 0)
    assert [process.poll() is not None for process in started] == [True]


def test_a_run_outlives_its_second_process(started):
    result = solve(crowded(0), gap=0, callback=lambda moment: started and started[0].kill())
    assert result.status == "optimal"
    assert any("second process" in note for note in result.solution.notes)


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
