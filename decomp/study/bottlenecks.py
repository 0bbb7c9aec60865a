"""Which equipment holds a plan back: the value of one more hour, with the yard fixed.

The values are those of a relaxation. It keeps the plan's allocation, rules 1 to 6 and the side rules, and of rules
7 to 9 only this: the hours that a piece of equipment runs fit in the period, less its outages. One more hour raises
that limit and the piece's hours of service by one.

Each value is the difference between two solves. A dual would not do: it may hold for less than an hour, and where
two busy pieces work in series it credits one of them with a saving that needs both.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from decomp.result import Result
from decomp.study.usage import hours_out, plan_of
from formulations.budget import Budget
from formulations.conditioning import working_terminal
from formulations.plan import Plan
from formulations.rules.planning import Planning
from formulations.solvers.highs import Highs
from formulations.solvers.linear import read
from instances import InputError, Terminal
from instances.stays import MOORED
from instances.terminal import Floats, Ints
from instances.tolerances import cost_tolerance


@dataclass(frozen=True)
class HourValue:
    """What is saved if this equipment may work one hour longer in this period, counted from 1."""

    equipment: tuple[str, ...]
    """One piece, or several that are on the same routes and save more together than any of them alone."""
    period: int
    saving: float


@dataclass(frozen=True)
class Bottlenecks:
    """Savings in the relaxation, each with nothing else changed. They do not add up."""

    relaxed_cost: float
    """The relaxation's optimum. No plan with this yard costs less."""
    values: tuple[HourValue, ...]
    """Every hour that saves anything, the most valuable first."""
    all_equipment: tuple[float | None, ...]
    """By period, the saving if every piece may work one hour longer. None if time ran out."""
    untried: float
    """If time ran out, the most that an hour missing from `values` could save. Otherwise 0."""


def find_bottlenecks(result: Result, *, time_limit: float | None = None) -> Bottlenecks:
    """Value one more hour of each piece of equipment in each period, with yard and stays fixed, tasks in no order.

    The most promising hours are tried first, and none is begun `time_limit` seconds after the first.
    """
    plan, terminal = plan_of(result), result.instance.terminal
    relaxation = _Relaxation(*working_terminal(terminal, result.solution), plan)
    budget, values, untried = Budget(time_limit), [], 0.0
    _, crew_of = np.unique(terminal.uses.T, axis=0, return_inverse=True)
    crews = [np.flatnonzero(crew_of.ravel() == number) for number in np.unique(crew_of)]
    hours = [(relaxation.at_most(t, crew), t, crew) for t in range(terminal.periods) for crew in crews]
    for at_most, t, crew in sorted((hour for hour in hours if hour[0]), key=lambda hour: -hour[0]):
        if budget.expired():
            untried = at_most
            break
        for pieces, saving in _savings(relaxation, t, crew).items():
            values.append(HourValue(tuple(terminal.equipment[m] for m in pieces), t + 1, saving))
    values.sort(key=lambda value: (-round(value.saving / relaxation.unit, 2), value.period, value.equipment))
    everything = np.arange(len(terminal.equipment))
    together = (None if budget.expired() else relaxation.saving(t, everything) for t in range(terminal.periods))
    return Bottlenecks(relaxation.cost, tuple(values), tuple(together), untried)


def _savings(relaxation: _Relaxation, period: int, crew: Ints) -> dict[tuple[int, ...], float]:
    """For pieces that are on the same routes: each that saves alone, and all of them if they save more together."""
    together = relaxation.saving(period, crew)
    alone = {(m,): relaxation.saving(period, np.array([m])) for m in crew.tolist() if together and len(crew) > 1}
    found: dict[tuple[int, ...], float] = {pieces: saving for pieces, saving in alone.items() if saving}
    if together > max(found.values(), default=0.0) + relaxation.noise:
        found[tuple(crew.tolist())] = together
    return found


class _Relaxation:
    def __init__(self, terminal: Terminal, unit: float, plan: Plan) -> None:
        self.unit = unit
        # The planning rows leave out what the hours rule out, so they are built with the extra hour given to all.
        # The true limits come on top, in hours, as rows that can be moved.
        roomy = replace(
            terminal, period_hours=terminal.period_hours + 1, available_hours=terminal.available_hours + 1, outages=()
        )
        yard, moored = plan.yard(terminal), plan.stays(terminal).moored(terminal) > 0
        planning = Planning(roomy, yard=yard, moored=moored)
        model, every = planning.model, np.ones(terminal.available_hours.shape, dtype=bool)
        service = model.rows("service", "period equipment", every, upper=terminal.available_hours)
        running = model.rows(
            "running", "period equipment", every, upper=terminal.period_hours[:, None] - hours_out(terminal)
        )
        route, piece = np.nonzero(terminal.uses)
        pace = terminal.route_rate[route] / terminal.equipment_rate[piece]
        model.add(service[:, piece, None], planning.hours[:, route], pace[:, None])
        planning.add_held_hours(running[:, piece, None], route)

        matrix = model.matrix().relaxed()
        self._rows, self._limits = np.stack([service, running]), matrix.row_upper
        self._lp = Highs(matrix)
        self._lp.set_bounds(planning.held[yard], 1.0, 1.0)
        if terminal.ships:
            self._lp.set_bounds(model.block(MOORED).index[moored], 1.0, 1.0)
        self.cost = self._optimum()
        self.noise = cost_tolerance(self.cost / unit) * unit
        self._duals: Floats = unit * np.abs(read(self._lp.duals, self._rows)).sum(axis=0)  # [period, equipment]

    def at_most(self, period: int, pieces: Ints) -> float:
        """The optimum is convex in the limits, so the duals bound a saving from above, which spares most solves."""
        return self._unless_noise(float(self._duals[period, pieces].sum()))

    def saving(self, period: int, pieces: Ints) -> float:
        if not self.at_most(period, pieces):
            return 0.0
        rows = self._rows[:, period, pieces].ravel()
        self._extend(rows, 1.0)
        cost = self._optimum()
        self._extend(rows, 0.0)
        return self._unless_noise(self.cost - cost)

    def _unless_noise(self, saving: float) -> float:
        return saving if saving > self.noise else 0.0

    def _extend(self, rows: Ints, hours: float) -> None:
        self._lp.set_row_limits(rows, self._limits[rows] + hours)

    def _optimum(self) -> float:
        if not self._lp.solve(Budget()):
            raise InputError("the LP with this yard could not be solved: the plan may hold only within the tolerances")
        return self._lp.objective * self.unit
