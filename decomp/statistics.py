"""Where a run's time went, and what branch-and-price saw at its root."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from instances.terminal import Floats

if TYPE_CHECKING:
    from decomp.pricing.chain import PricerStatistics

_SUMMED = ("nodes", "cuts", "iterations", "mispricings", "simplex_iterations", "trials", "pricing_effort")
_FOR_PLANS = ("plan_calls", "plan_seconds", "plan_sets", "passed_over")


@dataclass
class PluginStatistics:
    calls: int = 0
    seconds: float = 0.0
    effect: int = 0
    """Points moved by a stabiliser, cuts added by a separator, branches made by a rule, or incumbents found."""


@dataclass
class Statistics:
    """Counts of a run. `variables` and `rows` are the size of its main model as first built."""

    nodes: int = 0
    columns: int = 0
    cuts: int = 0
    variables: int = 0
    rows: int = 0
    seconds: dict[str, float] = field(default_factory=dict)
    """Wall time of this process by activity. No second counts twice."""
    pricers: dict[str, PricerStatistics] = field(default_factory=dict)
    plugins: dict[str, dict[str, PluginStatistics]] = field(default_factory=dict)
    """By kind and name. The kinds are "stabiliser", "separator", "branching rule" and "heuristic"."""
    iterations: int = 0
    """Of column generation, in all nodes."""
    mispricings: int = 0
    """Passes of the pricers at stabilised duals that gave no column."""
    simplex_iterations: int = 0
    """Of the restricted master, strong branching included."""
    pricing_effort: float = 0.0
    """The work of the pricers for the master, as so many simplex iterations."""
    ascent_entries: int = 0
    """The entries of dual ascent's matrix, counted once for each of its steps."""
    trials: int = 0
    """Branches tried by strong branching."""
    retired: int = 0
    """Idle columns and cuts that left the root's LP in HiGHS."""
    link_rows: int = 0
    """Those in the restricted master at the end."""
    shared_nodes: int = 0
    """Open nodes that were assigned to workers."""
    checkpoints: int = 0
    root_iterations: int = 0
    root_seconds: float | None = None
    """The run's time at the root's last iteration."""
    root_bound: float | None = None
    """The best Lagrangian bound of the root."""
    _inner: float = field(default=0.0, repr=False, compare=False)

    def take(self) -> Statistics:
        """The counts so far, for another process to `add`. Here they start again from 0."""
        taken = deepcopy(self)
        self.add(taken, -1)
        return taken

    def add(self, other: Statistics, sign: int = 1) -> None:
        """Add the work of another process's tree and plug-ins."""
        pairs: list[tuple[object, object, tuple[str, ...]]] = [(self, other, _SUMMED)]
        named: list[tuple[Any, Any]] = [
            (self.pricers, other.pricers),
            *((self.plugins[kind], other.plugins[kind]) for kind in other.plugins),
        ]
        for own, theirs in named:
            pairs += [
                (own[name], theirs[name], ("calls", "seconds", "columns", "effect", *_FOR_PLANS))
                for name in theirs
                if name in own
            ]
        for own_counts, their_counts, names in pairs:
            for name in filter(vars(own_counts).__contains__, names):
                vars(own_counts)[name] += sign * vars(their_counts)[name]

    @contextmanager
    def timing(self, activity: str) -> Iterator[None]:
        """Charge the time spent in the block to an activity, less what blocks inside it are charged."""
        began, outer, self._inner = time.monotonic(), self._inner, 0.0
        try:
            yield
        finally:
            took = time.monotonic() - began
            self.seconds[activity] = self.seconds.get(activity, 0.0) + took - self._inner
            self._inner = outer + took


NodeOutcome = Literal["branched", "plan", "bound", "infeasible", "open"]


class TreeNode(NamedTuple):
    """A node of branch-and-price. Nodes are numbered from 1, and the root has no parent."""

    node: int
    parent: int | None
    depth: int
    decision: str
    """What it adds to its parent, in words."""
    bound: float | None
    outcome: NodeOutcome


@dataclass(frozen=True)
class RootColumn:
    """A period plan in the root's master: hours by route, and its share of the period in the last LP."""

    period: int
    hours: dict[str, float]
    weight: float
    pricer: str


@dataclass(frozen=True, eq=False)
class Root:
    """The root node when its column generation last ended, or as far as it got."""

    value: float
    """The master LP's value. It is a bound if `converged`."""
    converged: bool
    seconds: float
    columns: tuple[RootColumn, ...]
    route_value: Floats
    """[period, route]: the dual of the link row, which is what the pricers saw."""
    threshold: Floats
    """[period, part of the conflict graph]: the dual of the convexity row."""
    hour_value: Floats | None = None
    """[period, route]: the whole value of an hour, with the duals of the route's equipment and of its own limit."""
