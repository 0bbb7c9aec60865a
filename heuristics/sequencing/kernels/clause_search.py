"""Runs the clause-learning search: its memory, its restarts and what it forgets."""

import math

import numpy as np

from heuristics.sequencing.kernels import learning
from heuristics.sequencing.tasks import Tasks

_CLAUSES = 4000
_STORED_LITERALS = 400_000
_EVENTS = 200_000
_DEAD_ENDS_PER_RESTART = 100
_MOST_DEAD_ENDS_PER_RESTART = 2000  # activities grow with each dead end, and must stay finite until they are scaled


class ClauseSearch:
    """Finds a schedule within a horizon, or proves that there is none."""

    def __init__(self, tasks: Tasks, cliques: list[list[int]]) -> None:
        self._state = _empty_state(tasks, cliques)
        self._now = self._state.now[0]
        self._restarts = 0
        self._paused = False
        self.bound = 0.0
        """Positive once the horizon is refuted: a lower bound on the makespan, above the horizon."""
        self.work = 0
        """The steps that the last call took."""

    def search(self, horizon: float, guide: list[float], work: int) -> list[float] | None:
        """Look for starts, trying the guide's orders first. The horizon never grows, or the clauses would be false."""
        state, now = self._state, self._now
        restart = not self._paused or horizon < now["horizon"]
        now["horizon"], now["work"] = min(horizon, now["horizon"]), 0
        starts = np.array(guide)[state.literals["task"]]
        state.literals["preferred"][::2] = starts[::2] < starts[1::2]
        while True:
            if restart:
                self._prepare_restart()
            if (outcome := learning.search(state, bool(restart), work)) != learning.RESTART:
                break
            restart = True
        self._paused = outcome == learning.PAUSED
        self.work = int(now["work"])
        if outcome == learning.REFUTED:
            self.bound = float(now["least"])
        return state.slots["length"][: len(guide)].tolist() if outcome == learning.FOUND else None

    def _prepare_restart(self) -> None:
        """Mix short runs with a few long ones, and once memory runs short keep only the shortest clauses."""
        state, now = self._state, self._now
        self._restarts += 1
        patience = _DEAD_ENDS_PER_RESTART * (self._restarts & -self._restarts)
        now["restart_at"] = now["dead_ends"] + min(patience, _MOST_DEAD_ENDS_PER_RESTART)
        state.pairs["activity"] = np.maximum(state.pairs["activity"] / now["bump"], 1e-30)
        now["bump"] = 1.0
        if now["clauses"] < 0.8 * _CLAUSES and now["stored"] < 0.8 * _STORED_LITERALS:
            return
        sizes = state.clauses["width"][: now["clauses"]]
        shortest = np.argsort(sizes, kind="stable")[: _CLAUSES // 3]
        keep = np.zeros(len(sizes), bool)
        keep[shortest[np.cumsum(sizes[shortest]) < _STORED_LITERALS // 3]] = True
        literals, sizes = state.store[: now["stored"]][np.repeat(keep, sizes)], sizes[keep]
        now["clauses"], now["stored"] = len(sizes), len(literals)
        state.store[: len(literals)] = literals
        state.clauses["width"][: len(sizes)] = sizes
        state.clauses["begin"][: len(sizes)] = np.cumsum(sizes) - sizes


def _record(*, real: str = "", whole: str = "", index: str = "") -> np.dtype:
    """Fields by kind. An index is unsigned, which spares Numba the test for counting from the end."""
    kinds = ((real, "f8"), (whole, "i8"), (index, "u4"))
    fields = np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)
    return np.dtype((np.record, fields))  # read by attribute, so the kernels also run under NUMBA_DISABLE_JIT=1


_NOW = _record(
    real="horizon least bump head tail",
    whole="level assigned followed events clauses stored dead_ends restart_at unresolved work full "
    "clause one other crowd_begin crowd_end",
)
_SLOT = _record(real="length hours", whole="event", index="opposite begin end")
_ARC = _record(index="literal slot opposite")
_EVENT = _record(real="length", whole="source previous", index="slot literal")
_LITERAL = _record(whole="task watch preferred")
_PAIR = _record(real="activity", whole="level position clause one other seen")
_STEP = _record(whole="literal events")
_CLAUSE = _record(whole="begin width")
_WATCH = _record(whole="next blocker")
_CLIQUE = _record(whole="begin end")


def _empty_state(tasks: Tasks, cliques: list[list[int]]) -> learning.State:
    count = len(tasks)
    before = np.argwhere(np.triu(tasks.conflicts)).ravel()
    after = before[np.arange(len(before)) ^ 1]
    literals = np.zeros(len(before), _LITERAL)
    literals["task"] = before

    # A true literal lengthens the head of the task that goes second and the tail of the one that goes first.
    origin, reached = np.concatenate([before, count + after]), np.concatenate([after, count + before])
    by_origin = np.argsort(origin, kind="stable")
    slots = _ranges(np.bincount(origin, minlength=2 * count), _SLOT)
    slots["hours"], slots["opposite"] = np.tile(tasks.array, 2), np.roll(np.arange(2 * count), count)
    arcs = np.zeros(len(origin), _ARC)
    arcs["literal"], arcs["slot"] = by_origin % len(before), reached[by_origin]
    arcs["opposite"] = slots["opposite"][arcs["slot"]]

    pairs = np.zeros(len(before) // 2, _PAIR)
    pairs["activity"] = (tasks.array[before] + tasks.array[after])[::2] / tasks.array.sum()
    now = np.zeros(1, _NOW)
    now["events"], now["horizon"], now["least"], now["bump"] = 1, math.inf, math.inf, 1.0
    both_ways = cliques + [[count + task for task in clique] for clique in cliques]
    return learning.State(
        now=now,
        slots=slots,
        arcs=arcs,
        events=np.zeros(_EVENTS, _EVENT),
        literals=literals,
        truth=np.zeros(len(literals), np.int8),
        pairs=pairs,
        trail=np.zeros(len(pairs), _STEP),
        clauses=np.zeros(_CLAUSES, _CLAUSE),
        watches=np.zeros(2 * _CLAUSES, _WATCH),
        store=np.empty(_STORED_LITERALS, np.int64),
        cliques=_ranges(np.array([len(clique) for clique in both_ways], int), _CLIQUE),
        members=np.array([slot for clique in both_ways for slot in clique], np.uint32),
    )


def _ranges(sizes: np.ndarray, record: np.dtype) -> np.ndarray:
    ranges = np.zeros(len(sizes), record)
    ranges["begin"], ranges["end"] = np.cumsum(sizes) - sizes, np.cumsum(sizes)
    return ranges
