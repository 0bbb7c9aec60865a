"""The LP that is kept from yard to yard, against a planning LP built afresh for each."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from formulations.budget import Budget
from formulations.fixed_yard import FixedYard
from formulations.rules.bounds import VariableBounds
from formulations.rules.planning import Planning
from formulations.solvers.linear import Cuts
from instances.side_rules import SideRules
from instances.terminal import NONE
from tests.bnp.reference import crowded, least
from tests.drawn import draw_terminal


def cost_afresh(terminal, allocation):
    yard = allocation[..., None] == np.arange(len(terminal.products))
    planning = Planning(terminal, yard=yard, share_time=True)
    matrix = planning.model.matrix()
    return least(replace(matrix, lower=np.where(matrix.integer, 1.0, matrix.lower)).relaxed())


def walk(terminal, seed, steps):
    random, allocation = np.random.default_rng(seed), np.tile(terminal.initial_product, (terminal.periods, 1))
    offered = VariableBounds.of(terminal).held
    for _ in range(steps):
        allocation = allocation.copy()
        for s in random.integers(len(terminal.subareas), size=1 + len(terminal.subareas) // 2):
            allocation[random.integers(terminal.periods) :, s] = random.integers(NONE, len(terminal.products))
        if random.random() < 0.8:
            allocation[0] = np.where(terminal.initial_stock > 0, terminal.initial_product, allocation[0])
        yield np.where(np.take_along_axis(offered, allocation[..., None], axis=2)[..., 0], allocation, NONE)


def test_the_cost_is_the_planning_lps_along_a_walk_of_yards():
    walks = [(draw_terminal(seed), 8) for seed in range(20)] + [(crowded(0, periods=5, subareas=12, routes=50), 30)]
    costs = []
    for seed, (instance, steps) in enumerate(walks):
        lp = FixedYard(instance.terminal)
        for allocation in walk(instance.terminal, seed, steps):
            costs.append(lp.cost(allocation, Budget()))
            assert costs[-1] == pytest.approx(cost_afresh(instance.terminal, allocation), rel=1e-7), instance.name
    assert 0 < costs.count(math.inf) < len(costs) / 2


def test_a_cost_is_given_only_below_the_limit():
    terminal = crowded(1).terminal
    lp = FixedYard(terminal)
    for allocation in walk(terminal, 1, 8):
        cost = cost_afresh(terminal, allocation)
        assert lp.cost(allocation, Budget(), below=cost * 0.999) == math.inf
        assert lp.cost(allocation, Budget(), below=cost * 1.001) == pytest.approx(cost)


def test_a_trials_cuts_end_with_it():
    terminal = crowded(1).terminal
    lp, [allocation] = FixedYard(terminal), walk(terminal, 1, 1)
    cost = lp.cost(allocation, Budget())
    no_work = np.isin(np.arange(lp.planning.model.variable_count), lp.planning.hours)
    with lp.trial():
        lp.add_cuts(Cuts(sparse.csr_array(no_work[None].astype(float)), np.zeros(1)))
        assert lp.cost(allocation, Budget()) > cost * 1.01
    assert lp.cost(allocation, Budget()) == pytest.approx(cost)


def few_changeovers(model):
    yield model.changeovers.sum() <= 1


def work_follows_the_first_subarea(model):
    yield model.hours.sum(axis=(1, 2)) <= 2 + 5 * model.held[:, 0, 0] - model.changeovers[:, 0]


def something_stays_in_stock(model):
    yield model.stock[-1].sum() >= 300


@pytest.mark.parametrize("rule", [few_changeovers, work_follows_the_first_subarea, something_stays_in_stock])
def test_side_rules_hold_along_a_walk_of_yards(rule):
    changed = 0
    for seed in range(10):
        free = draw_terminal(seed).terminal
        terminal = replace(free, rules=SideRules.of(free, {"rule": rule}))
        lp, free_lp = FixedYard(terminal), FixedYard(free)
        for allocation in walk(terminal, seed, 6):
            cost = lp.cost(allocation, Budget())
            assert cost == pytest.approx(cost_afresh(terminal, allocation), rel=1e-7), seed
            changed += cost > free_lp.cost(allocation, Budget()) * 1.001
    assert changed >= 3


def with_overtime(terminal, **kind):
    """A model with a block that nothing else knows: the first subarea's routes run only in overtime, at 40 an hour."""
    planning = Planning(terminal, share_time=True)
    model, every = planning.model, np.ones(planning.held.shape[:2], dtype=bool)
    overtime = model.variables("overtime", "period subarea", every, cost=40.0, **kind)
    rows = model.rows("needs_overtime", "period subarea", every, upper=0)
    model.add(rows, overtime, -1)
    model.add(rows[:, :1, None], planning.hours[:, terminal.route_subarea == 0])
    return planning


def test_a_block_that_promises_nothing_is_kept():
    terminal = crowded(1).terminal
    allocation = np.tile(np.arange(4), (terminal.periods, 1))
    allocation = np.where(terminal.initial_product == NONE, allocation, terminal.initial_product)
    dearer = replace(
        terminal, route_cost=terminal.route_cost + 40 * (terminal.route_subarea == 0) / terminal.route_rate
    )
    cost = FixedYard(terminal, planning=with_overtime(terminal)).cost(allocation, Budget())
    assert cost == pytest.approx(cost_afresh(dearer, allocation))
    assert cost > cost_afresh(terminal, allocation) + 1


def test_a_stored_integer_is_relaxed_unless_a_trial_fixes_it():
    terminal = crowded(1).terminal
    lp, [allocation] = FixedYard(terminal, with_overtime(terminal, integer=True, stored=True)), walk(terminal, 1, 1)
    relaxed = FixedYard(terminal, with_overtime(terminal)).cost(allocation, Budget())
    with lp.trial({"overtime": np.full(allocation.shape, 1000.0)}):
        cost = lp.cost(allocation, Budget())
    assert cost == pytest.approx(cost_afresh(terminal, allocation) + 40 * 1000 * allocation.size)
    assert lp.cost(allocation, Budget()) == pytest.approx(relaxed)


def test_a_cost_on_allocations_and_a_constant_count():
    terminal = crowded(1).terminal
    planning = Planning(terminal, share_time=True)
    planning.model.add_cost(planning.held, 7.0)
    planning.model.offset += 5.0
    lp = FixedYard(terminal, planning)
    for allocation in walk(terminal, 1, 4):
        rent = 7.0 * np.count_nonzero(allocation != NONE)
        assert lp.cost(allocation, Budget()) == pytest.approx(cost_afresh(terminal, allocation) + rent + 5.0)
