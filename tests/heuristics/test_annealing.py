"""Annealing, against trying every yard in the planning model."""

from itertools import product

import numpy as np
import pytest

from formulations.budget import Budget
from formulations.fixed_yard import FixedYard
from formulations.rules.planning import Planning
from heuristics.yard.annealing import Annealing
from tests.bnp.reference import least
from tests.drawn import draw_terminal


def yard_cost(terminal, allocation):
    planning = Planning(terminal, yard=allocation[..., None] == np.arange(len(terminal.products)), share_time=True)
    matrix = planning.model.matrix()
    matrix.lower[matrix.integer] = 1.0
    return least(matrix.relaxed())


def test_annealing_reaches_the_best_of_all_yards():
    drawn = (draw_terminal(seed).terminal for seed in range(60))
    tiny = [terminal for terminal in drawn if terminal.capacity.shape in ((2, 2, 2), (3, 1, 2), (1, 3, 2), (3, 1, 3))]
    budget, moved = Budget(), 0
    for terminal in tiny[:6]:
        periods, subareas, products = terminal.capacity.shape
        yards = product(range(-1, products), repeat=periods * subareas)
        best = min(yard_cost(terminal, np.reshape(yard, (periods, subareas))) for yard in yards)
        annealing = Annealing(FixedYard(terminal), 0, lambda _: False)
        annealing.visit(np.tile(terminal.initial_product, (periods, 1)), budget)
        moved += annealing.best_cost > best * 1.001
        for _ in range(200):
            annealing.step(budget)
        assert annealing.best_cost == pytest.approx(best), terminal.name
        assert yard_cost(terminal, annealing.best.allocation) == pytest.approx(best), terminal.name
    assert moved >= 2
