"""Seeded instances that follow the paper's description. Its own were never published."""

from __future__ import annotations

from collections import Counter
from math import ceil
from random import Random
from typing import Any, Literal

from instances.errors import InputError, refusal
from instances.generation.layout import RATES, Layout, Shape
from instances.instance import Instance
from instances.schema import limits
from instances.schema.consistency import past_limits

PAPER_INSTANCES = 36
_LOT = 100  # tonnes come in multiples of this


def generate(
    *,
    periods: int = 4,
    products: int = 5,
    seed: int = 0,
    name: str | None = None,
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
    load: float = 0.55,
    surplus: float = 0.0,
    outages: int = 0,
    stock_rule: Literal["period", "strict"] = "period",
) -> Instance:
    """Draw an instance. The defaults give the paper's terminal: 50 pieces of equipment, 40 subareas, 110 routes.

    A count left as None follows from `berths` and `subareas`, in the paper's proportions. `terminals` sets that
    many side by side, sharing only the supply. `initial_stock` is the share of each subarea that starts full.
    With `same_products`, the trains bring what the ships order. `load` is the share of the loaders' time, at
    8,000 t/h, that the orders take. `surplus` is the supply beyond the orders, as a share of them. Each of the
    `outages` takes one piece of equipment out of service for all or part of one period.

    A seed and a shape fix the layout, whatever the horizon and the traffic.
    """
    _require(1, limits.ROWS, periods=periods, products=products, berths=berths, subareas=subareas, terminals=terminals)
    loaders = berths + 1 if loaders is None else loaders
    _require(berths, limits.LENGTHS["equipment"], loaders=loaders)
    stackers = ceil(subareas / 5) if stackers is None else stackers
    _require(1, subareas, stackers=stackers)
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
    _require(1, limits.LENGTHS["equipment"], dumpers=shape.dumpers)
    _require(1, stackers, reclaimers=shape.reclaimers)
    _require(0, max(0, stackers - 2), stacker_reclaimers=shape.stacker_reclaimers)
    _require(2 * subareas, limits.NUMBER, routes=shape.routes)
    _require(0, 1, initial_stock=initial_stock)
    _require(0, 100, load=load, surplus=surplus)
    _require(0, limits.ROWS, outages=outages)
    _require(0.01, 1e9, period_hours=period_hours, capacity=capacity)
    orders_per_loader = max(1, round(products / 5))
    counts = {
        "period_hours": periods,
        "products": products,
        "equipment": terminals * (shape.dumpers + loaders + stackers),
        "substitution_cost": products * (products - 1),
        "demand": terminals * periods * loaders * orders_per_loader,
    } | {table: terminals * getattr(shape, table) for table in ("berths", "subareas", "routes")}
    if too_large := list(past_limits(counts)):
        raise refusal(too_large, "generate")

    layouts = [Layout(shape, Random(f"routes {seed} {k}"), f"T{k + 1}-" * (terminals > 1)) for k in range(terminals)]
    random = Random(f"traffic {seed} {periods} {products} {initial_stock:g} {same_products} {surplus:g}")
    names = [f"P{k + 1:02}" for k in range(products)]
    tonnes = load * loaders * min(RATES) * period_hours
    supply: list[dict[str, Any]] = []
    demand: list[dict[str, Any]] = []
    for period in range(1, periods + 1):
        orders = [row for layout in layouts for row in _orders(random, layout, names, orders_per_loader, tonnes)]
        demand += [{"period": period, "berth": n, "product": p, "value": value} for n, p, value in orders]
        arrivals = _arrivals(random, orders, names, loaders * orders_per_loader, same_products, surplus)
        supply += [{"period": period, "product": p, "value": value} for p, value in sorted(arrivals.items())]
    yard: list[dict[str, Any]] = [{"id": subarea} for layout in layouts for subarea in layout.subareas]
    for subarea in yard if initial_stock else ():
        subarea |= {"initial_product": random.choice(names), "initial_stock": initial_stock * capacity}
    return Instance.from_dict(
        {
            "name": f"{periods}P{products}Prod-seed{seed}" if name is None else name,
            "stock_rule": stock_rule,
            "period_hours": [period_hours] * periods,
            "products": names,
            "berths": [berth for layout in layouts for berth in layout.berths],
            "equipment": [piece for layout in layouts for piece in layout.equipment],
            "subareas": yard,
            "routes": [route for layout in layouts for route in layout.routes],
            "supply": supply,
            "demand": demand,
            "subarea_capacity": [{"value": capacity}],
            "available_hours": _outages(random, layouts, periods, period_hours, outages),
            **_paper_costs(layouts, names),
        }
    )


