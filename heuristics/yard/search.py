"""Adaptive large-neighbourhood search for a yard: the neighbourhoods take turns, by what they have gained."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from formulations.plan import Plan
from formulations.rules.planning import rounded_yard
from heuristics.yard import counts, sub_mips
from heuristics.yard.annealing import BY_FLOWS, BY_LPS, Annealing, compiler
from heuristics.yard.parameters import SearchParameters
from heuristics.yard.turns import Turns
from heuristics.yard.yards import Yards, first_yard
from instances.terminal import Ints

FIRST_YARD = "first yard"
_BASE_SHARES = {BY_FLOWS: 0.65, BY_LPS: 0.25, sub_mips.NAME: 0.1}
_WORTH_LOADING = 600  # Numba is loaded after this much effort, by when an easy run has ended.
_ROUNDING_SHARE = 0.05  # Rounding the guide takes this share of the effort at most.


def find_a_yard(yards: Yards, simulated: Ints | None, parameters: SearchParameters) -> Iterator[None]:
    """Try the simple yards and then a MIP, with a pause after each, until there is a yard."""
    for allocation in (simulated, first_yard(yards.terminal), Plan.idle(yards.terminal).allocation):
        if yards.best is None and allocation is not None:
            yards.visit(allocation, FIRST_YARD)
            yield
    yield from sub_mips.find_any_yard(yards, parameters.nodes)
    while yards.best is None:  # Only a yard from elsewhere can help now.
        yield


def improve_the_yard(yards: Yards, random: np.random.Generator, parameters: SearchParameters) -> Iterator[None]:
    """Improve the best of `yards`, of which there must be one, with a pause after each step."""
    budget, turns = yards.budget, Turns(_BASE_SHARES, yards.budget, lambda: yards.cost)
    annealing = partial(Annealing, yards, random, parameters)  # Each search keeps prices of its own.
    compiled = {BY_FLOWS: annealing().by_flows().__next__, BY_LPS: annealing().by_lps().__next__}
    plain = {sub_mips.NAME: sub_mips.fix_and_optimise(yards, random, parameters).__next__}
    # These two solve an LP for each small change, so where that is slow they wait for flow annealing.
    for name in (BY_LPS, sub_mips.NAME):
        turns.record(name, yards.first_effort / 4, gain=0.0)
    rounded, next_rounding, counted = None, 0.0, False
    while yards.terminal.subareas:
        began = budget.effort
        if not counted and began >= _WORTH_LOADING and counts.suits(yards):
            counted = True
            counts.count_subareas(yards, random)
        elif yards.guide is not None and yards.guide is not rounded and began >= next_rounding:
            rounded = yards.guide
            yards.visit(rounded_yard(rounded), "rounding", yards.cost)
            next_rounding = began + (budget.effort - began) / _ROUNDING_SHARE
        else:
            loaded = began >= _WORTH_LOADING and compiler.ready_or_waiting(budget.remaining)
            turns.take(compiled | plain if loaded else plain)
        yield
