"""PPSFP_CP_SAT_PYTHON and PPSFP_GCG_PYTHON name the interpreters of the peers that are not installed here."""

import os

import pytest

from decomp import solve
from decomp.study.bench.execution import judge
from decomp.study.bench.jobs import Job, Subject
from decomp.study.bench.methods import PEERS, Method
from decomp.study.bench.peers import contest, solve_with_peer
from decomp.study.bench.peers.driving import require
from decomp.study.cliques import CliqueModel
from formulations.budget import Budget
from formulations.solvers.highs import Highs
from instances import InputError, check, generate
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


@pytest.mark.parametrize(("most", "options"), [(10_000, ""), (0, "--warm-start none")])
def test_the_peer_with_clique_rows_solves_the_mip_that_has_them_all(most, options, tmp_path, monkeypatch):
    monkeypatch.setattr(contest, "FEW_CLIQUES", most)
    sizes = {"subareas": 6, "berths": 4, "routes": 36, "belts": 12, "products": 5}
    mesh = generate(layout="mesh", **sizes, capacity=60_000, load=0.7)
    model = CliqueModel(mesh.terminal)
    model.add(model.listed(10_000))
    whole = Highs(model.matrix, mip_rel_gap=0.0)
    assert whole.solve(Budget())
    job = Job(Subject.of(mesh), Method.parse(f"highs-cliques {options}"), 60, threads=1)
    solution, facts = solve_with_peer(job, tmp_path, lambda moment: None)
    record = job.record(**judge(job, {"solution": solution.to_dict(), **facts}, []))
    assert (record.objective, record.bound) == pytest.approx((whole.objective,) * 2, rel=2e-4)
    assert (record.status, record.proved, record.plan_valid, record.bound_valid) == ("optimal", False, False, True)
