"""Tiny seeded terminals for property tests: congested, and using every kind of parameter."""

from random import Random

from instances import Instance


def draw_terminal(seed):
    """1 to 3 periods, 2 or 3 products, 5 to 9 routes. A plan always exists: no capacity falls below the stock."""
    random = Random(seed)
    hours = [random.choice([4, 6, 8, 10]) for _ in range(random.randint(1, 3))]
    periods = range(1, len(hours) + 1)
    products = ["fines", "pellets", "lump"][: random.randint(2, 3)]
    berths = ["B1", "B2"][: random.randint(1, 2)]
    pieces = [f"M{k + 1}" for k in range(random.randint(5, 7))]
    subareas = [_subarea(random, f"S{k + 1}", products) for k in range(random.randint(1, 3))]
    yard = [subarea["id"] for subarea in subareas]

    def tonnes(least, most):
        return 100 * random.randint(least, most)

    def some(count, value, **keys):
        """Up to `count` rows, each of which leaves some of its keys out."""
        return [
            {key: random.choice(list(values)) for key, values in keys.items() if random.random() < 0.7}
            | {"value": value()}
            for _ in range(random.randint(0, count))
        ]

    return Instance.from_dict(
        {
            "name": f"drawn-{seed}",
            "stock_rule": random.choice(["period", "period", "strict"]),
            "period_hours": hours,
            "products": products,
            "berths": berths,
            "equipment": [{"id": piece, "rate": tonnes(8, 12)} for piece in pieces],
            "subareas": subareas,
            "routes": _routes(random, pieces, yard, berths),
            "supply": [
                {"period": t, "product": p, "value": tonnes(10, 60)}
                for t in periods
                for p in random.sample(products, random.randint(1, 2))
            ],
            "demand": [
                {"period": t, "berth": n, "product": p, "value": tonnes(10, 50)}
                for t in periods
                for n in berths
                for p in random.sample(products, random.randint(1, 2))
            ],
            "subarea_capacity": [
                {"value": tonnes(40, 80)},
                *some(2, lambda: tonnes(30, 60), period=periods, subarea=yard, product=products),
            ],
            "available_hours": [
                {"period": random.choice(periods), "equipment": random.choice(pieces), "value": random.randint(0, 3)}
                for _ in range(random.randint(0, 2))
            ],
            "supply_backlog_cost": [
                {"value": random.randint(1, 3)},
                *some(2, lambda: random.randint(0, 6), period=periods, product=products),
            ],
            "demand_backlog_cost": [
                {"value": random.randint(5, 10)},
                *some(3, lambda: random.randint(1, 50), period=periods, berth=berths, product=products),
            ],
            "changeover_cost": [
                {"value": random.choice([10, 500, 3000])},
                *some(
                    3, lambda: tonnes(0, 40), period=periods, subarea=yard, to=[*products, None], **{"from": products}
                ),
            ],
            "substitution_cost": some(3, lambda: random.choice([0.01, 0.5, 4]), ordered=products, product=products),
        }
    )


def _subarea(random, name, products):
    if random.random() < 0.35:
        return {"id": name}
    return {
        "id": name,
        "initial_product": random.choice(products),
        "initial_stock": random.choice([0, 1000, 2000, 3000]),
    }


def _routes(random, pieces, yard, berths):
    kinds = [*"XYZXZ", *random.choices("XYZ", k=random.randint(0, 4))]
    # Five routes in a ring conflict in an odd hole, where a row for each piece of equipment is not enough.
    ring = random.sample(pieces, 5) if random.random() < 0.5 else None
    routes = []
    for k, kind in enumerate(kinds):
        route = {"id": f"{kind}{k + 1}"}
        if kind != "Y":
            route["subarea"] = yard[kinds[:k].count(kind) % len(yard)]
        if kind != "X":
            route["berth"] = random.choice(berths)
        route["equipment"] = [ring[k - 1], ring[k]] if ring and k < 5 else random.sample(pieces, random.randint(1, 3))
        if random.random() < 0.3:
            route["rate"] = random.choice([500, 700, 1300])
        if random.random() < 0.9:
            route["cost"] = random.randint(1, 30) / 100
        routes.append(route)
    return routes
