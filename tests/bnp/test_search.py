"""Whole runs: the optimum does not depend on the help that the tree gets, and a run cut short claims no more."""

import itertools
from dataclasses import replace

import pytest

from decomp import solve
from decomp.bnp.column_generation import ColumnGeneration
from decomp.bnp.tree import search, uninterrupted
from heuristics.timing.fitting import PeriodSequencer
from instances import check, generate
from tests.bnp.reference import BARE, EXACT, assert_solved, crowded, crowded_optimum, optimum
from tests.drawn import draw_terminal
from tests.worked import ring, ring_of_piles

COLD = EXACT | {"warm_start": "none"}
ALL_LINKS = {"without": "links-on-demand"}


def test_farkas_pricing_finds_the_columns_that_a_first_lp_lacks(monkeypatch):
    calls, price = [], ColumnGeneration.price_infeasible
    monkeypatch.setattr(ColumnGeneration, "price_infeasible", lambda *given: calls.append(1) or price(*given))
    assert_solved(solve(ring_of_piles(300), **BARE | ALL_LINKS), 0)
    assert calls


@pytest.mark.parametrize("tonnes", [350, 450])
def test_piles_that_cannot_be_cleared_are_infeasible(tonnes):
    """A ring of five takes 2.5 times one task with interruptions, and 3 times without."""
    assert solve(ring_of_piles(tonnes), **COLD).status == "infeasible"


def stop_at(count):
    events = itertools.count()
    return lambda moment: next(events) >= count


@pytest.mark.parametrize("seed", range(4))
def test_a_run_stopped_at_any_moment_has_a_true_bound(seed):
    for count in range(14):
        result = solve(draw_terminal(seed), callback=stop_at(count), **COLD)
        assert result.status in ("interrupted", "optimal")
        assert result.bound <= optimum(seed) * (1 + 1e-7)
        assert not result.solution.notes


def test_a_run_stopped_in_farkas_pricing_does_not_say_infeasible(monkeypatch):
    price = ColumnGeneration.price_infeasible
    monkeypatch.setattr(ColumnGeneration, "price_infeasible", lambda own, lp: own.run.budget.stop() or price(own, lp))
    assert solve(ring_of_piles(300), **BARE | ALL_LINKS).status == "interrupted"


@pytest.mark.parametrize("limit", [{"time_limit": 0}, {"node_limit": 1}, {"node_limit": 3}, {"root_only": True}])
def test_a_limit_leaves_a_true_bound(limit):
    result = solve(crowded(0, products=3), **COLD | limit)
    assert result.status == ("time_limit" if "time_limit" in limit else "node_limit")
    assert result.bound <= crowded_optimum(0) * (1 + 1e-7)
    assert result.statistics.nodes <= limit.get("node_limit", 1)


@pytest.mark.parametrize("without", [(), ("pooling",)])
def test_a_sequencer_that_always_fails_does_not_change_the_optimum(without, monkeypatch):
    class Failing(PeriodSequencer):
        def timed(self, draft, effort, *, shortest=False):
            return replace(draft, start=0 * draft.start), sorted(set(draft.period.tolist()))

    cases = [(instance, solve(instance, **EXACT).objective) for instance in [*map(draw_terminal, range(4)), ring(500)]]
    masters, build = [], search.Master
    monkeypatch.setattr(search, "Master", lambda *given: masters.append(1) or build(*given))
    monkeypatch.setattr(uninterrupted, "PeriodSequencer", Failing)
    for instance, cost in cases:
        assert_solved(solve(instance, without=without, parameters={"master.split_tasks": 0}, **BARE), cost)
    assert (len(masters) > len(cases)) == (not without)  # nodes were set aside, and searched again


class Mistake(Exception):
    pass


def fail(*_, **__):
    raise Mistake


@pytest.mark.parametrize("event", ["iteration", "node", "bound", "plan"])
def test_an_exception_in_a_callback_reaches_the_caller(event):
    with pytest.raises(Mistake):
        solve(draw_terminal(0), callback=lambda moment: moment.event == event and moment.nodes and fail(), **COLD)


@pytest.mark.parametrize(
    "part",
    [
        "bnp.pricers.period_plans.PricingProblem",
        "plugins.separators.separate",
        "bnp.tree.children.Children.split_sum",
        "bnp.tree.uninterrupted.draft",
    ],
)
def test_an_exception_in_a_part_of_the_tree_reaches_the_caller(part, monkeypatch):
    monkeypatch.setattr(f"decomp.{part}", fail)
    with pytest.raises(Mistake):
        solve(crowded(0), **BARE)


def test_a_seed_repeats_a_run_on_one_thread():
    first, second = (solve(crowded(2, subareas=6), node_limit=5, seed=7, **EXACT) for _ in range(2))
    assert first.solution.tasks == second.solution.tasks
    assert [replace(m, seconds=0) for m in first.trace] == [replace(m, seconds=0) for m in second.trace]


def test_a_run_with_no_time_still_has_a_plan():
    result = solve(crowded(0), time_limit=0, threads=1)
    assert (result.status, result.bound) == ("time_limit", 0)
    assert result.objective is not None
    assert check(result.instance, result.solution).ok


def test_a_proved_run_leaves_a_hard_root_unfinished_and_takes_no_bound_from_it():
    instance, options = generate(periods=6, products=5, load=0.9), {"threads": 1, "gap": 0.05, "without": "cuts"}
    proved, priced_out = solve(instance, **options), solve(instance, root_only=True, **options)
    assert proved.status == "optimal"
    assert priced_out.root.converged
    assert not proved.root.converged
    assert proved.bound <= priced_out.root.value * (1 + 1e-7)
