"""What a pricer is asked and what it answers."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, Protocol, SupportsIndex, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from decomp.errors import PluginError
from heuristics.stable_sets.graph import ConflictGraph, conflict_graph
from instances.terminal import Bools, Floats

Run = tuple[int, float, float]
"""A route, its start and its hours."""

Stop = Callable[[], bool]
"""Turns true when a search must return what it has."""


def tolerance(size: float) -> float:
    """By how much a value must beat a threshold of this size, and by how much a time may be off by rounding."""
    return 1e-9 * (1.0 + abs(size))


@dataclass(frozen=True, eq=False, init=False)
class PricingProblem:
    """One period and one connected part of the conflict graph. A route is its position in `route_value`.

    A plan's value is the sum of `route_value` times hours run, and it improves the master above `threshold`.
    The arrays are read-only copies.
    """

    route_value: Floats
    """The dual value of one hour of each route. A negative one is read as 0, as a plan need not run that route."""
    conflicts: Bools = field(repr=False)
    """Symmetric, and made false on the diagonal."""
    hours: float
    """The period's length."""
    threshold: float
    farkas: bool
    """The values come from an infeasibility ray. The contract is the same."""
    period: int
    """In a run, counted from 1 as in the files."""
    part: int
    """Counted from 0. In a run, a part has the same routes and conflicts at every call."""

    def __init__(
        self,
        route_value: ArrayLike,
        conflicts: ArrayLike,
        hours: float,
        threshold: float,
        farkas: bool = False,
        period: int = 0,
        part: int = 0,
    ) -> None:
        values = np.asarray(route_value, dtype=float)
        matrix = np.asarray(conflicts, dtype=bool)
        if values.ndim != 1 or not np.isfinite(values).all():
            raise ValueError("route_value must be one finite number per route")
        if matrix.shape != values.shape * 2:
            raise ValueError(f"conflicts has shape {matrix.shape}, but there are {len(values)} routes")
        if not 0 < hours < math.inf or not math.isfinite(threshold):
            raise ValueError(f"hours must be positive and finite, and threshold finite, not {hours} and {threshold}")
        graph = conflict_graph(matrix)
        vars(self).update(
            # An array over bytes cannot be made writeable again, so no pricer can change what the next one is asked.
            route_value=np.frombuffer(np.maximum(values, 0.0).tobytes()),
            conflicts=graph.matrix(),
            hours=float(hours),
            threshold=float(threshold),
            farkas=bool(farkas),
            period=int(period),
            part=int(part),
            _graph=graph,
        )

    def __reduce__(self) -> tuple[Any, ...]:
        fields = self.route_value, self.conflicts, self.hours, self.threshold, self.farkas, self.period, self.part
        return PricingProblem, fields


def improves(value: float, problem: PricingProblem) -> bool:
    """Whether a plan of this value is worth a column."""
    return value > problem.threshold + tolerance(problem.threshold)


def graph_of(problem: PricingProblem) -> ConflictGraph:
    """The problem's conflicts as bit sets."""
    return vars(problem)["_graph"]


@dataclass(frozen=True, init=False)
class PeriodPlan:
    """A schedule of one period: triples of route, start and hours, inside the period and free of conflicts."""

    runs: tuple[Run, ...]

    def __init__(self, runs: Iterable[Run]) -> None:
        vars(self)["runs"] = tuple(runs)

    @classmethod
    def concurrent(cls, routes: Iterable[SupportsIndex], hours: float) -> PeriodPlan:
        """All these routes start at 0 and run for `hours`."""
        runs: list[Any] = [(int(route) if isinstance(route, np.integer) else route, 0.0, hours) for route in routes]
        return cls(runs)


@dataclass(frozen=True, init=False)
class Priced:
    """A pricer's answer. Plans that do not beat the threshold are allowed, and ignored."""

    plans: tuple[PeriodPlan, ...]
    bound: float | None
    """A proven upper limit on the value of any plan, in the unit of the threshold. None proves nothing."""

    def __init__(self, plans: Iterable[PeriodPlan], bound: float | None = None) -> None:
        vars(self).update(plans=tuple(plans), bound=bound)


@runtime_checkable
class Pricer(Protocol):
    """Anything with this method.

    Two things are optional: a `name` for tables and errors, in place of the class's, and a method
    `price_until(problem, stop)`, which is called instead of `price` when the run may have to end early.
    """

    def price(self, problem: PricingProblem) -> Priced: ...


class PricerError(PluginError):
    """A pricer broke its contract."""

    def __init__(self, pricer: str, fault: str) -> None:
        super().__init__(pricer, fault)
        self.pricer = pricer
        self.fault = fault
        self.problem: PricingProblem | None = None
        """What it was asked."""

    def __str__(self) -> str:
        return f"pricer {self.pricer} {self.fault}"
