"""The pricers at the service of the search for plans."""

import math

import numpy as np

from decomp.pricing.answers import CheckedPlan
from decomp.pricing.chain import PricerChain
from decomp.pricing.contract import PricingProblem, tolerance
from decomp.pricing.tabu import TabuPricer
from formulations.budget import Budget
from formulations.parts import parts_of
from heuristics.stable_sets.finder import BuiltIn
from instances.terminal import Bools, Floats, Terminal

_FEW = 40  # Among no more routes than these, the exact search needs no start from tabu search.
_EXACT_EFFORT = 30.0  # for a row, when the exact search is one of the pricers


class ChainFinder(BuiltIn):
    """A `SetFinder` that asks the pricers in turn, until one beats a row's floor.

    They see the same parts as from the master. Tabu search stands in for a pricer that has had its share of the time.
    """

    def __init__(self, terminal: Terminal, chain: PricerChain, seed: int) -> None:
        super().__init__(terminal, seed)
        self._chain = chain
        self._parts = [(routes, terminal.conflicts[np.ix_(routes, routes)]) for routes in parts_of(terminal)]

    def heavy(
        self,
        period: int,
        weights: Floats,
        floors: Floats,
        budget: Budget,
        *,
        start: Bools | None = None,
        effort: float = 1.0,
    ) -> Bools:
        chain, found = self._chain, np.zeros(weights.shape, dtype=bool)
        wanting, passed_over = np.maximum(weights, 0.0).sum(axis=1) > floors, np.zeros(len(weights), dtype=bool)

        def keep(name: str, rows: Bools | list[int], sets: Bools) -> None:
            value, before = (sets * weights[rows]).sum(axis=1), (found[rows] * weights[rows]).sum(axis=1)
            found[rows] = np.where((value > before)[:, None], sets, found[rows])
            wanting[rows] = value <= floors[rows]
            chain.statistics[name].plan_sets += int(np.count_nonzero(value > floors[rows]))

        def by_tabu(name: str, rows: Bools) -> None:
            if rows.any():
                starts = None if start is None else start[rows]
                with chain.counting(name, for_plans=True, calls=int(rows.sum())):
                    sets = BuiltIn.heavy(self, period, weights[rows], floors[rows], budget, start=starts, effort=effort)
                keep(name, rows, sets)

        for name, pricer in chain.for_plans.items():
            if type(pricer) is TabuPricer:
                by_tabu(name, wanting.copy())
                continue
            for row in self.random.permutation(np.flatnonzero(wanting)).tolist():
                if chain.has_had_its_share(name, for_plans=True):
                    passed_over[row] = True
                elif not budget.expired():
                    share = budget.within(effort=_EXACT_EFFORT * effort)
                    keep(name, [row], self._ask(name, period, weights[row], floors[row], share)[None])
        by_tabu("tabu", passed_over & wanting)
        return found

    def heaviest(
        self, period: int, weights: Floats, floor: float, budget: Budget, *, effort: float = math.inf
    ) -> tuple[list[int], float]:
        known = np.zeros(len(weights), dtype=bool)
        if np.count_nonzero(weights) > _FEW or any(
            type(own) is not TabuPricer for own in self._chain.for_plans.values()
        ):
            known = self.heavy(period, weights[None], np.array([floor]), budget)[0]
        with self._chain.counting("exact", for_plans=True) as statistics:
            routes, limit = self.prove(known, weights, floor, budget.within(effort=effort))
        statistics.plan_sets += bool(weights[routes].sum() > max(floor, weights[known].sum()))
        return routes, limit

    def _ask(self, name: str, period: int, weights: Floats, floor: float, budget: Budget) -> Bools:
        """The pricer's best set in each part, which has to give what the parts after it cannot."""
        chosen, hours = np.zeros(len(weights), dtype=bool), self.terminal.period_hours[period]
        left = np.maximum(weights, 0.0).sum()
        for part, (routes, conflicts) in enumerate(self._parts):
            if (own := np.maximum(weights[routes], 0.0)).any():
                left -= own.sum()
                threshold = max(floor - left - weights[chosen].sum(), 0.0) * hours
                problem = PricingProblem(own, conflicts, hours, threshold, period=period + 1, part=part)
                if plans := self._chain.ask(name, problem, budget, for_plans=True).plans:
                    chosen[routes[_best_moment(plans[0], own, hours)]] = True
        return chosen & (weights > 0)


def _best_moment(plan: CheckedPlan, weights: Floats, hours: float) -> list[int]:
    """The heaviest set of routes that the plan runs at once. It earns no less an hour than the whole plan."""
    if plan.stable:
        return list(plan.hours)
    edges = np.unique([(start, start + length) for _, start, length in plan.runs])
    # Runs may overlap by rounding, so a moment lies between edges that are well apart.
    moments = (edges[:-1] + edges[1:])[np.diff(edges) > 4 * tolerance(hours)] / 2
    sets = ([route for route, start, length in plan.runs if start < moment < start + length] for moment in moments)
    return max(sets, key=lambda routes: float(weights[routes].sum()), default=[])
