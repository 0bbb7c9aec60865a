"""Stays as columns, against trying every choice of stays on a terminal whose cargoes are ordinary orders."""

import math
from dataclasses import replace
from functools import cache
from itertools import combinations, product
from random import Random

import numpy as np
import pytest

from decomp import solve
from decomp.api import prepare
from decomp.bnp.components import Components
from decomp.bnp.root import solve_root
from decomp.bnp.root_export import root_master
from decomp.bnp.stays import cheapest, kernels
from decomp.bnp.stays.columns import StayDecision
from decomp.bnp.tree.nodes import OpenNode
from decomp.bnp.tree.search import TreeSearch
from decomp.failures import hedge
from decomp.plugins import PluginError
from decomp.study.bounds import bounds
from formulations.cuts.history import history_cuts
from formulations.cuts.surplus import surplus_cuts
from formulations.original import Original
from formulations.solvers.linear import ABSENT
from instances import InputError, Instance, Scenario, Scenarios
from tests.bnp.reference import BARE, assert_solved, assert_whole_tree, least
from tests.drawn import draw_terminal
from tests.formulations.test_cuts import assert_cuts_are_valid
from tests.test_examples import EXAMPLES


def with_ships(seed, count=2, setups=False):
    """A drawn terminal, some of whose berths serve ships in place of orders."""
    random, data = Random(seed), draw_terminal(seed).to_dict()
    periods, quay = len(data["period_hours"]), data["berths"][: random.randint(1, 2)]
    data["demand"] = [row for row in data["demand"] if row["berth"] not in quay]
    data |= {"ships": [], "cargo": [], "can_sail": []}
    for ship in (f"V{k + 1}" for k in range(count)):
        arrives = random.choice([1, random.randint(1, periods)])
        terms = {"demurrage": random.choice([0, 40, 900]), "shortfall_cost": random.choice([0, 1, 8])}
        berths = random.choice([quay, quay[:1]])
        data["ships"].append(
            {"id": ship, "arrives": arrives, "due": arrives + random.randint(-1, 1), "berths": berths, **terms}
        )
        for ore in random.sample(data["products"], random.randint(1, 2)):
            data["cargo"].append({"ship": ship, "product": ore, "value": 100 * random.randint(5, 45)})
        data["can_sail"] += [{"ship": ship, "period": random.randint(1, periods), "value": 0}] * random.randint(0, 1)
    for route in data["routes"] if setups else ():
        route |= {"setup_hours": random.choice([0, 0.5, 2]), "setup_cost": random.choice([0, 300])}
    return Instance.from_dict(data)


def queue(hours, demurrage):
    """Ships that are all late at one berth. Those with the most demurrage for each hour of loading should go first."""
    ships = [
        {"id": f"V{v}", "arrives": 1, "due": 0, "demurrage": rate, "shortfall_cost": 1}
        for v, rate in enumerate(demurrage)
    ]
    return Instance.from_dict(
        {
            "name": "queue",
            "period_hours": [1] * sum(hours),
            "products": ["ore"],
            "berths": ["B"],
            "equipment": [{"id": "SL", "rate": 1000}],
            "routes": [{"id": "Y", "berth": "B", "equipment": ["SL"]}],
            "supply": [{"period": 1, "product": "ore", "value": 1000 * sum(hours)}],
            "ships": ships,
            "cargo": [{"ship": f"V{v}", "product": "ore", "value": 1000 * own} for v, own in enumerate(hours)],
        }
    )


def every_choice(terminal):
    """A berth, a first and a last period for each ship, or None."""
    spans = [(a, b) for a in range(terminal.periods) for b in range(a, terminal.periods)]
    own = [
        [None] + [(n, a, b) for n in np.flatnonzero(terminal.may_moor[v]) for a, b in spans
                  if a >= terminal.arrives[v] and (terminal.can_sail[b, v] or b == terminal.periods - 1)]
        for v in range(len(terminal.ships))
    ]  # fmt: skip
    for stays in product(*own):
        if all(x[0] != y[0] or x[2] < y[1] or y[2] < x[1] for x, y in combinations(filter(None, stays), 2)):
            yield stays


