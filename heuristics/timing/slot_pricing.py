"""Pricing for the slot LP: slots that would lower its cost, anywhere or between two neighbours."""

from collections.abc import Collection, Iterable

import numpy as np

from formulations.budget import Budget
from heuristics.stable_sets.finder import SetFinder
from heuristics.timing.slot_lp import SlotLP, Solved
from heuristics.timing.slots import Slot
from instances.terminal import Bools, Floats, Ints, Terminal

_REMEMBERED = 600  # stable sets, and yards
_EXACT_EFFORT = 100
_GAIN = 1e-6  # the least worth a solve, as a share of the threshold


class SlotPricing:
    """Asks the finder, and recalls the stable sets of routes that served before, for whatever yard."""

    def __init__(self, terminal: Terminal, finder: SetFinder) -> None:
        self._conflicts, self._finder = terminal.conflicts, finder
        self._recalled = np.zeros((1, len(terminal.routes)), dtype=np.float32)
        self._duals: dict[bytes, Floats] = {}

    def remember(self, sets: Iterable[Ints]) -> None:
        """Keep these sets of routes, and forget the oldest if there are too many."""
        every = [self._mask(routes) for routes in sets] + list(self._recalled > 0)
        self._recalled = np.array(list({row.tobytes(): row for row in every}.values())[:_REMEMBERED], dtype=np.float32)

    def remember_duals(self, lp: SlotLP, duals: Floats) -> None:
        """Keep the duals at which column generation ended for this yard."""
        self._duals[lp.allocation.tobytes()] = duals
        if len(self._duals) > _REMEMBERED:
            del self._duals[next(iter(self._duals))]

    def recalled_duals(self, lp: SlotLP) -> Floats | None:
        return self._duals.get(lp.allocation.tobytes())

    def anywhere(self, lp: SlotLP, solved: Solved, t: int, count: int, budget: Budget, *, exact: bool) -> list[Slot]:
        """New slots for a period, whatever they interrupt. With `exact`, the exact search has a short try too."""
        task, worth = best_tasks(lp, solved, t)
        stretch = np.repeat(lp.stretches_of[t], 1 if exact else count)
        weights, floor = worth * ~lp.out[stretch], _floor(solved.threshold[stretch])
        if exact:
            found = [
                self._finder.heaviest(t, own, least, budget, effort=_EXACT_EFFORT)[0]
                for own, least in zip(weights, floor, strict=True)
            ]
            sets = np.array([self._mask(routes) for routes in found])
        else:
            best = np.argsort(-(weights[::count] @ self._recalled.T), axis=1, kind="stable")
            recalled = self._recalled[best[:, np.arange(count) % len(self._recalled)].ravel()] * weights > 0
            sets = np.vstack([self._finder.heavy(t, weights, floor, budget), recalled])
            stretch, floor = np.tile(stretch, 2), np.tile(floor, 2)
        budget.charge(3 * len(lp.stretches_of[t]))
        slots = (Slot(int(stretch[k]), frozenset(task[sets[k]].tolist())) for k in np.flatnonzero(sets @ worth > floor))
        return [slot for slot in dict.fromkeys(slots) if slot not in solved.length]

    def inserted(
        self, lp: SlotLP, solved: Solved, t: int, row: list[Slot], barred: Collection[int], budget: Budget
    ) -> list[Slot]:
        """The row with new slots that interrupt nothing.

        Such a slot holds every task that its two neighbours share. It may add tasks of either neighbour, and tasks
        that have no slot yet.
        """
        edged = [Slot(row[0].stretch, frozenset()), *row, Slot(row[-1].stretch, frozenset())]
        gaps = [(k, stretch) for k in range(len(row) + 1) for stretch in {edged[k].stretch, edged[k + 1].stretch}]
        through = [edged[k].tasks & edged[k + 1].tasks for k, _ in gaps]
        placed = set(barred).union(*(slot.tasks for slot in row))

        task, worth = best_tasks(lp, solved, t, placed)
        tasks, weights = np.tile(task, (len(gaps), 1)), np.tile(worth, (len(gaps), 1))
        gap, near = _pairs(edged[k].tasks ^ edged[k + 1].tasks for k, _ in gaps)
        better = solved.value[near] >= worth[lp.route[near]]
        gap, near = gap[better], near[better]
        tasks[gap, lp.route[near]], weights[gap, lp.route[near]] = near, solved.value[near]
        gap, kept = _pairs(through)
        holds = (gap == np.arange(len(gaps))[:, None]).astype(np.float32)
        weights *= holds @ self._conflicts[lp.route[kept]].astype(np.float32) == 0
        weights *= ~lp.out[[stretch for _, stretch in gaps]]

        budget.charge(5 + len(gaps) / 3)
        floor = _floor(solved.threshold[[stretch for _, stretch in gaps]]) - holds @ solved.value[kept]
        recalled = self._recalled[(weights.astype(np.float32) @ self._recalled.T).argmax(axis=1)] * weights > 0
        sets = self._finder.heavy(t, weights, floor, budget, start=recalled)
        gain = (sets * weights).sum(axis=1) - floor
        new: dict[int, Slot] = {}
        taken: set[int] = set()
        for g in np.argsort(-gain, kind="stable")[: np.count_nonzero(gain > 0)].tolist():
            (k, stretch), added = gaps[g], set(tasks[g, sets[g]].tolist())
            slot = Slot(stretch, through[g].union(added))
            if k not in new and not added & taken and slot not in row and slot not in new.values():
                new[k] = slot
                taken |= added - placed
        return [slot for k in range(len(row) + 1) for slot in ([new[k]] if k in new else []) + row[k : k + 1]]

    def _mask(self, routes: Ints | list[int]) -> Bools:
        mask = np.zeros(len(self._conflicts), dtype=bool)
        mask[routes] = True
        return mask


def best_tasks(lp: SlotLP, solved: Solved, t: int, barred: Collection[int] = ()) -> tuple[Ints, Floats]:
    """For each route, its most valuable task in the period, and that value."""
    first, last = lp.first_task[t : t + 2]
    value = solved.value[first:last].copy()
    value[[task - first for task in barred]] = 0.0
    rising = np.argsort(value, kind="stable")
    task, worth = np.zeros(len(lp.terminal.routes), dtype=np.int64), np.zeros(len(lp.terminal.routes))
    task[lp.route[first + rising]], worth[lp.route[first + rising]] = first + rising, value[rising]
    return task, worth


def _floor(threshold: Floats) -> Floats:
    return threshold * (1 + _GAIN) + _GAIN


def _pairs(sets: Iterable[Iterable[int]]) -> Ints:
    """Two rows: the position of a set, and a member of it."""
    return np.array([(k, member) for k, members in enumerate(sets) for member in members], np.int64).reshape(-1, 2).T
