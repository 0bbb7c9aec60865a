"""A cargo-assembly terminal: each ship's cargo is a product of its own, gathered in a small yard before it comes."""

from random import Random
from typing import Any

from instances.generation.draw import Draw, require, require_room
from instances.schema import limits

_INBOUND_RATE = 5_700
_RECLAIMER_RATE = 6_000
_CARGO_KILOTONNES = (30, 150)
_TRAIN_PERIODS = 5  # a cargo arrives in equal parts over so many periods
_LEAD = 7  # periods from a cargo's first train to its ship
_SLACK = 3  # periods after the last ship, in which a late one can still be loaded


def draw_assembly(
    seed: int,
    *,
    periods: int = 30,
    products: int = 20,
    subareas: int = 12,
    reclaimers: int = 2,
    period_hours: float = 24.0,
    capacity: float = 56_000.0,
) -> Draw:
    """One inbound line stacks, and any reclaimer loads. A tonne owed costs 1 a period; trains wait for nothing.

    `products` is the number of ships, which come at random. More of them in a horizon make the yard turn over faster.
    """
    require(_LEAD + 1 + _SLACK, limits.ROWS, periods=periods)
    require(1, limits.LENGTHS["equipment"], reclaimers=reclaimers)
    require_room(
        period_hours=periods,
        products=products,
        subareas=subareas,
        equipment=1 + reclaimers,
        routes=(1 + reclaimers) * subareas,
        supply=_TRAIN_PERIODS * products,
    )
    random = Random(f"ships {seed} {periods} {products}")
    ships = [f"V{k + 1:02}" for k in range(products)]
    due = sorted(random.randint(_LEAD + 1, periods - _SLACK) for _ in ships)
    supply: list[dict[str, Any]] = []
    demand: list[dict[str, Any]] = []
    for ship, period in zip(ships, due, strict=True):
        cargo = 1_000 * random.randint(*_CARGO_KILOTONNES)
        demand.append({"period": period, "berth": "Quay", "product": ship, "value": cargo})
        supply += [
            {"period": period - _LEAD + k, "product": ship, "value": cargo / _TRAIN_PERIODS}
            for k in range(_TRAIN_PERIODS)
        ]
    yard = [f"S{k + 1:02}" for k in range(subareas)]
    rates = {"Inbound": _INBOUND_RATE} | {f"R{k + 1}": _RECLAIMER_RATE for k in range(reclaimers)}
    tables = {
        "stock_rule": "strict",
        "period_hours": [period_hours] * periods,
        "products": ships,
        "berths": ["Quay"],
        "equipment": [{"id": piece, "rate": rate} for piece, rate in rates.items()],
        "subareas": [{"id": subarea} for subarea in yard],
        "routes": [
            {"id": f"{piece}-{subarea}", "subarea": subarea, "equipment": [piece], "cost": 0.01}
            | ({} if piece == "Inbound" else {"berth": "Quay"})
            for piece in rates
            for subarea in yard
        ],
        "supply": supply,
        "demand": demand,
        "subarea_capacity": [{"value": capacity}],
        "demand_backlog_cost": [{"value": 1}],
    }
    return Draw(tables, list(rates), random)
