"""The sequencer's entry point."""

from collections.abc import Callable
from dataclasses import dataclass
from random import Random

import numpy as np
from numpy.typing import ArrayLike, NDArray

from heuristics.sequencing.bounds import heaviest_clique
from heuristics.sequencing.budget import Budget
from heuristics.sequencing.builders import serial, settle
from heuristics.sequencing.grasp import grasp
from heuristics.sequencing.sampling import sample
from heuristics.sequencing.tasks import TOLERANCE, Tasks

DEFAULT_EFFORT = 2000


@dataclass(frozen=True, eq=False)
class Schedule:
    """Start times in the order of the input, the time the last task ends, and a proven lower bound on that time."""

    starts: NDArray[np.float64]
    makespan: float
    bound: float


def sequence(
    hours: ArrayLike,
    conflicts: ArrayLike,
    *,
    method: str = "auto",
    target: float | None = None,
    time_limit: float | None = None,
    effort: int | None = None,
    seed: int = 0,
    order: ArrayLike | None = None,
    stop: Callable[[], object] | None = None,
) -> Schedule:
    """Give each task a start so that no two in conflict overlap and the last ends as early as can be found."""
    lengths = np.asarray(hours, dtype=float)
    starts = np.zeros(len(lengths))
    kept = np.flatnonzero(lengths > 0)
    if not len(kept):
        return Schedule(starts, 0.0, 0.0)
    matrix = np.asarray(conflicts, dtype=bool)[kept][:, kept]
    np.fill_diagonal(matrix, False)
    tasks = Tasks(lengths[kept], matrix)
    budget = Budget(DEFAULT_EFFORT if effort is None and time_limit is None else effort, time_limit, stop)
    rank = -(matrix @ tasks.array + tasks.array) if order is None else np.argsort(np.asarray(order))[kept]
    best = serial(tasks, np.argsort(rank, kind="stable").tolist())
    bound = max(tasks.hours)
    if target is None or tasks.makespan(best) > target + TOLERANCE:
        bound = heaviest_clique(tasks, budget, enough=tasks.makespan(best) - TOLERANCE, steps=20_000)
        if target is None or bound <= target + TOLERANCE:
            search = {"auto": sample, "grasp": grasp}[method]
            best = search(tasks, best, max(bound, target or 0.0) + TOLERANCE, budget, Random(int(seed)))
    starts[kept] = best = settle(tasks, best)
    return Schedule(starts, tasks.makespan(best), min(bound, tasks.makespan(best)))
