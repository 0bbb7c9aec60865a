"""The engine's side of the contract: calls pricers in turn, and turns their plans into columns and a bound."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from time import perf_counter
from typing import NamedTuple

import numpy as np

from decomp.pricing import exact
from decomp.pricing.answers import Answer, CheckedPlan, call, check_answer, check_bound
from decomp.pricing.contract import Pricer, PricingProblem, Stop, graph_of, improves, tolerance
from decomp.pricing.greedy import greedy_sets
from decomp.pricing.loading import PricerSpec, named_pricers
from decomp.pricing.recording import Recorder
from instances.terminal import Bools, Floats

__all__ = ["Column", "Offer", "PricerChain", "PricerStatistics", "tolerance"]

DEFAULT_PRICERS = ("exact",)


class Column(NamedTuple):
    """A period plan as the master sees it."""

    hours: Floats  # [route of the problem]
    value: float
    pricer: str


class Offer(NamedTuple):
    columns: list[Column]
    """The best first. Each beats the threshold."""
    bound: float | None
    """An upper limit on any plan's value, or None. No column and a bound above the threshold is no proof."""


@dataclass
class PricerStatistics:
    calls: int = 0
    seconds: float = 0.0
    columns: int = 0
    in_basis: int = 0
    """Filled in by the master."""


class PricerChain:
    """Pricers in the order in which they are tried, with the built-in exact search behind them all."""

    def __init__(
        self,
        pricers: Sequence[PricerSpec] | None = None,
        *,
        trust_bounds: bool = False,
        record: str | os.PathLike[str] | None = None,
        max_columns: int = 5,
    ) -> None:
        self.pricers = named_pricers(DEFAULT_PRICERS if pricers is None else pricers)
        self._trust_bounds = trust_bounds
        self._max_columns = max_columns
        self._recorder = None if record is None else Recorder(record)
        self._trusted: dict[str, None] = {}
        self.statistics = {name: PricerStatistics() for name in (*self.pricers, "exact")}
        if pricers is None:  # Programs may read this entry after a default run, though that pricer is not called.
            self.statistics["greedy"] = PricerStatistics()

    @property
    def trusted(self) -> str | None:
        """The pricers whose bounds have been passed on with no proof, if any."""
        return ", ".join(self._trusted) or None

    def price(
        self,
        problem: PricingProblem,
        *,
        prove: bool = True,
        stop: Stop | None = None,
        known: Callable[[Floats], bool] | None = None,
        out: Bools | None = None,
        wanted: Floats | None = None,
    ) -> Offer:
        """The columns of the first pricer that finds any that are not `known`.

        If none does and `prove` is set, the exact search has the last word. Whenever it has run, the bound is its own.
        Routes that are `out` are taken out of each plan. Plans are filled up with the most `wanted` routes first.
        """
        if self._recorder is not None:
            self._recorder.add(problem)
        names = list(self.pricers)
        if prove and "exact" not in self.pricers:
            names.append("exact")
        columns: list[Column] = []
        claims: dict[str, float] = {}
        best, finder, proven = 0.0, "", None
        for name in names:
            if name == "exact":
                # Looking as low as the lowest claim exposes a false one, even where it would do no harm.
                answer = self._search(problem, min([problem.threshold, *claims.values()]), stop)
                proven = answer.bound
            elif stop is not None and stop():
                continue
            else:
                answer = self._ask(name, self.pricers[name], problem, stop)
                if answer.bound is not None:
                    claims[name] = answer.bound
            columns = self._columns(name, answer.plans, problem, known, out, wanted)
            value = columns[0].value if columns else 0.0
            value = max(value, answer.plans[0].value) if answer.plans else value
            if value > best:
                best, finder = value, name
            if columns or (self._trust_bounds and not improves(claims.get(name, np.inf), problem)):
                break
        if claims:
            best = _check_claims(claims, best, finder, problem)
        if proven is None and claims and self._trust_bounds:
            name = min(claims, key=claims.__getitem__)
            self._trusted[name] = None
            return Offer(columns, max(claims[name], best))
        return Offer(columns, proven)

    def bound(self, problem: PricingProblem, stop: Stop | None = None) -> float:
        """The best plan's value by the exact search, whatever the threshold. If stopped, an upper limit on it."""
        bound = self._search(problem, 0.0, stop).bound
        return np.inf if bound is None else bound

    def close(self) -> None:
        """Write the recording, if one was asked for."""
        if self._recorder is not None:
            self._recorder.write()

    def _ask(self, name: str, pricer: Pricer, problem: PricingProblem, stop: Stop | None) -> Answer:
        statistics, began = self.statistics[name], perf_counter()
        statistics.calls += 1
        try:
            priced = call(name, pricer, problem, stop)
        finally:
            statistics.seconds += perf_counter() - began
        return check_answer(name, priced, problem)

    def _search(self, problem: PricingProblem, floor: float, stop: Stop | None) -> Answer:
        statistics, began = self.statistics["exact"], perf_counter()
        statistics.calls += 1
        priced = exact.search(problem, floor, stop)
        statistics.seconds += perf_counter() - began
        return check_answer("exact", priced, problem)

    def _columns(
        self,
        name: str,
        plans: list[CheckedPlan],
        problem: PricingProblem,
        known: Callable[[Floats], bool] | None,
        out: Bools | None,
        wanted: Floats | None,
    ) -> list[Column]:
        improving = [plan for plan in plans if improves(plan.value, problem)]
        if not improving:
            return []
        graph = graph_of(problem)
        ranked = np.lexsort((graph.degree, -(graph.degree * 0 if wanted is None else wanted), -problem.route_value))
        order = (ranked if out is None else ranked[~out[ranked]]).tolist()
        columns: list[Column] = []
        seen = set()
        for plan in improving:
            hours = _completed(plan, problem, order, out)
            key = hours.tobytes()
            if key not in seen and (known is None or not known(hours)):
                columns.append(Column(hours, float(hours @ problem.route_value), name))
                if len(columns) == self._max_columns:
                    break
            seen.add(key)
        self.statistics[name].columns += len(columns)
        return sorted(columns, key=lambda column: -column.value)


def _completed(plan: CheckedPlan, problem: PricingProblem, order: list[int], out: Bools | None) -> Floats:
    """The plan's hours per route, with every route that is in nobody's way run for the whole period.

    More hours never hurt the master, and a fuller column stays useful at other duals.
    """
    runs = {route: hours for route, hours in plan.hours.items() if out is None or not out[route]}
    hours = np.zeros(len(problem.route_value))
    hours[list(runs)] = problem.hours if plan.stable else np.minimum(list(runs.values()), problem.hours)
    hours[graph_of(problem).fill(runs, order)] = problem.hours
    return hours


def _check_claims(claims: dict[str, float], best: float, finder: str, problem: PricingProblem) -> float:
    """Hold each claimed bound against the best plan known, a greedy one at least, and return that plan's value."""
    greedy = float(problem.route_value[greedy_sets(problem, 1)[0]].sum()) * problem.hours
    if greedy > best:
        best, finder = greedy, "greedy"
    for name, bound in claims.items():
        check_bound(name, bound, best, f"a plan from {finder}", problem)
    return best
