"""The neighbourhoods of the search for yards, against LPs built afresh and against trying every yard."""

from dataclasses import replace
from functools import cache, partial
from itertools import islice, product
from types import SimpleNamespace

import numpy as np
import pytest

from formulations.budget import Budget
from formulations.fixed_yard import FixedYard
from formulations.plan import Plan
from heuristics.yard.annealing import Annealing
from heuristics.yard.flows import kernels
from heuristics.yard.flows.flow import Flow
from heuristics.yard.flows.network import network_of
from heuristics.yard.flows.simplex import Basis, Scratch
from heuristics.yard.moves import RANDOMS_PER_MOVE, move
from heuristics.yard.parameters import SearchParameters
from heuristics.yard.sub_mips import fix_and_optimise
from heuristics.yard.turns import Turns
from heuristics.yard.yards import Yards
from tests.bnp.reference import crowded
from tests.drawn import draw_terminal
from tests.formulations.test_fixed_yard import cost_afresh
from tests.long import long_terminal


def begun(terminal):
    yards = Yards(
        [SimpleNamespace(terminal=terminal, lp=FixedYard(terminal), tighten=lambda _: False)], np.ones(1), Budget()
    )
    yards.visit(Plan.idle(terminal).allocation, "first")
    return yards


@cache
def tiny_terminals_and_optima():
    drawn = (draw_terminal(seed).terminal for seed in range(60))
    tiny = [terminal for terminal in drawn if terminal.capacity.shape in ((2, 2, 2), (3, 1, 2), (1, 3, 2), (3, 1, 3))]
    found = []
    for terminal in tiny[:6]:
        periods, subareas, products = terminal.capacity.shape
        every = product(range(-1, products), repeat=periods * subareas)
        found.append((terminal, min(cost_afresh(terminal, np.reshape(yard, (periods, subareas))) for yard in every)))
    return found


def by_lps(*arguments):
    return Annealing(*arguments).by_lps()


def by_flows(*arguments):
    return Annealing(*arguments).by_flows()


@pytest.mark.parametrize(("neighbourhood", "steps"), [(by_lps, 200), (by_flows, 60), (fix_and_optimise, 8)])
def test_each_neighbourhood_reaches_the_best_of_all_yards(neighbourhood, steps):
    moved = 0
    for terminal, best in tiny_terminals_and_optima():
        yards = begun(terminal)
        moved += yards.cost > best * 1.001
        list(islice(neighbourhood(yards, np.random.default_rng(0), SearchParameters(burst=1)), steps))
        assert yards.cost == pytest.approx(best), terminal.name
        assert cost_afresh(terminal, yards.best.allocation) == pytest.approx(best), terminal.name
    assert moved >= 2


@pytest.mark.parametrize("seed", range(4))
def test_sub_mips_on_a_few_periods_improve_a_long_horizon(seed):
    yards = begun(long_terminal(seed).terminal)
    first = yards.cost
    list(islice(fix_and_optimise(yards, np.random.default_rng(seed), SearchParameters(window=5)), 10))
    assert cost_afresh(yards.terminal, yards.best.allocation) <= yards.cost * (1 + 1e-7) < first


def test_a_move_changes_nothing_outside_what_it_reports():
    best, random, changed = (
        begun(crowded(0, periods=7, subareas=6, routes=24).terminal).best,
        np.random.default_rng(0),
        0,
    )
    yard = best.allocation.copy()
    for randoms in random.random((500, RANDOMS_PER_MOVE)):
        before = yard.copy()
        start, stop, *subareas = move(yard, random.random(yard.shape) < 0.5, best.views[0].weights, randoms)
        changed += (yard != before).any()
        before[start:stop, subareas] = yard[start:stop, subareas]
        assert (yard == before).all()
    assert changed > 250


def without_shared_equipment(terminal):
    """With a piece of equipment for each route, and time and room to spare, the planning LP is a network's."""
    count = len(terminal.routes)
    return replace(
        terminal,
        equipment=terminal.routes,
        uses=np.eye(count, dtype=bool),
        equipment_rate=terminal.route_rate,
        period_hours=terminal.period_hours * 1000,
        available_hours=np.repeat(terminal.period_hours[:, None] * 1000, count, axis=1),
        capacity=terminal.capacity * 1000,
    )


@pytest.mark.parametrize("is_network", [True, False])
def test_the_flows_cost_is_the_lps_after_any_moves_and_below_it_where_rows_are_left_out(is_network):
    instances = [*map(draw_terminal, range(25)), *map(long_terminal, range(4)), crowded(0, periods=6)]
    random, moved = np.random.default_rng(0), 0
    for instance in instances:
        yards = begun(without_shared_equipment(instance.terminal) if is_network else instance.terminal)
        best, lp = yards.best, yards.scenarios[0].lp
        network = network_of(lp, lp.matrix.cost, 2)
        basis, scratch = Basis.of(network, best.allocation), Scratch.of(network, best.allocation)
        costs = np.full(2, kernels.solve(network, basis, scratch))
        for heat in (0.1 * best.cost + 1, 1.0):
            kernels.anneal(
                network,
                basis,
                scratch,
                best.views[0].weights,
                random.random((200, RANDOMS_PER_MOVE)),
                heat,
                heat,
                costs,
            )
            moved += (basis.yard != best.allocation).any()
            for flow_cost, yard in zip(costs, (basis.yard, scratch.best), strict=True):
                cost = lp.cost(yard.copy(), Budget())
                assert flow_cost <= cost * (1 + 1e-6) + 1e-4, instance.name
                assert not is_network or flow_cost == pytest.approx(cost, rel=1e-6, abs=1e-4), instance.name
    assert moved > len(instances)


@pytest.mark.parametrize("seed", range(4))
def test_a_screened_move_that_the_lp_refuses_is_undone_with_its_flow(seed):
    yards, random = begun(without_shared_equipment(long_terminal(seed).terminal)), np.random.default_rng(seed)
    view, heat, asked = yards.best.views[0], 0.01 * yards.cost, 0
    flow = Flow(view.lp, view.lp.matrix.cost, yards.best.allocation, 99, heat, Budget())
    for _ in range(30):
        if (allowed := flow.screen(view, heat, random)) is not None:
            tried = flow.yard
            flow.settle(keep=False)
            asked += 1
            # This LP is a network's, so a move that passed the screen rises by no more than it was allowed.
            before, after = (view.lp.cost(yard, Budget()) for yard in (flow.yard, tried))
            assert (flow.yard != tried).any()
            assert after <= before * (1 + 1e-6) + allowed
    assert asked >= 10


def test_a_heuristic_that_gains_gets_most_of_the_effort_and_the_other_keeps_some():
    budget, taken = Budget(), []

    def step(name):
        budget.charge(100)
        taken.append(name)

    turns = Turns({"favourite": 0.9, "gaining": 0.1}, budget, lambda: 0.999 ** taken.count("gaining"))
    for _ in range(500):
        turns.take({name: partial(step, name) for name in ("favourite", "gaining")})
    assert 25 < taken.count("favourite") < 125


@pytest.mark.parametrize("wrong", [{"hot": 0.001}, {"window": 1}, {"nodes": 0}, {"fitting_share": (0.5, 0.2)}])
def test_parameters_that_make_no_sense_are_refused(wrong):
    with pytest.raises(ValueError, match="the search needs"):
        SearchParameters(**wrong)
