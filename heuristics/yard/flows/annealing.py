"""Flow annealing: simulated annealing on the yard, with a minimum-cost flow for each move and an LP for each burst."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from itertools import count

import numpy as np

from heuristics.compiling.compiler import Compiler
from heuristics.yard.annealing import temperatures
from heuristics.yard.flows.network import network_of
from heuristics.yard.moves import LUCK
from heuristics.yard.parameters import SearchParameters
from heuristics.yard.yards import Yards

NAME = "flow annealing"
compiler = Compiler("heuristics.yard.flows.kernels")

_LOOKS = 30_000  # The kernels look at about this many arcs and nodes in the time of a simplex iteration.
_BATCH = 100  # There is a pause after this many moves.
_TOLL = 10  # An old arc's first toll is this many times the cycle's first temperature.


def is_ready(seconds: float) -> bool:
    """Whether the kernels are compiled. With no deadline this waits, or the search would depend on Numba's cache."""
    while not compiler.ready(seconds) and seconds == math.inf:
        time.sleep(0.02)
    return compiler.loaded


def anneal_flows(yards: Yards, random: np.random.Generator, parameters: SearchParameters) -> Iterator[None]:
    """Cool again and again from the best yard, each time more slowly.

    One LP's duals make its own bottlenecks dear and all other equipment free, so a search at those prices crowds
    onto the rest. The network is therefore priced by a running mean over the yards that the search comes by.
    """
    from heuristics.yard.flows import kernels  # Importing Numba takes time, which a short run should not spend.

    lp, prices = yards.lp, yards.incumbent.congested_costs
    for cycle in count():
        current = yards.incumbent
        moves = parameters.first_cycle * current.allocation.size * parameters.growth**cycle
        bursts = max(3, round(moves / parameters.burst))
        batches = math.ceil(moves / bursts / _BATCH)
        heats = temperatures(current, bursts * batches, random, parameters)
        for burst in heats.reshape(bursts, batches):
            network = network_of(lp, prices)
            basis, scratch = (
                kernels.Basis.of(network, current.allocation),
                kernels.Scratch.of(network, current.allocation),
            )
            costs = np.full(2, kernels.solve(network, basis, scratch))
            lp.iterations += 20 + len(network.arcs) // 50
            for heat in burst if costs[0] < math.inf else ():
                luck = random.random((_BATCH, LUCK))
                kernels.anneal(network, basis, scratch, current.odds, luck, heat, _TOLL * heats[0], costs)
                lp.iterations += 1 + int(scratch.effort[0]) // _LOOKS
                scratch.effort[0] = 0
                yield
            found = yards.visit(basis.yard.copy(), NAME)
            if found is not None:
                prices = prices + parameters.price_weight * (found.congested_costs - prices)
                # The burst's best yard is worth an LP if it is likely to be the best of all.
                if costs[1] < costs[0] and found.cost - (costs[0] - costs[1]) < yards.cost:
                    yards.visit(scratch.best.copy(), NAME, yards.cost)
                current = found
            yield
