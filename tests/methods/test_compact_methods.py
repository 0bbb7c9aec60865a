import signal

import numpy as np
import pytest

from decomp import solve
from formulations.budget import Budget
from formulations.micro import Micro
from formulations.original import Original
from heuristics.hierarchical import hierarchical
from instances import InputError, Instance, check, paper_instance
from tests.drawn import draw_terminal
from tests.formulations.worked import failing, jobs, pile_to_clear, ring, ruled

FORMS = pytest.mark.parametrize(
    "form",
    [{"method": "original"}, {"method": "original", "lazy": True}, {"method": "micro"}],
    ids=["whole", "lazy", "micro"],
)


def crowded():
    """Thirteen jobs in a ring with chords: no form closes it at the root."""
    names = "abcdefghijklm"
    return jobs(
        10, *((3 + k * 7 % 5 / 3, {names[k], names[k - 1], names[k - 5].upper(), names[k].upper()}) for k in range(13))
    )


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("warm_start", ["auto", "none"])
def test_the_original_proves_what_interruptions_would_save(lazy, warm_start):
    result = solve(ring(), "original", lazy=lazy, warm_start=warm_start)
    assert (result.status, result.objective) == ("optimal", pytest.approx(1))
    assert check(ring(), result.solution).ok


def test_the_lazy_form_gives_no_rows_to_tasks_that_fit():
    result = solve(jobs(6, (2, "a"), (2, "a"), (2, "a")), "original", lazy=True, warm_start="none")
    assert (result.status, result.objective) == ("optimal", pytest.approx(0, abs=1e-9))
    assert "for 0 pairs" in str(result)


def test_the_size_is_refused_before_any_start_is_made():
    moments = []
    with pytest.raises(InputError, match=r"[\d,]{11} rows.*--lazy"):
        solve(paper_instance(6), "original", callback=moments.append)
    assert not moments


def test_micro_says_what_its_bound_is_and_that_tasks_are_interrupted():
    result = solve(ring(), "micro", micro_periods=5)
    assert (result.status, result.objective) == ("optimal", pytest.approx(0, abs=1e-9))
    assert {broken.rule for broken in check(ring(), result.solution).broken} == {"interruption"}
    assert "formulation only" in str(result)
    assert "may be interrupted" in str(result)


def test_micro_left_to_itself_gives_a_plan_of_its_own_formulation():
    assert solve(ring(), "hierarchical").objective < 6
    result = solve(ring(), "micro", micro_periods=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(6))


def test_micro_keeps_a_cheaper_start_and_does_not_call_it_optimal():
    start = solve(ring(), "micro", micro_periods=2)
    result = solve(ring(), "micro", micro_periods=1, warm_start=start.solution)
    assert (result.status, result.objective) == ("feasible", pytest.approx(2))
    assert "cheaper than any plan of this formulation" in str(result)


def test_micro_proves_a_start_that_it_can_match():
    start = solve(ring(), "micro", micro_periods=2)
    assert solve(ring(), "micro", micro_periods=2, warm_start=start.solution).status == "optimal"


def test_slots_too_coarse_do_not_make_a_terminal_infeasible():
    assert solve(pile_to_clear(), "micro", micro_periods=2).status == "optimal"
    result = solve(pile_to_clear(), "micro", micro_periods=3)
    assert result.objective is None
    assert result.status != "infeasible"
    assert "No plan fits these slots" in str(result)


@FORMS
def test_a_terminal_with_no_plan_is_proved_so_with_the_reason(form):
    result = solve(pile_to_clear((6, 5)), **form)
    assert result.status == "infeasible"
    assert "Subarea S0" in str(result)


@FORMS
def test_a_terminal_with_nothing_to_do_costs_nothing(form):
    result = solve(Instance.from_dict({"name": "idle", "period_hours": [1], "products": ["ore"]}), **form)
    assert (result.status, result.objective) == ("optimal", 0)


@FORMS
@pytest.mark.parametrize(("limit", "nodes"), [({"node_limit": 12}, 12), ({"root_only": True}, 1)])
def test_a_limit_on_nodes_holds_and_a_seed_repeats_the_run(form, limit, nodes):
    first, second = (solve(crowded(), **form, **limit, seed=3, warm_start="none") for _ in range(2))
    assert first.status == "node_limit"
    assert 1 <= first.statistics.nodes <= nodes
    assert (first.bound, first.solution.tasks) == (second.bound, second.solution.tasks)


@FORMS
def test_ctrl_c_ends_the_search_with_the_best_plan(form):
    def press(moment):
        if moment.event == "node":
            signal.raise_signal(signal.SIGINT)

    result = solve(crowded(), **form, callback=press)
    assert result.status == "interrupted"
    assert result.bound < result.objective


@FORMS
def test_an_exception_in_a_callback_reaches_the_caller(form):
    with pytest.raises(ZeroDivisionError):
        solve(crowded(), **form, callback=lambda moment: moment.event == "node" and 1 / 0)


@FORMS
def test_a_run_with_no_time_says_so(form):
    assert solve(draw_terminal(0), **form, time_limit=0).status == "time_limit"


@FORMS
def test_a_wide_gap_ends_the_search_at_once(form):
    result = solve(crowded(), **form, gap=1.0)
    assert result.status == "optimal"
    assert result.statistics.nodes <= 1


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("warm_start", ["auto", "none"])
def test_the_original_fits_each_task_between_outages(lazy, warm_start):
    """The piece is free for 3, 2 and 3 hours, so each job of 4 hours does 3. The third job must start late."""
    outages = [("a", 3, 4), ("a", 6, 7), ("b", 1, 5)]
    rows = [{"period": 1, "equipment": piece, "start": start, "end": end} for piece, start, end in outages]
    instance = jobs(10, (4, "a"), (4, "a"), (4, "b")).with_outages(rows)
    result = solve(instance, "original", lazy=lazy, warm_start=warm_start)
    assert (result.status, result.objective) == ("optimal", pytest.approx(2))


@pytest.mark.parametrize("seed", range(6))
def test_a_plan_with_outages_becomes_a_solution_of_each_model(seed):
    terminal = failing(draw_terminal(seed), seed).terminal
    plan = hierarchical(terminal, Budget())
    for model in (Original(terminal, fix_use=True), Micro(terminal, 3)):
        values, matrix = model.values(plan, Budget()), model.matrix
        sums = matrix.rows @ values
        assert np.clip(sums, matrix.row_lower, matrix.row_upper) == pytest.approx(sums, abs=1e-7)


@FORMS
def test_a_side_rule_is_obeyed_at_least_cost(form):
    result = solve(ruled(jobs(4, (3, "a"), (3, "b")), lambda model: model.hours.sum() <= 4.5), **form)
    assert (result.status, result.objective) == ("optimal", pytest.approx(1.5))


@FORMS
@pytest.mark.parametrize("rule", [lambda model: model.hours.sum() >= 11, lambda model: model.stock.sum() >= 1])
def test_a_side_rule_that_leaves_no_plan_is_proved_to(form, rule):
    assert solve(ruled(ring(), rule), **form).status == "infeasible"


def test_slots_too_coarse_for_a_side_rule_prove_nothing():
    instance = ruled(jobs(4, (2, "a"), (2, "a")), lambda model: model.hours >= 1)
    assert solve(instance, "original").status == "optimal"
    result = solve(instance, "micro", micro_periods=1)
    assert result.status != "infeasible"
    assert "No plan fits these slots" in str(result)
