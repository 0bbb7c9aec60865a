"""Problems, pricers and a brute-force optimum shared by the pricing tests."""

import numpy as np

from decomp.pricing import PeriodPlan, Priced, PricingProblem


def graph(size, pairs):
    conflicts = np.zeros((size, size), dtype=bool)
    for first, second in pairs:
        conflicts[first, second] = conflicts[second, first] = True
    return conflicts


def random_graph(random, size, density):
    upper = np.triu(random.random((size, size)) < density, 1)
    return upper | upper.T


def heaviest_by_brute_force(weights, conflicts):
    """Over all subsets, sharing no code with the product."""
    subsets = np.arange(2 ** len(weights))[:, None] >> np.arange(len(weights)) & 1
    stable = ((subsets @ conflicts) * subsets).sum(axis=1) == 0
    return (subsets[stable] @ weights).max()


def row_of_three(threshold=0.0):
    """The middle route is the best, at 30, but the outer two together give 40."""
    return PricingProblem([2, 3, 2], graph(3, [(0, 1), (1, 2)]), 10, threshold)


class Fixed:
    """Gives the same answer to every problem."""

    def __init__(self, *plans, bound=None):
        self.answer = Priced(map(PeriodPlan, plans), bound)

    def price(self, problem):
        return self.answer


class Idle:
    def price(self, problem):
        return Priced([])


class Greedy:
    """The first pricer that anyone writes."""

    def price(self, problem: PricingProblem) -> Priced:
        chosen: list[int] = []
        for route in np.argsort(-problem.route_value):
            if problem.route_value[route] > 0 and not problem.conflicts[route, chosen].any():
                chosen.append(route)
        return Priced([PeriodPlan.concurrent(chosen, problem.hours)])


class Overconfident(Greedy):
    """Takes its own plan for the best."""

    def price(self, problem):
        plans = super().price(problem).plans
        return Priced(plans, bound=sum(problem.route_value[route] * hours for route, _, hours in plans[0].runs))


class Careless:
    def price(self, problem):
        return Priced([PeriodPlan.concurrent(range(len(problem.route_value)), problem.hours)])


class Raising:
    def __init__(self, error=None):
        self.error = error or ZeroDivisionError("no luck")

    def price(self, problem):
        raise self.error
