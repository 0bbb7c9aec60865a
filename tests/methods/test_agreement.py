"""The methods against one another, on drawn terminals."""

import pytest

from decomp import solve
from decomp.study.bounds import bounds
from tests.drawn import draw_terminal

GAP = 1e-6
SLOW = {6, 7, 10, 13, 20}  # the big-M rows need thousands of nodes here, so the original only brackets the optimum


@pytest.mark.parametrize("seed", range(24))
def test_branch_and_price_equals_the_original_and_lies_between_bounds_and_heuristic(seed):
    instance = draw_terminal(seed)
    nodes = 20 if seed in SLOW else None
    original = solve(instance, "original", gap=GAP, lazy=seed % 2 == 1, warm_start="none", node_limit=nodes)
    priced = solve(instance, "bnp", gap=GAP, threads=1)
    slack = 2 * GAP * priced.objective + 1e-3
    assert priced.status == "optimal"
    assert original.status == "optimal" or seed in SLOW
    assert original.bound - slack <= priced.objective <= original.objective + slack
    assert solve(instance, "hierarchical").objective >= priced.objective - slack

    valid = [row.value for row in bounds(instance, time_limit=None, threads=1).rows if row.valid]
    assert len(valid) == 7
    along_the_way = [moment.bound for moment in original.trace + priced.trace if moment.bound is not None]
    assert max(valid + along_the_way) <= min(original.objective, priced.objective) + slack
