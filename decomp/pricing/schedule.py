"""A pricer whose plans are whole schedules, in which routes take turns."""

import numpy as np

from decomp.pricing.contract import PeriodPlan, Priced, PricingProblem
from decomp.pricing.greedy import greedy_sets
from decomp.pricing.local import local_optima
from heuristics.sequencing import sequence
from instances.terminal import Bools, Floats


class SchedulePricer:
    """Shares the period among the best few stable sets, and sequences the hours so that no route is interrupted.

    No schedule is worth more than the best stable set. What it offers the master is a mix that is known to fit.
    """

    name = "schedule"

    def __init__(self, *, sets: int = 4, effort: int = 20, seed: int = 0) -> None:
        self.sets = sets
        self.effort = effort
        self.seed = seed

    def price(self, problem: PricingProblem) -> Priced:
        value = problem.route_value
        candidates = [*local_optima(problem, 1, self.seed), *greedy_sets(problem, self.sets)]
        ranked = sorted({tuple(sorted(routes)) for routes in candidates}, key=lambda s: (-value[list(s)].sum(), s))
        plans, turns = [], np.zeros(len(value))
        for count, routes in enumerate(ranked[: self.sets], start=1):
            turns[list(routes)] += 1
            hours = turns * problem.hours / count
            if hours @ value <= problem.threshold:
                break
            plans.append(self._sequenced(hours, problem))
        return Priced(plans)

    def _sequenced(self, wanted: Floats, problem: PricingProblem) -> PeriodPlan:
        routes = np.flatnonzero(wanted)
        if not len(routes):
            return PeriodPlan([])
        conflicts = problem.conflicts[np.ix_(routes, routes)]
        found = sequence(wanted[routes], conflicts, target=problem.hours, effort=self.effort, seed=self.seed)
        scale = problem.hours / found.makespan  # a schedule stays free of conflicts when its clock runs faster
        starts = found.starts * scale
        ends = starts + wanted[routes] * scale
        for task in np.argsort(-problem.route_value[routes], kind="stable"):
            _stretch(int(task), starts, ends, conflicts, problem.hours)
        return PeriodPlan(zip(routes.tolist(), starts.tolist(), (ends - starts).tolist(), strict=True))


def _stretch(task: int, starts: Floats, ends: Floats, conflicts: Bools, hours: float) -> None:
    """Let a task take the idle time before and after it."""
    earlier = starts < starts[task]
    first = ends[conflicts[task] & earlier].max(initial=0.0)
    ends[task] = starts[conflicts[task] & ~earlier].min(initial=hours)
    starts[task] = first
