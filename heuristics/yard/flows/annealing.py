"""Flow annealing: simulated annealing on the yard, with a minimum-cost flow for each move and an LP for each burst."""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from heuristics.compiling.compiler import Compiler
from heuristics.yard.annealing import temperatures
from heuristics.yard.flows.network import network_of
from heuristics.yard.moves import RANDOMS_PER_MOVE
from heuristics.yard.parameters import SearchParameters
from heuristics.yard.yards import Yards

NAME = "flow annealing"
compiler = Compiler("heuristics.yard.flows.kernels")

_FIRST_CYCLE = 5  # The first cycle has this many bursts.
_ENOUGH = 15  # A cycle is as hot as the parameters say if the one before had this many moves for each allocation.
_LONGER = 2  # A burst takes at least this many times as long as the LP after the last one did.
_LOOKS = 38_000  # The kernels look at about this many arcs and nodes in the time of a simplex iteration.
_BATCH = 100  # There is a pause after this many moves.
_TOLL = 60  # An old arc's first toll is about this many times the cycle's last temperature.


def anneal_flows(yards: Yards, random: np.random.Generator, parameters: SearchParameters) -> Iterator[None]:
    """Cool again and again from the best yard, each time more slowly.

    One LP's duals make its own bottlenecks dear and all other equipment free, so a search at those prices crowds
    onto the rest. The network is therefore priced by a running mean over the yards that the search comes by.
    """
    from heuristics.yard.flows import (
        kernels,
        simplex,
    )  # Importing Numba takes time, which a short run should not spend.

    budget, moves, overhead = yards.budget, 0, yards.first_effort / 8
    near = yards.terminal.periods if parameters.window is None else (parameters.window - 1) // 2
    prices = [view.congested_costs for view in yards.incumbent.views]
    priced = count(2)  # This counts the LPs whose prices are in the mean.
    for cycle in count():
        current = yards.incumbent
        heats = temperatures(yards, round(_FIRST_CYCLE * parameters.growth**cycle), random, parameters)
        toll = _TOLL * heats[-1]
        # A cycle that has few moves for each allocation could not make good what heat undoes.
        heats = heats[-1] + (heats - heats[-1]) * min(1.0, moves / (_ENOUGH * current.allocation.size))
        moves = 0
        for heat in heats:
            k = yards.draw_scenario(random)
            network = network_of(current.views[k].lp, prices[k], near)
            basis = simplex.Basis.of(network, current.allocation)
            scratch = simplex.Scratch.of(network, current.allocation)
            costs = np.full(2, kernels.solve(network, basis, scratch))
            spent = scratch.effort[0] = 0
            budget.charge(20 + len(network.arcs) // 25)
            while costs[0] < math.inf and spent < max(parameters.burst, _LONGER * overhead):
                randoms = random.random((_BATCH, RANDOMS_PER_MOVE))
                kernels.anneal(network, basis, scratch, current.views[k].weights, randoms, heat, toll + 2 * heat, costs)
                effort, scratch.effort[0] = 1 + int(scratch.effort[0]) // _LOOKS, 0
                budget.charge(effort)
                spent, moves = spent + effort, moves + _BATCH
                yield
            began = budget.effort
            found = yards.visit(basis.yard.copy(), NAME)
            overhead = budget.effort - began
            if found is not None:
                weight = max(parameters.price_weight, 1 / next(priced))
                prices = [
                    mean + weight * (view.congested_costs - mean)
                    for mean, view in zip(prices, found.views, strict=True)
                ]
                # The burst's best yard is worth an LP if it is likely to be the best of all.
                if costs[1] < costs[0] and yards.best is not found and found.cost - costs[0] + costs[1] < yards.cost:
                    yards.visit(scratch.best.copy(), NAME, yards.cost, suiting=k)
                current = found
            yield
