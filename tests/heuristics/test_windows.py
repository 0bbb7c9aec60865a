"""Annealing in windows, against the LP of the whole horizon and the checker."""

import numpy as np
import pytest

from decomp import solve
from formulations.budget import Budget
from formulations.fixed_yard import FixedYard
from formulations.plan import draft
from heuristics.timing.fitting import fit
from heuristics.yard.windows import WindowedAnnealing, is_long
from instances import check
from tests.long import long_terminal


@pytest.mark.parametrize("seed", range(4))
def test_sweeps_end_cheaper_with_a_yard_whose_plan_passes_the_checker(seed):
    instance, budget = long_terminal(seed), Budget()
    terminal = instance.terminal
    assert is_long(terminal)
    annealing = WindowedAnnealing(FixedYard(terminal), seed, lambda _: False)
    annealing.visit(np.tile(terminal.initial_product, (terminal.periods, 1)), budget)
    costs = [annealing.best_cost]
    while not annealing.cycles:
        annealing.step(budget)
        costs.append(annealing.best_cost)
    assert costs == sorted(costs, reverse=True)
    assert costs[-1] < costs[0]

    whole = FixedYard(terminal)
    ideal = whole.cost(annealing.best.allocation, budget)
    assert ideal <= costs[-1] * (1 + 1e-7)  # tidying a yard can open cheaper flows than those it was priced with
    plan = fit(terminal, draft(whole.planning, whole.values()), budget, effort=50).plan
    verdict = check(instance, plan.to_solution(terminal))
    assert verdict.ok
    assert ideal * (1 - 1e-7) <= verdict.cost.total < costs[0]


@pytest.mark.parametrize("windows", [True, False])
def test_the_switch_decides_whether_a_long_run_anneals_in_windows(windows, monkeypatch):
    steps, step = [], WindowedAnnealing.step
    monkeypatch.setattr(WindowedAnnealing, "step", lambda self, budget: steps.append(1) or step(self, budget))
    instance, without = long_terminal(0), ["planning-mip"] + ([] if windows else ["windows"])
    result = solve(instance, without=without, threads=1)
    assert bool(steps) == windows
    assert result.status == "optimal"
    assert result.objective == pytest.approx(solve(instance, without="all", threads=1).objective, rel=1e-4)
