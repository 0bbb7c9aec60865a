"""The search for a remainder in which some tasks are held to their starts.

The remainder's instance says nothing of starts, so it is a relaxation. Any method may solve it, and its bound holds.
Each of its plans is timed again under the full terms, and only those count. The original formulation, which has a
start for every task, closes what gap is left.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from decomp.api import finish
from decomp.failures.remainder import Remainder
from decomp.methods.mip import Search, grace
from decomp.progress import Progress
from decomp.run import Run
from formulations.budget import Budget
from formulations.original import Original, count_rows
from formulations.plan import Plan
from formulations.rules.tasks import positions
from heuristics.timing.fitting import PeriodSequencer
from heuristics.timing.retiming import retime
from instances import Terminal
from instances.arrays import Stretch
from instances.terminal import Floats

_MOST_ROWS = 20_000  # Beside another method, a larger original formulation is not worth its time.
_RELAXED_SHARE = 0.5  # of the time, if the original formulation is to follow
_SEQUENCING = 100
_CLOSE = 1e-9  # Costs that differ by this share count as equal.


class Holding:
    """Offers a run only plans that obey the remainder's terms on starts."""

    def __init__(self, remainder: Remainder, run: Run) -> None:
        self._remainder, self._run = remainder, run

    def offer(self, plan: Plan, source: str, budget: Budget) -> None:
        """Offer the cheapest plan with this yard, and with these tasks in this order."""
        timed = retime(self._run.terminal, replace(plan, variables=self._free(plan)), budget, self._remainder.hold)
        if timed is not None:
            self._run.ledger.offer(self._remainder.counted(timed.plan), source)

    def _free(self, plan: Plan) -> dict[str, Floats]:
        """The plan's stored values, but for those that say which tasks move."""
        own = self._remainder.counted(replace(plan, variables={})).variables
        return {name: values for name, values in plan.variables.items() if name not in own}

    def offer_relaxed(self, plan: Plan, cost: float, source: str, budget: Budget) -> None:
        """Put the tasks that a plan of the relaxation holds where they belong, and the others around them.

        Those keep their order first. If that is dearer than `cost`, in the user's money, they are sequenced anew.
        """
        run, held = self._run, self._remainder.held_by(plan)
        others = plan.select(positions(held, plan) < 0)
        sequencer = PeriodSequencer(_around(run.terminal, held.holding(run.terminal)), budget, run.options.seed)
        for anew in (False, True):
            if run.ledger.incumbent.objective > cost * (1 + _CLOSE):
                tasks = Plan.joined([held, sequencer.timed(others, _SEQUENCING)[0] if anew else others])
                self.offer(replace(tasks, allocation=plan.allocation, variables=plan.variables), source, budget)

    def solve(self, run: Run) -> None:
        """In place of the run's method."""
        exact = run.options.method == "original" or count_rows(run.terminal) <= _MOST_ROWS
        if run.options.method != "original":
            self.solve_relaxed(run.budget.within(run.budget.remaining * (_RELAXED_SHARE if exact else 1.0)))
        if run.over() or run.node_limit_reached:
            return
        if exact:
            self._solve_original()
        else:
            run.ledger.note("The bound lets every task start when it likes. The method original can close the gap.")

    def solve_relaxed(self, budget: Budget, solve: Callable[[Run], None] | None = None) -> None:
        """Run the method, or `solve` in its place, on the relaxation."""
        run = self._run

        def follow(moment: Progress) -> None:
            if moment.event == "plan" and (plan := relaxed.ledger.plan) is not None:
                self.offer_relaxed(
                    plan, relaxed.ledger.incumbent.objective, str(relaxed.ledger.plan_source), grace(run)
                )
            elif moment.event != "bound":
                run.report(moment.event)

        relaxed = Run(run.instance, run.options, budget, [follow])
        relaxed.statistics = run.statistics
        if run.ledger.plan is not None:
            relaxed.ledger.offer(run.ledger.plan, str(run.ledger.plan_source))
        try:
            found = finish(relaxed, solve)
        finally:
            run.node_limit_reached = relaxed.node_limit_reached
            for note in relaxed.ledger.notes:
                run.ledger.note(note)
        if found.status == "infeasible":
            run.ledger.prove_infeasible(relaxed.ledger.notes[-1])
        elif found.bound is not None:  # Only now is it sure that the bound was not withdrawn.
            run.ledger.raise_bound(found.bound / run.ledger.unit, str(found.solution.bound_source))

    def _solve_original(self) -> None:
        run = self._run
        with run.statistics.timing("building"):
            original = Original(run.terminal, fix_use=True, max_rows=run.options.max_rows)
            self._remainder.hold(original.planning, original.tasks, original.start)
            original.matrix = original.planning.model.matrix()
        start = None if run.ledger.plan is None else original.values(run.ledger.plan, run.budget)
        search = Search(run, original.matrix, start)
        search.solve(
            lambda values, _: self.offer(original.running(values)[1], "original", grace(run)),
            lambda bound: run.ledger.raise_bound(bound, "original"),
        )
        if search.infeasible:
            run.ledger.prove_infeasible("No plan goes on from that past.")


def _around(terminal: Terminal, held: Plan) -> Terminal:
    """The terminal in which each of these tasks is an outage of the routes that it conflicts with."""
    outages = [list(own) for own in terminal.outages or [()] * terminal.periods]
    for k in np.flatnonzero(held.hours > 0):
        outages[held.period[k]].append(
            Stretch(held.start[k], held.start[k] + held.hours[k], terminal.conflicts[held.route[k]])
        )
    return replace(terminal, outages=tuple(map(tuple, outages)))
