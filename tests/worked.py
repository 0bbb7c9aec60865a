"""Terminals small enough to solve on paper."""

from instances import Instance


def port(*routes, periods=1, arrive=(), order=(), piles=None, room=10_000, **tables):
    """A terminal with 10-hour periods, products A, B and C, and whatever its routes name.

    Equipment moves 100 t/h. A tonne costs 2 for each period that it waits, and 10 for each that it is owed.
    `arrive` holds (period, product, tonnes), `order` (period, berth, product, tonnes), and `piles` maps a subarea to
    (product, tonnes). Rows in `tables` come after these defaults, and so override them.
    """
    piles = piles or {}
    subareas = dict.fromkeys([*(route["subarea"] for route in routes if "subarea" in route), *piles])
    berths = dict.fromkeys([*(route["berth"] for route in routes if "berth" in route), *(row[1] for row in order)])
    data = {
        "name": "worked",
        "period_hours": [10] * periods,
        "products": ["A", "B", "C"],
        "berths": list(berths) or ["N"],
        "equipment": [{"id": m, "rate": 100} for m in dict.fromkeys(m for r in routes for m in r["equipment"])],
        "subareas": [
            {"id": s} | dict(zip(("initial_product", "initial_stock"), piles.get(s, ()), strict=False))
            for s in subareas
        ],
        "routes": [{"id": f"R{k + 1}"} | route for k, route in enumerate(routes)],
        "supply": [{"period": t, "product": p, "value": tonnes} for t, p, tonnes in arrive],
        "demand": [{"period": t, "berth": n, "product": p, "value": tonnes} for t, n, p, tonnes in order],
        "subarea_capacity": [{"value": room}],
        "supply_backlog_cost": [{"value": 2}],
        "demand_backlog_cost": [{"value": 10}],
    }
    return Instance.from_dict(
        data | {name: data[name] + rows if name in data else rows for name, rows in tables.items()}
    )


def stack(subarea="S", on=("stacker",), **more):
    return {"subarea": subarea, "equipment": list(on), **more}


def direct(berth="N", on=("belt",), **more):
    return {"berth": berth, "equipment": list(on), **more}


def reclaim(subarea="S", berth="N", on=("reclaimer",), **more):
    return {"subarea": subarea, "berth": berth, "equipment": list(on), **more}


def ring(tonnes):
    """Five direct routes, each to a berth that orders these tonnes, and each sharing a belt with its two neighbours."""
    routes = [direct(f"N{k}", _ring_belts(k)) for k in range(5)]
    orders = [(1, f"N{k}", "A", tonnes) for k in range(5)]
    return port(*routes, arrive=[(1, "A", 5 * tonnes)], order=orders, supply_backlog_cost=[{"value": 0}])


def ring_of_piles(tonnes):
    """The same ring out of five subareas, which must all be empty by period 2."""
    return port(
        *(reclaim(f"S{k}", f"N{k}", _ring_belts(k)) for k in range(5)),
        periods=2,
        piles={f"S{k}": ("A", tonnes) for k in range(5)},
        order=[(1, f"N{k}", "A", tonnes) for k in range(5)],
        subarea_capacity=[{"period": 2, "value": 0}],
    )


def _ring_belts(k):
    return f"belt{k}", f"belt{(k + 1) % 5}"
