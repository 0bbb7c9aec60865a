"""A line-up of ships in place of the orders that a layout has drawn."""

import math
from collections import Counter
from itertools import accumulate, pairwise
from random import Random
from typing import Any

from instances.errors import InputError

_SIZES = (60, 60, 75, 75, 110, 160, 180)  # only their proportions count
_DEEP = 160  # A ship of this size needs high water, and cannot use the last berth.
_LAYTIME_RATE = 8_000  # A ship is due to sail once it could have been loaded at so many tonnes an hour.
_SHORTFALL_COST = 10


def line_up(random: Random, tables: dict[str, Any], count: int) -> dict[str, Any]:
    """The tables that change. The orders are cut, in order of time, into cargoes, so the trains still bring those."""
    orders, hours, berths = (
        sorted(tables["demand"], key=lambda row: row["period"]),
        tables["period_hours"],
        tables["berths"],
    )
    sizes, total = [random.choice(_SIZES) for _ in range(count)], sum(row["value"] for row in orders)
    if total < 10 * count:
        raise InputError(f"the orders come to {total:g} t, which is too little for {count} ships; raise the load")
    cuts = [round(total * size / sum(sizes)) for size in accumulate(sizes, initial=0)]
    spans = list(pairwise(accumulate((row["value"] for row in orders), initial=0)))
    ships, cargo, can_sail = [], list[dict[str, Any]](), list[dict[str, Any]]()
    for k, (size, (low, high)) in enumerate(zip(sizes, pairwise(cuts), strict=True)):
        name, tonnes = f"V{k + 1:02}", Counter[str]()
        parts = [
            (row, part) for row, (a, b) in zip(orders, spans, strict=True) if (part := min(b, high) - max(a, low)) > 0
        ]
        for row, part in parts:
            tonnes[row["product"]] += part
        arrives = parts[0][0]["period"]
        due = arrives + math.ceil((high - low) / _LAYTIME_RATE / hours[arrives - 1]) - 1
        demurrage = 50 * round(random.uniform(0.8, 1.2) * (300 + 4 * size) / 50)
        ship = {"id": name, "arrives": arrives, "due": due, "demurrage": demurrage, "shortfall_cost": _SHORTFALL_COST}
        if size >= _DEEP:
            ship["berths"] = berths[:-1] or berths
            can_sail += [{"period": t, "ship": name, "value": 0} for t in range(1, len(hours) + 1, 2)]
        ships.append(ship)
        cargo += [{"ship": name, "product": product, "value": value} for product, value in sorted(tonnes.items())]
    return {"ships": ships, "cargo": cargo, "can_sail": can_sail, "demand": [], "demand_backlog_cost": []}
