"""A pricer: take routes by their value per conflict."""

import numpy as np

from decomp.pricing import PeriodPlan, Priced, PricingProblem


class Thrifty:
    def price(self, problem: PricingProblem) -> Priced:
        merit = problem.route_value / (1 + problem.conflicts.sum(axis=1))
        chosen: list[int] = []
        for route in np.argsort(-merit):
            if merit[route] > 0 and not problem.conflicts[route, chosen].any():
                chosen.append(route)
        return Priced([PeriodPlan.concurrent(chosen, problem.hours)])
