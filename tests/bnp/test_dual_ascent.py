"""The early bound, against the planning MIP and LP solved whole."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from decomp import solve
from decomp.api import prepare
from decomp.bnp.bound import lagrangian
from decomp.bnp.first_order.bound import FirstOrderBound, relaxation
from decomp.bnp.first_order.primal_dual import PrimalDual
from formulations.budget import Budget
from formulations.rules.planning import Planning
from formulations.solvers.highs import Highs
from formulations.solvers.linear import LinearModel
from instances import Instance, generate
from instances.side_rules import SideRules, load_rules
from tests.bnp.reference import least, over_all_stable_sets
from tests.drawn import draw_terminal
from tests.long import long_terminal

SEEDS = (0, 1, 3, 5)


def climb(instance, futures=(), steps=50):
    run = prepare(instance, "bnp", [], futures=futures)
    ascent = FirstOrderBound(run)
    for _ in range(steps):
        ascent.step()
    return run.ledger.bound, ascent


@cache
def long_climb(seed):
    """The bound, the ascent, the plain LP's value, and the solved MIP."""
    instance = long_terminal(seed)
    matrix = over_all_stable_sets(instance.terminal)[1]
    mip = Highs(matrix, mip_rel_gap=0.0)
    assert mip.solve(Budget())
    return *climb(instance), least(matrix.relaxed()), mip


@pytest.mark.parametrize("seed", SEEDS)
def test_the_bound_lies_between_the_plain_lp_and_the_optimum(seed):
    bound, _, plain, mip = long_climb(seed)
    assert plain * 0.999 <= bound <= mip.objective * (1 + 1e-9)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_optimum_obeys_every_added_row_limit_and_cut(seed):
    _, ascent, _, mip = long_climb(seed)
    matrix = ascent.matrix
    values = mip.values[: len(matrix.cost)]
    assert (matrix.rows @ values <= matrix.row_upper + 1e-5).all()
    assert (values <= matrix.upper + 1e-5).all()


def test_cuts_lift_the_bound_above_the_lp_it_starts_with():
    lps = [least(relaxation(Planning(long_terminal(seed).terminal, share_time=True))) for seed in SEEDS]
    assert sum(long_climb(seed)[0] > lp * 1.001 for seed, lp in zip(SEEDS, lps, strict=True)) >= 2


@pytest.mark.parametrize("seed", range(4))
def test_the_first_order_method_reaches_the_simplex_methods_optimum(seed):
    matrix = relaxation(Planning(draw_terminal(seed).terminal, share_time=True))
    method = PrimalDual(matrix, np.zeros(len(matrix.row_upper)))
    for _ in range(40):
        method.round(Budget())
    assert lagrangian(matrix, method.duals) == pytest.approx(least(matrix), rel=1e-4)


def test_a_variable_with_no_limit_is_given_none():
    model, one = LinearModel(), np.ones(1, dtype=bool)
    model.add(model.rows("enough", "row", one, lower=3), model.variables("bought", "offer", one, cost=2))
    matrix = model.matrix()
    assert [lagrangian(matrix, np.array([dual])) for dual in (-1.0, 2.0, 2.5)] == [0, 6, -np.inf]
    assert lagrangian(replace(matrix, upper=np.array([10.0])), np.array([2.5])) == 2.5


def everything_out(instance):
    return instance.with_outages({"period": 1, "equipment": m.id, "start": 1, "end": 4} for m in instance.equipment)


def short_shifts(model):
    yield model.hours.sum(axis=(1, 2)) <= model.terminal.period_hours / 2


@pytest.mark.parametrize("seed", range(5))
def test_under_outages_and_side_rules_the_bound_meets_the_optimum_of_tiny_terminals(seed):
    plain = draw_terminal(seed)
    ruled = everything_out(plain).with_rules(SideRules.of(plain.terminal, load_rules([short_shifts])))
    optimum = solve(ruled, threads=1, without=["dual-ascent"]).objective
    assert optimum * (1 - 1e-3) <= climb(ruled)[0] <= optimum * (1 + 1e-9)


def test_one_scenarios_outages_are_no_part_of_a_bound_for_all():
    calm = draw_terminal(0)
    bound, _ = climb(calm, [(0.01, everything_out(calm)), (0.99, calm)])
    assert bound == pytest.approx(climb(calm)[0])


def test_a_terminal_with_nothing_to_plan_ends_it():
    assert climb(Instance.from_dict({"period_hours": [1], "products": ["P"]}), steps=2)[1].done


def test_it_suits_a_long_horizon_and_not_a_short_one():
    assert [FirstOrderBound.suits(generate(periods=periods, products=10).terminal) for periods in (4, 40)] == [
        False,
        True,
    ]
