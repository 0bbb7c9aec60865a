"""The sequencer's entry point."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from random import Random

import numpy as np
from numpy.typing import ArrayLike, NDArray

from formulations.budget import Budget
from heuristics.sequencing import arguments
from heuristics.sequencing.bounds import heaviest_clique
from heuristics.sequencing.builders import earliest_first, non_delay, serial, settle
from heuristics.sequencing.part import Part, Search
from heuristics.sequencing.searches import auto, grasp
from heuristics.sequencing.tasks import TOLERANCE, Tasks, margin

_DEFAULT_EFFORT = 2000


@dataclass(frozen=True, eq=False)
class Schedule:
    """Start times in the order of the input, the time the last task ends, and a proven lower bound on that time."""

    starts: NDArray[np.float64]
    makespan: float
    bound: float

    @property
    def optimal(self) -> bool:
        """Whether the bound proves that no schedule is shorter."""
        return self.makespan - margin(self.makespan) <= self.bound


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
    callback: Callable[[Schedule], object] | None = None,
) -> Schedule:
    """Give each task a start, so that no two in conflict overlap and the last ends as early as can be found.

    The search ends when it meets its lower bound, or at the first limit reached.

    Args:
        hours: The length of each task. One of no length starts at 0.
        conflicts: A symmetric matrix, true where two tasks cannot overlap. The diagonal is ignored.
        method: "auto", or "grasp" for the paper's GRASP.
        target: Stop at a makespan of at most `target + 1e-9`, or once the bound exceeds that.
        time_limit: Seconds.
        effort: A limit on work, in units of about one schedule built; 2000 if there is no time limit either.
        seed: With no time limit, the same seed gives the same result.
        order: Every task once. The result is no longer than placing them in this order, each as early as it fits.
        stop: Called often; the search ends once it returns true.
        callback: Gets the first schedule, and each shorter one.
    """
    arguments.check_options(method, target=target, time_limit=time_limit, effort=effort)
    by_default = _DEFAULT_EFFORT if time_limit is None else math.inf
    budget = Budget(time_limit, effort=by_default if effort is None else effort, stop=stop)
    lengths, matrix = arguments.checked_tasks(hours, conflicts)
    kept, starts = np.flatnonzero(lengths), np.zeros(len(lengths))
    given = None if order is None else earliest_first(arguments.ranks(order, len(lengths))[kept].tolist())
    if not len(kept):
        return Schedule(starts, 0.0, 0.0)
    tasks, random = Tasks(lengths[kept], matrix[kept][:, kept]), Random(int(seed))

    if method == "grasp":
        given = given or random.sample(range(len(tasks)), len(tasks))
    first = serial(tasks, given) if given else non_delay(tasks, earliest_first((-tasks.loads()).tolist()))
    whole = Part(tasks, first, target)
    whole.bound = max(tasks.hours)

    def best() -> Schedule:
        starts[kept] = settled = settle(tasks, whole.starts)
        makespan = tasks.makespan(settled)
        return Schedule(starts.copy(), makespan, min(whole.bound, makespan))

    def report() -> None:
        if callback is not None:
            callback(best())

    report()
    if not _answered(whole):
        whole.bound = max(whole.bound, heaviest_clique(tasks, budget, enough=whole.makespan - margin(whole.makespan)))
    if method == "grasp" and given:
        for _ in _run({whole: grasp(whole, given, random)}, whole, budget):
            report()
    elif not _answered(whole):
        _search_by_parts(whole, budget, random, report)
    return best()


def _answered(part: Part) -> bool:
    if part.target is not None and not part.bound <= part.target + TOLERANCE < part.makespan:
        return True
    return part.makespan - margin(part.makespan) <= part.bound


def _search_by_parts(whole: Part, budget: Budget, random: Random, report: Callable[[], None]) -> None:
    groups = whole.tasks.parts()
    parts = [Part(whole.tasks.subset(group), [whole.starts[task] for task in group], whole.target) for group in groups]
    for improved in _run({part: auto(part, budget, random) for part in parts}, whole, budget):
        for task, start in zip(groups[parts.index(improved)], improved.starts, strict=True):
            whole.starts[task] = start
        if (makespan := max(part.makespan for part in parts)) < whole.makespan:
            whole.makespan = makespan
            report()


def _run(searches: dict[Part, Search], whole: Part, budget: Budget) -> Iterator[Part]:
    """Work on whichever part ends last, and yield it when it gets shorter. Any part's bound holds for the whole."""
    while not budget.exhausted():
        part = max(searches, key=lambda part: part.makespan)
        part.bound, before = whole.bound, part.makespan
        if _answered(part):
            break
        budget.charge(next(searches[part]))
        whole.bound = part.bound
        if part.makespan < before:
            yield part
