"""The LP relaxation of the original formulation (the paper's Z_LB), without its millions of rows.

Take a period of length H, and two tasks in conflict that hold their equipment for h and k hours. A use binary only
tightens the rows of equations 14 to 25 as it grows, so it may be taken at its least, h / H. Each of the pair's two rows
then asks for a share of the precedence variable, or of its complement. Neither share is above 1, as tasks lie inside
the period, so some value serves both exactly when the shares add up to 1 at most. In that sum the starts cancel:

    h + k <= 5 H / 3.

So the LP is the planning LP by order with that row for each pair, and few of those rows are ever broken.

Outages add only that a task is no longer than its route's longest free span. Such a task can start where that span
does, which meets its rows for outages, and the pairs' rows take any starts.
"""

import numpy as np
from scipy import sparse

from formulations.budget import Budget
from formulations.compact import conflicting_pairs
from formulations.rules.planning import Planning
from formulations.rules.tasks import fit_in_one_span, split_by_order
from formulations.solvers.highs import Highs
from instances import HOURS, Terminal

_PAIR_SHARE = 5 / 3


def solve_original_lp(terminal: Terminal, budget: Budget) -> Highs:
    """The smaller LP as the solver left it. If it ended optimal, its objective is that of the original's LP."""
    planning = Planning(terminal)
    tasks = split_by_order(planning)
    fit_in_one_span(planning, tasks)
    lp, length = Highs(planning.model.matrix().relaxed()), terminal.period_hours[tasks.period]
    while lp.solve(budget):
        hours = tasks.held_hours(lp.values)
        long = np.flatnonzero(hours > (_PAIR_SHARE - 1) * length)
        pairs = long[conflicting_pairs(terminal, tasks.period[long], tasks.route[long])]
        broken = pairs[:, hours[pairs].sum(axis=0) > _PAIR_SHARE * length[pairs[0]] + HOURS]
        if not broken.size:
            break
        variables, coefficients = zip(*map(tasks.held_terms, broken.T), strict=True)
        starts = np.cumsum([0, *map(len, variables)])
        rows = sparse.csr_array((np.concatenate(coefficients), np.concatenate(variables), starts))
        lp.add_rows(rows, _PAIR_SHARE * length[broken[0]])
    return lp
