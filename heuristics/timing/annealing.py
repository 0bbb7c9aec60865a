"""Simulated annealing on one period's schedule, with no LP. It tries millions of moves where the LP tries tens.

The rows on ore are kept by an augmented Lagrangian. Each has a price, and a penalty that grows with the square of its
breach, so a small breach is cheap: the slot LP will mend it by moving the ends of slots.
"""

import numpy as np

from heuristics.compiling.compiler import Compiler
from heuristics.timing.from_columns import SlotSearch
from heuristics.timing.slots import Slot
from heuristics.timing.timetable import TICKS, in_ticks, slots_of, timetable

compiler = Compiler("heuristics.timing.kernels")

_FEW_TASKS = 40  # With no more in a period, the other kicks do better.
_LITTLE_LOSS = 0.05  # So they do for a schedule that is within this share of its ideal.
_ROUNDS = 50  # The temperature and the prices change so many times.
_SLOWER = 10
_OF_MIX = 0.2, 0.7  # how far the prices follow the best mix, in a quick anneal and in a slow one
_MOVES = 4000  # for each task that could run, if the whole period is heated
_MOVES_PER_EFFORT = 1000
# The next three count hours in twelfths of the period, and money in what that time is worth to a typical task.
_MELTING, _HOT, _COLD = 0.22, (0.04, 0.14), 0.025
_STIFFNESS = 0.15, 0.7  # the penalty for a breach of 1, for most of the time and at the end
_PRICE_STEP = 0.05  # the share of its penalty's slope by which a row's price follows in each round


def suits(search: SlotSearch, t: int) -> bool:
    lp, solved = search.lp, search.solved
    return (
        int(np.count_nonzero(solved.hours[lp.period == t])) > _FEW_TASKS
        and len(lp.stretches_of[t]) < TICKS // 3
        and search.cost > search.ideal * (1 + _LITTLE_LOSS)
        and compiler.ready_or_waiting(search.budget.remaining)
    )


def annealed(search: SlotSearch, t: int, share: float = 1.0, *, slowly: bool = False) -> list[Slot]:
    """Another schedule for the period. This share of its ticks is heated, and at the end all are cooled.

    To anneal `slowly` is to melt the schedule, and to cool it many times as long.
    """
    from heuristics.timing import kernels  # Importing Numba takes time, which a short run should not spend.

    duals, random = search.steady_duals(of_mix=_OF_MIX[slowly]), search.generator
    model = search.lp.period_model(t, search.solved, duals)
    if model.hour_value <= 0:
        return search.rows[t]
    ticks = in_ticks(search.row(t), search.lp)
    table = timetable(ticks, model, search.lp)
    heated = max(1, round(len(ticks) * share))
    first = int(np.clip(random.integers(-heated // 2, len(ticks) - heated // 2), 0, len(ticks) - heated))
    hot = _MELTING if slowly else _HOT[0] * (_HOT[1] / _HOT[0]) ** random.random()
    rounds = _ROUNDS * (_SLOWER if slowly else 1)
    moves = _MOVES * len(model.tasks) * heated // (len(ticks) * _ROUNDS) + 1
    twelfth = table.edge[-1] / 12
    above, below = np.maximum(model.price, 0.0), np.maximum(-model.price, 0.0)
    for progress in np.linspace(0.0, 1.0, rounds):
        if search.budget.expired():
            break
        temperature = hot * (_COLD / hot) ** progress * model.hour_value * twelfth
        stiffness = _STIFFNESS[0] * (_STIFFNESS[1] / _STIFFNESS[0]) ** (progress**4) * model.hour_value / twelfth
        # A price acts by drawing a row's side in, until the penalty's slope at the true side equals it.
        table.lower[:], table.upper[:] = model.lower + below / (2 * stiffness), model.upper - above / (2 * stiffness)
        breach = np.maximum(table.level - table.upper, 0.0) - np.maximum(table.lower - table.level, 0.0)
        table.slope[:] = model.cost + model.columns @ (2 * stiffness * breach)
        window = (first, heated) if progress < 0.75 else (0, len(ticks))
        randoms, allowed = random.integers(1 << 62, size=moves), random.exponential(temperature, moves)
        kernels.anneal(table, *window, stiffness, randoms, allowed)
        above = np.maximum(above + _PRICE_STEP * 2 * stiffness * (table.level - model.upper), 0.0)
        below = np.maximum(below + _PRICE_STEP * 2 * stiffness * (model.lower - table.level), 0.0)
        search.budget.charge(1 + moves / _MOVES_PER_EFFORT)
    return slots_of(table, ticks, model.tasks)
