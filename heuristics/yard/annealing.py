"""Simulated annealing on the yard, with an LP for each move."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from heuristics.yard.moves import RANDOMS_PER_MOVE, move
from heuristics.yard.parameters import SearchParameters
from heuristics.yard.yards import Yards
from instances.terminal import Floats

NAME = "annealing"
_FIRST_CYCLE = 1  # The first cycle has this many moves for each period of each subarea.
_COOLER = 0.2  # With so few moves, it pays to stay closer to the best yard than flow annealing does.


def anneal(yards: Yards, random: np.random.Generator, parameters: SearchParameters) -> Iterator[None]:
    """Cool again and again from the best yard, each time more slowly. There is a pause after each move."""
    for cycle in count():
        current = best = yards.incumbent
        moves = round(_FIRST_CYCLE * best.allocation.size * parameters.growth**cycle)
        for heat in _COOLER * temperatures(yards, moves, random, parameters):
            if yards.incumbent is not best:
                current = best = yards.incumbent
            allocation, k = current.allocation.copy(), yards.draw_scenario(random)
            move(allocation, current.views[k].empty, current.views[k].weights, random.random(RANDOMS_PER_MOVE))
            if (allocation != current.allocation).any():
                below = current.cost + heat * random.exponential()
                current = yards.visit(allocation, NAME, below, suiting=k) or current
            yield


def temperatures(yards: Yards, steps: int, random: np.random.Generator, parameters: SearchParameters) -> Floats:
    """The temperatures of one cycle.

    A typical order costs at least its transport and a changeover, and at most its share of the best yard's cost,
    which may be backlog that no yard avoids. Each cycle draws a scale between the two, and how hot it begins.
    """
    terminal = yards.terminal
    orders = max(1, int(np.count_nonzero(terminal.demand)))
    route = terminal.route_cost.sum() / max(1, len(terminal.routes))
    most = max(yards.cost / orders, 1e-9)
    least = np.clip(terminal.demand.sum() / orders * route + terminal.changeover_cost.mean(), 0, most) or most
    hot = parameters.hot * (parameters.cold / parameters.hot) ** random.uniform(0.0, 0.65)
    return least * (most / least) ** random.random() * np.geomspace(hot, parameters.cold, max(steps, 2))
