"""Two planning trees that pass nodes between them prove what one proves."""

import pickle

import pytest

from decomp.bnp import planning_tree
from decomp.bnp.planning_tree import PlanningTree
from decomp.options import Options
from decomp.run import Run
from formulations.budget import Budget
from tests.bnp.reference import crowded, least, over_all_stable_sets


def by_pipe(parcel):
    return pickle.loads(pickle.dumps(parcel))


@pytest.mark.parametrize("seed", [0, 2])
def test_lent_nodes_are_neither_lost_nor_left_out_of_the_bound(seed, monkeypatch):
    monkeypatch.setattr(planning_tree, "_LOAN_NODES", 3)
    instance = crowded(seed)
    optimum = least(over_all_stable_sets(instance.terminal)[1])
    lender, borrower = (
        PlanningTree(Run(instance, Options(gap=0), Budget()), lambda allocation: None, borrower=borrows)
        for borrows in (False, True)
    )
    loans = 0
    while not lender.done:
        loan = lender.lend()
        for _ in range(5):
            if not lender.done:
                lender.step()
        if loan is not None:
            [(node, _)] = loan.nodes
            assert lender.run.ledger.bound <= node.bound
            lender.take(by_pipe(borrower.work_on(by_pipe(loan))))
            loans += 1
        assert lender.run.ledger.bound <= optimum * (1 + 1e-7)
    assert loans
    assert borrower.run.ledger.bound is None
    assert lender.run.ledger.bound == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize("seed", [0, 2])
def test_a_sketch_of_the_root_gives_a_true_bound_and_a_yard(seed):
    instance, yards = crowded(seed), []
    tree = PlanningTree(Run(instance, Options(gap=0), Budget()), yards.append, borrower=True)
    tree.sketch_root(Budget())
    optimum = least(over_all_stable_sets(instance.terminal)[1])
    assert 0.5 * optimum < tree.run.ledger.bound <= optimum * (1 + 1e-7)
    assert yards
