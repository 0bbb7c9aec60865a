"""Pricing period plans: the stabiliser chooses the route values, and the pool and then the pricers are asked."""

from __future__ import annotations

import math

import numpy as np

from decomp.bnp.components import Components
from decomp.bnp.lp.boxed import BoxedMaster
from decomp.bnp.master import Column, Master, Subproblem
from decomp.plugins.duals import Duals, Trial
from decomp.pricing.contract import PricingProblem, tolerance
from decomp.run import Run
from instances.terminal import Floats


class PeriodPlanPricing:
    """Arrays of values and hours are [scenario, period, route], and thresholds are by subproblem."""

    def __init__(self, run: Run, master: Master, components: Components) -> None:
        self.run, self.master, self.components = run, master, components
        self.last: Trial | None = None
        self.move: float | None = None
        """How far the route values that were last priced lie from those of the iteration before."""
        self._point: Floats | None = None
        self._boxed = BoxedMaster(master, run.budget)

    def price(
        self, route_value: Floats, threshold: Floats, used: Floats, value: float, exactly: bool
    ) -> tuple[int, float]:
        """Add the columns that pay. Return their count, and a limit on the best plans' excess over the thresholds.

        That limit is infinite unless the exact pricer saw every subproblem at the true duals. It does when nothing
        else finds a column, and with `exactly`.
        """
        run, flat = self.run, (-1, route_value.shape[2]) if route_value.size else (0, 0)
        point, added = route_value, 0
        for mispricings in range(run.options.parameters.pricing.mispricings if route_value.any() else 0):
            seen = route_value.reshape(flat), used.reshape(flat), value + threshold.sum(), mispricings, self.last
            point = self.components.stabilise(Duals(*seen, self._boxed.solve)).reshape(route_value.shape)
            if np.array_equal(point, route_value) or (added := self._pass(point, route_value, threshold, used)[0]):
                break
            run.statistics.mispricings += 1
        limits = np.full(len(threshold), math.inf)
        if not added:
            point = route_value
            added, limits = self._pass(point, route_value, threshold, used)
        self.move, self._point = None if self._point is None else float(np.linalg.norm(point - self._point)), point
        for k in np.flatnonzero(np.isinf(limits) & exactly).tolist():
            problem = _problem(self.master.subproblems[k], route_value, threshold[k])
            limits[k] = self.components.pricers.bound(problem, run.budget.expired)
        return added, float(np.maximum(limits - threshold, 0.0).sum())

    def price_ray(self, route_value: Floats, threshold: Floats) -> int:
        """The same for the values of a proof of infeasibility, which are never stabilised."""
        added = self._pass(route_value, route_value, threshold, np.zeros_like(route_value), farkas=True)[0]
        self.last = None
        return added

    def _pass(
        self, point: Floats, true: Floats, threshold: Floats, used: Floats, farkas: bool = False
    ) -> tuple[int, Floats]:
        """Price at `point`, and add what pays at the `true` duals.

        Return the count and, for each subproblem, a limit on any plan's value at the true duals.
        """
        master, statistics = self.master, self.run.statistics
        offered, limits, added = np.zeros_like(point), np.full(len(threshold), math.inf), 0
        missed = []
        for k, subproblem in enumerate(master.subproblems):
            where = subproblem.scenario, subproblem.period, subproblem.routes
            # With no value anywhere, no plan pays. The first iteration asks anyway, so that a broken pricer shows.
            if not _values(subproblem, point).any() and statistics.iterations:
                limits[k] = 0.0 if not _values(subproblem, true).any() else math.inf
                continue
            columns, best, limits[k] = self._ask(k, point, None if point is true else true, threshold[k], used, farkas)
            if not columns and point is not true:
                missed.append(k)
            for column in columns:
                master.add_column(column)
            added += len(columns)
            offered[where] += best
        # The LP will be solved again anyway, so a subproblem that was mispriced need not go without a column.
        for k in missed if added else ():
            for column in self._ask(k, true, None, threshold[k], used, farkas)[0]:
                master.add_column(column)
                added += 1
        self.last = Trial(*(array.reshape(-1, array.shape[2]) for array in (point, offered))) if point.size else None
        return added, limits

    def _ask(
        self, k: int, point: Floats, true: Floats | None, threshold: float, used: Floats, farkas: bool
    ) -> tuple[list[Column], Floats, float]:
        """A subproblem's paying columns, its best plan known at `point`, and its limit.

        `true` is None if `point` is the true duals.
        """
        master, subproblem = self.master, self.master.subproblems[k]
        values, dual = _values(subproblem, point), _values(subproblem, point if true is None else true)
        enough = threshold + tolerance(threshold)
        known = np.array([*subproblem.given, np.zeros(len(values))])
        worth = known @ values
        plans = [known[worth.argmax()]]
        paying = [subproblem.columns[j] for j in np.flatnonzero(known @ dual > enough)]
        if pooled := [master.columns[number] for number in paying if number in master.pooled]:
            pooled.sort(key=lambda column: -float(column.hours @ dual))
            return pooled[: self.run.options.parameters.pricing.columns_per_round], plans[0], math.inf

        def useless(hours: Floats) -> bool:
            plans.append(hours)
            return bool(hours @ dual <= enough) or master.has(k, hours)

        # Away from the duals, a plan is news if it beats every known column there.
        problem = _problem(subproblem, point, threshold if true is None else worth.max(), farkas)
        wanted = used[subproblem.scenario, subproblem.period, subproblem.routes]
        offer = self.components.pricers.price(
            problem, stop=self.run.budget.expired, known=useless, out=subproblem.out, wanted=wanted
        )
        limit = offer.bound if true is None and offer.bound is not None else math.inf
        columns = [Column(k, column.hours, column.pricer) for column in offer.columns]
        return columns, max(plans, key=lambda hours: float(hours @ values)), limit


def _values(subproblem: Subproblem, route_value: Floats) -> Floats:
    return np.where(subproblem.out, 0.0, route_value[subproblem.scenario, subproblem.period, subproblem.routes])


def _problem(subproblem: Subproblem, route_value: Floats, threshold: float, farkas: bool = False) -> PricingProblem:
    hours, values = subproblem.end - subproblem.start, _values(subproblem, route_value)
    return PricingProblem(
        values, subproblem.conflicts, hours, threshold, farkas, subproblem.period + 1, subproblem.part
    )