def model_with(instance, stays):
    terminal, data = instance.terminal, instance.to_dict()
    plain = Instance.from_dict({key: data[key] for key in data.keys() - {"ships", "cargo", "can_sail"}}).terminal
    demand, owed_cost, paid = plain.demand.copy(), terminal.owed_cost.copy(), 0.0
    for v, stay in enumerate(stays):
        if stay is None:
            paid += terminal.demurrage[:, v].sum() + terminal.shortfall_cost[v] * terminal.cargo[v].sum()
            continue
        berth, moors, sails = stay
        demand[moors, berth] += terminal.cargo[v]
        paid += terminal.demurrage[: sails + 1, v].sum()
        owed_cost[-1, berth] += terminal.shortfall_cost[v] * (sails == terminal.periods - 1)
    original = Original(replace(plain, demand=demand, owed_cost=owed_cost), fix_use=True)
    upper = np.append(original.matrix.upper, 0.0)
    for berth, _, sails in filter(None, stays):
        upper[original.planning.owed[sails, berth] if sails < terminal.periods - 1 else ABSENT] = 0.0
    return replace(original.matrix, upper=upper[:-1], offset=paid)


@cache
def enumerated(seed, count=2, allowed=lambda stays: True, setups=False):
    instance, best = with_ships(seed, count, setups), math.inf
    models = [model_with(instance, stays) for stays in every_choice(instance.terminal) if allowed(stays)]
    for floor, k in sorted((least(model.relaxed()), k) for k, model in enumerate(models)):
        best = min(best, least(models[k])) if floor < best else best
    return best


@pytest.mark.parametrize("seed", range(1, 7))
def test_both_exact_methods_find_the_best_choice_of_stays(seed):
    instance = with_ships(seed)
    on_highs = {"parameters": {"master.highs_rows": 0, "master.split_tasks": 0}, "without": ["dual-ascent"]}
    for options in ({}, on_highs):
        assert_solved(result := solve(instance, **BARE, **options), enumerated(seed), len(instance._remarks))
        assert_whole_tree(result)
    assert solve(instance, "original", gap=0, warm_start="none").objective == pytest.approx(enumerated(seed))


@pytest.mark.parametrize("seed", [2, 3])
def test_ships_and_set_ups_go_together(seed):
    result = solve(with_ships(seed, setups=True), **BARE)
    assert_solved(result, enumerated(seed, setups=True), len(result.instance._remarks))


def test_the_queue_alone_proves_a_long_line_of_ships():
    hours, demurrage = np.random.default_rng(0).integers(1, 20, (2, 15))
    order = np.argsort(hours / demurrage)
    result = solve(queue(hours.tolist(), demurrage.tolist()), **BARE)
    assert_solved(result, hours[order].cumsum() @ demurrage[order], len(result.instance._remarks))
    assert result.statistics.iterations < 10


def second_ship_moors_late(model):
    yield model.moored[0, :, 1].sum() <= 0
    yield model.moored[-1, :, 1].sum() >= 1


@pytest.mark.parametrize("method", ["bnp", "original"])
def test_a_side_rule_sees_who_is_moored(method):
    best = enumerated(5, allowed=lambda stays: stays[1] is not None and stays[1][1] > 0 and stays[1][2] == 2)
    options = BARE if method == "bnp" else {"gap": 0, "warm_start": "none"}
    result = solve(with_ships(5), method, rules=[second_ship_moors_late], **options)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(best)
    assert best > enumerated(5) + 1


def test_the_example_plug_ins_work_with_ships():
    named = {
        "pricers": "pricer.py:Thrifty",
        "separators": "separator.py:TrainShare",
        "branching": "branching_rule.py:SubareaCount",
        "heuristics": "heuristic.py:MostStacked",
    }
    plugins = {kind: [str(EXAMPLES / name)] for kind, name in named.items()}
    result = solve(with_ships(5), **BARE | plugins, stabiliser=str(EXAMPLES / "stabiliser.py:Halfway"))
    assert (result.status, result.objective) == ("optimal", pytest.approx(enumerated(5)))


