"""The search for plans, as the master's solutions guide it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from decomp.bnp.primal.plan_search import PlanSearch
from decomp.bnp.primal.proposals import is_hedging
from decomp.bnp.primal.scenario_search import ScenarioSearch
from decomp.plugins.node import Node, WeightedColumn
from decomp.run import Run
from formulations.cuts.point import WHOLE
from formulations.rules.planning import rounded_yard
from heuristics.timing.fitter import Mixed
from instances.terminal import Floats, Ints


class Guide(NamedTuple):
    """What the search is told of a node's LP."""

    held: Floats
    columns: list[WeightedColumn]

    @classmethod
    def of(cls, node: Node) -> Guide:
        return cls(node.values.held, node.columns)

    @property
    def whole(self) -> bool:
        return bool(np.abs(self.held - self.held.round()).max(initial=0.0) < WHOLE)

    @property
    def yard(self) -> Ints:
        return rounded_yard(self.held)


class GuidedSearch:
    def __init__(self, run: Run, seed: int) -> None:
        self.run, parameters = run, run.options.parameters.search
        self._plans = ScenarioSearch(run, seed) if is_hedging(run) else PlanSearch(run, seed, parameters)

    @property
    def iterations(self) -> int:
        return self._plans.iterations

    def begin(self) -> None:
        self._plans.begin()

    def step(self) -> None:
        self._plans.step()

    def guide(self, guide: Guide) -> None:
        if guide.whole:
            self._plans.consider(guide.yard, "branch-and-price")
        else:
            self._plans.guide(guide.held)
        if guide.columns and isinstance(self._plans, PlanSearch):
            self._plans.consider_mix(guide.yard, list(map(_mixed, guide.columns)))


def _mixed(column: WeightedColumn) -> Mixed:
    """Routes that each run for more than half of a plan's stretch cannot be in conflict."""
    length = column.end - column.start
    return Mixed(
        column.period, column.start, column.end, np.flatnonzero(column.hours > length / 2), column.weight * length
    )
