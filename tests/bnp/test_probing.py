"""The tree's trials of branches are not priced, so they may choose a branch and nothing more."""

import pytest

from decomp import solve
from formulations.solvers.scip import Scip
from instances import generate


@pytest.mark.parametrize("seed", [1, 3, 5])
def test_a_trial_neither_closes_a_node_nor_fixes_a_variable(seed, monkeypatch, tmp_path):
    optimize, pivots, table = Scip.optimize, [], tmp_path / "statistics.txt"

    def watched(scip):
        optimize(scip)
        pivots.append(scip.model.getNStrongbranchLPIterations())
        scip.model.writeStatistics(str(table))

    monkeypatch.setattr(Scip, "optimize", watched)
    instance = generate(periods=3, products=3, subareas=4, surplus=0.3, seed=seed)
    options = {"threads": 1, "warm_start": "none", "gap": 0}
    plain = solve(instance, without=["planning-mip", "annealing", "probing"], **options)
    assert sum(pivots) == 0
    probed = solve(instance, without=["planning-mip", "annealing"], **options)
    assert sum(pivots) > 0
    assert probed.bound == pytest.approx(plain.objective, rel=1e-6)

    header, *rules = table.read_text().partition("Branching Rules")[2].splitlines()
    rule = next(line for line in rules if line.split()[0] == "relpscost")
    counts = dict(zip(header.split()[1:], rule.split()[2:], strict=True))
    assert (counts["Cutoffs"], counts["DomReds"]) == ("0", "0")
