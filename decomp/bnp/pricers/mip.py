"""The heaviest stable set as a MIP in SCIP: the pricer named "mip"."""

from itertools import count

import numpy as np
from pyscipopt import SCIP_PARAMSETTING, Model, quicksum

from decomp.pricing.contract import PeriodPlan, Priced, PricingProblem, Stop
from heuristics.stable_sets.graph import bit_rows, members

_LARGEST_COST = 1e4  # SCIP's tolerances are absolute, and duals come in any size
_MARGIN = 1e-8
_NODES_BETWEEN_STOPS = 50


class MipPricer:
    """A binary per valuable route, and a row per clique of a cover of the conflicts."""

    name = "mip"

    def price(self, problem: PricingProblem) -> Priced:
        return self.price_until(problem, lambda: False)

    def price_until(self, problem: PricingProblem, stop: Stop) -> Priced:
        routes = np.flatnonzero(problem.route_value)
        if not len(routes):
            return Priced([PeriodPlan([])], bound=0.0)
        largest = problem.route_value.max()
        costs = problem.route_value[routes] / largest * _LARGEST_COST

        model = Model()
        model.hideOutput()
        model.setParam("misc/catchctrlc", False)
        model.setPresolve(SCIP_PARAMSETTING.FAST)
        model.setHeuristics(SCIP_PARAMSETTING.FAST)
        model.setSeparating(SCIP_PARAMSETTING.FAST)
        runs = [model.addVar(vtype="B", obj=cost) for cost in costs]
        for clique in _covering_cliques(bit_rows(problem.conflicts[np.ix_(routes, routes)])):
            model.addCons(quicksum(runs[route] for route in clique) <= 1)
        model.setMaximize()
        # In slices of nodes, since a callback would lose Ctrl-C and slices of time would not repeat.
        for nodes in count(1, _NODES_BETWEEN_STOPS):
            model.setParam("limits/nodes", nodes)
            model.optimize()
            if model.getStatus() != "nodelimit" or stop():
                break

        plans = [
            PeriodPlan.concurrent(routes[[solution[run] > 0.5 for run in runs]], problem.hours)
            for solution in model.getSols()
        ]
        # SCIP's bound holds to its own tolerances, so it is widened by more than they can hide.
        hourly = min(model.getDualbound(), costs.sum()) * (1 + _MARGIN) / _LARGEST_COST * largest
        return Priced(plans, bound=hourly * problem.hours)


def _covering_cliques(neighbours: list[int]) -> list[list[int]]:
    """Maximal cliques such that every pair in conflict lies in one."""
    uncovered, cliques = neighbours.copy(), []
    for first in range(len(neighbours)):
        while uncovered[first]:
            clique, joining = 1 << first, neighbours[first]
            while joining:
                candidates = members(joining & uncovered[first] or joining)
                route = max(candidates, key=lambda route: (neighbours[route] & joining).bit_count())
                clique, joining = clique | 1 << route, joining & neighbours[route]
            cliques.append(members(clique))
            for route in cliques[-1]:
                uncovered[route] &= ~clique
    return cliques
