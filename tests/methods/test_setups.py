"""Rule 12, in the checker and in everything that solves."""

from random import Random

import numpy as np
import pytest

from decomp import solve
from decomp.bnp.components import Components
from decomp.bnp.tree.nodes import Bound, OpenNode, Proof
from decomp.bnp.tree.search import TreeSearch
from decomp.failures import hedge
from decomp.options import Options
from decomp.run import Run
from formulations.budget import Budget
from formulations.original import Original
from formulations.original_lp import solve_original_lp
from formulations.plan import Plan
from formulations.rules.planning import Planning
from formulations.rules.tasks import split_by_order
from formulations.solvers.highs import Highs
from heuristics.stable_sets.finder import BuiltIn
from heuristics.timing.retiming import retime
from heuristics.timing.setups import SetupFitter
from heuristics.yard.simulation import simulate
from instances import InputError, Instance, Scenarios, Solution, Task, check, generate, read_instance, write_instance
from instances.advice import warnings_for
from tests.drawn import draw_terminal
from tests.worked import direct, port

ORDERS = {"arrive": [(1, "A", 600), (1, "B", 400)], "order": [(1, "N", "A", 600), (1, "N", "B", 400)]}
PORT = port(direct(setup_hours=1, setup_cost=30), **ORDERS)
BEST = 200 * 12 + 2 * 30
"""Two set-ups leave eight hours. One task would save 30, and leave 400 t."""
POOLED = {"parameters": {"master": {"split_tasks": 0}}}


def with_setups(instance, seed, **changes):
    random, data = Random(seed), instance.to_dict()
    for route in data["routes"]:
        route |= {
            "setup_hours": random.choice([0, 0.5, 1, 2]),
            "setup_cost": random.choice([0, 0, 300, 2000]),
        } | changes
    return Instance.from_dict(data)


def broken(first, second, instance=PORT):
    tasks = [
        Task(period=1, route="R1", product=product, ordered=product, start=start, hours=4)
        for product, start in zip("AB", (first, second), strict=True)
    ]
    return [found.rule for found in check(instance, Solution(tasks=tasks)).broken]


def test_the_checker_holds_a_set_up_to_the_period_to_other_tasks_and_to_outages():
    assert (broken(1, 6), broken(0.9, 6), broken(1, 5.9)) == ([], ["time"], ["conflict"])
    assert broken(1, 6, PORT.with_outages([{"period": 1, "route": "R1", "start": 5.2, "end": 5.4}])) == ["outage"]


@pytest.mark.parametrize(
    "options",
    [
        {},
        POOLED,
        {"warm_start": "none", "heuristics": ()},
        {"without": "all"},
        {"method": "original"},
        {"method": "original", "lazy": True, "warm_start": "none"},
        {"method": "hierarchical"},
        {"method": "hierarchical", "improve": True},
        {"method": "micro"},
    ],
)
def test_every_method_makes_time_for_set_ups_and_pays_for_them(options):
    result = solve(PORT, threads=1, **options)
    assert (result.objective, result.verdict.cost.setups) == (pytest.approx(BEST), 60)
    assert result.status == "optimal" or options["method"] == "hierarchical"


def test_a_flow_needs_a_set_up_for_each_order():
    prices = [{"ordered": "B", "product": "A", "value": 0}]
    instance = port(
        direct(setup_hours=1, setup_cost=30), **ORDERS | {"arrive": [(1, "A", 1000)]}, substitution_cost=prices
    )
    assert solve(instance, threads=1, **POOLED).bound == pytest.approx(BEST, rel=1e-4)


def plain_optimum(terminal):
    """For routes that all share a belt: a binary for each task, tied to the period's length and to nothing else."""
    planning = Planning(terminal.without_setups())
    tasks, model = split_by_order(planning), planning.model
    every = np.ones(len(tasks), dtype=bool)
    used = model.variables("used", "task", every, cost=terminal.setup_cost[tasks.route], upper=1, integer=True)
    rows = model.rows("in_use", "task", every, upper=0)
    model.add(rows, tasks.hours)
    model.add(rows, used, -terminal.period_hours[tasks.period])
    rows = model.rows("belt", "period", terminal.period_hours > 0, upper=terminal.period_hours)[tasks.period]
    model.add(rows, tasks.hours)
    model.add(rows, used, terminal.setup_hours[tasks.route])
    mip = Highs(model.matrix(), mip_rel_gap=0.0)
    assert mip.solve(Budget())
    return mip.objective


@pytest.mark.parametrize("seed", range(10))
def test_no_plan_is_cut_off_by_tying_a_set_up_to_its_ore(seed):
    data = with_setups(draw_terminal(seed), seed, equipment=["M1"]).to_dict()
    instance = Instance.from_dict(data | {"outages": []})
    result = solve(instance, threads=1, gap=1e-6, **(POOLED if seed % 2 else {}))
    assert [result.objective, result.bound] == pytest.approx([plain_optimum(instance.terminal)] * 2, rel=1e-5)


