"""A search in plain Python: dispatch by priority, then promote the tasks that ended late."""

from random import Random

from heuristics.sequencing.budget import Budget
from heuristics.sequencing.builders import latest_first, non_delay, serial
from heuristics.sequencing.tasks import TOLERANCE, Tasks


def sample(tasks: Tasks, best: list[float], goal: float, budget: Budget, random: Random) -> list[float]:
    shortest = tasks.makespan(best)
    priority = (tasks.conflicts @ tasks.array + tasks.array).tolist()
    step = 0.1 * max(priority)
    while shortest > goal and budget.spend():
        starts = non_delay(tasks, sorted(range(len(tasks)), key=priority.__getitem__, reverse=True))
        for task, hours in enumerate(tasks.hours):
            priority[task] += step * random.random() * (2 if starts[task] + hours > goal else 0.5)
        makespan = tasks.makespan(starts)
        while makespan > goal and budget.spend():
            starts, before = serial(tasks, latest_first(tasks, starts)), makespan
            makespan = tasks.makespan(starts)
            if makespan > before - TOLERANCE:
                break
        if makespan < shortest:
            best, shortest = starts, makespan
    return best
