"""Tabu search for tasks of one length, where a schedule is a colouring of the conflict graph."""

from random import Random

from heuristics.sequencing.builders import non_delay
from heuristics.sequencing.part import Part, Search
from heuristics.stable_sets.graph import members

_MOVES_PER_TASK = 500  # a tabu search can circle on one plateau for good, so it begins again after this many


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
