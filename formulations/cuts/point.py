"""An LP's solution, with the look-ups that the families of cuts share."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from formulations.rules.planning import Planning
from formulations.solvers.linear import ABSENT, read
from instances.terminal import Floats

Terms = list[tuple[int, float]]  # pairs of variable and coefficient

VIOLATED = 1e-2  # units of ore by which a cut must be broken to be worth a row
WHOLE = 1e-6


class Cut(NamedTuple):
    """The terms add up to no more than `upper`."""

    terms: Terms
    upper: float
    derivation: list[Any]
    """Its family and the choices that made it, in tonnes, from which `decomp.verify` builds it again."""


class Point:
    def __init__(self, plan: Planning, values: Floats, periods: range | None = None) -> None:
        terminal = plan.terminal
        periods = range(terminal.periods) if periods is None else periods
        self.plan, self.values, self.periods = plan, values, periods
        self.supply, self.demand = terminal.supply / plan.unit, terminal.demand / plan.unit
        self.stock = read(values, plan.stock)
        # `stays` is 1 if the product keeps the subarea into the next period; at the horizon, if it has it.
        self.stays_plus = plan.held
        self.stays_minus = np.concatenate([plan.left[1:], np.full_like(plan.left[:1], ABSENT)])
        self.stays = read(values, self.stays_plus) - read(values, self.stays_minus)
        self.into: dict[int, list[int]] = defaultdict(list)
        self.out_of: dict[int, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))  # by subarea and berth
        subarea, berth = terminal.route_subarea.tolist(), terminal.route_berth.tolist()
        for r in plan.stacking.tolist():
            self.into[subarea[r]].append(r)
        for r in plan.reclaiming.tolist():
            self.out_of[subarea[r]][berth[r]].append(r)

    def flow(self, t: int, routes: list[int], p: int) -> Terms:
        return [(self.plan.hours.item(t, r, p), self.plan.rate.item(r)) for r in routes]
