"""The engine's side of the contract: calls pricers in turn, and turns their plans into columns and a bound."""

import math
import os
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from time import perf_counter
from typing import NamedTuple

import numpy as np

from decomp.pricing import exact
from decomp.pricing.answers import Answer, CheckedPlan, call, check_answer, check_bound
from decomp.pricing.contract import PricingProblem, graph_of, improves, tolerance
from decomp.pricing.greedy import greedy_sets
from decomp.pricing.loading import PricerSpec, named_pricers
from decomp.pricing.recording import Recorder
from decomp.pricing.tabu import TabuPricer
from formulations.budget import Budget
from instances.terminal import Bools, Floats

__all__ = ["Column", "Offer", "PricerChain", "PricerStatistics", "tolerance"]

DEFAULT_PRICERS = ("tabu", "exact")
LEAST_EFFORT = 300.0
"""What an exact search is given at first, in the unit of `Budget.effort`."""

_QUICK = 100.0  # the effort within which the exact search needs no heuristic ahead of it
_PATIENCE = 1 / 4  # of its effort, after which an exact search that has columns stops
_MARGINS = (0.2, 0.1, 0.05, 0.02, 0.0)  # above the best plan known, at which a limit is tried
_EFFORT_PER_SECOND = 15_000
_EFFORT_PER_CALL = 30.0  # of a pricer that does not count its own, where the clock may not be asked
_FREE_SECONDS = 0.5  # that a pricer may take before its share is looked at
_FREE_CALLS, _CALLS_FOR_PLANS = 100, 4  # with no clock: its calls for plans, and more for each call for the bound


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
    finished: bool = True
    """False if the exact search was cut short. There may then be columns though none is offered."""


@dataclass
class PricerStatistics:
    """What a pricer did for the bound, and what for the search for plans."""

    calls: int = 0
    seconds: float = 0.0
    columns: int = 0
    in_basis: int = 0
    """Filled in by the master."""
    plan_calls: int = 0
    plan_seconds: float = 0.0
    plan_sets: int = 0
    """Sets of routes that were worth a place in a schedule's LP, or a row."""
    passed_over: int = 0
    """Problems of either kind that went to the built-in searches, as this pricer had had its share."""


class Shares(NamedTuple):
    """The most of the time that one pricer may take."""

    bound: float = 1.0
    plans: float = 1.0
    by_clock: bool = True
    """If not, calls are counted in place of seconds."""


