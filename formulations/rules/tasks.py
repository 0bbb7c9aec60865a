"""Tasks by order, for the models that give them start times."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from formulations.rules.planning import Planning
from formulations.solvers.linear import ABSENT, LinearModel, Role
from instances.terminal import NONE, Bools, Floats, Ints

IDLE = 1e-9
"""Hours below which a task is a solver's rounding and not work."""


@dataclass(frozen=True, eq=False)
class Tasks:
    """Parallel arrays with an entry per task, sorted by period. `hours` is the position of the task's variable."""

    period: Ints
    route: Ints
    product: Ints
    ordered: Ints  # NONE on routes into the yard
    hours: Ints
    setup: Ints  # the position of its binary, or ABSENT on a route with no set-up
    setup_hours: Floats

    def __len__(self) -> int:
        return len(self.period)

    def running(self, values: Floats) -> Bools:
        """Which run in a solution with whole set-ups. Hours with no set-up are a solver's rounding."""
        return (values[self.hours] > IDLE) & ((self.setup == ABSENT) | (values[self.setup] > 0.5))

    def held_hours(self, values: Floats) -> Floats:
        """For how long each holds its equipment in a solution."""
        return values[self.hours] + self.setup_hours * values[self.setup]

    def add_held_hours(self, model: LinearModel, rows: Ints, which: Ints | slice = slice(None)) -> None:
        """Add the same, of some tasks, to a row each."""
        model.add(rows, self.hours[which])
        model.add(rows, self.setup[which], self.setup_hours[which])

    def held_terms(self, which: Ints) -> tuple[Ints, Floats]:
        """The variables and coefficients of the hours that some tasks hold between them."""
        slow = which[self.setup_hours[which] > 0]
        return np.append(self.hours[which], self.setup[slow]), np.append(np.ones(len(which)), self.setup_hours[slow])


def positions(among: Any, sought: Any) -> Ints:
    """For each task sought, its position among the others, or -1. Either may be `Tasks` or a `Plan`."""
    own, wanted = (np.stack([k.period, k.route, k.product, k.ordered], axis=1).tolist() for k in (among, sought))
    place = {tuple(key): k for k, key in enumerate(own)}
    return np.array([place.get(tuple(key), -1) for key in wanted], dtype=np.int64)


def possible_tasks(planning: Planning) -> Bools:
    """[period, route, product, ordered]: the tasks that could run. The last `ordered`, NONE, is for stacking."""
    runs, berth = planning.bounds.runs, planning.terminal.route_berth
    possible = np.zeros((*runs.shape, runs.shape[2] + 1), dtype=bool)
    possible[:, berth == NONE, :, NONE] = True
    possible[:, berth != NONE, :, :NONE] = planning.bounds.loads[:, berth[berth != NONE]].swapaxes(2, 3)
    return possible & runs[..., None]


def split_by_order(planning: Planning, periods: Bools | None = None, *, only: Bools | None = None) -> Tasks:
    """Give each task in `periods` (default: all) its own hours. `only` limits them, shaped as `possible_tasks`."""
    model, berth = planning.model, planning.terminal.route_berth
    chosen = np.ones(planning.terminal.periods, dtype=bool) if periods is None else periods
    possible = possible_tasks(planning) & chosen[:, None, None, None] & (True if only is None else only)
    limit = planning.terminal.period_hours[:, None, None, None]
    loading = model.variables("task", "period route product ordered", possible[..., :NONE], most=limit)

    pooled = (planning.hours != ABSENT) & chosen[:, None, None] & ~possible[..., NONE]
    rows = model.equations("by_order", "period route product", pooled, role=Role.FLOW)
    model.add(rows[..., None], loading)
    model.add(rows, planning.hours, -1)
    rows = model.equations(
        "serves", "period berth ordered product", planning.bounds.loads & chosen[:, None, None, None], role=Role.FLOW
    )
    ships = np.flatnonzero(berth != NONE)
    model.add(rows[:, berth[ships]].swapaxes(2, 3), loading[:, ships], planning.rate[ships, None, None])
    model.add(rows, planning.loaded, -1)

    period, route, product, ordered = np.nonzero(possible)
    hours = np.concatenate([loading, planning.hours[..., None]], axis=3)[possible]
    setup = np.full(len(hours), ABSENT)
    if planning.terminal.has_setups:
        by_order = planning.setup_rule.of_tasks(loading, planning.setups, pooled)
        setup = np.concatenate([by_order, planning.setups[..., None]], axis=3)[possible]
    ordered = np.where(berth[route] == NONE, NONE, ordered)
    return Tasks(period, route, product, ordered, hours, setup, planning.terminal.setup_hours[route])


def fit_in_one_span(planning: Planning, tasks: Tasks) -> None:
    """A task is one piece, and so no longer than its route's longest span between outages (rule 9)."""
    longest = planning.bounds.service.longest[tasks.period, tasks.route]
    shorter = longest < planning.terminal.period_hours[tasks.period]
    planning.model.add(planning.model.rows("one_span", "task", shorter, upper=longest, role=Role.FLOW), tasks.hours)
