"""The default search: plain Python for what is easy, compiled searches for the rest."""

import math
import time
from random import Random

from heuristics.sequencing import compiler
from heuristics.sequencing.budget import Budget
from heuristics.sequencing.part import Part, Search
from heuristics.sequencing.sampling import sample

_EASY_EFFORT = 60


def auto(part: Part, budget: Budget, random: Random) -> Search:
    sampling = sample(part, random)
    for _ in range(_EASY_EFFORT):
        yield next(sampling)
    while budget.effort < _EASY_EFFORT:  # too little is left to pay for setting up
        yield next(sampling)
    while not compiler.ready(budget.seconds):
        if budget.deadline < math.inf:
            yield next(sampling)
        else:  # searching meanwhile would make the result depend on the state of the cache
            time.sleep(0.02)
            yield 0

    from heuristics.sequencing.kernels.portfolio import take_turns

    yield from take_turns(part, sampling, random)
