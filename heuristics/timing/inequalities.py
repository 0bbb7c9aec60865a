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
from heuristics.stable_sets.finder import SetFinder
from heuristics.stable_sets.graph import conflict_graph
from heuristics.stable_sets.overloads import OVERRUN, greedy_mix, overfull_cliques
from instances.terminal import Bools, Floats, Ints, Terminal

_RUNS = 1e-7  # hours
_NEGLIGIBLE = 1e-7  # a weight
_FEW = 40  # Among no more routes than these, the exact search takes no longer than a heuristic.


class StableSetInequalities:
    """The weights found so far. They hold in every period and at every node, so they are tried first.

    Rows that are not `proven` rest on the heaviest set that a short search finds. They serve only to rank yards.
    """

    def __init__(self, terminal: Terminal, finder: SetFinder, *, proven: bool = True) -> None:
        self.terminal, self._finder, self._proven = terminal, finder, proven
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
                        self._search(int(t), routes, hours[t, routes] / length[t], budget)
            limit = self._limits(plan.terminal, budget)
            broken = hours @ self.weights.T > limit + length[:, None] * OVERRUN
        period, which = np.nonzero(broken)
        row, route, product = np.nonzero((self.weights[which, :, None] > 0) & (plan.hours[period] != ABSENT))
        entries = self.weights[which[row], route], (row, plan.hours[period[row], route, product])
        return Cuts(sparse.csr_array(entries, shape=(len(period), len(values))), limit[period, which])

    def add(self, t: int, weights: Floats, budget: Budget, *, may_lift: Bools | None = None) -> None:
        """Keep a row for each connected part, from any weights that the routes had in period t."""
        for routes in self._parts:
            row = np.zeros(len(weights))
            row[routes] = weights[routes]
            if row.any():
                row /= self._heaviest_set(t, row, budget)[1]
                row[row <= _NEGLIGIBLE] = 0.0
                self._lift(t, row, routes if may_lift is None else routes[may_lift[routes]], budget)
                if self._proven:  # Only this division makes the row valid, so nothing above needs to be exact.
                    row /= self._heaviest_set(t, row, budget)[1]
                if not (np.abs(self.weights - row).max(axis=1) < _NEGLIGIBLE).any():
                    self.weights = np.vstack([self.weights, row])

    @cached_property
    def _parts(self) -> list[Ints]:
        return parts_of(self.terminal)

    def _limits(self, terminal: Terminal, budget: Budget) -> Floats:
        """[period, row]: each stretch's length times the heaviest set among the routes then in service, summed."""
        limit = np.outer(terminal.period_hours, np.ones(len(self.weights)))
        for t in [t for t, outages in enumerate(terminal.outages) if outages]:
            parts = [
                (end - start) * self._heaviest_without(t, out, budget) for start, end, out in terminal.stretches(t)
            ]
            limit[t] = np.sum(parts, axis=0)
        return limit

    def _heaviest_without(self, t: int, out: Bools, budget: Budget) -> Floats:
        known = self._heaviest.setdefault(out.tobytes(), [])
        for row in self.weights[len(known) :]:
            left = row * ~out
            is_whole = left.max(initial=0.0) == 1 or not row[out].any()
            known.append(1.0 if is_whole else min(1.0, self._heaviest_set(t, left, budget)[1]))
        return np.array(known)

    def _search(self, t: int, routes: Ints, share: Floats, budget: Budget) -> None:
        running = routes[share > _RUNS]
        share = share[share > _RUNS]
        key = running.tobytes() + share.round(9).tobytes()
        if key in self._fitting or budget.expired():
            return
        budget.charge(15)
        weights = np.zeros(len(self.terminal.routes))
        weights[running] = self._overloading_weights(t, running, share, budget)
        if weights.any():
            self.add(t, weights, budget)
        else:
            self._fitting.add(key)

    def _overloading_weights(self, t: int, running: Ints, share: Floats, budget: Budget) -> Floats:
        """Weights that show these shares of a period not to fit in it, even with interruptions, or else zeros."""
        conflicts, zeros = self.terminal.conflicts[np.ix_(running, running)], np.zeros(len(share))
        mix = greedy_mix(share, conflicts, [(1.0, zeros > 0)])
        if mix.left_over.sum() <= OVERRUN:
            return zeros
        if cliques := overfull_cliques(share, conflicts, 1.0, budget):
            return cliques[0].astype(float)
        # The dual of the shortest mix of stable sets, with those sets generated as its rows.
        rows, ones = sparse.csr_array(np.array([own for _, own in mix.sets], dtype=float)), np.ones(len(mix.sets))
        lp = Highs(Matrix(-share, zeros, zeros + 1, zeros > 0, rows, -np.inf * ones, ones), presolve="off")
        weights, graph = np.zeros(len(self.terminal.routes)), conflict_graph(conflicts)
        while lp.solve(budget) and -lp.objective > 1 + OVERRUN:
            weights[running] = np.maximum(lp.values, 0.0)
            routes, _ = self._heaviest_set(t, weights, budget)
            if weights[routes].sum() <= 1 + 1e-7:
                return weights[running]
            members = np.flatnonzero(np.isin(running, routes)).tolist()
            members += graph.fill(members, np.argsort(-share, kind="stable").tolist())
            lp.add_rows(sparse.csr_array(np.bincount(members, minlength=len(share))[None].astype(float)), np.ones(1))
        return zeros

    def _lift(self, t: int, weights: Floats, routes: Ints, budget: Budget) -> None:
        """Raise each weight of 0 as far as it can go, or the LP would just move the work to the route next door."""
        conflicts, settled = self.terminal.conflicts, weights > 0
        for route in routes[np.argsort(-(conflicts[routes] @ weights), kind="stable")]:
            if not settled[route] and not budget.expired():
                members, heaviest = self._heaviest_set(t, weights * ~conflicts[route], budget)
                weights[route] = 1 - heaviest if heaviest < 1 - 1e-4 else 0.0
                # That set is now full, with or without the route, so no route that could join it has any room.
                settled |= ~conflicts[[*members, route] if weights[route] else members].any(axis=0)

    def _heaviest_set(self, t: int, weights: Floats, budget: Budget) -> tuple[list[int], float]:
        """A set, and the most that any is known, or if rows need not be proven is taken, to weigh."""
        if self._proven or np.count_nonzero(weights) <= _FEW:
            return self._finder.heaviest(t, weights, 0.0, budget)
        [found] = self._finder.heavy(t, weights[None], np.zeros(1), budget, effort=2.0)
        return np.flatnonzero(found).tolist(), max(weights[found].sum(), weights.max())
