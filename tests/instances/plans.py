"""A plan for the template terminal, with its cost worked out on paper."""

from instances import Cost, Solution

TASKS = [
    # period, route, product, ordered, start, hours
    (1, "X2", "fines", None, 0, 8),  # 64,000 t
    (1, "Z1", "pellets", "pellets", 0, 4),  # 34,000 t
    (1, "Y1", "fines", "pellets", 8, 1),  # 8,000 t
    (2, "X1", "pellets", None, 0, 3),  # 24,000 t
    (2, "Z2", "fines", "fines", 1, 6),  # 51,000 t
    (3, "Z1", "pellets", "pellets", 0, 2),  # 17,000 t
]
COST = Cost(
    waiting=2 * (8_000 + 9_000 + 39_000),
    owed=10 * 3_000 + 10 * 7_000 + 50 * 10_000,
    changeover=0,
    substitution=0.4 * 8_000,
    transport=0.01 * 64_000 + 0.012 * 51_000 + 0.035 * 8_000 + 0.008 * 24_000 + 0.014 * 51_000,
)


def plan(tasks=TASKS, **changes):
    keys = ("period", "route", "product", "ordered", "start", "hours")
    yard = {"North": "pellets", "South": "fines"}
    return Solution.model_validate(
        {
            "instance": "port",
            "method": "by hand",
            "objective": COST.total,
            "allocation": [{"period": t, "subarea": s, "product": p} for t in (1, 2, 3) for s, p in yard.items()],
            "tasks": [dict(zip(keys, task, strict=True)) for task in tasks],
        }
        | changes
    )
