from itertools import permutations
from random import Random

import numpy as np
import pytest

from decomp import solve
from decomp.api import prepare
from decomp.plans import Proposals, plan_search
from formulations.budget import Budget
from formulations.plan import Plan
from heuristics.berths.queues import QueueModel
from heuristics.berths.stand_ins import with_deadlines
from heuristics.plan_search import Guide
from heuristics.yard.simulation import simulate
from instances import Instance, Stay, check, generate
from instances.checking.replay import Replay
from instances.instance import under_rules
from tests.bnp.test_ships import with_ships


def queue_of(jobs, berths=("B",), supply=None):
    """Each job is the period of a ship's arrival, its periods of loading, the period it is due and its demurrage."""
    hours = sum(job[1] for job in jobs)
    keys = ("arrives", "due", "demurrage")
    return Instance.from_dict(
        {
            "period_hours": [1] * (hours + 3),
            "products": ["ore"],
            "berths": list(berths),
            "equipment": [{"id": berth, "rate": 100} for berth in berths],
            "routes": [{"id": berth, "berth": berth, "equipment": [berth]} for berth in berths],
            "supply": [{"period": t, "product": "ore", "value": v} for t, v in (supply or {1: 100 * hours}).items()],
            "ships": [
                {"id": f"V{k}", "shortfall_cost": 9, **dict(zip(keys, (job[0], *job[2:]), strict=True))}
                for k, job in enumerate(jobs)
            ],
            "cargo": [{"ship": f"V{k}", "product": "ore", "value": 100 * job[1]} for k, job in enumerate(jobs)],
        }
    )


def searched(port, effort, **options):
    run = prepare(port, "bnp", [], threads=1, **options)
    search = plan_search(run, 0)
    search.begin()
    while search.budget.effort < effort:
        search.step()
    assert not run.ledger.notes
    return run.ledger


SLOW_SHIP_FIRST = queue_of([(1, 3, 3, 1), (2, 1, 2, 50)])
IN_TURN = Stay(ship="V0", berth="B", moors=1, sails=3), Stay(ship="V1", berth="B", moors=4, sails=4)


@pytest.mark.parametrize("seed", range(20))
def test_the_simulation_obeys_the_rules_on_ships(seed):
    port = with_ships(seed, 3)
    broken = check(port, simulate(port.terminal, Budget()).to_solution(port.terminal)).broken
    assert {breach.rule for breach in broken} <= {"room"}  # It may fail to clear a first pile.


@pytest.mark.parametrize("seed", range(3))
def test_annealing_finds_the_best_order_of_a_queue(seed):
    random = Random(seed)
    jobs = [(random.randint(1, 3), random.randint(1, 4), random.randint(2, 9), random.randint(1, 9)) for _ in range(6)]

    def cost(order):
        end = total = 0
        for arrives, periods, due, demurrage in order:
            end = max(end, arrives - 1) + periods
            total += demurrage * max(0, end - due)
        return total

    port = queue_of(jobs)
    model = QueueModel(port.terminal)
    *_, (least, queues) = model.anneal([list(range(6))], 16, random, Budget())
    assert least == min(map(cost, permutations(jobs)))
    assert check(port, simulate(port.terminal, Budget(), queues).to_solution(port.terminal)).cost.total == least


def test_the_masters_stays_give_the_queues_their_order():
    moored = np.zeros((7, 1, 2))
    moored[1, 0, 1], moored[2:5, 0, 0], moored[:3, 0, 0] = 0.8, 0.8, 0.2
    assert QueueModel(SLOW_SHIP_FIRST.terminal).like(moored) == [[1, 0]]


@pytest.mark.parametrize("seed", range(8))
def test_a_plan_costs_the_same_with_orders_in_place_of_its_stays(seed):
    def berth_fee(model):
        model.add_cost(3 * model.moored.sum() + model.hours.sum())

    terminal = under_rules(with_ships(seed, 3), [berth_fee]).terminal
    plan = simulate(terminal, Budget())
    plain, settled = with_deadlines(terminal, plan.stays(terminal))
    cost = Replay(terminal, plan.to_solution(terminal)).cost().total
    assert Replay(plain, plan.to_solution(plain)).cost().total + settled == pytest.approx(cost)


