"""Terminals small enough to plan on paper, with their plans."""

from decomp import Result
from instances import Instance, Solution


def quay(*, belt_hours=4.0, demand=2000, **changes):
    """A belt and a loader in series, at 100 t/h for 10 hours. A tonne loaded costs 1 and saves 5 + 2."""
    data = {
        "name": "quay",
        "period_hours": [10],
        "products": ["ore"],
        "berths": ["B"],
        "equipment": [{"id": "belt", "rate": 100}, {"id": "loader", "rate": 100}],
        "routes": [{"id": "Y", "berth": "B", "equipment": ["belt", "loader"], "cost": 1}],
        "supply": [{"period": 1, "product": "ore", "value": 2000}],
        "demand": [{"period": 1, "berth": "B", "product": "ore", "value": demand}],
        "available_hours": [{"equipment": "belt", "value": belt_hours}],
        "supply_backlog_cost": [{"value": 2}],
        "demand_backlog_cost": [{"value": 5}],
    }
    return Instance.from_dict(data | changes)


def two_days(suffix="", **claims):
    """Fines are stacked and then loaded; pellets leave a subarea that then changes over. Every name ends in `suffix`.

    Waiting costs 2 × 100 + 2 × 100, owing 5 × 100 + 5 × 200, the changeover 7 and transport 0.1 × 1,200: 2,027.
    """
    ids = ("fines", "pellets", "B", "dumper", "stacker", "loader", "S1", "S2", "X1", "Z1", "Z2", "days")
    fines, pellets, berth, dumper, stacker, loader, s1, s2, x1, z1, z2, name = (word + suffix for word in ids)
    instance = Instance.from_dict(
        {
            "name": name,
            "period_hours": [10, 8],
            "products": [fines, pellets],
            "berths": [berth],
            "equipment": [{"id": piece, "rate": 100} for piece in (dumper, stacker, loader)],
            "subareas": [{"id": s1}, {"id": s2, "initial_product": pellets, "initial_stock": 300}],
            "routes": [
                {"id": x1, "subarea": s1, "equipment": [dumper, stacker], "cost": 0.1},
                {"id": z1, "subarea": s1, "berth": berth, "equipment": [stacker, loader], "cost": 0.1},
                {"id": z2, "subarea": s2, "berth": berth, "equipment": [loader], "cost": 0.1},
            ],
            "supply": [{"period": 1, "product": fines, "value": 600}],
            "demand": [
                {"period": 1, "berth": berth, "product": pellets, "value": 400},
                {"period": 2, "berth": berth, "product": fines, "value": 500},
            ],
            "subarea_capacity": [{"value": 1000}],
            "available_hours": [{"period": 2, "equipment": loader, "value": 4}],
            "supply_backlog_cost": [{"value": 2}],
            "demand_backlog_cost": [{"value": 5}],
            "changeover_cost": [{"value": 7}],
        }
    )
    allocation = [(1, s1, fines), (1, s2, pellets), (2, s1, fines)]
    tasks = [(2, z1, fines, fines, 2, 4), (1, z2, pellets, pellets, 1, 3), (1, x1, fines, None, 0, 5)]
    plan = {
        "instance": name,
        "allocation": [dict(zip(("period", "subarea", "product"), row, strict=True)) for row in allocation],
        "tasks": [
            dict(zip(("period", "route", "product", "ordered", "start", "hours"), k, strict=True)) for k in tasks
        ],
    }
    return Result.from_solution(instance, Solution.model_validate(plan | claims))
