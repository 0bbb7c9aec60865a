"""The search for plans by itself, against the optimum of a MIP."""

from unittest.mock import Mock

import numpy as np
import pytest

from decomp.options import Options
from decomp.plans import plan_search
from decomp.pricing import PeriodPlan, Priced
from decomp.run import Run
from formulations.budget import Budget
from formulations.fixed_yard import FixedYard
from formulations.plan import Plan
from formulations.rules.planning import Planning
from formulations.solvers.highs import SolverError
from heuristics.plan_search import Guide
from heuristics.yard import search
from instances import generate
from instances.side_rules import SideRules
from tests.bnp.reference import crowded, least
from tests.drawn import draw_terminal
from tests.long import long_terminal

CROWDED = crowded(3, periods=4, subareas=6, routes=20, load=0.3)


def searching(instance, seed=0, without=()):
    return plan_search(Run(instance, Options(without=without), Budget()), seed)


def go_on(plans, iterations):
    while plans.budget.effort < iterations:
        plans.step()
    return plans.ledger


def test_the_first_plan_needs_no_lp(monkeypatch):
    monkeypatch.setattr(FixedYard, "__init__", None)
    plans = searching(long_terminal(0))
    plans.begin()
    assert plans.ledger.plan_source == "first come, first served"


def test_a_seed_repeats_the_search_and_steps_need_no_beginning():
    first, again = (go_on(searching(CROWDED, seed=3), 5000) for _ in range(2))
    assert first.solution == again.solution
    assert first.plan_source in ("annealing", "flow annealing", "sub-MIP")


def short_shifts(model):
    """Tasks then always fit, so the planning MIP has the optimum."""
    yield model.hours.sum(axis=(1, 2)) <= 0.2 * model.terminal.period_hours


def must_change_over(model):
    yield model.changeovers.sum() >= 1
    yield from short_shifts(model)


@pytest.mark.parametrize("rule", [short_shifts, must_change_over])
def test_the_search_comes_near_the_optimum_under_a_rule_that_the_simulation_breaks(rule):
    drawn = [instance for instance in map(draw_terminal, range(20)) if instance.terminal.periods > 1]
    for instance in drawn[1:4]:
        ruled = instance.with_rules(SideRules.of(instance.terminal, {"rule": rule}))
        plans = searching(ruled)
        plans.begin()
        assert plans.ledger.plan_source not in (None, "first come, first served")
        best = least(Planning(ruled.terminal).model.matrix())
        assert best * (1 - 1e-6) <= go_on(plans, 1500).solution.objective <= best * 1.01


@pytest.mark.parametrize("source", ["elsewhere", "rounding"])
def test_a_yard_from_outside_is_taken_up_under_its_own_name(source, monkeypatch):
    instance = CROWDED
    found = go_on(searching(instance), 4000)
    yard = Plan.from_solution(instance.terminal, found.solution).allocation
    monkeypatch.setattr(search, "Turns", lambda *_: Mock())
    plans = searching(instance)
    assert go_on(plans, 1500).cost > found.cost * 1.001
    if source == "rounding":
        plans.guide(Guide(0.1 + 0.5 * (yard[..., None] == np.arange(len(instance.terminal.products)))))
    else:
        plans.consider(yard, source)
    ledger = go_on(plans, 4000)
    assert ledger.plan_source == source
    assert ledger.cost == pytest.approx(found.cost, rel=1e-3)


def test_without_annealing_the_first_yard_is_only_fitted():
    assert go_on(searching(CROWDED, without=("annealing",)), 2000).plan_source == "first yard"


@pytest.mark.parametrize(("without", "window"), [((), 8), (("windows",), None)])
def test_the_switch_for_windows_reaches_the_neighbourhoods(without, window, monkeypatch):
    seen, annealing = set(), search.Annealing
    monkeypatch.setattr(search, "Annealing", lambda *given: seen.add(given[2].window) or annealing(*given))
    go_on(searching(long_terminal(0), without=without), 1500)
    assert seen == {window}


def test_a_solvers_failure_leaves_a_note_and_the_search_goes_on(monkeypatch):
    cost, calls = FixedYard.cost, []

    def failing_once(*given):
        calls.append(1)
        if len(calls) == 3:
            raise SolverError("broken")
        return cost(*given)

    monkeypatch.setattr(FixedYard, "cost", failing_once)
    ledger = go_on(searching(CROWDED), 4000)
    assert any("broken" in note for note in ledger.notes)
    assert ledger.plan_source in ("annealing", "flow annealing", "sub-MIP")


def least_lot(model):
    runs = model.variables("runs", model.hours.shape[:2], upper=1, integer=True)
    yield model.hours.sum(axis=2) >= 0.08 * model.terminal.period_hours[:, None] * runs
    yield model.hours.sum(axis=2) <= model.terminal.period_hours[:, None] * runs
    yield from short_shifts(model)


def rent_and_peak(model):
    peak = model.variables("peak")
    yield model.hours.sum(axis=(1, 2)) <= peak
    model.add_cost(30 * peak + 200 * model.held.sum())
    yield from short_shifts(model)


@pytest.mark.parametrize("rule", [least_lot, rent_and_peak])
def test_the_search_alone_comes_near_the_optimum_under_a_rules_variables_and_costs(rule):
    drawn = [instance for instance in map(draw_terminal, range(20)) if instance.terminal.periods > 1]
    for instance in drawn[1:4]:
        ruled = instance.with_rules(SideRules.of(instance.terminal, {"rule": rule}))
        best, ledger = least(Planning(ruled.terminal).model.matrix()), go_on(searching(ruled), 3000)
        assert best * (1 - 1e-6) <= ledger.solution.objective <= best * 1.01
        assert not ledger.notes


class OneRoute:
    def price(self, problem):
        return Priced([PeriodPlan.concurrent([problem.route_value.argmax()], problem.hours)])


def test_a_users_pricer_is_asked_for_the_slots_of_a_plan():
    run = Run(generate(layout="mesh", periods=2, seed=1), Options(pricers=[OneRoute()]), Budget())
    plans = plan_search(run, 0)
    for _ in range(4):
        plans.step()
    assert run.pricers.statistics["OneRoute"].plan_sets > 0
