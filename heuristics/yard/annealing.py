"""Simulated annealing on the yard. A minimum-cost flow prices each move, and the LP checks it or a burst of them."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count
from typing import TYPE_CHECKING

import numpy as np

from heuristics.compiling.compiler import Compiler
from heuristics.yard.parameters import SearchParameters
from heuristics.yard.yards import Yard, Yards
from instances.terminal import Floats

if TYPE_CHECKING:
    from heuristics.yard.flows.flow import Flow

BY_FLOWS, BY_LPS = "flow annealing", "annealing"
compiler = Compiler("heuristics.yard.flows.kernels")

_FIRST_CYCLE = 5  # The first cycle has this many temperatures.
_ENOUGH = 0.15  # A cycle is as hot as the parameters say if the one before had this many batches for each allocation.
_LONGER = 2  # A burst takes at least this many times as long as the LP after the last one did.
_TOLL = 60  # An old arc's first toll is about this many times the cycle's last temperature.
_COOLER = 0.1  # With an LP for each move there are few of them, and it pays to stay close to the best yard.
_SCREENING = 5  # One network screens moves for as long as this many bursts take.


class Annealing:
    """Each of its two searches cools again and again from the best yard, each time more slowly.

    One LP's duals make its own bottlenecks dear and all other equipment free, so a search at those prices crowds
    onto the rest. The network is therefore priced by a running mean over the yards that the search comes by.
    """

    def __init__(self, yards: Yards, random: np.random.Generator, parameters: SearchParameters) -> None:
        self.yards, self.random, self.parameters = yards, random, parameters
        self._prices = [view.congested_costs for view in yards.incumbent.views]
        self._priced = count(2)  # This counts the LPs whose prices are in the mean.

    def by_flows(self) -> Iterator[None]:
        """Accept moves on the flow's word, in bursts. There is a pause after each batch of them."""
        yards, budget = self.yards, self.yards.budget
        batches, overhead = 0, yards.first_effort / 8
        for cycle in count():
            current, heats = yards.incumbent, self._temperatures(cycle)
            # A cycle that has few moves for each allocation could not make good what heat undoes.
            heats = heats[-1] + (heats - heats[-1]) * min(1.0, batches / (_ENOUGH * current.allocation.size))
            batches = 0
            for heat in heats:
                k = yards.draw_scenario(self.random)
                flow, spent = self._flow(current, k, heats[-1]), 0.0
                while flow.feasible and spent < max(self.parameters.burst, _LONGER * overhead):
                    began = budget.effort
                    flow.anneal(current.views[k], heat, self.random)
                    spent, batches = spent + budget.effort - began, batches + 1
                    yield
                began = budget.effort
                found = yards.visit(flow.yard, BY_FLOWS)
                overhead = budget.effort - began
                if found is not None:
                    current, (best, saving) = self._learn(found), flow.best
                    # The burst's best yard is worth an LP if it is likely to be the best of all.
                    if saving > 0 and yards.best is not found and found.cost - saving < yards.cost:
                        yards.visit(best, BY_FLOWS, yards.cost, suiting=k)
                yield

    def by_lps(self) -> Iterator[None]:
        """Accept a move only if the flow and then the LP do. There is a pause after each LP or batch.

        The flow cannot see when equipment is full, so its word alone leaves the last few changeovers to chance.
        """
        yards, budget = self.yards, self.yards.budget
        for cycle in count():
            current = best = yards.incumbent
            heats = self._temperatures(cycle)
            for heat in _COOLER * heats:
                if yards.incumbent is not best:
                    current = best = yards.incumbent
                k = yards.draw_scenario(self.random)
                flow, spent = self._flow(current, k, heats[-1]), 0.0
                while flow.feasible and spent < _SCREENING * self.parameters.burst and yards.incumbent is best:
                    began = budget.effort
                    if (allowed := flow.screen(current.views[k], heat, self.random)) is not None:
                        found = yards.visit(flow.yard, BY_LPS, current.cost + allowed, suiting=k)
                        flow.settle(keep=found is not None)
                        current, best = current if found is None else self._learn(found), yards.incumbent
                    spent += budget.effort - began
                    yield
                yield

    def _flow(self, yard: Yard, scenario: int, cold: float) -> Flow:
        from heuristics.yard.flows.flow import Flow  # Importing Numba takes time, which a short run should not spend.

        window, lp = self.parameters.window, yard.views[scenario].lp
        near = lp.terminal.periods if window is None else (window - 1) // 2
        return Flow(lp, self._prices[scenario], yard.allocation, near, _TOLL * cold, self.yards.budget)

    def _learn(self, yard: Yard) -> Yard:
        """Take a yard's prices into the mean."""
        weight = max(self.parameters.price_weight, 1 / next(self._priced))
        pairs = zip(self._prices, yard.views, strict=True)
        self._prices = [mean + weight * (view.congested_costs - mean) for mean, view in pairs]
        return yard

    def _temperatures(self, cycle: int) -> Floats:
        """The temperatures of one cycle.

        A typical order costs at least its transport and a changeover, and at most its share of the best yard's cost,
        which may be backlog that no yard avoids. Each cycle draws a scale between the two, and how hot it begins.
        """
        terminal, parameters, random = self.yards.terminal, self.parameters, self.random
        orders = max(1, int(np.count_nonzero(terminal.demand)))
        route = terminal.route_cost.sum() / max(1, len(terminal.routes))
        most = max(self.yards.cost / orders, 1e-9)
        least = np.clip(terminal.demand.sum() / orders * route + terminal.changeover_cost.mean(), 0, most) or most
        hot = parameters.hot * (parameters.cold / parameters.hot) ** random.uniform(0.0, 0.65)
        steps = round(_FIRST_CYCLE * parameters.growth**cycle)
        return least * (most / least) ** random.random() * np.geomspace(hot, parameters.cold, steps)
