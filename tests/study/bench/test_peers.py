"""PPSFP_CP_SAT_PYTHON and PPSFP_GCG_PYTHON name the interpreters of the peers that are not installed here."""

import os

import pytest

from decomp import solve
from decomp.study.bench.jobs import Job, Subject
from decomp.study.bench.methods import PEERS, Method
from decomp.study.bench.peers import solve_with_peer
from decomp.study.bench.peers.driving import require
from instances import InputError, check
from tests.drawn import draw_terminal

INSTANCE = draw_terminal(23)  # two periods, and a row of hours for each piece of equipment is not enough


def peer(text, folder):
    method = Method.parse(text)
    solver = PEERS[method.name].solver
    python = os.environ.get(f"PPSFP_{solver.replace('-', '_').upper()}_PYTHON")
    if solver in ("cp-sat", "gcg"):
        try:
            require(solver, python)
        except InputError as error:
            pytest.skip(str(error))
    trace = []
    solution, facts = solve_with_peer(Job(Subject.of(INSTANCE), method, 60, python=python), folder, trace.append)
    assert check(INSTANCE, solution, preemptive=not method.plan_valid).ok
    assert trace[-1][1:] == (solution.objective, solution.bound)
    return solution, facts["statistics"]


@pytest.fixture(scope="module")
def optimum():
    return solve(INSTANCE, "original", warm_start="none", gap=0).objective


@pytest.mark.parametrize("method", ["highs-original", "scip-original --lazy", "gcg-original --lazy"])
def test_a_peer_on_the_original_model_proves_the_optimum(method, optimum, tmp_path):
    solution, _ = peer(method, tmp_path)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(optimum, rel=2e-4))


def test_lazy_rows_are_added_until_the_optimum_is_proved(optimum, tmp_path):
    solution, statistics = peer("highs-original --lazy --warm-start none", tmp_path)
    assert statistics["rounds"] > 1
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(optimum, rel=2e-4))


@pytest.mark.parametrize("method", ["highs-micro", "gcg-micro"])
def test_a_peer_on_the_micro_period_model_agrees_with_scip(method, tmp_path):
    solution, _ = peer(f"{method} --micro-periods 3", tmp_path)
    expected = solve(INSTANCE, "micro", micro_periods=3, warm_start="none").objective
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(expected, rel=2e-4))


def test_cp_sat_finds_the_optimum_without_claiming_a_bound_for_the_problem(optimum, tmp_path):
    solution, _ = peer("cp-sat --warm-start none --gap 0.005", tmp_path)
    assert solution.objective == pytest.approx(optimum, rel=0.01)
    assert not Method.parse("cp-sat").bound_valid
