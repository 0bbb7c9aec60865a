"""Rows made from duals: what period plans say about the routes' hours, for a model that has no pricer.

Give the routes any weights. If no set that can run together weighs more than 1, then at every moment the running
routes weigh 1 at most, so a period's weighted hours are at most its length. Together these rows allow exactly the
hours that a mix of period plans can give.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from decomp.bnp.master import parts_of
from decomp.pricing.stable_set import heaviest_stable_set
from formulations.budget import Budget
from formulations.rules.planning import Planning
from formulations.solvers.highs import Highs
from formulations.solvers.linear import ABSENT, Cuts, Matrix, read
from instances.terminal import Bools, Floats, Ints, Terminal

_RUNS = 1e-7  # hours
_OVERRUN = 1e-6  # as a share of the period


class DualRows:
    """The weights found so far. They hold in every period and at every node, so they are tried first."""

    def __init__(self, terminal: Terminal) -> None:
        self.terminal = terminal
        self.weights = np.zeros((0, len(terminal.routes)))
        self._parts = parts_of(terminal)
        self._fitting: set[bytes] = set()

    def separate(self, plan: Planning, values: Floats, budget: Budget, *, search: bool = True) -> Cuts:
        """Rows that these hours break. Without `search`, only known weights are tried."""
        hours, length = read(values, plan.hours).sum(axis=2), plan.terminal.period_hours
        broken = hours @ self.weights.T > length[:, None] * (1 + _OVERRUN)
        if search and not broken.all(axis=0).any():
            for t in np.flatnonzero(~broken.any(axis=1)):
                for routes in self._parts:
                    self._search(routes, hours[t, routes] / length[t], budget)
            broken = hours @ self.weights.T > length[:, None] * (1 + _OVERRUN)
        period, which = np.nonzero(broken)
        row, route, product = np.nonzero((self.weights[which, :, None] > 0) & (plan.hours[period] != ABSENT))
        entries = self.weights[which[row], route], (row, plan.hours[period[row], route, product])
        return Cuts(sparse.csr_array(entries, shape=(len(period), len(values))), length[period])

    def _search(self, routes: Ints, share: Floats, budget: Budget) -> None:
        running = share > _RUNS
        key = routes[running].tobytes() + share[running].round(9).tobytes()
        if key in self._fitting or budget.expired():
            return
        conflicts = self.terminal.conflicts[np.ix_(routes, routes)]
        found = _overloading_weights(share[running], conflicts[np.ix_(running, running)], budget)
        if found is None:
            self._fitting.add(key)
            return
        weights = np.zeros(len(routes))
        weights[running] = found
        row = np.zeros(len(self.terminal.routes))
        row[routes] = _lifted(weights, conflicts, budget)
        self.weights = np.vstack([self.weights, row])


def _overloading_weights(share: Floats, conflicts: Bools, budget: Budget) -> Floats | None:
    """Weights that show these shares of a period not to fit in it, even with interruptions, if there are any."""
    sets, length = _greedy_mix(share, conflicts)
    if length <= 1 + _OVERRUN:
        return None
    clique, _ = heaviest_stable_set(share, ~conflicts, floor=1 + _OVERRUN, stop=budget.expired)
    if share[clique].sum() > 1 + _OVERRUN:
        return np.isin(np.arange(len(share)), clique).astype(float)
    # The dual of the shortest mix of stable sets, with those sets generated as its rows.
    zeros, ones = np.zeros(len(share)), np.ones(len(sets))
    rows = sparse.csr_array(np.array(sets, dtype=float))
    lp = Highs(Matrix(-share, zeros, zeros + 1, zeros > 0, rows, -np.inf * ones, ones), presolve="off")
    while lp.solve(budget) and -lp.objective > 1 + _OVERRUN:
        weights = np.maximum(lp.values, 0.0)
        members, heaviest = heaviest_stable_set(weights, conflicts, floor=1.0, stop=budget.expired)
        if heaviest <= 1 + 1e-7:
            return weights
        lp.add_rows(sparse.csr_array(_filled(members, share, conflicts)[None].astype(float)), np.ones(1))
    return None


def _greedy_mix(share: Floats, conflicts: Bools) -> tuple[list[Bools], float]:
    """A schedule with interruptions that always runs the routes with the most work in their way, and its length."""
    left, sets, length = share.copy(), [], 0.0
    while (unfinished := left > 1e-12).any():
        sets.append(_filled([], np.where(unfinished, conflicts @ left, -1.0), conflicts))
        step = left[sets[-1] & unfinished].min()
        left = np.maximum(left - step * sets[-1], 0.0)
        length += step
    return sets, length


def _filled(members: list[int], priority: Floats, conflicts: Bools) -> Bools:
    chosen = np.zeros(len(priority), dtype=bool)
    chosen[members] = True
    free = ~conflicts[members].any(axis=0)
    while free.any():
        route = np.where(free, priority, -np.inf).argmax()
        chosen[route] = True
        free &= ~conflicts[route]
    return chosen


def _lifted(weights: Floats, conflicts: Bools, budget: Budget) -> Floats:
    """Raise each weight of 0 as far as it can go, or the LP would just move the work to the route next door."""
    weights = np.where(weights > 1e-9, weights, 0.0)
    for route in np.argsort(-(conflicts @ weights), kind="stable"):
        if weights[route] == 0 and not budget.expired():
            room = 1 - heaviest_stable_set(weights * ~conflicts[route], conflicts, stop=budget.expired)[1]
            weights[route] = room if room > 1e-4 else 0.0
    # Only this division makes the row valid, so nothing above needs to be exact.
    heaviest = heaviest_stable_set(weights, conflicts, stop=budget.expired)[1]
    return weights / heaviest
