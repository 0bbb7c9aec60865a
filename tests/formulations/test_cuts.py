"""No cut removes a plan: its left side, maximised over the uncut MIP, stays within its right side."""

from dataclasses import replace

import numpy as np
import pytest

from formulations.budget import Budget
from formulations.cuts import separate
from formulations.cuts.history import history_cuts
from formulations.cuts.point import Point
from formulations.cuts.surplus import surplus_cuts
from formulations.piles import CORE, Piles
from formulations.rules.planning import Planning
from formulations.solvers.highs import Highs
from formulations.solvers.linear import ABSENT, read
from tests.bnp.reference import crowded, most
from tests.drawn import draw_terminal


def plans_of(terminal):
    """The MIP in which `left` is exact, as it is in a plan. The planning rows let it be needlessly large."""
    planning = Planning(terminal)
    model, exists = planning.model, planning.left != ABSENT
    rows = model.rows("was_held", "period subarea product", exists, upper=0)
    model.add(rows, planning.left)
    model.add(rows, planning.held_before, -1)
    rows = model.rows("is_gone", "period subarea product", exists, upper=1)
    model.add(rows, planning.left)
    model.add(rows, planning.held)
    return model.matrix()


def points(planning, seed):
    """LP solutions through some rounds of cuts, at the true costs and at costs that reward hoarding."""
    matrix, random = planning.model.matrix().relaxed(), np.random.default_rng(seed)
    hoarding, stock = matrix.cost.copy(), planning.stock[planning.stock != ABSENT]
    hoarding[stock] -= random.random(len(stock)) * 3 * planning.unit
    for cost in (matrix.cost, hoarding):
        lp = Highs(replace(matrix, cost=cost))
        for _ in range(3):
            assert lp.solve(Budget())
            yield lp.values
            cuts = separate(planning, lp.values)
            lp.add_rows(cuts.rows, cuts.upper)


def assert_cuts_are_valid(family, terminal, seed, count):
    """Check up to `count` of the cuts separated, and say how many that was."""
    planning, found = Planning(terminal), {}
    for values in points(planning, seed):
        for terms, upper, _ in family(Point(planning, values)):
            row = np.zeros(len(values) + 1)  # ABSENT falls in the last place
            np.add.at(row, [k for k, _ in terms], [value for _, value in terms])
            assert row[:-1] @ values > upper + 1e-3
            found[row.tobytes()] = row[:-1], upper
    cuts, plans = list(found.values()), plans_of(terminal)
    for k in np.random.default_rng(seed).permutation(len(cuts))[:count]:
        row, upper = cuts[k]
        assert most(plans, row) <= upper + 1e-4, terminal.name
    return min(count, len(cuts))


@pytest.mark.parametrize("strict", [False, True])
@pytest.mark.parametrize("family", [history_cuts, surplus_cuts])
def test_no_cut_removes_a_plan_of_a_drawn_terminal(family, strict):
    terminals = [replace(draw_terminal(seed).terminal, strict=strict) for seed in range(25)]
    assert sum(assert_cuts_are_valid(family, terminal, seed, 3) for seed, terminal in enumerate(terminals)) >= 10


@pytest.mark.parametrize("family", [history_cuts, surplus_cuts])
def test_no_cut_removes_a_plan_where_piles_are_stocked_and_products_substitute(family):
    terminals = [crowded(seed, products=3, initial_stock=0.3).terminal for seed in range(3)]
    assert sum(assert_cuts_are_valid(family, terminal, seed, 4) for seed, terminal in enumerate(terminals)) >= 4


def test_a_cut_names_no_pile_that_the_lp_leaves_unused():
    named = 0
    for seed in range(4):
        planning = Planning(crowded(seed, subareas=8, routes=24).terminal)
        piles = Piles(planning, planning.model.matrix())
        for values in points(planning, seed):
            used = piles.number[(read(values, planning.held) > 0).any(axis=0)]
            owners = set(piles.of_variable[separate(planning, values).rows.indices]) - {CORE}
            assert owners <= set(used)
            named += len(owners)
    assert named


def busy_yard(seed):
    """Four periods and two subareas, with trains that a subarea cannot take whole."""
    terminal = crowded(seed, periods=4, products=2, subareas=2, routes=8, initial_stock=0.3 * (seed % 2)).terminal
    return replace(
        terminal, capacity=np.minimum(terminal.capacity, max(0.8 * terminal.supply.max(), *terminal.initial_stock))
    )


def test_no_history_cut_removes_a_plan_where_a_train_is_larger_than_a_subarea():
    direct = 0
    for seed in range(6):
        terminal, random = busy_yard(seed), np.random.default_rng(seed)
        planning, plans = Planning(terminal), plans_of(terminal)
        matrix = planning.model.matrix().relaxed()
        for _ in range(3):
            lp = Highs(replace(matrix, cost=matrix.cost * random.uniform(0.2, 5, len(matrix.cost))))
            for _ in range(3):
                assert lp.solve(Budget())
                cuts = separate(planning, lp.values, families=[history_cuts])
                for row, upper in zip(cuts.rows.toarray(), cuts.upper, strict=True):
                    if read(row, planning.hours[:, planning.direct]).any():
                        assert most(plans, row) <= upper + 1e-4, seed
                        direct += 1
                lp.add_rows(cuts.rows, cuts.upper)
    assert direct >= 10
