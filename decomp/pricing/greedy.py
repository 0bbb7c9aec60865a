"""The quick heuristic that goes first."""

import numpy as np

from decomp.pricing.contract import PeriodPlan, Priced, PricingProblem, graph_of


class GreedyPricer:
    """Takes routes by falling value, then starts again from the best route that no set so far holds."""

    name = "greedy"

    def __init__(self, *, starts: int = 8) -> None:
        self.starts = starts

    def price(self, problem: PricingProblem) -> Priced:
        value = problem.route_value.tolist()
        sets = greedy_sets(problem, self.starts)
        return Priced(
            PeriodPlan.concurrent(routes, problem.hours)
            for routes in sets
            if sum(value[route] for route in routes) * problem.hours > problem.threshold
        )


def greedy_sets(problem: PricingProblem, starts: int) -> list[list[int]]:
    """Between one and `starts` different stable sets of valuable routes."""
    graph = graph_of(problem)
    order = graph.by_value(problem.route_value)[: np.count_nonzero(problem.route_value)]
    sets = [graph.fill((), order)]
    held = set(sets[0])
    for first in order:
        if len(sets) >= starts:
            break
        if first not in held:
            sets.append([first, *graph.fill((first,), order)])
            held.update(sets[-1])
    return sets
