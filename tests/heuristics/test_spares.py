"""Re-timing with spare tasks, priced by the checker."""

import numpy as np

from formulations.budget import Budget
from formulations.fixed_yard import FixedYard
from formulations.plan import draft
from heuristics.timing.fitting import fit
from heuristics.timing.retiming import retime
from heuristics.timing.spares import with_spares
from heuristics.yard.yards import first_yard
from instances import check
from tests.drawn import draw_terminal


def checked_cost(instance, plan):
    verdict = check(instance, plan.to_solution(instance.terminal))
    assert verdict.ok, instance.name
    return verdict.cost.total


def test_spares_never_cost_more_and_sometimes_less():
    budget, cheaper = Budget(), 0
    for seed in range(30):
        instance, random = draw_terminal(seed), np.random.default_rng(seed)
        terminal = instance.terminal
        lp = FixedYard(terminal)
        lp.cost(first_yard(terminal), budget)
        tasks = draft(lp.planning, lp.values())
        plan = fit(terminal, tasks.select(random.random(len(tasks.hours)) < 0.8), budget, effort=50).plan
        costs = [checked_cost(instance, plan)]
        for _ in range(2):
            plan = retime(terminal, with_spares(plan, lp.planning, lp.prices(), random), budget).plan
            costs.append(checked_cost(instance, plan))
            assert costs[-1] <= costs[-2] * (1 + 1e-7), instance.name
        cheaper += costs[-1] < costs[0] * 0.999
    assert cheaper >= 10