def test_a_plug_in_reads_who_is_moored_and_may_not_cut_on_it():
    class Nosy:
        def separate(self, node):
            assert 0 < node.value(node.model.moored).sum(axis=2).max() <= 1 + 1e-6
            yield node.model.moored.sum() <= 100

    with pytest.raises(PluginError, match="named moored"):
        solve(with_ships(5, 4), separators=[Nosy()], parameters={"master.highs_rows": 0}, **BARE)


@pytest.mark.parametrize("family", [history_cuts, surplus_cuts])
def test_no_cut_removes_a_plan_with_ships(family):
    assert sum(assert_cuts_are_valid(family, with_ships(seed, 3).terminal, seed, 3) for seed in range(30)) >= 3


def test_a_checkpoint_carries_decisions_on_stays(tmp_path):
    instance, file = with_ships(5, 5), tmp_path / "run.checkpoint"
    best = solve(instance, **BARE)
    assert solve(instance, checkpoint=file, node_limit=2, **BARE).status == "node_limit"
    assert '["stay",' in file.read_text()
    assert_solved(solve(instance, checkpoint=file, resume=True, **BARE), best.objective, len(instance._remarks))


def test_the_columns_bound_more_than_the_compact_rows():
    table = bounds(queue([3, 1, 2], [1, 3, 4]), threads=1)
    compact, columns, best = (table[row].value for row in ("clique LP", "root without cuts", "best plan"))
    assert compact + 1 < columns == pytest.approx(best) == 3 * 1 + 4 * 3 + 1 * 6


def test_the_roots_master_is_exported_with_its_stays():
    root = root_master(queue([3, 1, 2], [1, 3, 4]))
    assert least(root.matrix) == pytest.approx(root.value) == 21
    assert sum(name.startswith("stay(V0,") for name in root.variables) >= 1


def test_the_root_forgets_the_node_at_which_an_earlier_tree_stopped():
    run = prepare(queue([3, 1, 2], [1, 3, 4]), "bnp", [], **BARE)
    generation = TreeSearch(run, Components(run, {})).generation
    generation.ships.enter(OpenNode(0.0, (StayDecision(1, "moors", 0, False),)))
    solve_root(generation, lambda: None)
    assert run.ledger.bound * run.ledger.unit == pytest.approx(21)


def test_what_cannot_plan_ships_says_so(tmp_path):
    with pytest.raises(InputError, match="ships"):
        solve(with_ships(5), certificate=tmp_path / "proof.json")
    with pytest.raises(InputError, match="ships"):
        hedge(with_ships(5), Scenarios(scenarios=(Scenario(),)))


@pytest.mark.parametrize("search", [cheapest.cheapest_stays, kernels.cheapest_stays])
def test_pricing_finds_the_cheapest_of_all_stays(search):
    for seed in range(40):
        random, periods = np.random.default_rng(seed), 14
        mooring, sailing = np.where(random.random((2, periods)) < 0.2, np.inf, random.normal(0, 3, (2, periods)))
        cargo = random.integers(1, 9, random.integers(1, 4)).astype(float)
        shared = np.append(random.integers(0, 5, periods - 1), cargo.sum())
        room = np.hstack([shared[:-1] * (random.random((len(cargo), periods - 1)) < 0.9), cargo[:, None]])
        price = random.integers(-3, 4, room.shape).astype(float)

        costs = {}
        for a, b in combinations(range(periods + 1), 2):
            lots = [np.sort(price[p, a:b].repeat(room[p, a:b].astype(int)))[: int(t)] for p, t in enumerate(cargo)]
            if shared[a:b].sum() >= cargo.sum() == sum(map(len, lots)):
                costs[a, b - 1] = mooring[a] + sailing[b - 1] + sum(map(sum, lots))

        quay = cheapest.Quay.of(mooring, sailing, price, room, cargo, shared)
        cost, stays = np.full(1, np.inf), np.zeros((1, 2), dtype=np.int64)
        search(quay, cheapest.Heaps.of(quay), np.array([0, periods]), cost, stays)
        [(a, b)] = stays.tolist()
        loading = cheapest.cheapest_loading(quay, a, b)
        assert cost[0] == pytest.approx(min(costs.values())) == costs[a, b]
        assert mooring[a] + sailing[b] + (loading * price[:, a : b + 1]).sum() == pytest.approx(cost[0])
