"""A price for each task of the old plan that a new one does not keep as it was."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from formulations.plan import IDLE, Plan
from formulations.rules.planning import Planning
from formulations.rules.tasks import Tasks, positions
from formulations.solvers.linear import ABSENT
from instances import HOURS, NONE
from instances.arrays import Arrays, Bools, Ints
from instances.side_rules import Constraints, Quantities

RULE = "the price of moves"
_MOVED = f"{RULE}.moved"


class Moves:
    """Each old task has a binary, which is 0 only if the task keeps its start and its hours.

    A side rule knows no starts, and adds a route's hours up over its orders. So `constraints` is a relaxation, which
    every method obeys and whose bounds hold. `hold` says the rest, in a model that has a start for each task.
    """

    def __init__(self, old: Plan, price: float) -> None:
        self.old, self.price = old.select(old.hours > IDLE), price

    def constraints(self, model: Quantities) -> Iterator[Constraints]:
        old, terminal = self.old, model.terminal
        moved = model.variables("moved", len(old.hours), lower=self._hit(terminal), upper=1, integer=True)
        model.add_cost(self.price * moved)
        kept, berth = old.hours * (1 - moved), terminal.route_berth[old.route]
        hours = model.hours[old.period, old.route, old.product]
        yield hours >= (kept * _alike(old.period, old.route, old.product)).sum(axis=1)
        loads = berth != NONE
        if loads.any():
            place = tuple(key[loads] for key in (old.period, berth, old.ordered, old.product))
            tonnes = (kept * terminal.route_rate[old.route])[loads]
            yield model.loaded[place] >= (tonnes * _alike(*place)).sum(axis=1)
        ordered = terminal.demand.cumsum(axis=0) + terminal.may_moor.T @ terminal.cargo
        orders = (ordered > 0) @ np.isfinite(terminal.substitution_cost).astype(int)
        alone = ~loads
        alone[loads] = orders[old.period[loads], berth[loads], old.product[loads]] <= 1
        yield (hours - kept - terminal.period_hours[old.period] * moved)[alone] <= 0

    def _hit(self, terminal: Arrays) -> Bools:
        """[old task]: it meets an outage, and so has to move."""
        old = self.old
        tasks = zip(
            old.period.tolist(),
            old.route.tolist(),
            old.start - terminal.setup_hours[old.route],
            old.start + old.hours,
            strict=True,
        )
        fits = [
            any(opens - HOURS <= start and end <= closes + HOURS for opens, closes in terminal.free_spans(t, r))
            for t, r, start, end in tasks
        ]
        return ~np.array(fits, dtype=bool)

    def hold(self, planning: Planning, tasks: Tasks, start: Ints) -> None:
        model, old = planning.model, self.old
        moved, place = model.block(_MOVED).index, positions(tasks, old)
        length, every = planning.terminal.period_hours[old.period], np.ones(len(place), dtype=bool)
        taken = old.holding(planning.terminal).start
        for name, variables, was in (("start", start, taken), ("hours", tasks.hours, old.hours)):
            own = np.append(variables, ABSENT)[place]  # A task that the model lacks has no hours.
            for side, sign, most in (("least", -1, np.maximum(was, 0.0)), ("most", 1, np.maximum(length - was, 0.0))):
                rows = model.rows(f"{side}_kept_{name}", "old_task", every, upper=sign * was)
                model.add(rows, own, sign)
                model.add(rows, moved, -most)

    def counted(self, plan: Plan) -> Plan:
        """The plan with the binaries that its tasks call for."""
        old, place = self.old, positions(plan, self.old)
        start, hours = (np.append(values, np.inf)[place] for values in (plan.start, plan.hours))
        moved = np.maximum(abs(start - old.start), abs(hours - old.hours)) > HOURS
        return replace(plan, variables={**plan.variables, _MOVED: moved.astype(float)})

    def kept_by(self, plan: Plan) -> Bools:
        """[old task]: the plan's binaries say that it is kept."""
        return plan.variables.get(_MOVED, np.ones(len(self.old.hours))) < 0.5


def _alike(*keys: Ints) -> Bools:
    """[task, task]: the two agree in every key."""
    return np.all([key[:, None] == key for key in keys], axis=0)
