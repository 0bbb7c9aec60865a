"""The quantities of a plan that a side rule can speak of, laid out as one flat vector."""

from __future__ import annotations

import operator
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from math import prod

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from instances.arrays import NONE, Arrays, Floats, Ints
from instances.checking.verdict import Verdict
from instances.schema import limits
from instances.side_rules.linear import Linear, within_limit
from instances.side_rules.variables import TOLERANCE, Variables
from instances.stays import MOORED
from instances.tolerances import HOURS, TONNES

_TOLERANCES = {"held": 0.0, "changeovers": 0.0, "moored": 0.0, "hours": HOURS}
ORE = ("stock", "waiting", "owed", "loaded")
"""The arrays that are in tonnes."""


class Quantities:
    """The `model` that a side rule gets: arrays of expressions, counted from 0, in the instance's order and units.

    The flat vector underneath is `held`, `changeovers`, `hours`, `stock`, `waiting`, `owed`, `loaded` and `moored`, and
    then the variables of the terminal's side rules, or those `declared`, each in C order. No quantity is negative.
    """

    def __init__(self, terminal: Arrays, declared: Sequence[Variables] | None = None) -> None:
        self.terminal = terminal
        rules = getattr(terminal, "rules", None)
        self._declared = list((rules.variables if rules else ()) if declared is None else declared)
        self._own_shapes = {
            "held": terminal.capacity.shape,
            "changeovers": terminal.capacity.shape[:2],
            "hours": (terminal.periods, len(terminal.routes), len(terminal.products)),
            "stock": terminal.capacity.shape,
            "waiting": terminal.supply.shape,
            "owed": terminal.demand.shape,
            "loaded": (*terminal.demand.shape, len(terminal.products)),
            "moored": (terminal.periods, len(terminal.berths), len(terminal.ships)),
        }
        self._shapes: dict[str, tuple[int, ...]] = {}
        self._first: dict[str, int] = {}
        self.size = 0
        for name, shape in (self._own_shapes | {v.key: v.lower.shape for v in self._declared}).items():
            self._append(name, shape)

    def _append(self, name: str, shape: tuple[int, ...]) -> None:
        self._shapes[name], self._first[name] = shape, self.size
        self.size += prod(shape)
        for stale in ("index", "period", "tolerance"):
            vars(self).pop(stale, None)

    def variables(
        self,
        name: str,
        shape: int | Sequence[int] = (),
        lower: ArrayLike = 0,
        upper: ArrayLike = np.inf,
        integer: bool = False,
    ) -> Linear:
        """In a side rule: a new array of variables, whose name belongs to that rule. `lower` is not negative.

        In a plug-in: the array that a rule has declared, as "rule.name", or as "name" if only one rule has that.
        """
        keys = [variables.key for variables in self._declared if name in (variables.key, variables.name)]
        if len(keys) != 1:
            known = ", ".join(variables.key for variables in self._declared) or "none"
            raise ValueError(f"{name!r} names no one array of variables; the side rules have declared {known}")
        return self._array(keys[0])

    def add_cost(self, expression: Linear | ArrayLike) -> None:
        """In a side rule: add the sum of the entries to the objective. No coefficient or constant may be negative."""
        raise TypeError("only a side rule can add a cost")

    @cached_property
    def index(self) -> dict[str, Ints]:
        """For each array, the positions of its entries in the flat vector. A rule's variables are under "rule.name"."""
        return {name: self._positions(name) for name in self._shapes}

    def during(self, periods: slice) -> Ints:
        """The positions of these periods' quantities. A rule's variables belong to no period."""
        return np.concatenate([self.index[name][periods].ravel() for name in self._own_shapes])

    @cached_property
    def period(self) -> Ints:
        """[quantity]: its period, or -1 for a rule's variable."""
        periods = [np.arange(self.terminal.periods).repeat(prod(shape[1:])) for shape in self._own_shapes.values()]
        return np.concatenate([*periods, *(np.full(variables.lower.size, NONE) for variables in self._declared)])

    @cached_property
    def tolerance(self) -> Floats:
        """[quantity]: how closely a plan holds it. Those that are whole in every plan have 0."""
        own = {variables.key: 0.0 if variables.integer else TOLERANCE for variables in self._declared}
        tolerances = _TOLERANCES | dict.fromkeys(ORE, TONNES) | own
        return np.concatenate([np.full(prod(shape), tolerances[name]) for name, shape in self._shapes.items()])

    @cached_property
    def held(self) -> Linear:
        """[period, subarea, product]: 1 if the subarea is allocated to the product, else 0."""
        return self._array("held")

    @cached_property
    def changeovers(self) -> Linear:
        """[period, subarea]: 1 if the subarea had a product in the period before that does not stay on, else 0."""
        return self._array("changeovers")

    @cached_property
    def hours(self) -> Linear:
        """[period, route, product]: the hours for which the route carries the product, over all orders."""
        return self._array("hours")

    @cached_property
    def tonnes(self) -> Linear:
        """[period, route, product]: `hours` times the route's rate."""
        return self.hours * self.terminal.route_rate[:, None]

    @cached_property
    def stock(self) -> Linear:
        """[period, subarea, product]: the tonnes in the yard at the period's end."""
        return self._array("stock")

    @cached_property
    def waiting(self) -> Linear:
        """[period, product]: the tonnes at reception at the period's end."""
        return self._array("waiting")

    @cached_property
    def owed(self) -> Linear:
        """[period, berth, product]: the tonnes ordered and not yet loaded at the period's end."""
        return self._array("owed")

    @cached_property
    def loaded(self) -> Linear:
        """[period, berth, ordered, product]: the tonnes of the product loaded against orders for the one ordered."""
        return self._array("loaded")

    @cached_property
    def moored(self) -> Linear:
        """[period, berth, ship]: 1 during the ship's stay, else 0."""
        return self._array("moored")

    def _positions(self, name: str) -> Ints:
        return np.arange(self._first[name], self._first[name] + prod(self._shapes[name])).reshape(self._shapes[name])

    def _array(self, name: str) -> Linear:
        positions = self._positions(name)
        count = positions.size
        terms = sparse.csr_array((np.ones(count), positions.ravel(), np.arange(count + 1)), shape=(count, self.size))
        return Linear(terms, np.zeros(positions.shape))


