"""Drawn terminals with outages, and their certified runs."""

import json
import tempfile
from functools import cache
from pathlib import Path
from random import Random

from decomp import solve
from tests.drawn import draw_terminal
from tests.worked import ring


def terminal(seed):
    """Every other one has outages, which may overlap and pass the end of their period.

    Every fifth is a ring of routes whose tasks would fit only if they could be interrupted.
    """
    random = Random(seed)
    instance = draw_terminal(seed) if seed % 5 else ring(random.randint(34, 40) * 10)
    outages = []
    for _ in range(3 * (seed % 2)):
        kind, rows = random.choice([("equipment", instance.equipment), ("route", instance.routes)])
        period, start = random.randint(1, len(instance.period_hours)), random.randint(0, 7) / 2
        outages.append({kind: random.choice(rows).id, "period": period, "start": start, "end": start + 1.5})
    return instance.with_outages(outages)


def certify(instance, **options):
    """The result, and the certificate as parsed JSON."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "certificate.json")
        result = solve(instance, certificate=path, **{"threads": 1, "node_limit": 300} | options)
        return result, json.loads(path.read_text())


@cache
def certified(seed):
    return certify(terminal(seed), gap=1e-6)
