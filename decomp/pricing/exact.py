"""The exact pricer, whose bound is the only one believed without being asked."""

import math

import numpy as np

from decomp.pricing.contract import PeriodPlan, Priced, PricingProblem, Stop, graph_of
from formulations.budget import Budget
from heuristics.stable_sets.exact import heavy_stable_sets

_FEW_ROUTES = 40  # So few are searched by the time that cliques are found to guide the search.


def search(problem: PricingProblem, floor: float, budget: Budget, patience: float = math.inf) -> Priced:
    """The best plan if it is worth more than `floor`, good ones met on the way, and a bound.

    At any moment the routes that run are a stable set, so no plan earns more per hour than the heaviest stable set,
    and that set run for the whole period is a plan. The bound holds even if the search is cut short.
    """
    values = problem.route_value
    cliques = graph_of(problem).cliques if np.count_nonzero(values) > _FEW_ROUTES else None
    sets, hourly = heavy_stable_sets(
        values, problem.conflicts, budget, floor=floor / problem.hours, cliques=cliques, patience=patience
    )
    bound = math.nextafter(hourly * problem.hours, math.inf) if hourly else 0.0  # the product may have rounded down
    return Priced([PeriodPlan.concurrent(routes, problem.hours) for routes in sets], bound)


class ExactPricer:
    """Branch-and-bound for the heaviest stable set. It skips what cannot beat the threshold."""

    name = "exact"

    def price(self, problem: PricingProblem) -> Priced:
        return search(problem, problem.threshold, Budget())

    def price_until(self, problem: PricingProblem, stop: Stop) -> Priced:
        return search(problem, problem.threshold, Budget(stop=stop))
