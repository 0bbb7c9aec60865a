"""Re-timing: keep a plan's yard and the order of its tasks, and let an LP choose the hours and the starts."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from formulations.budget import Budget
from formulations.plan import IDLE, Plan
from formulations.rules.planning import Planning
from formulations.rules.tasks import Tasks, possible_tasks, split_by_order
from formulations.solvers.highs import Highs
from formulations.solvers.linear import ABSENT, Matrix, read
from heuristics.timing.outages import nearest_spans
from instances.terminal import Floats, Ints, Terminal

_EXACT = 1e-9  # a plan holds to 1e-6 hours over whole chains of tasks, which a solver's default does not promise
_SMALL_MIP = {"mip_max_nodes": 200, "mip_rel_gap": 1e-4}

Hold = Callable[[Planning, Tasks, Ints], None]


@dataclass(frozen=True, eq=False)
class Retimed:
    plan: Plan
    cost: float


def retime(terminal: Terminal, plan: Plan, budget: Budget, hold: Hold | None = None) -> Retimed | None:
    """The cheapest plan with this yard and these stays, and with these tasks in the order of their midpoints.

    The tasks given may overlap, overrun their period, meet an outage or have no hours. Each keeps to the free span
    nearest its midpoint. The result obeys every rule. There is none if time runs out, or if these tasks cannot clear
    a pile that the yard needs cleared, load a ship by its sailing or meet a side rule.

    The stored integers that the plan gives are kept, and a small MIP chooses those that it lacks. It also chooses
    which tasks to set up among those with no hours, or among all if there is no time to set them all up. `hold` may
    add rows on the tasks, and on when they take their equipment.
    """
    timed = _retime(terminal, plan.holding(terminal), budget, hold, keep=True)
    if timed is None and terminal.has_setups:
        timed = _retime(terminal, plan.holding(terminal), budget, hold, keep=False)
    return timed


def _retime(terminal: Terminal, plan: Plan, budget: Budget, hold: Hold | None, *, keep: bool) -> Retimed | None:
    """The same from tasks as they hold their equipment. With `keep`, each that has hours is set up."""
    plan = plan.select(~np.isnan(nearest_spans(terminal, plan.period, plan.route, plan.start)[0]))
    runs = np.zeros((terminal.periods, len(terminal.routes), len(terminal.products)), dtype=bool)
    runs[plan.period, plan.route, plan.product] = True
    planning = Planning(terminal, yard=plan.yard(terminal), runs=runs, moored=plan.stays(terminal).moored(terminal) > 0)
    rank = np.full(possible_tasks(planning).shape, np.nan)
    rank[plan.period, plan.route, plan.product, plan.ordered] = plan.start + plan.hours / 2
    tasks = split_by_order(planning, only=~np.isnan(rank))

    model, every = planning.model, np.ones(len(tasks), dtype=bool)
    keys = tasks.period, tasks.route, tasks.product, tasks.ordered
    middle = rank[keys]
    opens, closes = nearest_spans(terminal, tasks.period, tasks.route, middle)
    start = model.variables("start", "task", every, lower=opens)
    ends = model.rows("ends", "task", every, upper=closes)
    model.add(ends, start)
    tasks.add_held_hours(model, ends)
    # With every midpoint inside its span, the order can be kept: at worst each task shrinks to that point.
    rank = np.clip(middle, opens, closes) + _EXACT * middle
    first, then = successions(terminal, tasks.period, tasks.route, rank)
    rows = model.rows("precedes", "pair", np.ones(len(first), dtype=bool), upper=0)
    model.add(rows, start[first])
    tasks.add_held_hours(model, rows, first)
    model.add(rows, start[then], -1)
    if hold is not None:
        hold(planning, tasks, start)

    fixed = planning.fixed(plan.allocation, plan.variables)
    if terminal.has_setups and keep:
        _keep_setups(fixed, planning, tasks, plan)
    matrix = model.matrix().fixing(fixed)
    if matrix.integer.any():
        if (chosen := solve_small_mip(matrix, budget)) is None:
            return None
        matrix = matrix.fixing(np.where(matrix.integer, chosen.round(), np.nan))
    lp = Highs(matrix, primal_feasibility_tolerance=_EXACT)
    if not lp.solve(budget):
        return None
    values, running = lp.values, tasks.running(lp.values)
    starts, stored = values[start] + tasks.setup_hours, planning.stored_values(values)
    timed = Retimed(Plan(plan.allocation, *keys, starts, values[tasks.hours], stored).select(running), lp.objective)
    in_vain = (read(values, tasks.setup) > 0.5) & ~running  # Without those set-ups, the others may run for longer.
    return retime(terminal, timed.plan, budget, hold) or timed if in_vain.any() else timed


def _keep_setups(fixed: Floats, planning: Planning, tasks: Tasks, plan: Plan) -> None:
    """Fix the set-ups of the plan's tasks that have hours, and the count of each flow that has no other task."""
    runs = np.zeros(possible_tasks(planning).shape, dtype=bool)
    runs[plan.period, plan.route, plan.product, plan.ordered] = plan.hours > IDLE
    kept, slow = runs[tasks.period, tasks.route, tasks.product, tasks.ordered], tasks.setup != ABSENT
    counts = planning.setups[tasks.period, tasks.route, tasks.product][slow]
    fixed[counts] = 0.0
    np.add.at(fixed, counts, np.where(kept[slow], 1.0, np.nan))
    fixed[tasks.setup[kept & slow]] = 1.0


def solve_small_mip(matrix: Matrix, budget: Budget) -> Floats | None:
    """The best solution that a few nodes find, if any."""
    mip = Highs(matrix, **_SMALL_MIP)
    return mip.values if mip.solve(budget) else None


def successions(terminal: Terminal, period: Ints, route: Ints, rank: Floats) -> tuple[Ints, Ints]:
    """The pairs of tasks that follow one another on some piece of equipment, which imply all other precedences."""
    task, equipment = np.nonzero(terminal.uses[route])
    order = np.lexsort((task, rank[task], equipment, period[task]))
    task, equipment = task[order], equipment[order]
    follows = (equipment[1:] == equipment[:-1]) & (period[task[1:]] == period[task[:-1]])
    first, then = np.unique(np.stack([task[:-1][follows], task[1:][follows]]), axis=1)
    return first, then
