"""Seeded instances of four kinds, and the paper's 36 shapes."""

import inspect
from collections.abc import Callable
from random import Random
from typing import Any, Literal

from instances.errors import InputError
from instances.generation.assembly import draw_assembly
from instances.generation.draw import Draw, require
from instances.generation.mesh import draw_mesh, draw_tangle
from instances.generation.paper import STANDARD_LOAD, draw_paper
from instances.generation.ships import line_up
from instances.instance import Instance
from instances.schema import limits

PAPER_INSTANCES = 36
_LAYOUTS: dict[str, Callable[..., Draw]] = {
    "paper": draw_paper,
    "mesh": draw_mesh,
    "tangle": draw_tangle,
    "assembly": draw_assembly,
}
_OF_EVERY_LAYOUT = ("layout", "seed", "name", "outages", "failures", "ships", "stock_rule", "setup_hours", "setup_cost")
_TICKS = 24  # a failure starts and ends on such a part of a period: a half hour, if that has 12
_REPAIR_TICKS = (1, 2, 4, 6, 8, 16)
_RANGES = {
    **dict.fromkeys(("periods", "products", "berths", "subareas", "terminals"), (1, limits.ROWS)),
    **dict.fromkeys(("load", "surplus"), (0, 100)),
    **dict.fromkeys(("period_hours", "capacity"), (0.01, 1e9)),
    "initial_stock": (0, 1),
}


