"""A large model runs without the steps of SCIP that ignore the time limit, and has the same optimum."""

import pytest

from decomp import solve
from formulations.solvers import scip
from tests.long import long_terminal

STEPS = ("lp/presolving", "misc/usesymmetry", "presolving/sparsify/maxrounds", "presolving/dualsparsify/maxrounds")


@pytest.fixture
def steps_on(monkeypatch):
    """For each of SCIP's searches, the steps that it was allowed."""
    searches, optimize = [], scip.Scip.optimize

    def watched(self):
        optimize(self)
        searches.append({step for step in STEPS if self.model.getParam(step)})

    monkeypatch.setattr(scip.Scip, "optimize", watched)
    return searches


def test_the_master_never_has_the_steps(steps_on):
    assert solve(long_terminal(0), without="all", warm_start="none", threads=1).status == "optimal"
    assert steps_on
    assert not any(steps & {"lp/presolving", "misc/usesymmetry"} for steps in steps_on)


@pytest.mark.parametrize("options", [{"method": "original", "lazy": True}, {"method": "micro", "micro_periods": 1}])
def test_only_a_large_compact_model_loses_the_steps(options, steps_on, monkeypatch):
    instance, options = long_terminal(0), options | {"warm_start": "none", "threads": 1}
    small = solve(instance, **options)
    assert "lp/presolving" in steps_on[0]

    steps_on.clear()
    monkeypatch.setattr(scip, "_LARGE_ROWS", 10)
    large = solve(instance, **options)
    assert steps_on
    assert not any(steps_on)
    assert small.status == large.status == "optimal"
    assert large.objective == pytest.approx(small.objective, rel=1e-4)
