"""HiGHS's errors are never results, and its pool of threads is the user's."""

import highspy
import numpy as np
import pytest

from decomp import solve
from formulations.budget import Budget
from formulations.solvers.highs import Highs, SolverError
from formulations.solvers.linear import LinearModel
from tests.drawn import draw_terminal


def cover():
    """Buy 3 units at a price of 2 or 5, with at most 2 at each."""
    model = LinearModel()
    bought = model.variables("bought", "offer", np.ones(2, dtype=bool), cost=[2, 5], upper=2)
    model.add(model.rows("enough", "row", np.ones(1, dtype=bool), lower=3), bought)
    return Highs(model.matrix())


def own_model_runs(threads):
    own = highspy.Highs()
    own.silent()
    own.setOptionValue("threads", threads)
    own.addVar(0, 4)
    return own.run() == highspy.HighsStatus.kOk


def test_costs_can_be_changed_and_reduced_costs_read():
    lp = cover()
    assert lp.solve(Budget())
    assert lp.reduced_costs.tolist() == [-3, 0]
    lp.set_costs(np.array([0]), 7.0)
    assert lp.solve(Budget())
    assert lp.objective == 17


def test_the_users_models_run_before_and_after_ours():
    try:
        assert cover().solve(Budget())
        assert own_model_runs(threads=3)
        assert cover().solve(Budget())
        assert own_model_runs(threads=3)
    finally:
        highspy.Highs.resetGlobalScheduler(True)


def test_a_refused_change_raises():
    with pytest.raises(SolverError, match="changeColsBounds"):
        cover().set_bounds(np.array([7]), 0.0, 1.0)


def test_one_failure_is_mended_by_a_second_try(monkeypatch):
    failures, run = [highspy.HighsStatus.kError], Highs._run
    monkeypatch.setattr(Highs, "_run", lambda self: failures.pop() if failures else run(self))
    lp = cover()
    assert lp.solve(Budget())
    assert lp.objective == 9


def test_a_solve_that_will_not_end_from_its_basis_starts_afresh(monkeypatch):
    lp = cover()
    lp.set(presolve="off")
    assert lp.solve(Budget())
    monkeypatch.setattr("formulations.solvers.highs._PATIENCE", -3)  # With one row and two variables, no pivot is left.
    afresh, forget = [], Highs.forget_basis
    monkeypatch.setattr(Highs, "forget_basis", lambda self: afresh.append(forget(self)))
    lp.set_costs(np.array([0]), 7.0)
    assert lp.solve(Budget())
    assert (lp.objective, len(afresh)) == (17, 1)


def test_a_lasting_failure_ends_the_run_with_a_note_and_the_best_plan(monkeypatch):
    instance = draw_terminal(0)
    start = solve(instance, "hierarchical")
    monkeypatch.setattr(Highs, "_run", lambda self: highspy.HighsStatus.kError)
    result = solve(instance, "original", warm_start=start.solution)
    assert (result.status, result.objective) == ("feasible", start.objective)
    assert "HiGHS failed" in result.solution.notes[0]


def test_a_solve_charges_its_budget_and_the_whole_but_no_other_part():
    whole = Budget()
    part, other = whole.within(), whole.within()
    cover().solve(part)
    assert whole.effort == part.effort > other.effort == 0
    cover().solve(other)
    assert whole.effort == 2 * part.effort
