"""The windowed bound, against the planning MIP solved whole."""

from functools import cache
from itertools import pairwise

import pytest

from decomp.bnp.dual_ascent import DualAscent
from decomp.options import Options
from decomp.run import Run
from formulations.budget import Budget
from formulations.solvers.highs import Highs
from tests.bnp.reference import least, over_all_stable_sets
from tests.long import long_terminal

SEEDS = (0, 1, 3, 5)


@cache
def climb(seed):
    """The bound after each step of two sweeps, the ascent, the plain LP's value, and the solved MIP."""
    run = Run(long_terminal(seed), Options(), Budget())
    ascent, bounds = DualAscent(run), []
    while not ascent.done and len(bounds) < 7:
        ascent.step()
        bounds.append(run.ledger.bound)
    matrix = over_all_stable_sets(run.terminal)[1]
    mip = Highs(matrix, mip_rel_gap=0.0)
    assert mip.solve(Budget())
    return bounds, ascent, least(matrix.relaxed()), mip


@pytest.mark.parametrize("seed", SEEDS)
def test_no_step_passes_the_optimum(seed):
    bounds, _, _, mip = climb(seed)
    assert max(bounds) <= mip.objective * (1 + 1e-7)
    assert any(later > earlier for earlier, later in pairwise(bounds))


@pytest.mark.parametrize("seed", SEEDS)
def test_the_optimum_obeys_every_added_row_limit_and_cut(seed):
    _, ascent, _, mip = climb(seed)
    matrix = ascent._matrix
    values = mip.values[: len(matrix.cost)]
    assert (matrix.rows @ values <= matrix.row_upper + 1e-5).all()
    assert (values <= matrix.upper + 1e-5).all()


def test_the_bound_ends_above_the_plain_lp_on_some():
    assert sum(bounds[-1] > plain * 1.001 for bounds, _, plain, _ in map(climb, SEEDS)) >= 2
