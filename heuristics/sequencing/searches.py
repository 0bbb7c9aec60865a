"""The searches of one part: plain Python for what is easy, the compiled clause search for the rest, or GRASP."""

import math
import time
from itertools import combinations, islice
from random import Random

from formulations.budget import Budget
from heuristics.compiling.compiler import Compiler
from heuristics.sequencing.builders import latest_first, non_delay, serial
from heuristics.sequencing.part import Part, Search
from heuristics.sequencing.tasks import margin
from heuristics.stable_sets.graph import members

compiler = Compiler("heuristics.sequencing.kernels.portfolio")

_EASY_EFFORT = 60
_EASY_COLOURING_EFFORT = 300
_MOST_PAIRS = 20_000  # beyond this, the clause search takes seconds to order every pair once
_MOVES_PER_TASK = 500  # a tabu search can circle on one plateau for good, so it begins again after this many


def auto(part: Part, budget: Budget, random: Random) -> Search:
    """Easy cases end in plain Python and never import Numba. Tasks of one length are a graph to be coloured."""
    colouring = part.tasks.of_one_length
    heuristic = recolour(part, random) if colouring else sample(part, random)
    yield from islice(heuristic, _EASY_COLOURING_EFFORT if colouring else _EASY_EFFORT)
    if budget.effort_left < _EASY_EFFORT or part.tasks.pairs > _MOST_PAIRS:  # Clauses would not pay for their setup.
        yield from heuristic
    while not compiler.ready(budget.remaining):
        if budget.deadline < math.inf:
            yield next(heuristic)
        else:  # searching meanwhile would make the result depend on the state of the cache
            time.sleep(0.02)
            yield 0

    from heuristics.sequencing.kernels.portfolio import take_turns

    yield from take_turns(part, heuristic)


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


def grasp(part: Part, order: list[int], random: Random) -> Search:
    """The paper's (section 3.2.1): build from a random order, swap pairs in it while that helps, and begin again."""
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


def recolour(part: Part, random: Random) -> Search:
    """Take away one colour, and move its tasks into the others, turning out their rivals, until none is left over."""
    tasks = part.tasks
    moves_per_effort = min(1 + len(tasks) // 2, 50)
    while True:
        colours = _colours(part)
        random.shuffle(colours)
        left_over = members(colours.pop())
        banned_until = [[0] * len(colours) for _ in tasks.hours]
        for move in range(_MOVES_PER_TASK * len(tasks)):
            if move % moves_per_effort == 0:
                yield 1
            if not left_over:
                part.offer(non_delay(tasks, [task for colour in colours for task in members(colour)]))
                break
            fewest = len(tasks)
            choices: list[tuple[int, int]] = []
            for task in left_over:
                rivals, banned = tasks.rivals[task], banned_until[task]
                for colour, held in enumerate(colours):
                    if (clashes := (rivals & held).bit_count()) <= fewest and (banned[colour] <= move or not clashes):
                        if clashes < fewest:
                            fewest, choices = clashes, []
                        choices.append((task, colour))
            if choices:
                task, colour = choices[int(random.random() * len(choices))]
                turned_out = colours[colour] & tasks.rivals[task]
                colours[colour] ^= turned_out | 1 << task
                left_over.remove(task)
                for rival in members(turned_out):
                    left_over.append(rival)
                    banned_until[rival][colour] = move + 2 + int(0.6 * len(left_over) + 10 * random.random())


def _colours(part: Part) -> list[int]:
    """The sets of tasks that start together."""
    hours = part.tasks.hours[0]
    colours = [0] * round(part.makespan / hours)
    for task, start in enumerate(part.starts):
        colours[round(start / hours)] |= 1 << task
    return colours
