"""Pricing period plans: the stabiliser chooses the route values, and the pool and then the pricers are asked."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from decomp.bnp.columns import Column, Offer
from decomp.bnp.components import Components
from decomp.bnp.lp.boxed import BoxedMaster
from decomp.bnp.master import Master
from decomp.bnp.stretches import PeriodColumn, Stretch
from decomp.parameters import PricingParameters
from decomp.plugins.protocols import Duals, Trial
from decomp.pricing.chain import LEAST_EFFORT
from decomp.pricing.contract import PricingProblem, tolerance
from decomp.run import Run
from formulations.budget import Budget
from formulations.solvers.linear import read
from instances.terminal import Floats

_GROWTH = 4  # of the effort, after searches that were cut short and gave nothing
_EBB = 0.95  # of the effort, after a pass that gave columns
_FOR_LIMITS = 0.1  # the effort of an early bound, as a share of the master's so far


class Prices(NamedTuple):
    """The duals as period plans see them. Both kinds of row are <=, so these are their negatives."""

    route_value: Floats  # [scenario, period, route]
    threshold: Floats  # [stretch]
    used: Floats  # [scenario, period, route]: the LP's hours, by which plans are filled up
    farkas: bool = False

    @classmethod
    def of(cls, master: Master, duals: Floats, used: Floats, farkas: bool = False) -> Prices:
        route_value, threshold = -read(duals, master.link_rows), -duals[master.convexity_rows]
        return cls(np.maximum(route_value, 0.0), np.maximum(threshold, 0.0), used, farkas)


class PeriodPlans:
    """A `Subproblem`."""

    def __init__(self, run: Run, master: Master, components: Components) -> None:
        self.run, self.master, self.components = run, master, components
        self.move: float | None = None
        """How far the route values that were last priced lie from those of the iteration before."""
        self._last: Trial | None = None
        self._point: Floats | None = None
        self._boxed = BoxedMaster(master, run.budget)
        self._effort = LEAST_EFFORT  # for each exact search
        self._reached = np.zeros(len(master.stretches))  # the best plan's value that was last seen in each
        self._finished = True  # no search of the last pass was cut short or left out
        self._stalled = False  # the last pass was not finished, and gave nothing

    def price(self, duals: Floats, values: Floats, value: float) -> Offer:
        """The saving is infinite unless the exact pricer saw every stretch at the true duals.

        It does when nothing else finds a column, and at every `bound_interval` iterations.
        """
        prices, interval = Prices.of(self.master, duals, self.master.hours(values)), self._parameters.bound_interval
        point, columns = self._stabilised(prices, value)
        limits = np.full(len(prices.threshold), math.inf)
        if not columns:
            point = prices.route_value
            columns, limits = self._at_duals(prices)
        self.move, self._point = None if self._point is None else float(np.linalg.norm(point - self._point)), point
        if interval and self.run.statistics.iterations % interval == 0:
            self._tighten(limits, prices, value)
        # The weights of a stretch's plans sum to 1 at most, so they save no more than the best one's excess.
        return Offer(columns, float(np.maximum(limits - prices.threshold, 0.0).sum()), self._finished)

    def price_ray(self, duals: Floats) -> list[Column]:
        """A ray is never stabilised, and its searches have no limit on their effort."""
        prices = Prices.of(self.master, duals, np.zeros(self.master.link_rows.shape), farkas=True)
        columns, _ = self._pass(prices.route_value, prices)
        self.restart()
        return columns

    def restart(self) -> None:
        self._last = None

    @property
    def _parameters(self) -> PricingParameters:
        return self.run.options.parameters.pricing

    def _at_duals(self, prices: Prices) -> tuple[list[Column], Floats]:
        """Slow exact searches wait until no stretch has a column without them, and get more effort until they end."""
        columns, limits = self._pass(prices.route_value, prices, hasty=not self._stalled)
        if columns:
            self._effort, self._stalled = max(LEAST_EFFORT, _EBB * self._effort), False
        elif self._finished:
            self._stalled = False
        else:
            self._effort, self._stalled = self._effort * (_GROWTH if self._stalled else 1), True
        return columns, limits

    def _tighten(self, limits: Floats, prices: Prices, value: float) -> None:
        """Give each stretch a limit, for the Lagrangian bound. Where that is dear, it must have a chance to count."""
        run, pricers = self.run, self.components.pricers
        wanting = [stretch for stretch in self.master.stretches if np.isinf(limits[stretch.number])]
        at_most = value - np.maximum(self._reached - prices.threshold, 0.0).sum()
        hopeless = at_most <= (run.ledger.bound or 0.0) and not run.options.textbook
        if hopeless and any(pricers.is_hard(stretch.part) for stretch in wanting):
            return
        effort = max(_GROWTH * LEAST_EFFORT, _FOR_LIMITS * run.statistics.simplex_iterations / max(1, len(wanting)))
        for stretch in wanting:
            problem, k = _problem(stretch, prices.route_value, 0.0), stretch.number
            with self._metered() as budget:
                limits[k] = pricers.bound(problem, budget, effort=effort, reached=self._reached[k])

    @contextmanager
    def _metered(self) -> Iterator[Budget]:
        budget = self.run.budget.within()
        yield budget
        self.run.statistics.pricing_effort += budget.effort

    def _stabilised(self, prices: Prices, value: float) -> tuple[Floats, list[Column]]:
        """The first of the stabiliser's points that gives columns, and those. The true duals are not priced here."""
        true = prices.route_value
        for mispricings in range(self._parameters.mispricings if true.any() else 0):
            seen = _by_period(true), _by_period(prices.used), value + prices.threshold.sum(), mispricings, self._last
            point = self.components.stabilise(Duals(*seen, self._boxed.solve)).reshape(true.shape)
            if np.array_equal(point, true):
                break
            if columns := self._pass(point, prices, hasty=True)[0]:
                return point, columns
            self.run.statistics.mispricings += 1
        return true, []

    def _pass(self, point: Floats, prices: Prices, hasty: bool = False) -> tuple[list[Column], Floats]:
        """Price every stretch at `point`.

        Return the columns that pay at the true duals, and for each stretch a limit on any plan's value at those.
        """
        offered, limits = np.zeros_like(point), np.full(len(prices.threshold), math.inf)
        columns: list[Column] = []
        mispriced, self._finished = [], True
        for stretch in self.master.stretches:
            # With no value anywhere, no plan pays. The first iteration asks anyway, so that a broken pricer shows.
            if not _values(stretch, point).any() and self.run.statistics.iterations:
                self._reached[stretch.number] = 0.0
                limits[stretch.number] = math.inf if _values(stretch, prices.route_value).any() else 0.0
                continue
            found, best, limits[stretch.number] = self._ask(stretch, point, prices, hasty)
            columns += found
            offered[stretch.where] += best
            if not found and point is not prices.route_value:
                mispriced.append(stretch)
        # The LP will be solved again anyway, so a stretch that was mispriced need not go without a column.
        for stretch in mispriced if columns else ():
            columns += self._ask(stretch, prices.route_value, prices, hasty)[0]
        self._last = Trial(_by_period(point), _by_period(offered)) if point.size else None
        return columns, limits

    def _ask(
        self, stretch: Stretch, point: Floats, prices: Prices, hasty: bool
    ) -> tuple[list[PeriodColumn], Floats, float]:
        """A stretch's paying columns, the hours of its best plan known at `point`, and its limit."""
        master, at_duals = self.master, point is prices.route_value
        values, true = _values(stretch, point), _values(stretch, prices.route_value)
        threshold = prices.threshold[stretch.number]
        enough = threshold + tolerance(threshold)
        known = master.plans_in(stretch)
        hours = np.array([*(column.hours for column in known), np.zeros(len(values))])
        plans, worth = [hours[(hours @ values).argmax()]], hours @ true
        self._reached[stretch.number] = worth.max()
        paying = (known[k] for k in np.argsort(-worth, kind="stable")[: np.count_nonzero(worth > enough)])
        if pooled := [column for column in paying if not master.has(column)]:
            return pooled[: self._parameters.columns_per_round], plans[0], math.inf

        def useless(hours: Floats) -> bool:
            plans.append(hours)
            return bool(hours @ true <= enough) or master.has(stretch.column(hours, ""))

        # Away from the duals, a plan is news if it beats every known column there.
        problem = _problem(stretch, point, threshold if at_duals else plans[0] @ values, prices.farkas)
        effort, wanted = math.inf if prices.farkas else self._effort, prices.used[stretch.where]
        with self._metered() as budget:
            pricers = self.components.pricers
            offer = pricers.price(
                problem, budget, effort=effort, hasty=hasty, known=useless, out=stretch.out, wanted=wanted
            )
        self._finished &= offer.finished
        self._reached[stretch.number] = max(worth.max(), *(hours @ true for hours in plans))
        limit = offer.bound if at_duals and offer.bound is not None else math.inf
        columns = [stretch.column(column.hours, column.pricer) for column in offer.columns]
        return columns, max(plans, key=lambda hours: float(hours @ values)), limit


def _by_period(array: Floats) -> Floats:
    """[period, route], with the scenarios one after another."""
    return array.reshape(-1, array.shape[2])


def _values(stretch: Stretch, route_value: Floats) -> Floats:
    return np.where(stretch.out, 0.0, route_value[stretch.where])


def _problem(stretch: Stretch, route_value: Floats, threshold: float, farkas: bool = False) -> PricingProblem:
    hours, values = stretch.end - stretch.start, _values(stretch, route_value)
    return PricingProblem(values, stretch.conflicts, hours, threshold, farkas, stretch.period + 1, stretch.part)