@pytest.mark.parametrize("seed", [21, 23, 27, 28, 30, 31])
def test_branch_and_price_agrees_with_the_original_formulation_between_outages(seed):
    outage = {"period": 1, "equipment": "M2", "start": 2, "end": 2.5}
    instance = with_setups(draw_terminal(seed), seed).with_outages([outage])
    ours = solve(instance, threads=1, warm_start="none", heuristics=(), **(POOLED if seed % 2 else {}))
    theirs = solve(instance, "original", lazy=True, threads=1)
    assert (ours.status, theirs.status) == ("optimal", "optimal")
    assert ours.objective == pytest.approx(theirs.objective, rel=2e-4)


def test_the_short_form_of_the_original_lp_counts_set_ups():
    terminal = port(direct(setup_hours=3), **ORDERS).terminal
    whole = Highs(Original(terminal).matrix.relaxed())
    assert whole.solve(Budget())
    assert solve_original_lp(terminal, Budget()).objective == pytest.approx(whole.objective)


def test_regrouping_makes_one_task_of_two():
    routes = direct(setup_cost=30), direct(on=["other belt"], setup_cost=40)
    terminal = port(*routes, arrive=[(1, "A", 600)], order=[(1, "N", "A", 600)]).terminal
    tasks = [Task(period=1, route=route, product="A", ordered="A", start=0, hours=3) for route in terminal.routes]
    fitter = SetupFitter(terminal, BuiltIn(terminal, 0), 0, keep_yard=True)
    [timed] = fitter.improve(Plan.from_solution(terminal, Solution(tasks=tasks)), Budget())
    assert (timed.plan.route.tolist(), timed.cost) == ([0], pytest.approx(30))


def test_regrouping_improves_a_first_plan():
    instance = generate(periods=2, products=3, subareas=10, setup_hours=0.5, setup_cost=200)
    terminal, budget = instance.terminal, Budget()
    first = best = retime(terminal, simulate(terminal, budget), budget)
    fitter = SetupFitter(terminal, BuiltIn(terminal, 0), 0, keep_yard=False)
    for _ in range(8):
        best = min([best, *fitter.improve(best.plan, budget)], key=lambda timed: timed.cost)
    verdict = check(instance, best.plan.to_solution(terminal))
    assert verdict.ok
    assert verdict.cost.total == pytest.approx(best.cost)
    assert best.cost < first.cost


def test_a_hedge_sets_tasks_up_again_after_an_outage():
    outage = {"period": 1, "route": "R1", "start": 4, "end": 5}
    scenarios = [
        {"name": "calm", "probability": 0.5, "outages": []},
        {"name": "trip", "probability": 0.5, "outages": [outage]},
    ]
    hedged = hedge(PORT, Scenarios.model_validate({"scenarios": scenarios}), threads=1)
    assert hedged.objective == pytest.approx(BEST + 0.5 * 100 * 12)


def test_a_ship_is_loaded_later_for_its_set_ups():
    ships = {
        "ships": [{"id": "V", "arrives": 1, "due": 1, "demurrage": 100, "shortfall_cost": 50}],
        "cargo": [{"ship": "V", "product": "A", "value": 950}],
    }
    instance = port(direct(setup_hours=1, setup_cost=30), periods=2, arrive=[(1, "A", 950)], **ships)
    for method in ("bnp", "original"):
        result = solve(instance, method, threads=1)
        assert (result.status, result.objective) == ("optimal", pytest.approx(10 * 100 + 50 * 2 + 2 * 30))


def test_a_decision_on_a_tasks_set_up_is_obeyed_by_a_master_that_pooled_its_period():
    ships = {
        "ships": [{"id": "V", "arrives": 1, "due": 2, "demurrage": 0, "shortfall_cost": 50}],
        "cargo": [{"ship": "V", "product": "A", "value": 500}],
    }
    instance = port(direct(setup_hours=1, setup_cost=30), periods=2, arrive=[(1, "A", 500)], **ships)
    run = Run(instance, Options.of(threads=1, heuristics=(), **POOLED), Budget())
    trees = TreeSearch(run, Components(run, {}))
    entry = np.ravel_multi_index((1, 0, 0, 0), trees.master.planning.model.block("task_setup").index.shape)
    proof = Proof([OpenNode(0.0, (Bound(0, "task_setup", int(entry), False, 1.0),))])
    trees.search(proof, proof.waiting, lambda: False)
    # The ship is loaded in the first period, and the decision adds a set-up in the second.
    assert proof.bound * run.ledger.unit == pytest.approx(2 * 30)


def test_a_certificate_is_refused_by_name(tmp_path):
    with pytest.raises(InputError, match="setup_"):
        solve(PORT, certificate=tmp_path / "proof.json")


@pytest.mark.parametrize("name", ["port.json", "port.xlsx", "port/"])
def test_set_ups_are_in_every_form_of_file(tmp_path, name):
    write_instance(PORT, f"{tmp_path}/{name}")
    terminal = read_instance(tmp_path / name).terminal
    assert (terminal.setup_hours.tolist(), terminal.setup_cost.tolist()) == ([1], [30])


def test_a_negative_set_up_is_refused_and_an_endless_one_is_doubted():
    with pytest.raises(InputError, match="setup_hours"):
        port(direct(setup_hours=-1))
    endless = port(direct(setup_hours=10), **ORDERS)
    assert "the set-up of these routes leaves no time in any period: R1" in warnings_for(endless)
    assert solve(endless, threads=1).objective == pytest.approx(12_000)
