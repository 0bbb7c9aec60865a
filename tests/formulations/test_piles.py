"""Pricing piles in, against the LP that has them all."""

import numpy as np
import pytest

from formulations.piles import CORE, Piles
from formulations.rules.planning import Planning
from formulations.rules.tasks import split_by_order
from tests.bnp.reference import crowded, least, rounds_of_pricing
from tests.drawn import draw_terminal


def priced_out(terminal, by_order):
    """The whole LP's value, and each round's value and claimed saving."""
    planning = Planning(terminal, share_time=True)
    tasks = split_by_order(planning, np.arange(terminal.periods) < by_order)
    full = planning.model.matrix().relaxed()
    piles = Piles(planning, full, tasks)
    return least(full), list(rounds_of_pricing(full, piles, piles.mask()))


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
        tasks, matrix = split_by_order(planning), planning.model.matrix()
        piles, entries = Piles(planning, matrix, tasks), matrix.rows.tocoo()
        row, variable = piles.of_row[entries.row], piles.of_variable[entries.col]
        assert ((row == CORE) | (row == variable)).all()
