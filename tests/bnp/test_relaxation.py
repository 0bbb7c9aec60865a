"""The planning LP gives a node the same value, whatever piles and cuts came and went before it."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from decomp.bnp.master import parts_of
from decomp.bnp.relaxation import Relaxation
from formulations.budget import Budget
from tests.bnp.reference import crowded


@pytest.mark.parametrize("seed", range(3))
def test_a_restored_node_has_its_own_piles_and_the_value_of_the_full_lp(seed):
    terminal = crowded(seed, subareas=12, routes=36).terminal
    budget, random = Budget(), np.random.default_rng(seed)
    priced, full = Relaxation(terminal, False, cuts=False), Relaxation(terminal, True, cuts=False)
    assert priced.solve(budget, math.inf)
    nodes = [({}, priced.basis())]
    for _ in range(30):
        fixed, basis = nodes[random.integers(len(nodes))]
        priced.restore(basis)
        assert (priced.present == basis.piles).all()
        on_offer = priced.matrix.integer & basis.piles[priced.piles.of_variable]
        fixed = fixed | {int(random.choice(np.flatnonzero(on_offer))): float(random.integers(2))}
        for relaxation in (priced, full):
            relaxation.fix(fixed)
            solved = relaxation.solve(budget, math.inf)
        assert priced.bound == pytest.approx(full.bound, rel=1e-6)
        if solved:
            nodes.append((fixed, priced.basis()))
    assert len({basis.piles.tobytes() for _, basis in nodes}) > 1


@pytest.mark.parametrize("seed", range(5))
def test_the_parts_of_the_conflict_graph_are_scipys(seed):
    edges = np.random.default_rng(seed).random((30, 30)) < 0.025
    terminal = SimpleNamespace(routes=range(30), conflicts=edges | edges.T | np.eye(30, dtype=bool))
    count, label = connected_components(sparse.csr_array(terminal.conflicts), directed=False)
    assert count > 1
    assert [part.tolist() for part in parts_of(terminal)] == [np.flatnonzero(label == k).tolist() for k in range(count)]
