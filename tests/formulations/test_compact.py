import itertools

import numpy as np
import pytest

from formulations import micro, original
from formulations.budget import Budget
from formulations.micro import Micro
from formulations.original import NO_PAIRS, Original
from formulations.original_lp import solve_original_lp
from formulations.rules.planning import Planning
from heuristics.hierarchical import hierarchical
from instances import InputError, check, paper_instance
from tests.drawn import draw_terminal
from tests.formulations.worked import jobs, ring, solved


def cost_of(instance, plan, **rules):
    verdict = check(instance, plan.to_solution(instance.terminal), **rules)
    assert verdict.ok, verdict.broken
    return verdict.cost.total


@pytest.mark.parametrize("fix_use", [False, True])
def test_the_original_runs_each_task_in_one_piece(fix_use):
    model = Original(ring().terminal, fix_use=fix_use)
    assert cost_of(ring(), model.plan(solved(model.matrix).values, Budget())) == pytest.approx(1)


@pytest.mark.parametrize("pairwise", [False, True])
@pytest.mark.parametrize(("slots", "undone"), [(1, 6), (2, 2), (5, 0)])
def test_the_micro_optimum_lies_on_either_side_of_the_problems(slots, undone, pairwise):
    model = Micro(ring().terminal, slots, pairwise)
    plan = model.plan(solved(model.matrix).values, Budget())
    assert cost_of(ring(), plan, preemptive=True) == pytest.approx(undone, abs=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_a_micro_plan_costs_what_the_model_says(seed):
    instance = draw_terminal(seed)
    model = Micro(instance.terminal, [3, 1, 2][: instance.terminal.periods])
    highs = solved(model.matrix)
    assert cost_of(instance, model.plan(highs.values, Budget()), preemptive=True) == pytest.approx(highs.objective)


@pytest.mark.parametrize("seed", range(8))
def test_the_pairs_are_those_whose_routes_share_equipment(seed):
    terminal = draw_terminal(seed).terminal
    model = Original(terminal)
    period, route = model.tasks.period, model.tasks.route
    expected = [
        [i, j]
        for i, j in itertools.combinations(range(len(route)), 2)
        if period[i] == period[j] and (terminal.uses[route[i]] & terminal.uses[route[j]]).any()
    ]
    assert model.pairs.T.tolist() == expected


@pytest.mark.parametrize("seed", range(8))
def test_the_counts_are_those_of_the_models(seed):
    terminal = draw_terminal(seed).terminal
    assert original.count_size(terminal) == Original(terminal).matrix.rows.shape[::-1]
    for slots, pairwise in itertools.product([3, [2, 5, 1][: terminal.periods]], [False, True]):
        assert micro.count_rows(terminal, slots, pairwise) == Micro(terminal, slots, pairwise).matrix.rows.shape[0]


@pytest.mark.parametrize("seed", range(8))
def test_a_plan_becomes_a_solution_of_each_model(seed):
    terminal = draw_terminal(seed).terminal
    plan = hierarchical(terminal, Budget(), improve=True)
    for model in (Original(terminal), Original(terminal, fix_use=True), Micro(terminal, 3)):
        values, matrix = model.values(plan, Budget()), model.matrix
        sums = matrix.rows @ values
        assert np.clip(sums, matrix.row_lower, matrix.row_upper) == pytest.approx(sums, abs=1e-7)
        assert np.clip(values, matrix.lower, matrix.upper) == pytest.approx(values, abs=1e-7)
        assert np.isin(values[matrix.integer], [0, 1]).all()


def test_a_relaxation_names_its_overlaps_and_gives_no_plan_with_them():
    model = Original(jobs(4, (3, "a"), (3, "b"), (1, "a")).terminal, pairs=NO_PAIRS)
    values = solved(model.matrix).values
    assert model.overlapping(values).tolist() == [[0], [2]]
    assert model.plan(values, Budget()) is None


def test_the_originals_lp_lets_a_pair_run_five_thirds_of_the_period():
    terminal = jobs(6, (6, "a"), (6, "a"), rate=9000).terminal
    assert solve_original_lp(terminal, Budget()).objective == pytest.approx(2)
    assert solved(Original(terminal).matrix.relaxed()).objective == pytest.approx(2)


@pytest.mark.parametrize("seed", range(20))
def test_the_small_lp_has_the_value_of_the_originals(seed):
    terminal = draw_terminal(seed).terminal
    terminal.equipment_rate[:] *= 3  # so that time binds before tonnage does
    whole = solved(Original(terminal).matrix.relaxed()).objective
    assert solve_original_lp(terminal, Budget()).objective == pytest.approx(whole)


@pytest.mark.parametrize("seed", range(8))
def test_the_micro_lp_is_the_planning_lp_with_each_piece_of_equipments_hours(seed):
    terminal = draw_terminal(seed).terminal
    expected = solved(Planning(terminal, share_time=True).model.matrix().relaxed()).objective
    for slots in (1, 5):
        assert solved(Micro(terminal, slots).matrix.relaxed()).objective == pytest.approx(expected)


def test_a_model_too_large_is_refused_with_its_count_and_the_way_out():
    terminal = paper_instance(6).terminal
    with pytest.raises(InputError, match=f"{original.count_rows(terminal):,} rows.*--lazy"):
        Original(terminal)
    with pytest.raises(InputError, match=f"{micro.count_rows(terminal, 4, True):,} rows.*leave out --pairwise"):
        Micro(terminal, 4, True)
    with pytest.raises(InputError, match="fewer --micro-periods"):
        Micro(terminal, 1500)


@pytest.mark.parametrize("slots", [0, 10**30, [2, 2], [1.5]])
def test_slots_that_make_no_sense_are_refused(slots):
    with pytest.raises(InputError, match="micro-periods"):
        Micro(ring().terminal, slots)
