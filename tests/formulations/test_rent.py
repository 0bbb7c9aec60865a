"""Charging absent piles for their subarea, against the MIP that has every pile."""

from dataclasses import replace

import numpy as np
import pytest

from formulations.piles import Piles
from formulations.rules.planning import Planning
from tests.bnp.reference import crowded, least, rounds_of_pricing
from tests.drawn import draw_terminal


def models(waiting):
    for instance in [*map(draw_terminal, range(16)), crowded(0, routes=10)]:
        terminal = replace(instance.terminal, waiting_cost=instance.terminal.waiting_cost * waiting)
        planning = Planning(terminal, share_time=True)
        matrix = planning.model.matrix()
        yield matrix, Piles(planning, matrix)


def best_bound(matrix, piles, present):
    return max(value - saving for value, saving in rounds_of_pricing(matrix, piles, present, spells=True))


@pytest.mark.parametrize("waiting", [1.0, 0.01])
def test_no_round_of_pricing_passes_the_mip(waiting):
    random, priced = np.random.default_rng(0), 0
    for matrix, piles in models(waiting):
        optimum = least(matrix)
        for share in (0.0, 0.3):
            present = piles.mask(random.random(piles.shape) < share)
            at_first = present.sum()
            assert best_bound(matrix, piles, present) <= optimum * (1 + 1e-7) + 1e-6
            priced += present.sum() > at_first
    assert priced >= 10


def test_a_bound_under_a_fixing_holds_for_the_mip_with_that_fixing():
    random, binding = np.random.default_rng(1), 0
    for matrix, piles in models(0.1):
        present = piles.mask(random.random(piles.shape) < 0.3)
        choices = np.flatnonzero(matrix.integer & present[piles.of_variable])
        if not len(choices):
            continue
        k, bounds = int(random.choice(choices)), []
        for side in (1.0, 0.0):
            matrix.lower[k] = matrix.upper[k] = side
            bounds.append(best_bound(matrix, piles, present))
            assert bounds[-1] <= least(matrix) * (1 + 1e-7) + 1e-6
        binding += bounds[0] != pytest.approx(bounds[1])
    assert binding >= 5


def test_rent_lowers_the_saving_that_absent_piles_can_claim():
    lowered = 0
    for matrix, piles in models(1.0):
        rented, free = (next(rounds_of_pricing(matrix, piles, piles.mask(), spells))[1] for spells in (True, False))
        lowered += rented < 0.99 * free
    assert lowered >= 3
