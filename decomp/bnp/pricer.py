"""SCIP's pricer: brings in period plans and piles, and keeps the Lagrangian bound."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_RESULT

from decomp.bnp.master import Master
from decomp.pricing import PricingProblem
from decomp.pricing.chain import PricerChain
from decomp.run import Run
from decomp.statistics import Root, RootColumn
from formulations.solvers.linear import read
from formulations.solvers.scip import guarded
from instances.terminal import Floats

_CUT_SHORT = {"result": SCIP_RESULT.DIDNOTRUN}  # SUCCESS with no column would claim that none exists
_CHEAP_ROOT = 4000  # pivots


class MasterPricer(pyscipopt.Pricer):
    def __init__(self, run: Run, master: Master, chain: PricerChain, after_lp: Callable[[], None]) -> None:
        self.after_lp = after_lp
        self.run, self.master, self.chain, self.scip = run, master, chain, master.scip
        self.converged = False
        """Pricing has come to its end at least once."""
        self._conflicts = [
            run.terminal.conflicts[np.ix_(routes, routes)] & ~np.eye(len(routes), dtype=bool) for routes in master.parts
        ]

    @guarded()
    def pricerinit(self) -> None:
        self.master.start()

    @guarded(_CUT_SHORT)
    def pricerredcost(self) -> dict[str, Any]:
        run, master, model = self.run, self.master, self.scip.model
        self.after_lp()
        with run.statistics.timing("pricing"):
            value, duals, at_root = model.getLPObjVal(), master.duals(farkas=False), model.getDepth() == 0
            weights = [column.variable.getLPSol() for column in master.columns] if at_root else []
            piles, saving = master.piles.price(master.matrix.cost - duals @ master.matrix.rows, master.present)
            if len(piles):
                master.add_piles(piles)
            added, excess = self._price_plans(duals, farkas=False, bounded=at_root)
            # The weights of a period's plans sum to 1 at most, so plans outside the LP lower its value by no more
            # than the best one's excess over the threshold, period by period. `saving` is the same for the piles.
            lagrangian = value - excess - saving
            finished = not added and not len(piles) and not run.budget.expired()
            self.converged |= finished
            if at_root:
                run.ledger.raise_bound(lagrangian, "branch-and-price")
                self._keep_root(value, finished, weights, duals)
            run.report("iteration", master=value, lagrangian=lagrangian if math.isfinite(lagrangian) else None)
        if run.budget.expired() or self._needless():
            return self._give_up()
        answer: dict[str, Any] = {"result": SCIP_RESULT.SUCCESS}
        if math.isfinite(lagrangian) and not at_root:
            answer["lowerbound"] = lagrangian  # SCIP ends the node's pricing once this reaches the best plan's cost
        return answer

    @guarded(_CUT_SHORT)
    def pricerfarkas(self) -> dict[str, Any]:
        """Look for period plans that break the proof of infeasibility. No absent pile is needed for that."""
        with self.run.statistics.timing("pricing"):
            added, _ = self._price_plans(self.master.duals(farkas=True), farkas=True, bounded=False)
        return self._give_up() if not added and self.run.budget.expired() else {"result": SCIP_RESULT.SUCCESS}

    def _needless(self) -> bool:
        """Once the plan is proved, pricing is only for the root's columns and duals: worth it while cheap."""
        if not self.run.ledger.solved or self.run.options.root_only:
            return False
        return self.converged or self.scip.model.getNLPIterations() > _CHEAP_ROOT

    def _give_up(self) -> dict[str, Any]:
        self.scip.interrupt()
        return _CUT_SHORT

    def _price_plans(self, duals: Floats, *, farkas: bool, bounded: bool) -> tuple[int, float]:
        """Add improving plans. Return their count, and a limit on the summed excess of the best over the thresholds.

        Where a heuristic pricer found plans, that limit takes an exact search, which is made only if `bounded`.
        """
        run, master, stop = self.run, self.master, self.run.budget.expired
        route_value, threshold = self._prices(duals)
        added, excess = 0, 0.0
        for t, hours in enumerate(run.terminal.period_hours.tolist()):
            for part, routes in enumerate(master.parts):
                if not route_value[t, routes].any() and run.root is not None:
                    continue  # every plan is worth 0, which beats no threshold
                problem = PricingProblem(
                    route_value[t, routes], self._conflicts[part], hours, float(threshold[t, part]), farkas, t + 1, part
                )
                offer = self.chain.price(problem, stop=stop, known=partial(master.holds, t, part))
                for column in offer.columns:
                    master.add_column(t, part, column.hours, column.pricer)
                added += len(offer.columns)
                best = offer.bound
                if best is None:
                    best = self.chain.bound(problem, stop) if bounded else math.inf
                excess += max(0.0, best - problem.threshold)
        run.statistics.columns += added
        return added, excess

    def _prices(self, duals: Floats) -> tuple[Floats, Floats]:
        """Both kinds of row are <=, so their duals are not positive, but for the LP's rounding."""
        master = self.master
        return np.maximum(-read(duals, master.link_rows), 0.0), np.maximum(-duals[master.convexity_rows], 0.0)

    def _keep_root(self, value: float, converged: bool, weights: list[float], duals: Floats) -> None:
        run, master = self.run, self.master
        if not converged and run.root is not None and run.root.converged:
            return
        columns = []
        for column, weight in zip(master.columns, weights, strict=False):
            running = np.flatnonzero(column.hours)
            names = [run.terminal.routes[r] for r in master.parts[column.part][running]]
            hours = dict(zip(names, column.hours[running].tolist(), strict=True))
            columns.append(RootColumn(column.period + 1, hours, weight, column.pricer))
        run.root = Root(value, converged, run.budget.elapsed, tuple(columns), *self._prices(duals))
