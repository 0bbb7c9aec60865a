"""Outages in the formulations, against the enumeration of schedules and against worked optima."""

import itertools
from random import Random

import numpy as np
import pytest
from scipy.optimize import linprog

from formulations import micro, original
from formulations.budget import Budget
from formulations.micro import Micro
from formulations.original import NO_PAIRS, Original
from formulations.original_lp import solve_original_lp
from formulations.rules.planning import Planning
from formulations.rules.service import Service
from instances import check
from tests.drawn import draw_terminal
from tests.formulations.worked import failing, jobs, solved
from tests.worked import direct, port


def out(start, end, **what):
    return {"period": 1, "start": start, "end": end, **what}


def cost_of(instance, plan, **rules):
    verdict = check(instance, plan.to_solution(instance.terminal), **rules)
    assert verdict.ok, verdict.broken
    return verdict.cost.total


def least_undone(terminal, lengths):
    """Try each order of the jobs, and each free span or none for each job. An LP finds the hours and the starts."""
    count, best = len(lengths), sum(lengths)
    choices = [[*terminal.free_spans(0, job), None] for job in range(count)]
    start, hours = np.eye(2 * count).reshape(2, count, -1)
    for spans in itertools.product(*choices):
        running = [job for job in range(count) if spans[job]]
        bounds = [span or (0, 0) for span in spans] + [(0, lengths[k] if spans[k] else 0) for k in range(count)]
        for order in itertools.permutations(running) if running else ():
            pairs = [(i, j) for i, j in itertools.combinations(order, 2) if terminal.conflicts[i, j]]
            rows = [start[k] + hours[k] for k in order] + [start[i] + hours[i] - start[j] for i, j in pairs]
            lp = linprog(-hours.sum(axis=0), rows, [spans[k][1] for k in order] + [0] * len(pairs), bounds=bounds)
            best = min(best, sum(lengths) + lp.fun) if lp.success else best
    return best


@pytest.mark.parametrize("seed", range(10))
def test_the_original_finds_the_best_of_all_schedules_and_the_lps_lie_below(seed):
    random = Random(seed)
    lengths = [random.uniform(2, 5) for _ in range(3)]
    instance = failing(jobs(8, *((hours, random.sample("abcd", 2)) for hours in lengths)), seed)
    terminal, best = instance.terminal, least_undone(instance.terminal, lengths)
    for fix_use in (False, True):
        model = Original(terminal, fix_use=fix_use)
        assert cost_of(instance, model.plan(solved(model.matrix).values, Budget())) == pytest.approx(best, abs=1e-5)
    for matrix in (Planning(terminal, share_time=True).model.matrix(), Micro(terminal, 1).matrix):
        assert solved(matrix.relaxed()).objective <= best + 1e-6


@pytest.mark.parametrize("seed", range(10))
def test_service_agrees_with_the_terminals_free_spans(seed):
    terminal = failing(draw_terminal(seed), seed).terminal
    service = Service.of(terminal)
    for t, r in np.ndindex(service.route.shape):
        lengths = sorted((end - start for start, end in terminal.free_spans(t, r)), reverse=True)
        assert [hours for hours in service.spans[t, r] if hours] == lengths


@pytest.mark.parametrize(
    ("outages", "undone"),
    [
        ([out(3, 5, equipment="a")], 4),  # The piece has 8 hours for both jobs.
        ([out(1, 9, route="Y0")], 5),  # The first job's longest span is 1 hour.
        ([out(0, 10, route="Y0")], 6),
        ([out(0, 3, route="Y0"), out(0, 4, route="Y1")], 5),  # Nothing can use the piece for 3 hours.
    ],
)
def test_shared_time_is_what_outages_leave(outages, undone):
    terminal = jobs(10, (6, "a"), (6, "a"), rate=9000).with_outages(outages).terminal
    assert solved(Planning(terminal, share_time=True).model.matrix()).objective == pytest.approx(undone)


def test_a_flow_with_two_orders_has_the_two_longest_spans():
    instance = port(
        direct(),
        arrive=[(1, "A", 1000)],
        order=[(1, "N", "A", 500), (1, "N", "B", 500)],
        substitution_cost=[{"value": 0}],
        supply_backlog_cost=[{"value": 0}],
    ).with_outages([out(1, 2, route="R1"), out(5, 6, route="R1")])
    assert solved(Planning(instance.terminal, share_time=True).model.matrix()).objective == pytest.approx(3000)
    assert solved(Original(instance.terminal).matrix).objective == pytest.approx(3000)


@pytest.mark.parametrize("seed", range(6))
def test_outages_leave_the_allocations_on_offer_as_they_are(seed):
    instance = draw_terminal(seed)
    everything = [out(0, 99, equipment=piece) for piece in instance.terminal.equipment]
    assert (Planning(instance.with_outages(everything).terminal).held == Planning(instance.terminal).held).all()


def test_a_relaxation_names_the_tasks_that_run_through_an_outage():
    terminal = jobs(10, (3, "a"), (3, "b")).with_outages([out(1, 2, equipment="b")]).terminal
    model = Original(terminal, pairs=NO_PAIRS)
    values = solved(model.matrix).values
    assert model.in_outages(values).tolist() == [1]
    assert model.plan(values, Budget()) is None
    model = Original(terminal, pairs=NO_PAIRS, timed=np.array([1]))
    assert model.plan(solved(model.matrix).values, Budget()).start[1] >= 2


def test_a_turn_runs_in_what_an_outage_leaves_of_its_slot():
    instance = jobs(10, (10, "a")).with_outages([out(1, 2, route="Y0"), out(4, 8, route="Y0")])
    model = Micro(instance.terminal, 4)
    plan = model.plan(solved(model.matrix).values, Budget())
    assert (plan.start.tolist(), plan.hours.tolist()) == ([0, 2, 8], [1, 2, 2])


def test_the_micro_lp_allows_two_routes_each_a_half_of_one_slot():
    halves = [out(0, 5, route="Y0"), out(5, 10, route="Y1")]
    terminal = jobs(10, (5, "a"), (5, "a")).with_outages(halves).terminal
    assert solved(Micro(terminal, 1).matrix.relaxed()).objective == pytest.approx(0, abs=1e-9)
    assert solved(Micro(terminal, 1).matrix).objective == pytest.approx(5)


@pytest.mark.parametrize("seed", range(8))
def test_a_micro_plan_keeps_out_of_outages_and_costs_what_the_model_says(seed):
    instance = failing(draw_terminal(seed), seed)
    model = Micro(instance.terminal, [3, 1, 2][: instance.terminal.periods])
    highs = solved(model.matrix)
    assert cost_of(instance, model.plan(highs.values, Budget()), preemptive=True) == pytest.approx(highs.objective)


@pytest.mark.parametrize("seed", range(10))
def test_the_counts_and_the_small_lp_are_those_of_the_models(seed):
    terminal = failing(draw_terminal(seed), seed).terminal
    terminal.equipment_rate[:] *= 3  # Time then binds before tonnage does.
    matrix = Original(terminal).matrix
    assert original.count_size(terminal) == matrix.rows.shape[::-1]
    assert solve_original_lp(terminal, Budget()).objective == pytest.approx(solved(matrix.relaxed()).objective)
    for pairwise in (False, True):
        assert micro.count_rows(terminal, 5, pairwise) == Micro(terminal, 5, pairwise).matrix.rows.shape[0]
