"""Lower bounds on the makespan."""

from heuristics.sequencing.budget import Budget
from heuristics.sequencing.tasks import Tasks


def heaviest_clique(tasks: Tasks, budget: Budget, *, enough: float, steps: int) -> float:
    """The hours of the longest set of tasks found that all conflict with one another.

    Such tasks run one after another, so any such set gives a valid bound, even if the search is cut short.
    """
    hours, rivals = tasks.hours, tasks.rivals
    best = 0.0
    stack = [(0.0, (1 << len(tasks)) - 1, float("inf"))]
    while stack and best < enough:
        weight, candidates, ceiling = stack.pop()
        if ceiling <= best:
            continue
        best = max(best, weight)
        steps -= candidates.bit_count()
        if best and (steps < 0 or budget.interrupted):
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