class PricerChain:
    """Pricers in the order in which they are tried, with the built-in exact search behind them all.

    The default chain leaves tabu search out for as long as the exact search is quick on a part.
    """

    def __init__(
        self,
        pricers: Sequence[PricerSpec] | None = None,
        *,
        trust_bounds: bool = False,
        record: str | os.PathLike[str] | None = None,
        max_columns: int = 5,
        shares: Shares | None = None,
    ) -> None:
        self.pricers = named_pricers(DEFAULT_PRICERS if pricers is None else pricers)
        self.for_plans = self.pricers if pricers else named_pricers(["tabu"])
        self._adapts, self._trust_bounds, self._max_columns = pricers is None, trust_bounds, max_columns
        self._shares, self._began = shares or Shares(), perf_counter()
        self._recorder = None if record is None else Recorder(record)
        self._trusted: dict[str, None] = {}
        self._hard_parts: set[int] = set()
        self._seconds: dict[tuple[str, bool], float] = defaultdict(float)  # A worker's statistics start anew.
        self._stand_in = TabuPricer()
        self.statistics = {name: PricerStatistics() for name in (*self.pricers, "tabu", "exact")}
        if pricers is None:  # Programs may read this entry after a default run, though that pricer is not called.
            self.statistics["greedy"] = PricerStatistics()

    @property
    def trusted(self) -> str | None:
        """The pricers whose bounds have been passed on with no proof, if any."""
        return ", ".join(self._trusted) or None

    def is_hard(self, part: int) -> bool:
        """Whether the exact search has lately been slow on this part of the conflict graph."""
        return part in self._hard_parts

    def price(
        self,
        problem: PricingProblem,
        budget: Budget | None = None,
        *,
        effort: float = math.inf,
        hasty: bool = False,
        known: Callable[[Floats], bool] | None = None,
        out: Bools | None = None,
        wanted: Floats | None = None,
    ) -> Offer:
        """The columns of the first pricer that finds any that are not `known`.

        If none does, the exact search has the last word, within `effort`. Whenever it has run, the bound is its own.
        A `hasty` call leaves it out where it is slow and tabu search has had a try.
        Routes that are `out` are taken out of each plan. Plans are filled up with the most `wanted` routes first.
        """
        budget = budget or Budget()
        if self._recorder is not None:
            self._recorder.add(problem)
        if self._adapts and not self.is_hard(problem.part):
            answer = self._search(problem, problem.threshold, budget.within(effort=_QUICK))
            if _is_finished(answer, problem):
                return Offer(self._columns("exact", answer.plans, problem, known, out, wanted), answer.bound)
        columns: list[Column] = []
        claims: dict[str, float] = {}
        best, finder, proof = 0.0, "", None
        for name in self._in_turn():
            if name == "exact" and hasty and "tabu" in self.pricers and self.is_hard(problem.part):
                return Offer([], None, finished=False)
            if name == "exact":
                # Looking as low as the lowest claim exposes a false one, even where it would do no harm.
                floor = min([problem.threshold, *claims.values()])
                answer = proof = self._search(problem, floor, budget.within(effort=effort), _PATIENCE * effort)
            elif budget.expired():
                continue
            else:
                harder = 1.0 if hasty or effort == math.inf else max(1.0, effort / LEAST_EFFORT) ** 0.5
                answer = self.ask(name, problem, budget, harder=harder)
                if answer.bound is not None:
                    claims[name] = answer.bound
            columns = self._columns(name, answer.plans, problem, known, out, wanted)
            value = max(columns[0].value if columns else 0.0, answer.plans[0].value if answer.plans else 0.0)
            if value > best:
                best, finder = value, name
            if columns or (self._trust_bounds and not improves(claims.get(name, np.inf), problem)):
                break
        if claims:
            best = _check_claims(claims, best, finder, problem)
        if proof is not None:
            return Offer(columns, proof.bound, _is_finished(proof, problem))
        if claims and self._trust_bounds:
            name = min(claims, key=claims.__getitem__)
            self._trusted[name] = None
            return Offer(columns, max(claims[name], best))
        return Offer(columns, None)

    def bound(
        self, problem: PricingProblem, budget: Budget | None = None, *, effort: float = math.inf, reached: float = 0.0
    ) -> float:
        """An upper limit on any plan's value, whatever the threshold. Given the effort, it is the best plan's value.

        It takes far less to show that no plan is worth a tenth more than the value `reached` than that none is worth
        more at all. So on a hard part the limit comes down in steps.
        """
        share, limit = (budget or Budget()).within(effort=effort), math.inf
        for margin in _MARGINS if self.is_hard(problem.part) else [0.0]:
            answer = self._search(problem, reached * (1 + margin), share)
            limit = min(limit, math.inf if answer.bound is None else answer.bound)
            if share.exhausted() or answer.plans[0].value > reached * (1 + margin):
                break
        return limit

    def ask(
        self, name: str, problem: PricingProblem, budget: Budget, *, for_plans: bool = False, harder: float = 1.0
    ) -> Answer:
        """One pricer's checked answer. One that does not count its own effort is charged for here."""
        pricer, began = self.pricers.get(name, self._stand_in), perf_counter()
        with self.counting(name, for_plans=for_plans):
            if name == "exact":
                priced: object = exact.search(problem, problem.threshold, budget)
            elif type(pricer) is TabuPricer:
                priced = pricer.search(problem, budget, harder)
            else:
                priced = call(name, pricer, problem, budget.expired)
                took = (perf_counter() - began) * _EFFORT_PER_SECOND
                budget.charge(took if self._shares.by_clock else _EFFORT_PER_CALL)
        budget.charge(2 + len(problem.route_value) ** 2 / 50_000)
        return check_answer(name, priced, problem)

    def has_had_its_share(self, name: str, *, for_plans: bool = False) -> bool:
        """Whether a slow pricer is to be passed over, which is then counted. Its other work is no part of the time."""
        own, share = self.statistics[name], self._shares.plans if for_plans else self._shares.bound
        if share == 1 or name == "exact" or type(self.pricers[name]) is TabuPricer:
            return False
        if self._shares.by_clock:
            spent, other = self._seconds[name, for_plans], self._seconds[name, not for_plans]
            over = spent > _FREE_SECONDS + share * (perf_counter() - self._began - other)
        else:
            over = own.plan_calls > _FREE_CALLS + _CALLS_FOR_PLANS * own.calls
        own.passed_over += over
        return over

    @contextmanager
    def counting(self, name: str, *, for_plans: bool = False, calls: int = 1) -> Iterator[PricerStatistics]:
        own, began = self.statistics[name], perf_counter()
        try:
            yield own
        finally:
            took = perf_counter() - began
            self._seconds[name, for_plans] += took
            if for_plans:
                own.plan_calls, own.plan_seconds = own.plan_calls + calls, own.plan_seconds + took
            else:
                own.calls, own.seconds = own.calls + calls, own.seconds + took

    def close(self) -> None:
        """Write the recording, if one was asked for."""
        if self._recorder is not None:
            self._recorder.write()

    def _in_turn(self) -> Iterator[str]:
        for name in self.pricers:
            yield "tabu" if self.has_had_its_share(name) else name
        if "exact" not in self.pricers:
            yield "exact"

    def _search(self, problem: PricingProblem, floor: float, budget: Budget, patience: float = math.inf) -> Answer:
        with self.counting("exact"):
            priced = exact.search(problem, floor, budget, patience)
        if budget.effort >= _QUICK:
            self._hard_parts.add(problem.part)
        elif budget.effort < _QUICK / 4 and floor <= problem.threshold:
            self._hard_parts.discard(problem.part)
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


def _is_finished(proof: Answer, problem: PricingProblem) -> bool:
    """Whether the exact search has shown that no plan beats both the threshold and its own best."""
    enough = max(problem.threshold, proof.plans[0].value)
    return proof.bound is not None and proof.bound <= enough + tolerance(enough)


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
