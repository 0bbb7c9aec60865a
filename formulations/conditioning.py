"""A terminal in numbers that LP solvers can work with, whatever units and whatever "no limit" or "never" it came in.

The working terminal has the same plans as the user's, and none of them costs more in it. So its bounds hold for the
user's terminal too, and they are as good if the best plans pay no capped price.

A solver can weigh prices only within some orders of magnitude of each other. A `Scale` picks that band: dearer prices
are capped, and cheaper ones count for little. `Scaling` moves the band when a run shows that it lies wrong.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from instances import InputError, Solution
from instances.arrays import PRICES
from instances.checking.replay import Replay
from instances.side_rules import Linear, Quantities
from instances.terminal import Floats, Terminal
from instances.tolerances import HOURS, TONNES

# A price here is that of a changeover, of a lot of ore, or of one unit of anything else that a side rule charges for.
_STEP = 1e4  # a price this many times the next cheaper one is prohibitive
_DETERRENT = 1e3  # it is capped at this many times that one
_BAND = 1e8  # the most that the cap lies above the band's base
_LEAST, _MOST = 1e-2, 1e9  # working prices that a solver weighs well
_LOW_BASE, _HIGH_BASE = 10.0, 1e5  # where the lowest band begins in working money, and where a higher one does
_TRUSTED = 1.0  # working money; cheap prices that a solver overlooks could add up to a smaller bound

_AMOUNTS = ("supply", "demand", "initial_stock", "cargo")
_MOST_LOTS = 1e9  # of ore in one place; a larger amount has no digits left for a solver's tolerance
_LONGEST_PERIOD = 1e6  # hours


class Scale(NamedTuple):
    unit: float
    """The user's money per unit of working money. It is a power of two, so converting loses nothing."""
    cap: float
    """The dearest price of a lot or a changeover, in the user's money. It is infinite if no price is capped."""


def lot(terminal: Terminal) -> float:
    """The tonnes that a model counts as one: a power of ten near an hour's work, or with no routes near the ore."""
    typical = float(np.median(terminal.route_rate)) if terminal.routes else _largest_amount(terminal)
    return 10.0 ** math.floor(math.log10(typical)) if typical > 0 else 1.0


def working_terminal(terminal: Terminal, solution: Solution | None = None) -> tuple[Terminal, float]:
    """For a model outside a run: the working terminal and its unit. No price that `solution` pays is capped."""
    scaling = Scaling(terminal)
    while solution is not None and scaling.cost(terminal, solution)[1] > 0:
        scaling.move(scaling.higher())
    return scaling.working(terminal), scaling.scale.unit


