from dataclasses import astuple
from itertools import combinations
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from instances import NONE, Instance, Moved, Solution, check, template
from tests.drawn import draw_terminal
from tests.instances.plans import COST, TASKS, plan

PORT = template()


def changed(instance=PORT, **tables):
    return Instance.from_dict(instance.to_dict() | tables)


def rules(instance, solution, **options):
    return {broken.rule for broken in check(instance, solution, **options).broken}


def test_a_plan_worked_out_on_paper_has_its_cost_and_state():
    verdict = check(PORT, plan())
    assert verdict.ok
    assert astuple(verdict.cost) == pytest.approx(astuple(COST))
    assert verdict.moved == Moved(stacked=88_000, direct=8_000, reclaimed=102_000)
    assert verdict.waiting.tolist() == [[8_000, 0], [8_000, 1_000], [38_000, 1_000]]
    assert verdict.owed[:, 0].tolist() == [[0, 3_000], [4_000, 3_000], [4_000, 6_000]]
    assert verdict.stock[-1].tolist() == [[0, 8_000], [13_000, 0]]
    assert verdict.allocation.tolist() == [[1, 0]] * 3


@pytest.mark.parametrize(
    ("holders", "cost"),
    [
        (["pellets", "pellets", "pellets"], 0),
        (["fines", "fines", "pellets"], 250 + 10),
        ([None, "fines", "fines"], 5),
        (["pellets", "fines", None], 250 + 5),
    ],
)
def test_a_changeover_is_paid_on_leaving_a_product(holders, cost):
    port = changed(subareas=[{"id": "North", "initial_product": "pellets"}, {"id": "South"}])
    rows = [{"period": t, "subarea": "North", "product": p} for t, p in enumerate(holders, 1) if p]
    assert check(port, Solution(allocation=rows)).cost.changeover == cost


@pytest.mark.parametrize(
    ("tables", "rule"),
    [
        ({"supply": [{"period": 1, "product": "fines", "value": 71_999.9}, PORT.to_dict()["supply"][1]]}, "supply"),
        ({"demand": PORT.to_dict()["demand"][:2]}, "demand"),
        (
            {"subareas": [{"id": "North", "initial_product": "pellets", "initial_stock": 33_999.9}, {"id": "South"}]},
            "stock",
        ),
        ({"subarea_capacity": [{"value": 63_999.9}]}, "room"),
        ({"subarea_capacity": [{"value": 9e4}, {"period": 3, "subarea": "South", "value": 12_999}]}, "room"),
        ({"available_hours": [{"period": 1, "equipment": "Stacker", "value": 7.1}]}, "equipment"),
        ({"period_hours": [12, 6.99999, 8]}, "time"),
        ({"substitution_cost": []}, "substitution"),
    ],
)
def test_each_rule_is_named_alone(tables, rule):
    assert rules(changed(**tables), plan(objective=None)) == {rule}


def test_equipment_bounds_tonnes_and_not_hours():
    port = changed(available_hours=[{"period": 1, "equipment": "Stacker", "value": 7.2}])  # X2 runs 8 h, more slowly
    assert check(port, plan()).ok


def test_only_the_strict_rule_forbids_reclaiming_what_the_period_stacks():
    solution = plan([(1, "X2", "fines", None, 4, 8), (1, "Z2", "fines", "pellets", 0, 1)], objective=None)
    assert rules(PORT, solution) == set()
    assert rules(changed(stock_rule="strict"), solution) == {"stock"}


def test_only_the_strict_rule_needs_room_for_opening_stock_and_stacking_together():
    tables = {"subarea_capacity": [{"value": 9e4}, {"subarea": "North", "value": 40_000}]}
    solution = plan([(2, "X1", "pellets", None, 0, 3), (2, "Z1", "pellets", "pellets", 0, 4)], objective=None)
    assert rules(changed(**tables), solution) == set()
    assert rules(changed(**tables, stock_rule="strict"), solution) == {"room"}


def test_the_last_closing_stock_must_fit():
    port = changed(subarea_capacity=[{"value": 40_000}])
    assert rules(port, plan([(3, "X1", "pellets", None, 0, 1)], objective=None)) == {"room"}


def test_pieces_are_allowed_only_on_request_and_never_overlap():
    pieces = [*TASKS[:-1], (3, "Z1", "pellets", "pellets", 0, 1), (3, "Z1", "pellets", "pellets", 2, 1)]
    assert rules(PORT, plan(pieces)) == {"interruption"}
    assert rules(PORT, plan(pieces), preemptive=True) == set()
    assert rules(PORT, plan([*pieces[:-1], pieces[-2]]), preemptive=True) == {"conflict"}


def test_absurd_hours_are_a_broken_rule():
    assert "time" in rules(PORT, plan([(1, "X2", "fines", None, 1e308, 1e308)]))


