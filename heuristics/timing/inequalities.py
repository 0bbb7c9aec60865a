"""Rows made from duals: what period plans say about the routes' hours, for a model that has no pricer.

Give the routes any weights. If no set that can run together weighs more than 1, then at every moment the running
routes weigh 1 at most, so a period's weighted hours are at most its length. Together these rows allow exactly the
hours that a mix of period plans can give. During an outage fewer sets can run, so those hours count for less.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from formulations.budget import Budget
from formulations.parts import parts_of
from formulations.rules.planning import Planning
from formulations.solvers.highs import Highs
from formulations.solvers.linear import ABSENT, Cuts, Matrix, read
from heuristics.stable_sets.exact import heavy_stable_sets
from heuristics.stable_sets.graph import conflict_graph
from heuristics.stable_sets.overloads import OVERRUN, greedy_mix, overfull_cliques
from instances.terminal import Bools, Floats, Ints, Terminal

_RUNS = 1e-7  # hours
_NEGLIGIBLE = 1e-7  # a weight


class StableSetInequalities:
    """The weights found so far. They hold in every period and at every node, so they are tried first."""

    def __init__(self, terminal: Terminal) -> None:
        self.terminal = terminal
        self.weights = np.zeros((0, len(terminal.routes)))
        self._fitting: set[bytes] = set()
        self._heaviest: dict[bytes, list[float]] = {}  # by the routes that are out, for each row of weights

    def separate(self, plan: Planning, values: Floats, budget: Budget, *, search: bool = True) -> Cuts:
        """Rows that these hours break. Without `search`, only known weights are tried."""
        hours, length = read(values, plan.hours).sum(axis=2), plan.terminal.period_hours
        limit = self._limits(plan.terminal, budget)
        broken = hours @ self.weights.T > limit + length[:, None] * OVERRUN
        if search and not broken.all(axis=0).any():
            for t in np.flatnonzero(~broken.any(axis=1)):
                if not (self.weights[limit.shape[1] :] @ hours[t] > length[t] * (1 + OVERRUN)).any():
                    for routes in self._parts:
                        self._search(routes, hours[t, routes] / length[t], budget)
            limit = self._limits(plan.terminal, budget)
            broken = hours @ self.weights.T > limit + length[:, None] * OVERRUN
        period, which = np.nonzero(broken)
        row, route, product = np.nonzero((self.weights[which, :, None] > 0) & (plan.hours[period] != ABSENT))
        entries = self.weights[which[row], route], (row, plan.hours[period[row], route, product])
        return Cuts(sparse.csr_array(entries, shape=(len(period), len(values))), limit[period, which])

    def add(self, weights: Floats, budget: Budget, *, lift: bool = True) -> None:
        """Keep a row for each connected part, from any weights on the routes."""
        for routes in self._parts:
            own, conflicts = weights[routes], self.terminal.conflicts[np.ix_(routes, routes)]
            if own.any():
                own = own / self._heaviest_set(own, conflicts, budget)
                own = np.where(own > _NEGLIGIBLE, own, 0.0)
                own = self._lifted(own, conflicts, budget) if lift else own
                row = np.zeros(len(weights))
                # Only this division makes the row valid, so nothing above needs to be exact.
                row[routes] = own / self._heaviest_set(own, conflicts, budget)
                if not (np.abs(self.weights - row).max(axis=1) < _NEGLIGIBLE).any():
                    self.weights = np.vstack([self.weights, row])

    @cached_property
    def _parts(self) -> list[Ints]:
        return parts_of(self.terminal)

    def _limits(self, terminal: Terminal, budget: Budget) -> Floats:
        """[period, row]: each stretch's length times the heaviest set among the routes then in service, summed."""
        limit = np.outer(terminal.period_hours, np.ones(len(self.weights)))
        for t in [t for t, outages in enumerate(terminal.outages) if outages]:
            parts = [(end - start) * self._heaviest_without(out, budget) for start, end, out in terminal.stretches(t)]
            limit[t] = np.sum(parts, axis=0)
        return limit

    def _heaviest_without(self, out: Bools, budget: Budget) -> Floats:
        known = self._heaviest.setdefault(out.tobytes(), [])
        for row in self.weights[len(known) :]:
            left = row * ~out
            is_whole = left.max(initial=0.0) == 1 or not row[out].any()
            known.append(1.0 if is_whole else min(1.0, self._heaviest_set(left, self.terminal.conflicts, budget)))
        return np.array(known)

    def _search(self, routes: Ints, share: Floats, budget: Budget) -> None:
        running = routes[share > _RUNS]
        share = share[share > _RUNS]
        key = running.tobytes() + share.round(9).tobytes()
        if key in self._fitting or budget.expired():
            return
        budget.charge(15)
        found = _overloading_weights(share, self.terminal.conflicts[np.ix_(running, running)], budget)
        if found is None:
            self._fitting.add(key)
            return
        weights = np.zeros(len(self.terminal.routes))
        weights[running] = found
        self.add(weights, budget)

    def _lifted(self, weights: Floats, conflicts: Bools, budget: Budget) -> Floats:
        """Raise each weight of 0 as far as it can go, or the LP would just move the work to the route next door."""
        weights = weights.copy()
        settled = weights > 0
        for route in np.argsort(-(conflicts @ weights), kind="stable"):
            if not settled[route] and not budget.expired():
                [members, *_], heaviest = heavy_stable_sets(weights * ~conflicts[route], conflicts, budget)
                weights[route] = 1 - heaviest if heaviest < 1 - 1e-4 else 0.0
                # That set is now full, with or without the route, so no route that could join it has any room.
                settled |= ~conflicts[[*members, route] if weights[route] else members].any(axis=0)
        return weights

    def _heaviest_set(self, weights: Floats, conflicts: Bools, budget: Budget) -> float:
        return heavy_stable_sets(weights, conflicts, budget)[1]


def _overloading_weights(share: Floats, conflicts: Bools, budget: Budget) -> Floats | None:
    """Weights that show these shares of a period not to fit in it, even with interruptions, if there are any."""
    mix = greedy_mix(share, conflicts, [(1.0, np.zeros(len(share), dtype=bool))])
    if mix.left_over.sum() <= OVERRUN:
        return None
    if cliques := overfull_cliques(share, conflicts, 1.0, budget):
        return cliques[0].astype(float)
    # The dual of the shortest mix of stable sets, with those sets generated as its rows.
    zeros, ones = np.zeros(len(share)), np.ones(len(mix.sets))
    rows = sparse.csr_array(np.array([running for _, running in mix.sets], dtype=float))
    lp = Highs(Matrix(-share, zeros, zeros + 1, zeros > 0, rows, -np.inf * ones, ones), presolve="off")
    while lp.solve(budget) and -lp.objective > 1 + OVERRUN:
        weights = np.maximum(lp.values, 0.0)
        [members, *_], heaviest = heavy_stable_sets(weights, conflicts, budget, floor=1.0)
        if heaviest <= 1 + 1e-7:
            return weights
        members += conflict_graph(conflicts).fill(members, np.argsort(-share, kind="stable").tolist())
        lp.add_rows(sparse.csr_array(np.bincount(members, minlength=len(share))[None].astype(float)), np.ones(1))
    return None
