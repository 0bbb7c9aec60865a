"""Each source of a bound, against a model that lists every stable set."""

from contextlib import suppress

import numpy as np
import pytest

from decomp import solve
from decomp.api import finish, prepare
from formulations.budget import Budget
from formulations.rules.planning import Planning
from formulations.solvers.highs import Highs
from heuristics.stable_sets.finder import BuiltIn
from heuristics.timing.inequalities import StableSetInequalities
from tests.bnp.reference import (
    BARE,
    assert_solved,
    crowded,
    crowded_optimum,
    least,
    optimum,
    over_all_stable_sets,
    stable_sets,
)
from tests.drawn import draw_terminal
from tests.formulations.worked import failing
from tests.worked import ring, ring_of_piles


class Ending(Budget):
    """Runs out after it has been looked at so many times."""

    def __init__(self, looks):
        super().__init__()
        self.looks = looks

    @property
    def remaining(self):
        self.looks -= 1
        return super().remaining if self.looks >= 0 else 0.0


ROOTS = {
    "on demand": {"root_only": True, "without": "cuts"},
    "pooled": {"root_only": True, "without": "cuts,equipment-rows"},
    "textbook": {"textbook": True},
}


@pytest.mark.parametrize("stabiliser", ["none", "smoothing", "box"])
@pytest.mark.parametrize("highs_rows", [0, 10**6], ids=["HiGHS", "SCIP"])
@pytest.mark.parametrize("kind", ROOTS)
def test_the_root_is_the_lp_over_all_stable_sets(kind, highs_rows, stabiliser, monkeypatch):
    # The root's later LPs hold the rows that sequencing adds, so the run is stopped before those.
    monkeypatch.setattr("decomp.bnp.tree.uninterrupted.Uninterrupted._ordering", stop_sequencing)
    parameters = {"master.highs_rows": highs_rows, "master.split_tasks": 0 if kind == "pooled" else 2000}
    plain = [*map(draw_terminal, (0, 5, 9)), ring(500), crowded(0, load=1.2)]
    moved = 0
    for instance in [*plain, *(failing(plain[k], k) for k in (0, 1, 3, 4))]:
        whole = least(over_all_stable_sets(instance.terminal, share_time=kind != "pooled")[1].relaxed())
        run = prepare(instance, "bnp", [], stabiliser=stabiliser, parameters=parameters, **BARE | ROOTS[kind])
        with suppress(Sequencing):
            finish(run)
        lps = [moment for moment in run.trace if moment.event == "iteration"]
        assert lps[-1].master == pytest.approx(whole, rel=1e-6), instance.name
        assert max(lp.lagrangian or 0 for lp in lps) == pytest.approx(whole, rel=1e-6), instance.name
        moved += run.statistics.plugins["stabiliser"][stabiliser].effect
    assert bool(moved) == (stabiliser != "none")


class Sequencing(Exception):
    pass


def stop_sequencing(*_):
    raise Sequencing


def rows_from_duals(terminal, budget):
    """The LP's value once no row is broken, and the weights found."""
    planning, rows = Planning(terminal), StableSetInequalities(terminal, BuiltIn(terminal, 0))
    lp = Highs(planning.model.matrix().relaxed())
    while lp.solve(Budget()) and len(cuts := rows.separate(planning, lp.values, budget)):
        lp.add_rows(cuts.rows, cuts.upper)
    return lp.objective, rows.weights


def test_rows_from_duals_allow_exactly_what_stable_sets_do():
    fractional = 0
    for instance in [*map(draw_terminal, range(25)), ring(500), crowded(0, load=1.2)]:
        terminal = instance.terminal
        value, weights = rows_from_duals(terminal, Budget())
        assert (stable_sets(terminal) @ weights.T <= 1 + 1e-9).all()
        assert value == pytest.approx(least(over_all_stable_sets(terminal)[1].relaxed()), rel=1e-5), instance.name
        fractional += ((weights > 0.01) & (weights < 0.99)).any()
    assert fractional


def test_rows_from_duals_hold_whenever_time_runs_out():
    terminal = ring(500).terminal
    found = np.vstack([rows_from_duals(terminal, Ending(looks))[1] for looks in range(25)])
    assert len(found)
    assert (stable_sets(terminal) @ found.T <= 1 + 1e-9).all()


@pytest.mark.parametrize("highs_rows", [0, 10**6], ids=["HiGHS", "SCIP"])
def test_the_bound_holds_whenever_time_runs_out(highs_rows):
    instance, options = crowded(0, products=3), BARE | {"parameters": {"master.highs_rows": highs_rows}}
    bounds = []
    for looks in (0, 1, 2, 3, 5, 8, 13, 21, 34, 55, 89, 144, 233):
        result = finish(prepare(instance, "bnp", [], Ending(looks), **options))
        assert not result.solution.notes
        bounds.append(result.bound)
    assert bounds[0] < max(bounds) <= crowded_optimum(0) * (1 + 1e-7)


def test_a_run_that_runs_out_of_time_never_says_infeasible():
    ends = {finish(prepare(ring_of_piles(300), "bnp", [], Ending(looks), **BARE)).status for looks in range(0, 40, 2)}
    assert "time_limit" in ends
    assert ends <= {"time_limit", "optimal"}


@pytest.mark.parametrize("seed", range(4))
def test_outages_give_the_optimum_of_the_compact_formulation(seed):
    instance = failing(draw_terminal(seed), seed)
    compact = solve(instance, "original", gap=0, threads=1, lazy=True)
    assert compact.status == "optimal"
    assert_solved(solve(instance, **BARE), compact.objective)


@pytest.mark.parametrize("seed", range(4))
def test_scenarios_that_share_a_yard_are_bounded_as_with_every_pile_and_link_row(seed):
    instance = draw_terminal(seed)

    def hedged(other, **options):
        run = prepare(instance, "bnp", [], futures=[(0.3, instance), (0.7, other)], **BARE | options)
        assert finish(run).status == "optimal"
        return run.ledger.incumbent.objective

    assert hedged(instance) == pytest.approx(optimum(seed), rel=1e-6)
    assert hedged(failing(instance, seed)) == pytest.approx(hedged(failing(instance, seed), without="all"), rel=1e-6)