def generate(
    *,
    layout: Literal["paper", "mesh", "tangle", "assembly"] = "paper",
    periods: int | None = None,
    products: int | None = None,
    seed: int = 0,
    name: str | None = None,
    berths: int | None = None,
    loaders: int | None = None,
    dumpers: int | None = None,
    subareas: int | None = None,
    stackers: int | None = None,
    reclaimers: int | None = None,
    stacker_reclaimers: int | None = None,
    routes: int | None = None,
    belts: int | None = None,
    terminals: int | None = None,
    period_hours: float | None = None,
    capacity: float | None = None,
    initial_stock: float | None = None,
    same_products: bool | None = None,
    load: float | None = None,
    surplus: float | None = None,
    outages: int = 0,
    failures: int = 0,
    ships: int = 0,
    stock_rule: Literal["period", "strict"] | None = None,
    setup_hours: float = 0.0,
    setup_cost: float = 0.0,
) -> Instance:
    """Draw an instance. An option left as None takes its layout's default; one that the layout lacks is refused.

    - `paper`: the paper's terminal. 4 periods, 5 products, 2 berths, 40 subareas, 110 routes, and other counts in
      proportion. `load` (0.55) is the share of the loaders' time, at 8,000 t/h, that the orders take. `terminals`
      sets that many side by side, sharing only the supply.
    - `mesh`: every route crosses three of the shared transfer `belts`. 2 periods, 3 products, 6 berths, 24 subareas,
      120 routes. `load` (0.55) is the share of what those belts can carry that the orders take.
    - `tangle`: a mesh on which pricing is hard, as ten or more routes run at once. 30 `belts`, as many subareas, half
      as many berths and machines of each kind, and 8 routes for each belt.
    - `assembly`: each of the `products` is the cargo of one ship, and a small yard turns over. 30 days, 20 ships,
      12 subareas, and the strict stock rule.

    `initial_stock` is the share of each subarea that starts full. With `same_products`, the trains bring what the
    ships order. `surplus` is the supply beyond the orders, as a share of them. Each of the `outages` lowers one
    piece's available hours in one period. `failures` is how many pieces break down in each period, each for a stretch
    of between 1/24 and 2/3 of a period: these are the rows of the instance's `outages` table. Each route's set-up
    takes between half and one and a half times `setup_hours`, and costs `setup_cost`.

    `ships` turns the orders into the cargoes of so many ships. Each arrives with the first of its orders. The largest
    cannot use the last berth, and sail only at the end of every second period.

    A seed and a shape fix the routes, whatever the horizon and the traffic.
    """
    options = {key: value for key, value in locals().items() if key not in _OF_EVERY_LAYOUT and value is not None}
    if layout not in _LAYOUTS:
        raise InputError(f"layout must be one of {', '.join(_LAYOUTS)}, not {layout!r}")
    for option, value in options.items():
        if option not in inspect.signature(_LAYOUTS[layout]).parameters:
            raise InputError(f"{option.replace('_', ' ')} is not an option of the {layout} layout")
        if option in _RANGES:
            require(*_RANGES[option], **{option: value})
    require(0, limits.ROWS, outages=outages)
    draw = _LAYOUTS[layout](seed, **options)
    tables = draw.tables
    require(0, min(len(tables["equipment"]), limits.ROWS // len(tables["period_hours"])), failures=failures)
    if failures:
        tables["outages"] = _failures(Random(f"failures {seed}"), tables, failures)
    require(0, limits.LENGTHS["ships"], ships=ships)
    if ships:
        tables |= line_up(Random(f"line-up {seed}"), tables, ships)
    require(0, 1e9, setup_hours=setup_hours, setup_cost=setup_cost)
    if setup_hours or setup_cost:
        random = Random(f"set-ups {seed}")
        for route in tables["routes"]:
            route |= {"setup_hours": round(setup_hours * random.uniform(0.5, 1.5), 3), "setup_cost": setup_cost}
    if name is None:
        shape = f"{len(tables['period_hours'])}P{len(tables['products'])}Prod"
        name = f"{shape}-seed{seed}" if layout == "paper" else f"{layout}-{shape}{len(tables['routes'])}R-seed{seed}"
    tables |= {"name": name, "available_hours": _short_hours(draw, outages)}
    tables["stock_rule"] = tables.get("stock_rule", "period") if stock_rule is None else stock_rule
    return Instance.from_dict(tables)


def paper_instance(number: int, *, seed: int = 0, load: float = STANDARD_LOAD) -> Instance:
    """One of the paper's 36 shapes, numbered from 1 in its order. With one seed, all 36 share a terminal.

    The paper gives no tonnage. At `load=LIGHT_LOAD` its heuristic behaves as the paper reports; the default is heavier.
    """
    require(1, PAPER_INSTANCES, number=number)
    k = number - 1
    periods, products, yard = (4, 8, 10)[k // 2 % 3], (5, 10)[k % 2], k // 6 % 3
    return generate(
        name=f"p{number:02}-{periods}P{products}Prod" + ("" if load == STANDARD_LOAD else f"-load{load:g}"),
        seed=seed,
        periods=periods,
        products=products,
        same_products=yard == 0,
        initial_stock=0.3 if yard == 2 else 0.0,
        surplus=0.5 if k >= 18 else 0.0,
        load=load,
    )


def example() -> Instance:
    """The paper's 110-route terminal over 4 periods, with 5 products and a stocked yard."""
    return generate(name="example", same_products=False, initial_stock=0.3)


def _short_hours(draw: Draw, count: int) -> list[dict[str, Any]]:
    """Rows of `available_hours`, each for another period and piece."""
    pieces, hours = draw.may_fail, draw.tables["period_hours"]
    require(0, len(hours) * len(pieces), outages=count)
    chosen = [divmod(k, len(pieces)) for k in sorted(draw.random.sample(range(len(hours) * len(pieces)), count))]
    return [
        {"period": t + 1, "equipment": pieces[m], "value": draw.random.choice((0.0, hours[t] / 3, hours[t] / 2))}
        for t, m in chosen
    ]


def _failures(random: Random, tables: dict[str, Any], count: int) -> list[dict[str, Any]]:
    """Rows of `outages`: so many different pieces in each period. A repair may run on into the next."""
    rows = []
    for period, hours in enumerate(tables["period_hours"], 1):
        for piece in random.sample(tables["equipment"], count):
            start = random.randrange(_TICKS)
            end = start + random.choice(_REPAIR_TICKS)
            rows.append(
                {
                    "period": period,
                    "equipment": piece["id"],
                    "start": start * hours / _TICKS,
                    "end": end * hours / _TICKS,
                }
            )
    return rows
