"""Iterated local search on a schedule: a kick disturbs one period, and pricing improves it again."""

import math
from collections.abc import Callable, Collection
from functools import partial

from heuristics.timing import annealing
from heuristics.timing.from_columns import SAME, SlotSearch
from heuristics.timing.slots import Slot, interruptions, pieces, unbroken, with_slot

Kick = Callable[[SlotSearch, int], Collection[int]]
"""Changes a period's row and solves the LP. It returns the tasks that may not come back at once."""

_REACH = 3  # periods on either side that may answer a change in one
# The next two are shares of the loss, which is what a schedule costs beyond the ideal.
_HEAT = 0.02, 0.15  # the mean worsening that is accepted, just after a gain and after _STALE steps with none
_NEAR = 0.5, 0.1  # a miss so small may yet be made up in other periods, for a small period and for a large one
_FRESH, _STALE = 3, 50


def kick(search: SlotSearch, idle: int) -> None:
    """Disturb a period and improve it again. The result is kept unless it is much dearer.

    The more steps have been `idle`, the dearer it may be.
    """
    random, solved = search.random, search.solved
    # Nothing is lost in a period where more time would save nothing.
    pressure = [math.sqrt(max(solved.threshold[own].sum(), 0.0)) + SAME for own in search.lp.stretches_of]
    [t] = random.choices(search.periods, pressure)
    weights = _KICKS | (_ANNEALING[idle > _FRESH] if annealing.suits(search, t) else {})
    [disturb] = random.choices(list(weights), list(weights.values()))
    _try(search, t, disturb, heat=_HEAT[0] + (_HEAT[1] - _HEAT[0]) * (idle % _STALE) / _STALE)


def melt(search: SlotSearch, t: int) -> None:
    """Anneal a period slowly, if that suits it. Where many routes run at once, this does far better than a dive."""
    if annealing.suits(search, t):
        _try(search, t, partial(anneal, slowly=True), heat=0.0)


def _try(search: SlotSearch, t: int, disturb: Kick, heat: float) -> None:
    rows, solved, loss = list(search.rows), search.solved, max(search.cost - search.ideal, 0.0)
    target = solved.cost * (1 + SAME) + heat * loss * search.random.expovariate(1.0)
    near = _NEAR[annealing.suits(search, t)]
    search.descend([t], target, disturb(search, t))
    if search.cost < solved.cost * (1 - SAME) or target < search.cost < target + near * loss:
        search.descend(search.periods[max(t - _REACH, 0) : t + _REACH + 1], target)
    if search.cost > target:
        search.rows, search.solved = rows, solved


def dive_again(search: SlotSearch, t: int) -> Collection[int]:
    if sum(search.add_anywhere([t], 4) for _ in range(search.random.randint(1, 6))):
        search.dive([t])
    return ()


def bar_tasks(search: SlotSearch, t: int) -> Collection[int]:
    row = search.trimmed(t)
    running = sorted(pieces(row))
    barred = frozenset(search.random.sample(running, min(len(running), search.random.randint(1, 2))))
    search.put(t, [(Slot(slot.stretch, slot.tasks - barred), length) for slot, length in row])
    search.solve()
    return barred


def drop_slots(search: SlotSearch, t: int) -> Collection[int]:
    row = search.trimmed(t)
    first = search.random.randrange(len(row))
    stretch, dropped = row[first][0].stretch, range(first, first + search.random.randint(1, 3))
    rest = [entry for k, entry in enumerate(row) if k not in dropped or entry[0].stretch != stretch]
    search.put(t, rest if any(slot.stretch == stretch for slot, _ in rest) else row)
    search.solve()
    return ()


def turn_slots(search: SlotSearch, t: int) -> Collection[int]:
    """Turn a series of slots round where that interrupts few tasks. Its ends then have new neighbours."""
    row, turned = search.trimmed(t), []
    for _ in range(10):
        first, stop = sorted(search.random.sample(range(len(row) + 1), 2))
        if 1 < stop - first < len(row) and row[first][0].stretch == row[stop - 1][0].stretch:
            turned.append(row[:first] + row[first:stop][::-1] + row[stop:])
    search.put(t, unbroken(min(turned, key=interruptions, default=row), search.random, 1.0))
    search.solve()
    return ()


def force_slot(search: SlotSearch, t: int) -> Collection[int]:
    """Put in a slot that would pay if tasks could be interrupted, and cut those that it does interrupt."""
    if new := search.pricing.anywhere(search.lp, search.solved, t, 4, search.budget, exact=False):
        row = with_slot(search.trimmed(t), search.random.choice(new), search.solved.value)
        search.put(t, unbroken(row, search.random, 1.0))
        search.solve()
    return ()


def anneal(search: SlotSearch, t: int, share: float = 1.0, slowly: bool = False) -> Collection[int]:
    search.rows[t] = annealing.annealed(search, t, share, slowly=slowly)
    search.solve()
    return ()


_KICKS: dict[Kick, int] = {bar_tasks: 3, turn_slots: 2, dive_again: 2, force_slot: 1, drop_slots: 1}
# For _FRESH steps after a gain, annealing the whole period is likeliest to bring another.
_ANNEALING: tuple[dict[Kick, int], ...] = {anneal: 10}, {anneal: 5, partial(anneal, share=0.4): 4}
