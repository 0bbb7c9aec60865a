"""Branching decisions and tasks, as a certificate names them."""

from __future__ import annotations

import json
from collections.abc import Iterable
from typing import Any

import numpy as np

from decomp.bnp.tree.nodes import Bound, Decision, Limit, Precedence, TaskKey, Window
from decomp.certificate import Turn
from formulations.rules.planning import Planning
from instances.terminal import NONE, Floats


def compact(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"))


def task_of(key: TaskKey) -> list[int | None]:
    return [None if k == NONE else k for k in key]


def chain_of(tasks: Iterable[TaskKey]) -> str:
    """The derivation of a node's row for tasks that cannot overlap."""
    return compact(["chain", list(map(task_of, tasks))])


def turn_of(planning: Planning, decision: Decision) -> Turn:
    """Both children of a node give the same split, each with its own side."""
    if isinstance(decision, Precedence):
        tasks = map(task_of, sorted((decision.first, decision.then)))
        return compact(["order", *tasks]), int(decision.first > decision.then)
    if isinstance(decision, Window):
        return compact(["outage", task_of(decision.task), _hour_out(planning, decision)]), int(decision.earliest > 0)
    assert isinstance(decision, Limit | Bound), "a run with ships has no certificate"
    row, upper = row_of(planning, decision)
    # A sum is at most u in one child, and its negative at most -u - 1 in the other.
    second = not decision.is_upper if isinstance(decision, Bound) else decision.coefficients[0] < 0
    terms = []
    for variable in np.flatnonzero(row).tolist():
        block, entry = planning.model.entry_of(variable)
        at = np.unravel_index(entry, planning.held.shape)
        terms.append([block, *map(int, at), round(-row[variable] if second else row[variable])])
    return compact(["whole", terms, round(-upper - 1 if second else upper)]), int(second)


def row_of(planning: Planning, decision: Limit | Bound) -> tuple[Floats, float]:
    """The decision as row @ x <= upper, over the planning variables."""
    if isinstance(decision, Limit):
        return np.array(decision.coefficients) @ planning.quantities[list(decision.quantities)], decision.upper
    row, sign = np.zeros(planning.size), 1.0 if decision.is_upper else -1.0
    row[planning.model.block(decision.block).index.item(decision.entry)] = sign
    return row, sign * decision.value


def _hour_out(planning: Planning, window: Window) -> float:
    """The middle of the outage that the window keeps its task from. Outages that touch count as one."""
    service, at = planning.bounds.service, window.task[:2]
    starts, ends = service.out_from[at], service.out_until[at]
    k = np.argmax(ends >= window.earliest if window.earliest > 0 else ends > window.latest)
    return float(starts[k] + ends[k]) / 2
