"""Warm starts, from each source and for each exact method."""

import subprocess
import sys

import pytest

from decomp import solve
from decomp.methods.starts import warm_start
from decomp.options import Options
from decomp.run import Run
from formulations.budget import Budget
from instances import InputError, Solution, check, write_instance, write_solution
from tests.drawn import draw_terminal
from tests.worked import ring

EXACT = ["bnp", "original", "micro"]


def started(instance, start, **options):
    run = Run(instance, Options.of(warm_start=start, **options), Budget(options.get("time_limit")))
    warm_start(run)
    return run


def on_the_ring(*tasks, method="by hand"):
    keys = ("route", "start", "hours")
    same = {"period": 1, "product": "A", "ordered": "A"}
    rows = [same | dict(zip(keys, task, strict=True)) for task in tasks]
    return Solution.model_validate({"method": method, "tasks": rows})


def in_pieces(method):
    """Each route of ring(400) runs in two slots of 2 h, so that nothing is owed."""
    slots = [(f"R{(2 * slot + k) % 5 + 1}", 2 * slot, 2) for slot in range(5) for k in (0, 2)]
    return on_the_ring(*slots, method=method)


@pytest.mark.parametrize("start", ["auto", "none"])
def test_nothing_is_offered_unless_a_start_is_named(start):
    assert started(ring(400), start).ledger.plan is None


@pytest.mark.parametrize("start", ["hierarchical", "original", "micro"])
def test_a_method_gives_a_checked_plan_and_no_bound(start):
    instance = draw_terminal(5)
    run = started(instance, start)
    assert check(instance, run.ledger.solution).ok
    assert (run.ledger.plan_source, run.ledger.bound, run.statistics.nodes) == (start, None, 0)


@pytest.mark.parametrize("start", ["hierarchical", "original", "micro"])
@pytest.mark.parametrize("method", ["bnp", "original"])
def test_a_start_changes_no_optimum(method, start):
    result = solve(ring(400), method, warm_start=start, threads=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(2000))


def test_the_heuristics_options_shape_its_start():
    assert started(ring(400), "hierarchical", carry="overflow").ledger.cost == pytest.approx(2000)
    assert started(ring(400), "hierarchical", carry="whole").ledger.cost >= 4000 - 1e-6


@pytest.mark.parametrize("method", EXACT)
@pytest.mark.parametrize("form", ["object", "plan.json", "plan.xlsx"])
def test_the_result_is_no_worse_than_its_start_even_with_no_time(method, form, tmp_path):
    instance = draw_terminal(5)
    first = solve(instance, "hierarchical", improve=True)
    if form != "object":
        write_solution(first.solution, tmp_path / form, instance)
    start = first.solution if form == "object" else tmp_path / form
    assert solve(instance, method, warm_start=start, time_limit=0, threads=1).objective <= first.objective + 1e-6


@pytest.mark.parametrize("time_limit", [None, 0])
def test_a_micro_period_plan_is_sequenced_and_retimed(time_limit):
    assert check(ring(400), in_pieces("micro"), preemptive=True).cost.total == 0
    run = started(ring(400), in_pieces("micro"), time_limit=time_limit)
    assert check(ring(400), run.ledger.solution).ok
    assert run.ledger.cost == pytest.approx(2000)


def test_the_micro_period_method_takes_a_plan_in_pieces_as_it_is():
    assert started(ring(400), in_pieces("micro"), method="micro").ledger.cost == 0


@pytest.mark.parametrize(
    ("start", "message"),
    [
        (on_the_ring(("R1", 0, 4), ("R2", 3, 4)), "conflict: period 1: R1 and R2 overlap"),
        (on_the_ring(("R1", 0, 4), ("R2", 3, 4), method="micro"), "conflict: period 1"),
        (on_the_ring(("R1", 0, 5)), "demand: period 1"),
        (on_the_ring(("R1", 8, 4)), "time: period 1"),
        (on_the_ring(("R9", 0, 4)), "R9"),
        (in_pieces("bnp"), "interruption: period 1"),
        (Solution(status="time_limit"), "holds no plan"),
        ("hierarchial", "did you mean 'hierarchical'"),
        ("missing.json", "neither a method nor a file"),
    ],
)
def test_a_bad_start_is_refused_by_name(start, message):
    with pytest.raises(InputError, match=message):
        solve(ring(400), warm_start=start, threads=1)


def test_a_start_made_at_other_prices_is_costed_afresh():
    start = on_the_ring(("R1", 0, 4)).model_copy(update={"objective": 1.0, "bound": 1e9})
    run = started(ring(400), start)
    assert (run.ledger.cost, run.ledger.bound) == (16_000, None)


def test_the_command_refuses_a_bad_start_with_exit_code_2(tmp_path):
    write_instance(ring(400), tmp_path / "ring.json")
    write_solution(on_the_ring(("R1", 0, 4), ("R2", 3, 4)), tmp_path / "bad.json")
    command = [sys.executable, "-m", "decomp", "solve", "ring.json", "--warm-start", "bad.json"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 2
    assert "bad.json breaks the rules:\nconflict" in done.stderr