def paper_instance(number: int, *, seed: int = 0) -> Instance:
    """One of the paper's 36 shapes, numbered from 1 in its order. With one seed, all 36 share a terminal."""
    _require(1, PAPER_INSTANCES, number=number)
    k = number - 1
    periods, products, yard = (4, 8, 10)[k // 2 % 3], (5, 10)[k % 2], k // 6 % 3
    return generate(
        name=f"p{number:02}-{periods}P{products}Prod",
        seed=seed,
        periods=periods,
        products=products,
        same_products=yard == 0,
        initial_stock=0.3 if yard == 2 else 0.0,
        surplus=0.5 if k >= 18 else 0.0,
    )


def example() -> Instance:
    """The paper's 110-route terminal over 4 periods, with 5 products and a stocked yard."""
    return generate(name="example", same_products=False, initial_stock=0.3)


def _require(least: float, most: float, **options: float) -> None:
    for option, value in options.items():
        if not least <= value <= most:
            limit = f"at most {most:g}" if value > most else f"at least {least:g}"
            raise InputError(f"{option.replace('_', ' ')} must be {limit}, not {value}")


def _split(random: Random, tonnes: float, parts: int) -> list[int]:
    weights = [random.uniform(0.5, 1.5) for _ in range(parts)]
    return [_LOT * round(tonnes * weight / sum(weights) / _LOT) for weight in weights]


def _orders(
    random: Random, layout: Layout, products: list[str], per_loader: int, tonnes: float
) -> list[tuple[str, str, int]]:
    """One period's berth, product and tonnes, for each order."""
    wanted = [
        (berth, product)
        for berth, loaders in Counter(layout.berth_of_loader).items()
        for product in sorted(random.sample(products, min(len(products), loaders * per_loader)))
    ]
    amounts = _split(random, tonnes * random.uniform(0.85, 1.15), len(wanted))
    return [(berth, product, amount) for (berth, product), amount in zip(wanted, amounts, strict=True)]


def _arrivals(
    random: Random, orders: list[tuple[str, str, int]], products: list[str], trains: int, same: bool, surplus: float
) -> Counter[str]:
    """One period's tonnes of each product."""
    trains = min(trains, len(products))

    def any_products(tonnes: float) -> Counter[str]:
        return Counter(dict(zip(random.sample(products, trains), _split(random, tonnes, trains), strict=True)))

    ordered: Counter[str] = Counter()
    for _, product, tonnes in orders:
        ordered[product] += tonnes
    return (ordered if same else any_products(ordered.total())) + any_products(surplus * ordered.total())


def _outages(random: Random, layouts: list[Layout], periods: int, hours: float, count: int) -> list[dict[str, Any]]:
    pieces = [piece for layout in layouts for piece in layout.may_fail]
    _require(0, periods * len(pieces), outages=count)
    chosen = [divmod(k, len(pieces)) for k in sorted(random.sample(range(periods * len(pieces)), count))]
    left = (0.0, hours / 3, hours / 2)
    return [{"period": t + 1, "equipment": pieces[m], "value": random.choice(left)} for t, m in chosen]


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
