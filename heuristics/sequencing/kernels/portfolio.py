"""Two copies of the clause search and a heuristic, taking turns on one part."""

from collections.abc import Iterator

import numpy as np

from heuristics.sequencing.bounds import heavy_cliques
from heuristics.sequencing.builders import latest_first, serial
from heuristics.sequencing.kernels.clause_search import ClauseSearch
from heuristics.sequencing.part import Part, Search
from heuristics.sequencing.tasks import TOLERANCE, Tasks, margin

_MANY_PAIRS = 2000  # beyond this, sampling finds schedules as good as the clause search's
_CLIQUES = 10
_FIRST_TURN, _LONGEST_TURN = 200_000, 4_000_000


def take_turns(part: Part, heuristic: Search) -> Search:
    """Give the next turn to the search that has had the least effort for its share."""
    cliques = heavy_cliques(part.tasks, _CLIQUES)
    shares = {_probe(part, cliques): 1 if part.target is None else 2}
    if part.tasks.of_one_length:
        shares[heuristic] = 2
    else:
        shares[_descend(part, cliques)] = 2
        if part.tasks.pairs > _MANY_PAIRS:
            shares[heuristic] = 2
    spent = dict.fromkeys(shares, 0.0)
    while True:
        search = min(spent, key=spent.__getitem__)
        effort = next(search)
        spent[search] += effort / shares[search]
        yield effort


def warm_up() -> None:
    """Call the kernel once, which loads it from the cache or else compiles it."""
    ClauseSearch(Tasks(np.ones(2), ~np.eye(2, dtype=bool)), []).search(2.0, [0.0, 1.0], 1)


def _descend(part: Part, cliques: list[list[int]]) -> Search:
    """Ask for anything shorter than the best schedule. A refusal proves that schedule optimal."""
    clauses = ClauseSearch(part.tasks, cliques)
    for work in _turns():
        yield _ask(clauses, part, part.makespan - margin(part.makespan), work)


def _probe(part: Part, cliques: list[list[int]]) -> Search:
    """Ask for the target outright, or else for a makespan near the bound. A refusal raises the bound."""
    clauses = ClauseSearch(part.tasks, cliques)
    for work in _turns():
        if clauses.bound:
            clauses = ClauseSearch(part.tasks, cliques)
        near_bound = part.goal + (part.makespan - part.goal) / 4
        yield _ask(clauses, part, near_bound if part.target is None else part.target + TOLERANCE, work)


def _ask(clauses: ClauseSearch, part: Part, horizon: float, work: int) -> float:
    starts = clauses.search(horizon, part.starts, work)
    part.bound = max(part.bound, clauses.bound)
    if starts is None:
        return _effort(part, clauses.work)
    part.offer(starts)
    for _ in range(2):
        starts = serial(part.tasks, latest_first(part.tasks, starts))
    part.offer(starts)
    return _effort(part, clauses.work) + 2


def _turns() -> Iterator[int]:
    """Steps for each turn: few at first, for a quick answer, and never so many that a limit is missed."""
    work = _FIRST_TURN
    while True:
        yield work
        work = min(work + work // 4, _LONGEST_TURN)


def _effort(part: Part, work: int) -> float:
    """Compiled steps, as the number of schedules that Python builds in about the same time."""
    return 1 + work / (2000 + 6 * len(part.tasks) ** 2)
