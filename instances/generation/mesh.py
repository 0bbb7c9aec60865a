"""A terminal where every route crosses three of a few shared transfer belts.

Routes then conflict in ways that neither a row for each piece nor a row for each clique describes, and the columns of
the decomposition give a far higher bound than either.
"""

from functools import wraps
from math import sqrt
from random import Random
from typing import Any

from instances.generation.draw import Draw, draw_arrivals, draw_orders, product_names, require, require_room
from instances.generation.layout import COST_PER_KM
from instances.schema import limits

_RATE = 10_000
_CROSSED = 3  # transfer belts on each route
_PIECE_KM = (0.2, 0.8)
_KINDS = "XZXZYZ"  # the routes take their kinds in this order, round and round


def draw_mesh(
    seed: int,
    *,
    periods: int = 2,
    products: int = 3,
    berths: int = 6,
    dumpers: int = 8,
    subareas: int = 24,
    stackers: int | None = None,
    reclaimers: int | None = None,
    routes: int | None = None,
    belts: int | None = None,
    period_hours: float = 12.0,
    capacity: float = 150_000.0,
    initial_stock: float = 1 / 3,
    same_products: bool = False,
    load: float = 0.55,
    surplus: float = 0.0,
) -> Draw:
    """Each berth has one loader. `load` is the share of what the transfer belts can carry that the orders take."""
    stackers = -(-subareas // 3) if stackers is None else stackers
    reclaimers = stackers if reclaimers is None else reclaimers
    routes = 5 * subareas if routes is None else routes
    require(1, limits.LENGTHS["equipment"], dumpers=dumpers)
    require(1, subareas, stackers=stackers, reclaimers=reclaimers)
    require(max(3 * subareas, 2 * berths), limits.NUMBER, routes=routes)
    belts = _CROSSED * max(2, round(sqrt(routes) / 2.3)) if belts is None else belts
    require(_CROSSED, limits.LENGTHS["equipment"], belts=belts)
    counts = {"CD": dumpers, "TB": belts, "ST": stackers, "RC": reclaimers, "SL": berths}
    require_room(
        period_hours=periods,
        products=products,
        berths=berths,
        subareas=subareas,
        routes=routes,
        equipment=sum(counts.values()),
        demand=periods * berths,
    )

    pieces = {kind: [f"{kind}{k + 1}" for k in range(count)] for kind, count in counts.items()}
    quay = [f"B{k + 1}" for k in range(berths)]
    names = product_names(products)
    yard: list[dict[str, Any]] = [{"id": f"S{k + 1:02}"} for k in range(subareas)]
    for k, subarea in enumerate(yard if initial_stock else ()):
        subarea |= {"initial_product": names[k % products], "initial_stock": initial_stock * capacity}
    random = Random(f"mesh traffic {seed} {periods} {products} {same_products} {surplus:g}")
    supply: list[dict[str, Any]] = []
    demand: list[dict[str, Any]] = []
    for period in range(1, periods + 1):
        orders = draw_orders(random, quay, names, 1, load * belts / _CROSSED * _RATE * period_hours)
        demand += [{"period": period, "berth": n, "product": p, "value": value} for n, p, value in orders]
        arrivals = draw_arrivals(random, orders, names, max(1, products - 1), same_products, surplus)
        supply += [{"period": period, "product": p, "value": value} for p, value in sorted(arrivals.items())]
    tables = {
        "period_hours": [period_hours] * periods,
        "products": names,
        "berths": quay,
        "equipment": [{"id": piece, "rate": _RATE} for kind in pieces.values() for piece in kind],
        "subareas": yard,
        "routes": _routes(Random(f"mesh routes {seed}"), routes, pieces, [subarea["id"] for subarea in yard], quay),
        "supply": supply,
        "demand": demand,
        "subarea_capacity": [{"value": capacity}],
        "supply_backlog_cost": [{"value": 2}],
        "demand_backlog_cost": [{"value": 10}],
        "changeover_cost": [{"value": 10}],
    }
    return Draw(tables, [piece for kind in ("CD", "TB", "ST", "RC") for piece in pieces[kind]], random)


@wraps(draw_mesh, assigned=())  # It takes the same options.
def draw_tangle(seed: int, *, belts: int = 30, **options: Any) -> Draw:
    """A mesh that grows with its belts, and has machines to spare, so that the belts alone limit what runs at once.

    That is up to a third as many routes as belts. The good sets are then rare, and pricing is hard.
    """
    require(_CROSSED, limits.LENGTHS["equipment"], belts=belts)
    subareas = options.get("subareas", belts)
    half = -(-belts // 2)
    usual = {"subareas": subareas, "berths": half, "dumpers": half, "stackers": -(-subareas // 2), "routes": 8 * belts}
    return draw_mesh(seed, belts=belts, **usual | {"same_products": True} | options)


def _routes(
    random: Random, count: int, pieces: dict[str, list[str]], subareas: list[str], berths: list[str]
) -> list[dict[str, Any]]:
    """Subareas and berths take turns, so that each subarea has a way in and a way out, and each berth a way to it."""
    km = {piece: random.uniform(*_PIECE_KM) for kind in pieces.values() for piece in kind}
    made = dict.fromkeys(_KINDS, 0)
    next_berths: list[int] = []
    routes = []
    for k in range(count):
        kind = _KINDS[k % len(_KINDS)]
        route: dict[str, Any] = {"id": f"{kind}{k + 1:03}"}
        subarea = made[kind] % len(subareas)
        made[kind] += 1
        machines = pieces["RC" if kind == "Z" else "ST"]
        first, last = random.choice(pieces["CD"]), machines[subarea * len(machines) // len(subareas)]
        if kind != "Y":
            route["subarea"] = subareas[subarea]
        if kind != "X":
            next_berths = next_berths or random.sample(range(len(berths)), len(berths))
            berth = next_berths.pop()
            route["berth"] = berths[berth]
            first, last = last if kind == "Z" else first, pieces["SL"][berth]
        chain = [first, *random.sample(pieces["TB"], _CROSSED), last]
        routes.append(route | {"equipment": chain, "cost": round(COST_PER_KM * sum(km[m] for m in chain), 5)})
    return routes