@pytest.mark.parametrize("seed", range(4))
def test_the_search_alone_comes_near_the_optimum_of_a_small_port(seed):
    port = generate(seed=seed, ships=4, periods=4, products=2, subareas=2, loaders=2, initial_stock=0.3, load=0.4)
    best = solve(port, threads=1, heuristics=[], node_limit=30)
    assert best.bound - 1e-3 <= searched(port, 12_000).incumbent.objective <= 1.02 * best.objective


def test_the_search_lets_a_ship_pass_one_whose_ore_is_late():
    # With ore at hand the long, dear ship would go first. Its last train comes in period 4, which leaves time for V1.
    port = queue_of([(1, 2, 2, 10), (1, 1, 1, 1)], supply={1: 200, 4: 100}).to_dict()
    port["products"] = ["ore", "coal"]
    port["cargo"][1]["product"] = "coal"
    port["supply"] = [{"period": t, "product": p, "value": 100} for t, p in ((1, "ore"), (4, "ore"), (1, "coal"))]
    assert searched(Instance.from_dict(port), 3_000).incumbent.objective == pytest.approx(20)


def test_the_search_allows_for_set_ups_when_it_chooses_stays():
    tables = SLOW_SHIP_FIRST.to_dict()
    tables["routes"][0]["setup_hours"] = 0.25  # V0 then needs four periods, and V1 two.
    assert searched(Instance.from_dict(tables), 4_000).incumbent.objective == pytest.approx(50 + 4)


def test_the_search_obeys_a_side_rule_on_stays():
    def closed_at_first(model):
        yield model.moored[:2] == 0

    ledger = searched(SLOW_SHIP_FIRST, 3_000, rules=[closed_at_first])
    assert ledger.incumbent.objective == pytest.approx(50 + 3)


def test_a_guide_and_a_proposed_yard_give_plans_with_ships():
    port = generate(ships=3, periods=3, products=2, subareas=2)
    run = prepare(port, "bnp", [], threads=1)
    plan = simulate(run.terminal, Budget())
    Proposals(run).take(plan.allocation, "mine")
    assert run.ledger.solution.stays
    search = plan_search(run, 0)
    search.guide(Guide(plan.yard(run.terminal) / 2, moored=plan.variables["moored"] / 2))
    while search.budget.effort < 3_000:
        search.step()
    assert run.ledger.cost <= Replay(run.terminal, plan.to_solution(run.terminal)).cost().total


@pytest.mark.parametrize("method", ["hierarchical", "micro"])
def test_the_baselines_serve_the_first_to_come_and_say_so(method):
    result = solve(SLOW_SHIP_FIRST, method, threads=1)
    assert (result.solution.stays, result.objective) == (IN_TURN, pytest.approx(100))
    assert any("first come, first served" in note for note in result.solution.notes)


def test_the_micro_formulation_proves_nothing_of_a_start_with_other_stays():
    best = solve(SLOW_SHIP_FIRST, threads=1)
    result = solve(SLOW_SHIP_FIRST, "micro", warm_start=best.solution, threads=1)
    assert (result.objective, result.status) == (pytest.approx(2), "feasible")


@pytest.mark.parametrize("improve", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_the_hierarchical_heuristic_plans_ships_under_a_side_rule(seed, improve):
    def loads_only_a_ship(model):
        loaded = model.loaded.sum(axis=(2, 3))[:, 0]
        yield loaded <= 1e4 * model.moored[:, 0].sum(axis=1)

    port = with_ships(seed, 3)
    result = solve(port, "hierarchical", improve=improve, rules=[loads_only_a_ship])
    assert not any("fault" in note for note in result.solution.notes)
    assert result.solution.has_plan or not check(port, Plan.idle(port.terminal).to_solution(port.terminal)).ok


@pytest.mark.parametrize("layout", ["paper", "mesh", "assembly"])
def test_a_generated_line_up_carries_the_orders_that_it_replaces(layout):
    plain, port = generate(layout=layout).terminal, generate(layout=layout, ships=7).terminal
    assert (len(port.ships), port.demand.any()) == (7, False)
    assert port.cargo.sum(axis=0) == pytest.approx(plain.demand.sum(axis=(0, 1)))
    assert np.array_equal(port.supply, plain.supply)
