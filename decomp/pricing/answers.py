"""Calls a pricer and believes nothing: every plan is checked and valued again."""

import math
import reprlib
from collections.abc import Sequence
from numbers import Real
from operator import index
from typing import NamedTuple

from decomp.pricing.contract import (
    PeriodPlan,
    Priced,
    Pricer,
    PricerError,
    PricingProblem,
    Run,
    Stop,
    graph_of,
    tolerance,
)
from instances.user_code import describe

BOUND_SLACK = 1e-6
"""How far, relatively, a claimed bound may lie below a plan and be put down to a MIP solver's tolerances."""

_NUMBER = (float, int, Real)  # the first two only because they are tested faster


class CheckedPlan(NamedTuple):
    value: float
    hours: dict[int, float]
    """Of each route that runs."""
    stable: bool
    """No two of its routes conflict."""
    runs: list[Run]


class Answer(NamedTuple):
    plans: list[CheckedPlan]
    """The most valuable first."""
    bound: float | None


class _Fault(Exception):
    """What is wrong with an answer, as the end of a sentence about the pricer."""


def blame(name: str, fault: str, problem: PricingProblem) -> PricerError:
    error = PricerError(name, fault)
    error.problem = problem
    return error


def call(name: str, pricer: Pricer, problem: PricingProblem, stop: Stop | None = None) -> object:
    """Whatever the pricer returns. Any exception but Ctrl-C is its fault, `sys.exit` included."""
    try:
        if stop is not None and hasattr(pricer, "price_until"):
            return pricer.price_until(problem, stop)
        return pricer.price(problem)
    except KeyboardInterrupt:
        raise
    except BaseException as error:
        raise blame(name, f"raised {describe(error)}", problem) from error


def check_answer(name: str, priced: object, problem: PricingProblem) -> Answer:
    """The answer with its plans valued, or a PricerError."""
    try:
        if not isinstance(priced, Priced):
            raise _Fault(f"returned {reprlib.repr(priced)}, not a Priced")
        bound = priced.bound
        if bound is not None and (not isinstance(bound, _NUMBER) or math.isnan(bound)):
            raise _Fault(f"claimed the bound {reprlib.repr(bound)}, which is not a number")
        value = problem.route_value.tolist()
        plans = [_check_plan(plan, problem, value) for plan in priced.plans]
    except _Fault as fault:
        raise blame(name, str(fault), problem) from None
    plans.sort(key=lambda plan: -plan.value)
    if bound is None or bound == math.inf:
        return Answer(plans, None)
    check_bound(name, float(bound), plans[0].value if plans else 0.0, "its own plan" if plans else "idling", problem)
    return Answer(plans, float(bound))


def check_bound(name: str, bound: float, value: float, witness: str, problem: PricingProblem) -> None:
    if bound < value - BOUND_SLACK * value - tolerance(value):
        raise blame(name, f"claimed the bound {bound:.10g}, but {witness} is worth {value:.10g}", problem)


def _check_plan(plan: object, problem: PricingProblem, value: Sequence[float]) -> CheckedPlan:
    if not isinstance(plan, PeriodPlan):
        raise _Fault(f"offered {reprlib.repr(plan)}, not a PeriodPlan")
    neighbours, slack = graph_of(problem).neighbours, tolerance(problem.hours)
    runs: list[Run] = []
    hours: dict[int, float] = {}
    blocked, stable = 0, True
    for run in plan.runs:
        route, start, length = _read_run(run, len(value))
        if not (start >= -slack and length >= -slack and start + length <= problem.hours + slack):  # false for NaN
            raise _Fault(
                f"ran route {route} from hour {start:.10g} for {length:.10g} h,"
                f" which is not inside the period of {problem.hours:.10g} h"
            )
        if length > slack:
            runs.append((route, start, length))
            hours[route] = hours.get(route, 0.0) + length
            stable = stable and not blocked >> route & 1
            blocked |= neighbours[route]
    if not stable or len(runs) > len(hours):
        _check_overlaps(runs, neighbours, slack)
    return CheckedPlan(sum([value[route] * length for route, length in hours.items()], 0.0), hours, stable, runs)


def _read_run(run: Run, routes: int) -> Run:
    try:
        route, start, hours = run
        if isinstance(route, bool) or not isinstance(start, _NUMBER) or not isinstance(hours, _NUMBER):
            raise TypeError
        route, start, hours = index(route), float(start), float(hours)
    except (TypeError, ValueError, OverflowError):
        raise _Fault(f"offered the run {reprlib.repr(run)}, not a whole route number, a start and hours") from None
    if not 0 <= route < routes:
        raise _Fault(f"ran route {route}, but the routes are numbered 0 to {routes - 1}")
    return route, start, hours


def _check_overlaps(runs: list[Run], neighbours: Sequence[int], slack: float) -> None:
    running: list[tuple[int, float]] = []
    for route, start, hours in sorted(runs, key=lambda run: run[1]):
        running = [(other, end) for other, end in running if end > start + slack]
        for other, _ in running:
            if other == route:
                raise _Fault(f"offered a plan with a conflict: route {route} runs twice at hour {start:.10g}")
            if neighbours[route] >> other & 1:
                raise _Fault(
                    f"offered a plan with a conflict: routes {other} and {route} both run at hour {start:.10g}"
                )
        running.append((route, start + hours))
