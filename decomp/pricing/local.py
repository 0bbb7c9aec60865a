"""Local search on stable sets."""

from collections.abc import Sequence
from random import Random

import numpy as np

from decomp.pricing.contract import PeriodPlan, Priced, PricingProblem, graph_of, tolerance
from heuristics.stable_sets.graph import ConflictGraph


class LocalSearchPricer:
    """Iterated local search. A move forces one route in, drops those in its way, and fills up by falling value."""

    name = "local"

    def __init__(self, *, kicks: int = 5, seed: int = 0) -> None:
        self.kicks = kicks
        self.seed = seed

    def price(self, problem: PricingProblem) -> Priced:
        sets = local_optima(problem, self.kicks, self.seed)
        return Priced(PeriodPlan.concurrent(routes, problem.hours) for routes in sets)


def local_optima(problem: PricingProblem, kicks: int, seed: int) -> list[list[int]]:
    """Different stable sets that no move improves, the heaviest first. The same problem gives the same sets."""
    graph, value, random = graph_of(problem), problem.route_value.tolist(), Random(seed)
    order = graph.by_value(problem.route_value)[: np.count_nonzero(problem.route_value)]
    optima: dict[tuple[int, ...], float] = {}
    routes = graph.fill((), order)
    for _ in range(kicks + 1):
        routes, weight = _climb(graph, routes, order, value)
        optima[tuple(sorted(routes))] = weight
        outside = [route for route in order if route not in routes]
        for route in random.sample(outside, min(3, len(outside))):
            if route not in routes:
                routes = _force(graph, routes, route, order)
    return [list(routes) for routes in sorted(optima, key=optima.__getitem__, reverse=True)]


def _climb(
    graph: ConflictGraph, routes: list[int], order: list[int], value: Sequence[float]
) -> tuple[list[int], float]:
    weight, improved = sum(map(value.__getitem__, routes)), True
    while improved:
        improved = False
        for route in order:
            if route not in routes:
                moved = _force(graph, routes, route, order)
                gain = sum(map(value.__getitem__, moved)) - weight
                if gain > tolerance(weight):
                    routes, weight, improved = moved, weight + gain, True
    return routes, weight


def _force(graph: ConflictGraph, routes: list[int], route: int, order: list[int]) -> list[int]:
    kept = [route, *(other for other in routes if not graph.neighbours[route] >> other & 1)]
    return kept + graph.fill(kept, order)
