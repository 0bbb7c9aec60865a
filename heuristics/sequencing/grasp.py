"""The paper's GRASP (section 3.2.1)."""

from random import Random

from heuristics.sequencing.budget import Budget
from heuristics.sequencing.builders import serial
from heuristics.sequencing.tasks import TOLERANCE, Tasks


def grasp(tasks: Tasks, best: list[float], goal: float, budget: Budget, random: Random) -> list[float]:
    """Build from a random order, swap pairs of tasks in it while that shortens the schedule, and begin again."""
    order = list(range(len(tasks)))
    while tasks.makespan(best) > goal and budget.spend():
        random.shuffle(order)
        best = min(best, _swap_tasks(tasks, order, goal, budget), key=tasks.makespan)
    return best


def _swap_tasks(tasks: Tasks, order: list[int], goal: float, budget: Budget) -> list[float]:
    starts = serial(tasks, order)
    makespan, improved = tasks.makespan(starts), True
    while improved:
        improved = False
        for first in range(len(order)):
            for second in range(len(order) - 1, first, -1):
                if makespan <= goal or not budget.spend():
                    return starts
                order[first], order[second] = order[second], order[first]
                trial = serial(tasks, order)
                if tasks.makespan(trial) < makespan - TOLERANCE:
                    starts, makespan, improved = trial, tasks.makespan(trial), True
                else:
                    order[first], order[second] = order[second], order[first]
    return starts
