"""The default search: plain Python for what is easy, the compiled prover for the rest."""

import math
import time
from itertools import islice
from random import Random

from heuristics.sequencing import compiler
from heuristics.sequencing.budget import Budget
from heuristics.sequencing.colouring import recolour
from heuristics.sequencing.part import Part, Search
from heuristics.sequencing.sampling import sample

_EASY_EFFORT = 60
_EASY_COLOURING_EFFORT = 300
_MOST_PAIRS = 20_000  # beyond this, the prover takes seconds to order every pair once


def auto(part: Part, budget: Budget, random: Random) -> Search:
    colouring = part.tasks.of_one_length
    heuristic = recolour(part, random) if colouring else sample(part, random)
    yield from islice(heuristic, _EASY_COLOURING_EFFORT if colouring else _EASY_EFFORT)
    if budget.effort < _EASY_EFFORT or part.tasks.pairs > _MOST_PAIRS:  # setting the prover up would not pay
        yield from heuristic
    while not compiler.ready(budget.seconds):
        if budget.deadline < math.inf:
            yield next(heuristic)
        else:  # searching meanwhile would make the result depend on the state of the cache
            time.sleep(0.02)
            yield 0

    from heuristics.sequencing.kernels.portfolio import take_turns

    yield from take_turns(part, heuristic)
