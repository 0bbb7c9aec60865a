"""Pricing piles in, against the LP that has them all."""

from dataclasses import replace

import numpy as np
import pytest

from formulations.budget import Budget
from formulations.piles import CORE, Piles
from formulations.rules.planning import Planning
from formulations.rules.tasks import split_by_order
from formulations.solvers.highs import Highs
from tests.bnp.reference import crowded, least
from tests.drawn import draw_terminal


def priced_out(terminal, by_order):
    """The whole LP's value, and each round's value and claimed saving."""
    planning = Planning(terminal, share_time=True)
    split_by_order(planning, np.arange(terminal.periods) < by_order)
    full, piles = planning.model.matrix().relaxed(), Piles(planning)
    present, rounds = piles.mask(), []
    while True:
        rows = present[piles.of_row]
        lp = Highs(
            replace(
                full,
                upper=np.where(present[piles.of_variable], full.upper, 0.0),
                rows=full.rows[rows],
                row_lower=full.row_lower[rows],
                row_upper=full.row_upper[rows],
            )
        )
        assert lp.solve(Budget())
        new, saving = piles.price(full.cost - lp.duals @ full.rows[rows], present)
        rounds.append((lp.objective, saving))
        if not len(new):
            return least(full), rounds
        assert not present[new].any()
        present[new] = True


@pytest.mark.parametrize("by_order", [0, 1, 3])
def test_every_round_bounds_the_whole_lp_and_the_last_reaches_it(by_order):
    instances = [*map(draw_terminal, range(30)), *(crowded(k, initial_stock=0.1 * k, subareas=6) for k in range(3))]
    improved = 0
    for instance in instances:
        whole, rounds = priced_out(instance.terminal, by_order)
        assert max(value - saving for value, saving in rounds) == pytest.approx(whole, rel=1e-7), instance.name
        assert rounds[-1][0] == pytest.approx(whole, rel=1e-7), instance.name
        improved += rounds[0][0] > whole * 1.001
    assert improved >= 5


def test_a_piles_rows_hold_only_its_own_variables():
    for seed in range(30):
        planning = Planning(draw_terminal(seed).terminal)
        split_by_order(planning)
        piles, entries = Piles(planning), planning.model.matrix().rows.tocoo()
        row, variable = piles.of_row[entries.row], piles.of_variable[entries.col]
        assert ((row == CORE) | (row == variable)).all()
