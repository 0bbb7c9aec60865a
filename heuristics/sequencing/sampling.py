"""The search in plain Python, which settles most calls before Numba is even imported."""

from random import Random

from heuristics.sequencing.builders import latest_first, non_delay, serial
from heuristics.sequencing.part import Part, Search
from heuristics.sequencing.tasks import margin


def sample(part: Part, random: Random) -> Search:
    """Dispatch by priority, then promote the tasks that ended late and dispatch again.

    Each schedule is also built again backward in time, and forward again, for as long as that shortens it.
    """
    tasks = part.tasks
    priority = tasks.loads().tolist()
    promotion = 0.1 * max(priority)
    while True:
        starts, goal = non_delay(tasks, sorted(range(len(tasks)), key=priority.__getitem__, reverse=True)), part.goal
        for task, hours in enumerate(tasks.hours):
            priority[task] += promotion * random.random() * (2 if starts[task] + hours > goal else 0.5)
        makespan, before = part.offer(starts), float("inf")
        yield 1
        while makespan < before - margin(makespan):
            starts = serial(tasks, latest_first(tasks, starts))
            makespan, before = part.offer(starts), makespan
            yield 1
