"""Schedules from columns, held against the checker, enumeration and worked optima."""

from itertools import combinations, islice
from random import Random

import numpy as np
import pytest

from formulations.budget import Budget
from formulations.rules.planning import Planning
from formulations.solvers.linear import ABSENT
from heuristics.stable_sets.finder import BuiltIn
from heuristics.timing import annealing, local_search
from heuristics.timing.fitter import Fitter, Mixed
from heuristics.timing.inequalities import StableSetInequalities
from heuristics.timing.slots import Slot, interruptions, pieces, reordered, trimmed, unbroken, with_slot
from heuristics.yard.yards import first_yard
from instances import Instance, check, generate
from instances.side_rules import SideRules
from tests.drawn import draw_terminal
from tests.heuristics.test_outages import meets_an_outage, with_outages


def ring(routes, hours):
    """Each route loads its own berth, and shares a belt with the next. An hour not run costs 1000."""
    names = range(routes)
    return Instance.model_validate(
        {
            "format": "ppsfp-instance/1",
            "period_hours": [10],
            "products": ["ore"],
            "berths": [f"B{k}" for k in names],
            "equipment": [{"id": f"TB{k}", "rate": 1000} for k in names],
            "routes": [
                {"id": f"Y{k}", "berth": f"B{k}", "equipment": [f"TB{k}", f"TB{(k + 1) % routes}"]} for k in names
            ],
            "supply": [{"period": 1, "product": "ore", "value": 1e6}],
            "demand": [{"period": 1, "berth": f"B{k}", "product": "ore", "value": 1000 * hours} for k in names],
            "demand_backlog_cost": [{"value": 1}],
        }
    )


def fitter_of(terminal, seed=0):
    return Fitter(terminal, BuiltIn(terminal, seed), seed)


def checked_cost(instance, plan):
    verdict = check(instance, plan.to_solution(instance.terminal))
    assert verdict.ok, verdict
    return verdict.cost.total


def stable_sets(conflicts):
    vertices = range(len(conflicts))
    subsets = (list(own) for size in range(len(conflicts) + 1) for own in combinations(vertices, size))
    return [own for own in subsets if conflicts[np.ix_(own, own)].sum() == len(own)]


def test_tightening_reaches_the_cost_with_interruptions():
    # Two of five routes can run at once, so 20 of the 25 hours are run, though each belt has time for both its routes.
    terminal, budget = ring(5, 5).terminal, Budget()
    fitter, yard = fitter_of(terminal), first_yard(terminal)
    lp = fitter.lp
    assert lp.cost(yard, budget) == pytest.approx(0)
    while fitter.tighten(budget):
        cost = lp.cost(yard, budget)
    assert cost == pytest.approx(5000)


def test_a_mix_that_must_interrupt_a_task_becomes_the_best_schedule():
    # In an odd ring, three neighbours always run one after another, so 10 hours hold only 10 of their 12.
    instance = ring(5, 4)
    terminal, fitter = instance.terminal, fitter_of(instance.terminal)
    mix = [Mixed(np.array([k, (k + 2) % 5]), 2.0) for k in range(5)]
    *_, timed = fitter.from_mix(first_yard(terminal), mix, Budget())
    assert checked_cost(instance, timed.plan) == pytest.approx(2000)


@pytest.mark.parametrize("seed", range(12))
def test_the_search_holds_a_valid_schedule_at_its_own_cost_before_any_retiming(seed):
    instance, budget = draw_terminal(seed), Budget()
    terminal = with_outages(instance.terminal, np.random.default_rng(seed))
    search = fitter_of(terminal, seed)._search(first_yard(terminal), {}, None, budget)
    search.relax()
    search.dive(search.periods)
    for k, disturb in enumerate([*local_search._KICKS, *local_search._ANNEALING[1]] * 2):
        disturb(search, k % terminal.periods)
        if k % 5 == 0:
            local_search.kick(search, k)
        assert checked_cost(instance, search.plan()) == pytest.approx(search.cost, rel=1e-6)
        assert not meets_an_outage(terminal, search.plan())


@pytest.mark.parametrize("outages", [False, True])
def test_annealing_alone_wins_back_much_of_what_a_sequenced_plan_loses(outages):
    instance, budget = generate(layout="mesh", periods=2, seed=1), Budget()
    terminal = with_outages(instance.terminal, np.random.default_rng(0)) if outages else instance.terminal
    fitter, yard = fitter_of(terminal), first_yard(terminal)
    search = fitter._search(yard, {}, next(fitter.fit(yard, budget, 0)).plan, budget)
    costs = [search.cost]
    for t in [0, 1] * 4:
        search.rows[t] = annealing.annealed(search, t)
        search.solve()
        costs.append(checked_cost(instance, search.plan()))
        assert costs[-1] == pytest.approx(search.cost, rel=1e-6)
        assert not (outages and meets_an_outage(terminal, search.plan()))
    search.relax()
    assert min(costs) - search.ideal < 0.5 * (costs[0] - search.ideal)