class Declaring(Quantities):
    """The model while side rules run. Its flat vector grows with each array of variables."""

    def __init__(self, terminal: Arrays) -> None:
        super().__init__(terminal, ())
        self.rule = ""
        self.widths = {self.size}
        self.costs: dict[str, Linear] = {}

    def variables(
        self,
        name: str,
        shape: int | Sequence[int] = (),
        lower: ArrayLike = 0,
        upper: ArrayLike = np.inf,
        integer: bool = False,
    ) -> Linear:
        sizes = tuple(map(operator.index, shape if isinstance(shape, Iterable) else (shape,)))
        within_limit(prod(sizes) + self.size - min(self.widths), "variables", limits.ROWS)
        variables = Variables.of(self.rule, name, sizes, lower, upper, integer)
        if variables.key in self._shapes:
            raise ValueError(f"the name {name!r} is given to variables twice")
        self._declared.append(variables)
        self._append(variables.key, sizes)
        self.widths.add(self.size)
        return self._array(variables.key)

    def add_cost(self, expression: Linear | ArrayLike) -> None:
        cost = (self.nothing() + expression).sum()
        if cost.terms.shape[1] != self.size or not np.isfinite(cost.terms.data).all():
            raise ValueError("a cost is infinite, or was made for another terminal")
        if (least := min(cost.terms.data.min(initial=0.0), float(cost.constant))) < 0:
            raise ValueError(
                f"a cost has the negative coefficient or constant {least:g}; price a shortfall, not a reward"
            )
        self.costs[self.rule] = cost + self.costs.get(self.rule, 0.0)

    def nothing(self) -> Linear:
        """Zero, over all the quantities so far."""
        return Linear(sparse.csr_array((1, self.size)), 0.0)


def quantities_of(
    terminal: Arrays,
    allocation: Ints,
    hours: Floats,
    stock: Floats,
    waiting: Floats,
    owed: Floats,
    loaded: Floats | None = None,
    variables: Mapping[str, Floats] | None = None,
) -> Floats:
    """A plan's flat vector. `allocation` is [period, subarea]; the other arrays are shaped as in `Quantities`.

    `variables` are by "rule.name", and may have "moored" too. What is not given is NaN.
    """
    held = allocation[:, :, None] == np.arange(len(terminal.products))
    before = np.concatenate([terminal.initial_product[None], allocation[:-1]])
    changeovers = (before != NONE) & (allocation != before)
    given = {"held": held, "changeovers": changeovers, "hours": hours, "stock": stock, "waiting": waiting, "owed": owed}
    given |= {**(variables or {}), **({} if loaded is None else {"loaded": loaded})}
    shapes = Quantities(terminal)._shapes
    parts = [np.ravel(given[name]) if name in given else np.full(prod(shape), np.nan) for name, shape in shapes.items()]
    return np.concatenate(parts, dtype=float)


def verdict_quantities(terminal: Arrays, verdict: Verdict) -> Floats:
    """The flat vector of the plan that `check` gave this verdict on."""
    if verdict.hours is None:
        raise ValueError("this verdict has no hours; take one from check")
    ore = verdict.stock, verdict.waiting, verdict.owed, None if verdict.loads is None else verdict.loads.dense()
    moored = {} if verdict.stays is None else {MOORED: verdict.stays.moored(terminal)}
    return quantities_of(terminal, verdict.allocation, verdict.hours, *ore, {**verdict.variables, **moored})
