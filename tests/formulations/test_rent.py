"""Charging absent piles for their subarea, against the MIP that has every pile."""

import math
from dataclasses import replace

import numpy as np
import pytest
from decomp.bnp.relaxation import Relaxation

from formulations.budget import Budget
from formulations.rules.planning import Planning
from tests.bnp.reference import crowded, least
from tests.drawn import draw_terminal


def terminals(waiting):
    for instance in [*map(draw_terminal, range(16)), crowded(0, routes=10)]:
        yield replace(instance.terminal, waiting_cost=instance.terminal.waiting_cost * waiting)


def last_bound(relaxation):
    """The best bound of any round of pricing."""
    relaxation.solve(Budget(), math.inf)
    return relaxation.bound


@pytest.mark.parametrize("waiting", [1.0, 0.01])
def test_no_round_of_pricing_passes_the_mip(waiting):
    random, priced = np.random.default_rng(0), 0
    for terminal in terminals(waiting):
        optimum = least(Planning(terminal, share_time=True).model.matrix())
        for share in (0.0, 0.3):
            relaxation = Relaxation(terminal, random.random(terminal.capacity.shape[1:]) < share)
            at_first = relaxation.present.sum()
            assert last_bound(relaxation) <= optimum * (1 + 1e-7) + 1e-6, terminal.name
            priced += relaxation.present.sum() > at_first
    assert priced >= 10


def test_a_bound_under_a_fixing_holds_for_the_mip_with_that_fixing():
    random, binding = np.random.default_rng(1), 0
    for terminal in terminals(0.1):
        relaxation = Relaxation(terminal, random.random(terminal.capacity.shape[1:]) < 0.3)
        matrix = Planning(terminal, share_time=True).model.matrix()
        choices = np.flatnonzero(matrix.integer & relaxation.present[relaxation.piles.of_variable])
        if not len(choices):
            continue
        k, bounds = int(random.choice(choices)), []
        for side in (1.0, 0.0):
            relaxation.fix({k: side})
            matrix.lower[k] = matrix.upper[k] = side
            bounds.append(last_bound(relaxation))
            assert bounds[-1] <= least(matrix) * (1 + 1e-7) + 1e-6, terminal.name
        binding += bounds[0] != pytest.approx(bounds[1])
    assert binding >= 5


def test_rent_lowers_the_saving_that_absent_piles_can_claim():
    lowered = 0
    for terminal in terminals(1.0):
        relaxation = Relaxation(terminal, False)
        full, piles, present = relaxation.matrix, relaxation.piles, relaxation.present
        assert relaxation.lp.solve(Budget())
        reduced = full.cost - relaxation.lp.duals @ full.rows[present[piles.of_row]]
        lowered += piles.price(reduced, present, whole=True)[1] < 0.99 * piles.price(reduced, present)[1]
    assert lowered >= 3
