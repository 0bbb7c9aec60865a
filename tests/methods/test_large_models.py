"""A large model runs without the steps of SCIP that ignore the time limit, and has the same optimum."""

import pytest

from decomp import solve
from decomp.bnp import tree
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


@pytest.mark.parametrize(
    ("options", "module", "limit"),
    [
        ({"method": "bnp", "without": "all"}, tree, "_PRESOLVED_ROWS"),
        ({"method": "original", "lazy": True}, scip, "_LARGE_ROWS"),
        ({"method": "micro", "micro_periods": 1}, scip, "_LARGE_ROWS"),
    ],
)
def test_only_a_large_model_loses_the_steps(options, module, limit, steps_on, monkeypatch):
    instance, options = long_terminal(0), options | {"warm_start": "none", "threads": 1}
    small = solve(instance, **options)
    assert "lp/presolving" in steps_on[0]

    steps_on.clear()
    monkeypatch.setattr(module, limit, 10)
    large = solve(instance, **options)
    assert steps_on
    assert not any(steps & {"lp/presolving", "misc/usesymmetry"} for steps in steps_on)
    assert options["method"] == "bnp" or not any(steps_on)
    assert small.status == large.status == "optimal"
    assert large.objective == pytest.approx(small.objective, rel=1e-4)
