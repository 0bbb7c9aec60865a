"""A plan with what a planner wants beside it: tonnes, ends, stocks, backlog and the cost by kind."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from instances.checking.checker import check
from instances.errors import Mistake
from instances.instance import Instance
from instances.io.numerals import readings
from instances.io.sheets.forms import Form
from instances.solution import Solution, Task
from instances.tolerances import TONNES

PLAN = Form(
    Solution,
    head="summary",
    sheet_names={"allocation": "yard"},
    derived={
        "tasks": ("end", "tonnes"),
        "yard": ("closing_stock",),
        "backlog": ("period", "kind", "berth", "product", "tonnes"),
        "cost": ("kind", "value"),
    },
)
_ROUNDING = {"end": 0.01, "tonnes": 1.0}  # a spreadsheet saves CSV with only the decimals that it shows


def _derived(task: Task, rates: Mapping[str, float]) -> dict[str, float]:
    tonnes = {"tonnes": round(task.hours * rates[task.route], 2)} if task.route in rates else {}
    return {"end": round(task.start + task.hours, 6), **tonnes}


def _rates(instance: Instance | None) -> dict[str, float]:
    return dict(zip(instance.terminal.routes, instance.terminal.route_rate.tolist(), strict=True)) if instance else {}


def described(solution: Solution, instance: Instance | None) -> dict[str, Any]:
    """The solution's document with the derived columns and tables. Most of them need the instance."""
    document, rates = solution.to_dict(), _rates(instance)
    for row, task in zip(document["tasks"], solution.tasks, strict=True):
        row |= _derived(task, rates)
    if instance is None or not solution.has_plan:
        return document
    terminal, verdict = instance.terminal, check(instance, solution, preemptive=True)
    stock = {
        (t + 1, terminal.subareas[s], terminal.products[p]): round(float(verdict.stock[t, s, p]), 2)
        for t, s, p in np.argwhere(abs(verdict.stock) > TONNES).tolist()
    }
    for row in document["allocation"]:
        row["closing_stock"] = stock.get((row["period"], row["subarea"], row["product"]), 0.0)
    document["backlog"] = [
        {
            "period": t + 1,
            "kind": kind,
            "berth": berths[n],
            "product": terminal.products[p],
            "tonnes": round(float(tonnes[t, n, p]), 2),
        }
        for kind, tonnes, berths in (
            ("waiting", verdict.waiting[:, None], (None,)),
            ("owed", verdict.owed, terminal.berths),
        )
        for t, n, p in np.argwhere(tonnes > TONNES).tolist()
    ]
    costs = verdict.cost.by_kind() | {"total": verdict.cost.total}
    document["cost"] = [{"kind": kind, "value": round(value, 4) + 0.0} for kind, value in costs.items()]
    return document


def stale_cells(solution: Solution, shown: Sequence[Mapping[str, Any]], instance: Instance | None) -> Iterator[Mistake]:
    """Ends and tonnes that disagree with their row: someone may have edited them, and expects that to count."""
    rates = _rates(instance)
    for k, (task, row) in enumerate(zip(solution.tasks, shown, strict=True)):
        for key, value in _derived(task, rates).items():
            cell = row[key]
            numbers = readings(cell).values() if isinstance(cell, str) else [cell] * (type(cell) in (int, float))
            slack = _ROUNDING[key]
            if numbers and not any(value - slack <= number <= value + slack for number in numbers):
                yield Mistake(("tasks", k, key), f"is not read; the start and the hours make it {value:.12g}")
