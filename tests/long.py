"""Small seeded terminals over a horizon longer than a window of the search for plans."""

from random import Random

from instances import Instance


def long_terminal(seed, **changes):
    """18 to 20 periods and too few subareas. Odd seeds are strict; seeds 2 and 3 of every 4 have uneven changeovers."""
    random = Random(seed)
    periods, products = range(1, random.randint(18, 20) + 1), ["fines", "pellets", "lump"]
    yard = ["S1", "S2", "S3"][: 2 + (seed % 3 == 2)]

    def lot(period, product, **place):
        return {"period": period, "product": product, "value": 100 * random.randint(20, 30), **place}

    trains = [lot(t, random.choice(products)) for t in periods]
    ships = [lot(train["period"] + random.randint(1, 3), train["product"], berth="B1") for train in trains[:-3]]

    def route(name, equipment, **ends):
        return {"id": name, "equipment": equipment, "cost": random.randint(1, 30) / 100, **ends}

    uneven = [{"subarea": "S1", "from": "fines", "to": to, "value": 50} for to in ("lump", None)]
    data = {
        "name": f"long-{seed}",
        "stock_rule": "strict" if seed % 2 else "period",
        "period_hours": [8] * len(periods),
        "products": products,
        "berths": ["B1"],
        "equipment": [{"id": piece, "rate": 1000} for piece in ["dumper", "loader", *(f"M{s}" for s in yard)]],
        "subareas": [{"id": "S1", "initial_product": "fines", "initial_stock": 2000}, *({"id": s} for s in yard[1:])],
        "routes": [
            route("direct", ["dumper", "loader"], berth="B1"),
            *(route(f"into-{s}", ["dumper", f"M{s}"], subarea=s) for s in yard),
            *(route(f"from-{s}", ["loader", f"M{s}"], subarea=s, berth="B1") for s in yard),
        ],
        "supply": trains,
        "demand": ships,
        "subarea_capacity": [{"value": 9000}, *({"period": t, "subarea": "S2", "value": 2500} for t in periods[11:])],
        "supply_backlog_cost": [{"value": random.choice([0.2, 1, 2])}],
        "demand_backlog_cost": [{"value": 3}],
        "changeover_cost": [{"value": 1500}, *(uneven if seed % 4 > 1 else [])],
        "substitution_cost": [{"ordered": "fines", "product": "lump", "value": 4}],
    }
    return Instance.from_dict(data | changes)
