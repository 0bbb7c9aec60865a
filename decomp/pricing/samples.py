"""Small problems to try a pricer on, their optima by enumeration, and simpler versions of one that fails."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import count

import numpy as np

from decomp.pricing.contract import PricingProblem, graph_of
from instances.terminal import Bools, Floats

MOST_ROUTES = 14


def best_by_enumeration(problem: PricingProblem) -> tuple[float, tuple[int, ...]]:
    """The best plan's value and routes, by trying each route in and out. It uses no bound, so it prunes nothing."""
    value, neighbours = problem.route_value.tolist(), graph_of(problem).neighbours

    @cache
    def best(free: int) -> tuple[float, tuple[int, ...]]:
        if not free:
            return 0.0, ()
        route = free.bit_length() - 1
        rest = free ^ 1 << route
        weight, routes = best(rest & ~neighbours[route])
        return max(best(rest), (weight + value[route], (*routes, route)), key=lambda option: option[0])

    weight, routes = best((1 << len(value)) - 1)
    return weight * problem.hours, routes


def sample_problems(seed: int) -> Iterator[PricingProblem]:
    """The awkward problems, then random ones without end."""
    for values, conflicts in _awkward():
        best, _ = best_by_enumeration(PricingProblem(values, conflicts, 12.0, 0.0))
        for threshold in dict.fromkeys((0.0, 0.95 * best, best)):
            yield PricingProblem(values, conflicts, 12.0, threshold)
    random = np.random.default_rng(seed)
    for drawn in count():
        size = int(random.integers(2, MOST_ROUTES + 1))
        values = random.integers(1, 4, size).astype(float) if drawn % 3 == 0 else random.random(size)
        values *= (random.random(size) < random.choice([0.5, 1.0, 1.0])) * 10.0 ** random.choice([-3, 0, 0, 2, 6])
        if drawn % 2:
            uses = random.random((size, int(random.integers(2, 10)))) < 0.25
            conflicts = uses @ uses.T
        else:
            conflicts = np.triu(random.random((size, size)) < random.uniform(0.1, 0.7), 1)
        hours = random.choice([0.25, 1.0, 7.3, 12.0, 168.0])
        problem = PricingProblem(values, conflicts | conflicts.T, hours, 0.0, farkas=drawn % 5 == 0)
        share = random.choice([0.0, 0.5, 0.9, 0.999, 1.0, 1.2])
        yield replace(problem, threshold=share * best_by_enumeration(problem)[0])


def _awkward() -> Iterator[tuple[Floats, Bools]]:
    apart = np.abs(np.subtract.outer(np.arange(5), np.arange(5)))
    ring, row = (apart == 1) | (apart == 4), apart[:3, :3] == 1
    yield np.array([3.0]), np.zeros((1, 1), dtype=bool)  # one route
    yield np.array([0.0]), np.zeros((1, 1), dtype=bool)
    yield np.zeros(5), ring  # no positive value
    yield np.arange(5.0), apart < 0  # no conflicts
    yield np.arange(1.0, 6.0), apart > 0  # all in conflict
    yield np.ones(5), apart > 0  # all in conflict, and tied
    yield np.array([2.0, 3.0, 2.0]), row  # the best route is in no best plan
    yield np.ones(5), ring  # the LP over cliques is fractional
    yield np.array([1e7, 1e-4, 1.0, 1e-4, 1e7]), ring  # values far apart


def simpler(problem: PricingProblem) -> Iterator[PricingProblem]:
    """Versions with one thing taken away or rounded. Following them always ends."""
    values, conflicts, size = problem.route_value, problem.conflicts, len(problem.route_value)
    for route in range(size if size > 1 else 0):
        kept = np.delete(np.arange(size), route)
        fewer = replace(problem, route_value=values[kept], conflicts=conflicts[np.ix_(kept, kept)])
        yield fewer
        best = best_by_enumeration(problem)[0]
        if problem.threshold and best:  # many faults show only with the threshold just so, against the optimum
            yield replace(fewer, threshold=problem.threshold / best * best_by_enumeration(fewer)[0])
    for first, second in np.argwhere(np.triu(conflicts)):
        cut = conflicts.copy()
        cut[first, second] = cut[second, first] = False
        yield replace(problem, conflicts=cut)
    if problem.farkas:
        yield replace(problem, farkas=False)
    if problem.threshold:
        yield replace(problem, threshold=0.0)
    if problem.hours != 1:
        yield replace(problem, hours=1.0, threshold=problem.threshold / problem.hours)
    for digits in (1, 2, 3):
        rounded = np.array([float(f"{value:.{digits}g}") for value in (*values, problem.threshold)])
        if (rounded[:-1] != values).any():
            yield replace(problem, route_value=rounded[:-1], threshold=rounded[-1])
