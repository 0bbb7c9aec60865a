"""Rows of room stay out of the LP until a solution breaks them. The bound is that of the LP with all of them."""

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from decomp import solve
from decomp.bnp import root
from instances import generate

PLAIN = {"heuristics": [], "separators": [], "threads": 1}
EAGER = {"master.highs_rows": 0, "separation.cut_age": 1}


def terminal(seed):
    return generate(periods=4, products=4, subareas=10, load=0.9, seed=seed)


@pytest.mark.parametrize("seed", range(4))
def test_the_root_ends_with_rows_left_out_and_none_of_them_broken(seed, monkeypatch):
    ends, solve_root = [], root.solve_root

    def watched(generation, pause):
        ends.append((generation.master, values := solve_root(generation, pause)))
        return values

    monkeypatch.setattr(root, "solve_root", watched)
    solve(terminal(seed), root_only=True, heuristics=[], threads=1, parameters=EAGER)
    [(master, values)] = ends
    excess = master.matrix.rows @ values[: master.size] - master.matrix.row_upper
    assert master.idle.sum() > 30
    assert excess[master.idle].max() <= 1e-6


@pytest.mark.parametrize("seed", range(4))
def test_the_roots_bound_is_the_same_with_every_row_kept(seed):
    options = PLAIN | {"root_only": True, "parameters": EAGER}
    lean, whole = (solve(terminal(seed), without=["cuts", *more], **options) for more in ([], ["ageing"]))
    assert lean.bound == pytest.approx(whole.bound, rel=1e-6)


def test_blas_has_one_thread_during_a_run_and_its_own_number_after():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    during = []
    with threadpool_limits(2, "blas"):
        before = threads()
        solve(
            terminal(0),
            root_only=True,
            callback=lambda now: now.event == "iteration" and during.append(threads()),
            **PLAIN,
        )
        assert threads() == before
    assert during[0] <= {1}