class Scaling:
    """The scale of a run. It starts low, as a cap can only weaken a bound, and rises once a capped price is paid."""

    def __init__(self, terminal: Terminal) -> None:
        self._terminal = terminal
        self._amounts = {name: lot(terminal) if paid_for == "tonne" else 1.0 for name, paid_for in PRICES.items()}
        _refuse_unsolvable(terminal)
        tables = [amount * getattr(terminal, name) for name, amount in self._amounts.items()]
        self._lots = np.ones(0)
        """[quantity]: how much of it a model counts as one, if a side rule has a cost."""
        if terminal.rules and terminal.rules.costs:
            self._lots = np.where(Quantities(terminal).tolerance == TONNES, lot(terminal), 1.0)
            for cost in terminal.rules.costs.values():
                tables += [cost.terms.data * self._lots[cost.terms.indices], cost.constant]
        prices = np.unique(np.concatenate([np.unique(table) for table in tables]))
        self._prices: Floats = prices[(prices > 0) & np.isfinite(prices)]
        self.cheapest = float(self._prices[0]) if len(self._prices) else 1.0
        self.scale = self._lowest = self._band(self.cheapest, _LOW_BASE)
        # Far below prices of an everyday size lie those that only break ties.
        while self._cheapest_capped() <= _HIGH_BASE:
            self.scale = self._band(self._cheapest_capped(), _LOW_BASE)
        self._tried: set[Scale] = set()
        self.move(self.scale)

    def move(self, scale: Scale) -> None:
        self.scale = scale
        self._tried.add(scale)
        self._best = math.inf, 0.0
        self._ceiling = _dearest_plan(self._priced(self._terminal, _uncapped)) if scale.cap < math.inf else math.inf

    @property
    def least_bound(self) -> float:
        """A positive bound below this, in working money, may be a solver's noise."""
        return _TRUSTED if self.cheapest < _LEAST * self.scale.unit else 0.0

    def working(self, terminal: Terminal) -> Terminal:
        """The terminal, or one of its scenarios, at this scale and with its limits cut to what could ever matter."""
        ore = terminal.supply.sum() + terminal.initial_stock.sum()
        # Twice what the routes would carry if each ran every product for the whole period.
        tonnes = 2 * len(terminal.products) * np.outer(terminal.period_hours, terminal.route_rate @ terminal.uses)
        return replace(
            terminal if self.scale == (1.0, math.inf) else self._priced(terminal, np.minimum),
            capacity=np.minimum(terminal.capacity, ore),
            available_hours=np.minimum(terminal.available_hours, tonnes / terminal.equipment_rate),
        )

    def cost(self, terminal: Terminal, solution: Solution) -> tuple[float, float]:
        """A plan's cost in working money, and the part of it that is paid at capped prices."""
        whole, cheap = (Replay(self._priced(terminal, how), solution).cost().total for how in (np.minimum, _uncapped))
        return whole, whole - cheap

    def observe(self, cost: float, capped: float) -> None:
        """Be told those two figures of a valid plan. The best plan at working prices need not be the user's best."""
        self._best = min(self._best, (cost, capped))

    def better(self, cost: float, bound: float, gap: float, *, ended: bool = False) -> Scale | None:
        """An untried scale, if a run with this best cost and bound, in working money, cannot succeed at this one."""
        best, capped = self._best
        if cost < 2 * self.least_bound:
            scale = self._lowest
        elif bound > self._ceiling:  # every plan pays a capped price
            scale = self._band(self._cheapest_capped(), _HIGH_BASE)
        elif capped > 0 and (ended or bound >= best - max(capped / 2, gap * best)):
            scale = self.higher()
        else:
            return None
        return None if scale in self._tried else scale

    def higher(self) -> Scale:
        """One step up. A dearer cap may be all that it takes to keep plans from paying it."""
        return self._band(self.scale.cap, _HIGH_BASE)

    def _cheapest_capped(self) -> float:
        return float(self._prices[self._prices > self.scale.cap].min(initial=math.inf))

    def _band(self, base: float, working_base: float) -> Scale:
        """The scale for the prices from `base` up to the first prohibitive one."""
        top, cap = base, base * _STEP
        while (dearest := float(self._prices[self._prices <= cap].max(initial=top))) > top:
            top, cap = dearest, min(dearest * _STEP, base * _BAND)
        if (self._prices > cap).any():
            top = cap = min(cap, top * _DETERRENT)
        else:
            cap = math.inf
        if _LEAST <= base <= _HIGH_BASE and top <= _MOST:
            return Scale(1.0, cap)
        return Scale(2.0 ** math.ceil(math.log2(max(base / working_base, top / _MOST))), cap)

    def _priced(self, terminal: Terminal, limit: Callable[[Floats, Any], Floats]) -> Terminal:
        unit, cap = self.scale

        def priced(name: str, cap: float) -> Floats:
            price = getattr(terminal, name)
            return np.where(np.isinf(price), price, limit(price, cap) / unit)  # an infinite price forbids

        tables: dict[str, Any] = {name: priced(name, cap / amount) for name, amount in self._amounts.items()}
        if terminal.rules and terminal.rules.costs:
            costs = {}
            for name, cost in terminal.rules.costs.items():
                terms = cost.terms.copy()
                terms.data = limit(terms.data, cap / self._lots[terms.indices]) / unit
                costs[name] = Linear(terms, limit(cost.constant, cap) / unit)
            tables["rules"] = replace(terminal.rules, costs=costs)
        return replace(terminal, **tables)


def _uncapped(prices: Floats, cap: float) -> Floats:
    return np.where(prices > cap, 0.0, prices)


def _dearest_plan(terminal: Terminal) -> float:
    """No plan costs more: all backlog stays, each subarea changes, each task runs, each tonne moves twice."""
    if terminal.rules and any(cost.terms.data.any() or cost.constant for cost in terminal.rules.costs.values()):
        return math.inf  # A rule's variables need have no limit.
    substitution = terminal.substitution_cost[np.isfinite(terminal.substitution_cost)].max(initial=0.0)
    moving = 2 * terminal.route_cost.max(initial=0.0) + substitution
    return float(
        terminal.demurrage.sum()
        + terminal.shortfall_cost @ terminal.cargo.sum(axis=1)
        + (terminal.waiting_cost * terminal.supply.cumsum(axis=0)).sum()
        + (terminal.owed_cost * terminal.demand.cumsum(axis=0)).sum()
        + terminal.changeover_cost.max(axis=(2, 3), initial=0.0).sum()
        + terminal.setup_cost.sum() * terminal.periods * len(terminal.products) ** 2
        + moving * (terminal.supply.sum() + terminal.initial_stock.sum())
    )


def _largest_amount(terminal: Terminal) -> float:
    return max(float(getattr(terminal, name).max(initial=0.0)) for name in _AMOUNTS)


def _refuse_unsolvable(terminal: Terminal) -> None:
    """Tonnes and hours are no matter of scale: a plan must hold to fixed tolerances in them."""
    faithful = "cannot be solved faithfully"
    if (hours := terminal.period_hours.max()) > _LONGEST_PERIOD:
        period = terminal.period_hours.argmax() + 1
        raise InputError(f"period_hours: period {period} of {hours:g} h {faithful}; the most is {_LONGEST_PERIOD:g}")
    largest = _largest_amount(terminal)
    if 0 < largest < (rate := terminal.route_rate.max(initial=0.0)) * HOURS:
        raise InputError(
            f"routes: {terminal.routes[terminal.route_rate.argmax()]} at {rate:g} t/h {faithful}, as it would move "
            f"any train or order in less than {HOURS:g} h; give it a rate that it could have"
        )
    for name in _AMOUNTS:
        if (ore := getattr(terminal, name)).max(initial=0.0) > _MOST_LOTS * lot(terminal):
            raise InputError(
                f"{name}: {ore.max():g} t {faithful} beside routes of about {lot(terminal):g} t/h; "
                "for no limit, give what the routes could move in the whole horizon"
            )
