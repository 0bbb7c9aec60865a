"""Instances that follow the paper's description. Its own were never published."""

from math import ceil
from random import Random
from typing import Any

from instances.generation.draw import Draw, draw_arrivals, draw_orders, product_names, require, require_room
from instances.generation.layout import RATES, Layout, Shape
from instances.schema import limits

STANDARD_LOAD = 0.55
LIGHT_LOAD = 0.25  # the paper's heuristic then fits its tasks in their periods, as it did in the paper


def draw_paper(
    seed: int,
    *,
    periods: int = 4,
    products: int = 5,
    berths: int = 2,
    loaders: int | None = None,
    dumpers: int | None = None,
    subareas: int = 40,
    stackers: int | None = None,
    reclaimers: int | None = None,
    stacker_reclaimers: int | None = None,
    routes: int | None = None,
    terminals: int = 1,
    period_hours: float = 12.0,
    capacity: float = 100_000.0,
    initial_stock: float = 0.0,
    same_products: bool = True,
    load: float = STANDARD_LOAD,
    surplus: float = 0.0,
) -> Draw:
    """The defaults give the paper's terminal. A count left as None follows from `berths` and `subareas`."""
    loaders = berths + 1 if loaders is None else loaders
    require(berths, limits.LENGTHS["equipment"], loaders=loaders)
    stackers = ceil(subareas / 5) if stackers is None else stackers
    require(1, subareas, stackers=stackers)
    shape = Shape(
        berths=berths,
        loaders=loaders,
        dumpers=round(5 / 3 * loaders) if dumpers is None else dumpers,
        stackers=stackers,
        reclaimers=ceil(stackers / 2) if reclaimers is None else reclaimers,
        stacker_reclaimers=(stackers - 1) // 2 if stacker_reclaimers is None else stacker_reclaimers,
        subareas=subareas,
        routes=round(2.75 * subareas) if routes is None else routes,
    )
    require(1, limits.LENGTHS["equipment"], dumpers=shape.dumpers)
    require(1, stackers, reclaimers=shape.reclaimers)
    require(0, max(0, stackers - 2), stacker_reclaimers=shape.stacker_reclaimers)
    require(2 * subareas, limits.NUMBER, routes=shape.routes)
    orders_per_loader = max(1, round(products / 5))
    require_room(
        period_hours=periods,
        products=products,
        equipment=terminals * (shape.dumpers + loaders + stackers),
        substitution_cost=products * (products - 1),
        demand=terminals * periods * loaders * orders_per_loader,
        **{table: terminals * getattr(shape, table) for table in ("berths", "subareas", "routes")},
    )

    layouts = [Layout(shape, Random(f"routes {seed} {k}"), f"T{k + 1}-" * (terminals > 1)) for k in range(terminals)]
    random = Random(f"traffic {seed} {periods} {products} {initial_stock:g} {same_products} {surplus:g}")
    names = product_names(products)
    tonnes = load * loaders * min(RATES) * period_hours
    supply: list[dict[str, Any]] = []
    demand: list[dict[str, Any]] = []
    for period in range(1, periods + 1):
        orders = [
            row
            for layout in layouts
            for row in draw_orders(random, layout.berth_of_loader, names, orders_per_loader, tonnes)
        ]
        demand += [{"period": period, "berth": n, "product": p, "value": value} for n, p, value in orders]
        arrivals = draw_arrivals(random, orders, names, loaders * orders_per_loader, same_products, surplus)
        supply += [{"period": period, "product": p, "value": value} for p, value in sorted(arrivals.items())]
    yard: list[dict[str, Any]] = [{"id": subarea} for layout in layouts for subarea in layout.subareas]
    for subarea in yard if initial_stock else ():
        subarea |= {"initial_product": random.choice(names), "initial_stock": initial_stock * capacity}
    tables = {
        "period_hours": [period_hours] * periods,
        "products": names,
        "berths": [berth for layout in layouts for berth in layout.berths],
        "equipment": [piece for layout in layouts for piece in layout.equipment],
        "subareas": yard,
        "routes": [route for layout in layouts for route in layout.routes],
        "supply": supply,
        "demand": demand,
        "subarea_capacity": [{"value": capacity}],
        **_paper_costs(layouts, names),
    }
    return Draw(tables, [piece for layout in layouts for piece in layout.may_fail], random)


def _paper_costs(layouts: list[Layout], products: list[str]) -> dict[str, list[dict[str, Any]]]:
    return {
        "supply_backlog_cost": [{"value": 2}],
        "demand_backlog_cost": [
            {"berth": berth, "value": (10, 50)[n % 2]} for layout in layouts for n, berth in enumerate(layout.berths)
        ],
        "changeover_cost": [{"value": 10}],
        "substitution_cost": [
            {"ordered": ordered, "product": product, "value": abs(i - j) / 100}
            for i, ordered in enumerate(products)
            for j, product in enumerate(products)
            if i != j
        ],
    }
