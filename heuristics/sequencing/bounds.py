"""Lower bounds on the makespan."""

import numpy as np

from formulations.budget import Budget
from heuristics.sequencing.tasks import Tasks

_CLIQUE_STEPS = 100_000
_CLIQUE_SEEDS = 100


def heaviest_clique(tasks: Tasks, budget: Budget, *, enough: float) -> float:
    """The hours of the longest set of tasks found that all conflict with one another.

    Such tasks run one after another, so any such set gives a valid bound, even if the search is cut short.
    """
    hours, rivals = tasks.hours, tasks.rivals
    best, steps = _greedy_clique(tasks), _CLIQUE_STEPS
    stack = [(0.0, (1 << len(tasks)) - 1, float("inf"))]
    while stack and best < enough:
        weight, candidates, ceiling = stack.pop()
        if ceiling <= best:
            continue
        best = max(best, weight)
        steps -= candidates.bit_count()
        if steps < 0 or budget.expired():
            break
        # Split the candidates into groups free of conflicts: a clique takes at most one task of each.
        ceiling, seen = weight, 0
        while candidates:
            free, longest = candidates, 0.0
            while free:
                bit = free & -free
                task = bit.bit_length() - 1
                free &= ~(rivals[task] | bit)
                candidates ^= bit
                if hours[task] > longest:
                    longest = hours[task]
                if ceiling + longest > best:
                    stack.append((weight + hours[task], seen & rivals[task], ceiling + longest))
                seen |= bit
            ceiling += longest
    return best


def _greedy_clique(tasks: Tasks) -> float:
    hours, candidates = 0.0, -1
    for task in np.argsort(-tasks.array * tasks.loads(), kind="stable").tolist():
        if candidates >> task & 1:
            hours += tasks.hours[task]
            candidates &= tasks.rivals[task]
    return hours


def heavy_cliques(tasks: Tasks, count: int) -> list[list[int]]:
    """Some of the longest cliques, each grown from one task by adding the rival that leaves the most hours in reach."""
    seeds = np.argsort(-tasks.loads(), kind="stable")[:_CLIQUE_SEEDS]
    chosen, candidates = np.zeros((len(seeds), len(tasks)), bool), tasks.conflicts[seeds]
    chosen[np.arange(len(seeds)), seeds] = True
    in_reach = tasks.conflicts * tasks.array[:, None] + np.diag(tasks.array)
    while len(growing := np.flatnonzero(candidates.any(axis=1))):
        added = (candidates[growing] @ in_reach * candidates[growing]).argmax(axis=1)
        chosen[growing, added] = True
        candidates[growing] &= tasks.conflicts[added]
    cliques = sorted({tuple(np.flatnonzero(row).tolist()) for row in chosen})
    cliques.sort(key=lambda clique: -sum(tasks.hours[task] for task in clique))
    return [list(clique) for clique in cliques[:count] if len(clique) > 2]
