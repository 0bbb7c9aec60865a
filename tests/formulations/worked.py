"""Terminals whose optima under each formulation can be worked out on paper."""

from random import Random

from formulations.budget import Budget
from formulations.solvers.highs import Highs
from instances import Instance
from instances.side_rules import SideRules, load_rules


def jobs(hours, *work, rate=1000):
    """One period, and for each (hours, equipment) a direct route to a berth of its own. An hour undone costs 1."""
    pieces = sorted({piece for _, held in work for piece in held})
    return Instance.from_dict(
        {
            "name": "jobs",
            "period_hours": [hours],
            "products": ["ore"],
            "berths": [f"B{k}" for k in range(len(work))],
            "equipment": [{"id": piece, "rate": rate} for piece in pieces],
            "routes": [
                {"id": f"Y{k}", "berth": f"B{k}", "equipment": list(held), "rate": 1000}
                for k, (_, held) in enumerate(work)
            ],
            "supply": [{"period": 1, "product": "ore", "value": 1000 * sum(length for length, _ in work)}],
            "demand": [
                {"period": 1, "berth": f"B{k}", "product": "ore", "value": 1000 * length}
                for k, (length, _) in enumerate(work)
            ],
            "demand_backlog_cost": [{"value": 0.001}],
        }
    )


def ring():
    """Five jobs of 2 h in a ring, in 5 h. In slots of 1 h they all fit; in one piece each, 1 h is left undone."""
    return jobs(5, *((2, held) for held in ("ab", "bc", "cd", "de", "ea")))


def pile_to_clear(hours=(5, 5)):
    """Two full subareas lose all their room after a period of 10 h, and one loader needs `hours` to empty them."""
    return Instance.from_dict(
        {
            "name": "piles",
            "period_hours": [10, 10],
            "products": ["ore"],
            "berths": ["B"],
            "equipment": [{"id": "loader", "rate": 1000}],
            "subareas": [
                {"id": f"S{k}", "initial_product": "ore", "initial_stock": 1000 * h} for k, h in enumerate(hours)
            ],
            "routes": [{"id": f"Z{k}", "subarea": f"S{k}", "berth": "B", "equipment": ["loader"]} for k in range(2)],
            "demand": [{"period": 1, "berth": "B", "product": "ore", "value": 1000 * sum(hours)}],
            "subarea_capacity": [{"period": 1, "value": 10_000}],
        }
    )


def solved(matrix):
    highs = Highs(matrix, mip_rel_gap=0.0)
    assert highs.solve(Budget())
    assert highs.optimal
    return highs


def ruled(instance, *rules):
    return instance.with_rules(SideRules.of(instance.terminal, load_rules(rules)))


def failing(instance, seed):
    """The instance with some outages, which may overlap, begin with a period, or run on into the next."""
    random, terminal = Random(seed), instance.terminal
    rows = []
    for _ in range(random.randint(2, 3) * terminal.periods):
        period = random.randrange(terminal.periods)
        start = max(0.0, random.uniform(-1, terminal.period_hours[period]))
        key, names = random.choice([("equipment", terminal.equipment), ("route", terminal.routes)])
        end = start + random.choice([0.3, 1, 2.5, 9])
        rows.append({"period": period + 1, key: random.choice(names), "start": start, "end": end})
    return instance.with_outages(rows)