def sound_plan(instance):
    """A few tonnes on a direct route in each period, and the yard left as it is."""
    terminal = instance.terminal
    order = instance.demand[0]
    route = next(route for route in instance.routes if route.subarea is None)
    return {
        "allocation": [
            {"period": t + 1, "subarea": subarea.id, "product": subarea.initial_product or instance.products[0]}
            for t in range(terminal.periods)
            for subarea in instance.subareas
        ],
        "tasks": [
            {
                "period": t + 1,
                "route": route.id,
                "product": order.product,
                "ordered": order.product,
                "start": 1,
                "hours": 0.5,
            }
            for t in range(terminal.periods)
        ],
    }


def served(seed):
    """A drawn terminal in which `sound_plan` is valid."""
    data = draw_terminal(seed).to_dict()
    berth = next(route["berth"] for route in data["routes"] if "subarea" not in route)
    row = {"period": 1, "product": data["demand"][0]["product"], "value": 2_000}
    data["subareas"][0] |= {"initial_product": data["products"][0], "initial_stock": 1_000}
    data |= {"supply": [row], "demand": [row | {"berth": berth}], "available_hours": [], "substitution_cost": []}
    return Instance.from_dict(data)


def _reclaim_what_is_not_there(instance, data, task):
    route = next(r for r in instance.routes if r.subarea and r.berth)
    held = next(s.initial_product for s in instance.subareas if s.id == route.subarea)
    product = next(p for p in instance.products if p != held)
    task.update(route=route.id, product=product, ordered=product)


def _other(instance, task):
    return next(p for p in instance.products if p != task["product"])


def _overfill(instance, data, task):
    route = next(r for r in instance.routes if r.berth is None)
    product = next(row["product"] for row in data["allocation"] if row["subarea"] == route.subarea)
    task.update(route=route.id, product=product, ordered=None, hours=20)


DAMAGE = [
    ("supply", lambda i, data, task: task.update(product=_other(i, task))),
    ("demand", lambda i, data, task: task.update(ordered=_other(i, task))),
    ("substitution", lambda i, data, task: task.update(ordered=_other(i, task))),
    ("stock", _reclaim_what_is_not_there),
    ("room", _overfill),
    ("allocation", lambda i, data, task: data["allocation"].pop(0)),
    ("allocation", lambda i, data, task: data["allocation"].append(data["allocation"][-1])),
    ("allocation", lambda i, data, task: data["allocation"].append(data["allocation"][0] | {"period": 0})),
    ("equipment", lambda i, data, task: task.update(hours=30)),
    ("time", lambda i, data, task: task.update(start=-1e-5)),
    ("time", lambda i, data, task: task.update(start=i.period_hours[task["period"] - 1] - 0.49999)),
    ("time", lambda i, data, task: task.update(hours=-1e-9)),
    ("time", lambda i, data, task: task.update(period=len(i.period_hours) + 1)),
    ("conflict", lambda i, data, task: data["tasks"].append(task | {"start": 1.49999})),
    ("interruption", lambda i, data, task: data["tasks"].append(task | {"start": 2, "hours": 0.01})),
    ("names", lambda i, data, task: task.update(route="nowhere")),
    ("names", lambda i, data, task: task.update(product="gold")),
    ("names", lambda i, data, task: task.update(ordered=None)),
    ("names", lambda i, data, task: task.update(route="X1")),
    ("objective", lambda i, data, task: data.update(objective=data["objective"] - 1)),
    ("bound", lambda i, data, task: data.update(bound=data["objective"] + 1)),
]


@pytest.mark.parametrize(("rule", "damage"), DAMAGE)
@settings(derandomize=True, deadline=None, max_examples=15)
@given(seed=st.integers(0, 10**6))
def test_a_plan_damaged_in_each_way_is_rejected(rule, damage, seed):
    instance = served(seed)
    data = sound_plan(instance)
    data["objective"] = data["bound"] = check(instance, Solution(**data)).cost.total
    assert check(instance, Solution(**data)).ok
    damage(instance, data, Random(seed).choice(data["tasks"]))
    assert rule in rules(instance, Solution(**data))


def test_conflicts_agree_with_comparing_every_pair():
    outcomes = []
    for seed in range(300):
        instance, random = draw_terminal(seed), Random(seed)
        tasks = [
            (random.choice(instance.routes), random.randint(0, 8) / 2, random.choice([0, 0.5, 1, 3])) for _ in range(4)
        ]
        overlap = any(
            set(a.equipment) & set(b.equipment) and min(s + h, t + k) > max(s, t)
            for (a, s, h), (b, t, k) in combinations(tasks, 2)
        )
        rows = [(1, route.id, "fines", route.berth and "fines", start, hours) for route, start, hours in tasks]
        assert ("conflict" in rules(instance, plan(rows, allocation=[]))) == overlap
        outcomes.append(overlap)
    assert 50 < sum(outcomes) < 250


def test_a_terminal_with_no_yard_and_no_routes_only_piles_up_backlog():
    supply = [{"period": 1, "product": "ore", "value": 5}]
    bare = Instance(period_hours=[1, 1], products=["ore"], supply=supply, supply_backlog_cost=[{"value": 3}])
    verdict = check(bare, Solution())
    assert (verdict.ok, verdict.cost.total) == (True, 30)
    assert (verdict.allocation == NONE).all()
