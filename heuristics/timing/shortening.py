"""When a yard's cheapest tasks will not fit: shorten the chains that overrun, and plan again."""

import math
from collections.abc import Callable
from random import Random

import numpy as np
from scipy import sparse

from formulations.budget import Budget
from formulations.fixed_yard import FixedYard
from formulations.plan import Plan, draft
from formulations.solvers.linear import Cuts, read
from heuristics.timing.fitting import PeriodSequencer
from heuristics.timing.outages import is_hit
from instances.terminal import Floats


def fitted_draft(
    lp: FixedYard, solve: Callable[[], float], budget: Budget, random: Random, effort: int, rounds: int
) -> Plan | None:
    """Tasks with starts for the yard whose cost `solve` finds. They fit, unless the rounds ran out.

    A chain's row rules out one way of not fitting, and leaves the LP free to move the work and the sequencer free
    to order it anew. It is no valid cut, since those tasks might fit in another order, so call this during a trial.
    """
    sequencer, plan = PeriodSequencer(lp.terminal, budget, random.randrange(2**31)), None
    for _ in range(rounds):
        if solve() == math.inf:
            break
        values = lp.values()
        plan, late = sequencer.timed(draft(lp.planning, values), effort, shortest=True)
        # Between outages a chain has no one length to keep to, so those periods are left to re-timing.
        late = [t for t in late if not is_hit(lp.terminal, t, plan.route[plan.period == t])]
        if not late:
            break
        for t in late:
            lp.add_cuts(_chain_row(lp, values, plan, _longest_chain(lp, plan, t, random)))
    return plan


def _longest_chain(lp: FixedYard, plan: Plan, t: int, random: Random) -> list[int]:
    """The task that ends last, a task in conflict with it that ends as it starts, and so on back."""
    tasks = np.flatnonzero(plan.period == t)
    ends = plan.start[tasks] + plan.hours[tasks]
    chain = [int(tasks[ends.argmax()])]
    while True:
        start = plan.start[chain[-1]]
        blocks = lp.terminal.conflicts[plan.route[chain[-1]], plan.route[tasks]] & (plan.start[tasks] < start)
        if not (before := tasks[blocks & (np.abs(ends - start) < 1e-7)].tolist()):
            return chain
        chain.append(random.choice(before))


def _chain_row(lp: FixedYard, values: Floats, plan: Plan, chain: list[int]) -> Cuts:
    """The chain ends in time. A task counts as its share of its route's hours of that product."""
    variables = lp.planning.hours[plan.period[chain], plan.route[chain], plan.product[chain]]
    entries = plan.hours[chain] / read(values, variables), (np.zeros(len(chain), dtype=int), variables)
    length = lp.terminal.period_hours[plan.period[chain[:1]]]
    return Cuts(sparse.csr_array(entries, shape=(1, len(values))), length)