def improved(instance, seed, steps):
    terminal, budget = instance.terminal, Budget()
    fitter = fitter_of(terminal, seed)
    found = list(islice(fitter.fit(first_yard(terminal), budget, 0), 1))
    for _ in range(steps):
        found += fitter.improve(found[-1].plan, budget)
    return [checked_cost(instance, timed.plan) for timed in found], budget.effort


def test_local_search_repairs_a_first_plan_on_a_mesh_and_a_seed_repeats_it():
    instance = generate(layout="mesh", periods=2, seed=2)
    costs, iterations = improved(instance, 0, 6)
    assert costs == sorted(costs, reverse=True)
    assert costs[-1] < 0.9 * costs[0]
    assert improved(instance, 0, 6) == (costs, iterations)


def test_columns_fit_a_mesh_nearly_as_well_as_if_tasks_could_be_interrupted():
    instance = generate(layout="mesh", periods=2, seed=1)
    terminal, budget = instance.terminal, Budget()
    fitter, yard = fitter_of(terminal), first_yard(terminal)
    lp = fitter.lp
    ideals = [lp.cost(yard, budget)]
    while fitter.tighten(budget):
        ideals.append(lp.cost(yard, budget))
    assert len(ideals) < 40
    assert ideals[-1] > 1.5 * ideals[0]
    costs = [checked_cost(instance, timed.plan) for timed in fitter.fit(yard, budget, 1)]
    assert ideals[-1] * (1 - 1e-6) <= costs[-1] <= min(1.5 * ideals[-1], 0.5 * costs[0])


@pytest.mark.parametrize("seed", range(5))
def test_rows_from_any_weights_hold_for_every_mix_around_outages(seed):
    random = np.random.default_rng(seed)
    terminal = with_outages(ring(7, 5).terminal, random)
    rows = StableSetInequalities(terminal, BuiltIn(terminal, seed))
    planning, sets = Planning(terminal), stable_sets(terminal.conflicts)
    for lift in (True, False, True):
        rows.add(0, random.random(7) * (random.random(7) < 0.7), Budget(), may_lift=np.full(7, lift))
    cuts = rows.separate(planning, np.full(planning.model.variable_count, 100.0), Budget(), search=False)
    hours = planning.hours[0, :, 0]
    assert len(cuts) == 3
    for weights, limit in zip(cuts.rows.toarray()[:, hours] * (hours != ABSENT), cuts.upper, strict=True):
        most = sum(
            (end - start) * max((weights * ~out)[own].sum() for own in sets)
            for start, end, out in terminal.stretches(0)
        )
        assert limit == pytest.approx(most)


def drawn_row(random):
    sets = {frozenset(random.sample(range(8), random.randint(0, 4))) for _ in range(8)}
    slots = sorted((Slot(random.randrange(2), tasks) for tasks in sets), key=lambda slot: slot.stretch)
    return [(slot, random.choice([0.0, random.random()])) for slot in slots]


def reserved(row):
    return np.array([sum(length for slot, length in row if task in slot.tasks) for task in range(8)])


@pytest.mark.parametrize("seed", range(20))
def test_trimming_and_reordering_keep_the_hours_and_interrupt_no_more(seed):
    random = Random(seed)
    row = drawn_row(random)
    hours = reserved(row) * np.array([random.choice([0, 0.5, 1]) for _ in range(8)])
    for other in (trimmed(row, hours, random), reordered(row, np.random.default_rng(seed))):
        assert (reserved(other) >= hours - 1e-6).all()
        assert interruptions(other) <= interruptions(row)
        assert [slot.stretch for slot, _ in other] == sorted(slot.stretch for slot, _ in other)
    whole = unbroken(row, random, 1.0)
    assert interruptions(whole) == 0
    assert pieces(whole).keys() == pieces(row).keys()


def test_a_shuffled_schedule_is_put_back_in_order():
    row = [(Slot(0, frozenset({k, k + 1, k + 2})), 1.0) for k in (3, 0, 5, 1, 4, 6, 2)]
    assert interruptions(row) > 0
    assert interruptions(reordered(row, np.random.default_rng(0))) == 0


def test_a_forced_slot_goes_where_it_interrupts_nothing():
    row = [(Slot(0, frozenset({k, k + 1})), 1.0) for k in range(5)]
    longer = with_slot(row, Slot(0, frozenset({2, 3, 4, 9})), np.ones(10))
    assert len(longer) == 6
    assert interruptions(longer) == 0


def test_fitting_meets_a_side_rule_that_no_idle_plan_can():
    # Y0 must run its 4 hours and Y2 at most 1, so Y2 lacks 3 hours, and the others fit around it.
    def rule(model):
        yield model.hours[0, 0, 0] >= 4
        yield model.hours[0, 2, 0] <= 1

    instance = ring(5, 4)
    instance = instance.with_rules(SideRules.of(instance.terminal, {"rule": rule}))
    terminal, budget = instance.terminal, Budget()
    fitter, yard = fitter_of(terminal), first_yard(terminal)
    for plans in (fitter.from_mix(yard, [], budget), fitter.fit(yard, budget, 1)):
        costs = [checked_cost(instance, timed.plan) for timed in plans]
        assert costs[-1] == pytest.approx(3000)
