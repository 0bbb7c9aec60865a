"""The exact search several times over, for columns that differ more than those that one search meets."""

from decomp.pricing import exact
from decomp.pricing.contract import PeriodPlan, Priced, PricingProblem, Stop, improves
from formulations.budget import Budget


class RepeatedSearchPricer:
    """After each search, the most valuable route of its best plan loses its value, and the search runs again."""

    name = "repeated"

    def __init__(self, *, searches: int = 4) -> None:
        self.searches = searches

    def price(self, problem: PricingProblem) -> Priced:
        return self.price_until(problem, lambda: False)

    def price_until(self, problem: PricingProblem, stop: Stop) -> Priced:
        first = priced = exact.search(problem, problem.threshold, Budget(stop=stop))
        values = problem.route_value.copy()
        plans: list[PeriodPlan] = list(first.plans)
        for _ in range(self.searches - 1):
            best = [route for route, _, _ in priced.plans[0].runs]
            if not best or not improves(values[best].sum() * problem.hours, problem) or stop():
                break
            values[max(best, key=values.__getitem__)] = 0.0
            rest = PricingProblem(values, problem.conflicts, problem.hours, problem.threshold)
            priced = exact.search(rest, problem.threshold, Budget(stop=stop))
            plans += priced.plans
        return Priced(plans, first.bound)
