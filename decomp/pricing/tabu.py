"""The compiled heuristic, for conflict graphs on which the exact search is slow."""

import numpy as np

from decomp.pricing.contract import PeriodPlan, Priced, PricingProblem
from formulations.budget import Budget
from heuristics.stable_sets.tabu import tabu_sets
from instances.terminal import Bools

_REMEMBERED = 200  # sets of each part


class TabuPricer:
    """Tabu search from the best set that served before, and from a route drawn at random.

    Each search offers so many `sets`, and looks for the later ones away from the routes of the earlier.
    """

    name = "tabu"

    def __init__(self, *, sets: int = 8, effort: float = 1.0, seed: int = 0) -> None:
        self.sets, self.effort = sets, effort
        self._random = np.random.default_rng(seed)
        self._served: dict[tuple[int, int], Bools] = {}

    def price(self, problem: PricingProblem) -> Priced:
        return self.search(problem, Budget())

    def search(self, problem: PricingProblem, budget: Budget, harder: float = 1.0) -> Priced:
        values = problem.route_value
        nothing, part = np.zeros(len(values), dtype=bool), (problem.part, len(values))
        served = self._served.get(part, nothing[None])
        start = np.array([served[(served @ values).argmax()], nothing])
        weights, effort = np.array([values, values]), self.effort * harder
        found = tabu_sets(weights, problem.conflicts, self._random, budget, start=start, effort=effort, count=self.sets)
        sets = np.array(list({chosen.tobytes(): chosen for row in found for chosen in row}.values()))
        paying = sets[sets @ values * problem.hours > problem.threshold]
        self._served[part] = np.vstack([paying, served])[:_REMEMBERED]
        return Priced(PeriodPlan.concurrent(np.flatnonzero(chosen).tolist(), problem.hours) for chosen in paying)
