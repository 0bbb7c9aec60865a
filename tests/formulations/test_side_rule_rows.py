"""Side rules in the planning rows, against the enumeration of yards and against the checker's own quantities."""

import itertools
import math

import numpy as np
import pytest

from formulations.budget import Budget
from formulations.plan import draft
from formulations.rules.planning import Planning
from formulations.solvers.highs import Highs
from formulations.solvers.linear import ABSENT
from instances import InputError, check
from instances.side_rules import quantities_of, verdict_quantities
from instances.terminal import NONE
from tests.drawn import draw_terminal
from tests.formulations.worked import ruled, solved
from tests.worked import direct, port, stack

YARD_RULES = [
    lambda model: model.changeovers.sum() <= 0,
    lambda model: model.changeovers.sum() >= 2,
    lambda model: model.changeovers[-1, 0] == 1,
    lambda model: model.held[:, :, -1].sum(axis=1) >= 1,
    lambda model: model.held[-1].sum() - 1e9 * model.changeovers[0, 0] <= 0,
    lambda model: model.held[0].sum() + 1e9 * model.changeovers[-1, -1] <= 1e9,
]


def least(planning):
    highs = Highs(planning.model.matrix(), mip_rel_gap=0.0)
    return highs.objective if highs.solve(Budget()) else math.inf


def cost_of_each_yard(terminal):
    """Each yard's quantities, with no ore in them, and its least cost in a model that knows no side rule."""
    shape, products = terminal.capacity.shape[:2], np.arange(len(terminal.products))
    no_ore = [
        np.zeros(a.shape) for a in (Planning(terminal).hours, terminal.capacity, terminal.supply, terminal.demand)
    ]
    for choice in itertools.product([NONE, *products], repeat=math.prod(shape)):
        allocation = np.reshape(choice, shape)
        planning = Planning(terminal, yard=allocation[..., None] == products)
        lp = Highs(planning.model.matrix().relaxed())
        lp.set_bounds(planning.held[planning.bounds.held], 1.0, 1.0)
        yield quantities_of(terminal, allocation, *no_ore), lp.objective if lp.solve(Budget()) else math.inf


def few_yards(count):
    drawn = (draw_terminal(seed) for seed in itertools.count())
    small = (k for k in drawn if 16 <= (len(k.products) + 1) ** k.terminal.capacity[..., 0].size <= 81)
    return list(itertools.islice(small, count))


@pytest.mark.parametrize("instance", few_yards(8), ids=lambda instance: instance.name)
def test_the_optimum_is_that_of_the_best_yard_that_obeys_the_rule(instance):
    yards = list(cost_of_each_yard(instance.terminal))
    for rule in YARD_RULES:
        terminal = ruled(instance, rule).terminal
        allowed = [cost for quantities, cost in yards if not any(terminal.rules.broken(terminal, quantities))]
        assert least(Planning(terminal)) == pytest.approx(min(allowed, default=math.inf))


@pytest.mark.parametrize("seed", range(8))
def test_the_quantities_of_a_solution_are_those_that_the_checker_finds(seed):
    instance = ruled(draw_terminal(seed), lambda model: model.changeovers.sum() <= 9)
    planning = Planning(instance.terminal)
    values = solved(planning.model.matrix()).values
    verdict = check(instance, draft(planning, values).to_solution(instance.terminal))
    assert planning.quantities @ values == pytest.approx(verdict_quantities(instance.terminal, verdict), abs=1e-3)


def test_a_product_that_never_arrives_can_be_allocated_if_a_rule_asks():
    instance = port(stack(), arrive=[(1, "A", 100)])
    assert least(Planning(instance.terminal)) == 0
    terminal = ruled(instance, lambda model: model.held[0, 0, 1] == 1).terminal
    assert least(Planning(terminal)) == pytest.approx(100 * terminal.waiting_cost[0, 0])


def test_what_a_model_leaves_out_counts_as_zero():
    instance = port(direct(), arrive=[(1, "A", 100)], order=[(1, "N", "A", 100)])
    at_least, at_most = (
        ruled(instance, rule).terminal for rule in (lambda m: m.hours.sum() >= 0.5, lambda m: m.hours.sum() <= 0.5)
    )
    no_runs = np.zeros((1, 1, 3), dtype=bool)
    assert least(Planning(at_least)) == 0
    assert least(Planning(at_least, runs=no_runs)) == math.inf
    assert Planning(at_most, runs=no_runs).rule_rows.tolist() == [ABSENT]


@pytest.mark.parametrize("big", [1e4, 1e9, 1e15])
def test_a_big_m_of_any_size_gives_the_same_rows(big):
    instance = port(stack(), direct(), arrive=[(1, "A", 300), (1, "B", 100)], order=[(1, "N", "B", 100)])
    terminal = ruled(instance, lambda model: big * model.held[0, 0, 1] >= model.tonnes[0, 1, 1]).terminal
    planning = Planning(terminal)
    assert abs(planning.model.matrix().rows[planning.rule_rows].data).max() <= 10
    assert least(planning) == pytest.approx(300 * terminal.waiting_cost[0, 0])


def test_coefficients_that_no_solver_can_weigh_are_refused():
    def lopsided(model):
        yield 1e-12 * model.hours.sum() + 1e12 * model.waiting.sum() <= 1

    with pytest.raises(InputError, match=r"side rule lopsided.*apart"):
        Planning(ruled(port(stack(), arrive=[(1, "A", 100)]), lopsided).terminal)


@pytest.mark.parametrize("amount", [1e30, -1e30])
def test_a_side_far_out_of_reach_leaves_no_plan(amount):
    instance = ruled(port(stack(), arrive=[(1, "A", 100)]), lambda model: model.hours.sum() == amount)
    matrix = Planning(instance.terminal).model.matrix()
    assert max(matrix.row_lower.max(), -matrix.row_upper.min()) < 1e3
    assert least(Planning(instance.terminal)) == math.inf
