"""The simulated first plan, against the checker and a worked queue of ships."""

from random import Random

import pytest

from formulations.budget import Budget
from heuristics.yard.simulation import simulate
from instances import Instance, check
from tests.drawn import draw_terminal
from tests.long import long_terminal


def verdict(instance, budget=None):
    return check(instance, simulate(instance.terminal, budget or Budget()).to_solution(instance.terminal))


def with_outages(instance, seed):
    random, terminal = Random(seed), instance.terminal
    starts = [random.uniform(0, 3) for _ in range(4)]
    places = [{"equipment": random.choice(terminal.equipment)} for _ in range(3)] + [{"route": terminal.routes[0]}]
    outages = [
        {"period": random.randint(1, terminal.periods), "start": start, "end": start + random.uniform(0.5, 4), **place}
        for start, place in zip(starts, places, strict=True)
    ]
    return Instance.from_dict(instance.to_dict() | {"outages": outages})


def test_the_plan_obeys_every_rule_and_is_mostly_cheaper_than_doing_nothing():
    instances = [draw_terminal(seed) for seed in range(80)] + [long_terminal(seed) for seed in range(4)]
    instances += [with_outages(instance, seed) for seed, instance in enumerate(instances)]
    cheaper = 0
    for instance in instances:
        simulated, out_of_time = verdict(instance), verdict(instance, Budget(0))
        assert simulated.ok, instance.name
        assert out_of_time.ok, instance.name
        cheaper += simulated.cost.total < out_of_time.cost.total
    assert cheaper > 0.9 * len(instances)


def test_the_ship_that_is_due_first_gets_the_only_subarea():
    """The early ship's ore is stacked on day 1 and loaded on day 2. The other's follows, and is loaded a day late."""
    instance = Instance.from_dict(
        {
            "name": "queue",
            "stock_rule": "strict",
            "period_hours": [10] * 5,
            "products": ["late", "early"],
            "berths": ["B"],
            "equipment": [{"id": "stacker", "rate": 100}, {"id": "reclaimer", "rate": 100}],
            "subareas": [{"id": "S"}],
            "routes": [
                {"id": "in", "subarea": "S", "equipment": ["stacker"]},
                {"id": "out", "subarea": "S", "berth": "B", "equipment": ["reclaimer"]},
            ],
            "supply": [{"period": 1, "product": ship, "value": 700} for ship in ("late", "early")],
            "demand": [
                {"period": day, "berth": "B", "product": ship, "value": 700}
                for day, ship in ((3, "late"), (2, "early"))
            ],
            "subarea_capacity": [{"value": 1000}],
            "demand_backlog_cost": [{"value": 1}],
        }
    )
    assert simulate(instance.terminal, Budget()).allocation[:, 0].tolist() == [1, 1, 0, 0, 0]
    assert verdict(instance).cost.total == pytest.approx(700)
