"""The paper's GRASP (section 3.2.1)."""

from itertools import combinations
from random import Random

from heuristics.sequencing.builders import serial
from heuristics.sequencing.part import Part, Search
from heuristics.sequencing.tasks import margin


def grasp(part: Part, order: list[int], random: Random) -> Search:
    """Build from a random order, swap pairs of tasks in it while that shortens the schedule, and begin again."""
    while True:
        makespan, improved = part.offer(serial(part.tasks, order)), True
        yield 1
        while improved:
            improved = False
            # From the back, since the last tasks in the order are those that end late.
            for second, first in combinations(reversed(range(len(order))), 2):
                order[first], order[second] = order[second], order[first]
                trial = part.offer(serial(part.tasks, order))
                if trial < makespan - margin(makespan):
                    makespan, improved = trial, True
                else:
                    order[first], order[second] = order[second], order[first]
                yield 1
        random.shuffle(order)
