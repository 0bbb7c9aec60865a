"""Tasks between outages. A task is one piece, so it lies within one free span of its route (rule 9)."""

import math
from bisect import insort
from random import Random

import numpy as np

from formulations.budget import Budget
from instances.terminal import Floats, Ints, Terminal

_ROUNDING = 1e-7  # hours by which a task may be too long for a gap and still count as fitting


def is_hit(terminal: Terminal, period: int, route: Ints) -> bool:
    """Whether any of these routes has an outage in the period."""
    return bool(terminal.outages) and any(outage.out[route].any() for outage in terminal.outages[period])


def nearest_spans(terminal: Terminal, period: Ints, route: Ints, moment: Floats) -> tuple[Floats, Floats]:
    """For each task, the start and end of the free span that holds the moment or lies nearest. NaN if there is none."""
    opens, closes = np.zeros(len(period)), terminal.period_hours[period]
    for t, outages in enumerate(terminal.outages):
        hit = np.any([outage.out[route] for outage in outages], axis=0)
        for k in np.flatnonzero(hit & (period == t)):
            spans = np.array(terminal.free_spans(t, route[k]) or [(np.nan, np.nan)])
            opens[k], closes[k] = spans[np.maximum(spans[:, 0] - moment[k], moment[k] - spans[:, 1]).argmin()]
    return opens, closes


class Calendar:
    """One period's tasks, and the hours at which each may not run."""

    def __init__(self, terminal: Terminal, period: int, route: Ints, hours: Floats) -> None:
        self._hours: list[float] = hours.tolist()
        self._rivals = [np.flatnonzero(row).tolist() for row in terminal.conflicts[np.ix_(route, route)]]
        over = float(terminal.period_hours[period]), math.inf
        self._closed = [sorted([o[:2] for o in terminal.outages[period] if o.out[r]] + [over]) for r in route]

    def search(self, order: list[int], tries: int, random: Random, budget: Budget) -> tuple[Floats, bool]:
        """Starts, and whether every task fits. From this order on, tasks that found no room move forward."""
        starts, missing = self._place(order)
        for _ in range(tries):
            if not missing or budget.expired():
                break
            budget.charge(1)
            task = random.choice(list(missing) if random.random() < 0.5 else order)
            other = [k for k in order if k != task]
            other.insert(random.randint(0, order.index(task) if task in missing else len(other)), task)
            placed = self._place(other)
            if sum(placed[1].values()) <= sum(missing.values()) + _ROUNDING:
                order, (starts, missing) = other, placed
        return np.array(starts), not missing

    def _place(self, order: list[int]) -> tuple[list[float], dict[int, float]]:
        """Each task in turn takes the first gap that holds it, or else is centred on the longest and lacks hours."""
        starts, missing, closed = [0.0] * len(order), {}, [list(hours) for hours in self._closed]
        for task in order:
            hours, free_from, start, room = self._hours[task], 0.0, 0.0, 0.0
            for begin, end in closed[task]:
                if room >= hours - _ROUNDING:
                    break
                if begin - free_from > room:
                    start, room = free_from, begin - free_from
                free_from = max(free_from, end)
            starts[task], taken = start, min(room, hours)
            if room < hours - _ROUNDING:
                starts[task], missing[task] = start + (room - hours) / 2, hours - room
            for rival in self._rivals[task] if taken > 0 else ():
                insort(closed[rival], (start, start + taken))
        return starts, missing
