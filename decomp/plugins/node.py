"""What separators, branching rules and heuristics see: the solution of a node's LP, as arrays."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from instances import Terminal
from instances.side_rules import Linear, Quantities
from instances.terminal import Floats, Ints

if TYPE_CHECKING:
    from formulations.rules.planning import Planning


class Values(NamedTuple):
    """A number for each entry of the arrays that a side rule sees, in the instance's units."""

    held: Floats
    """[period, subarea, product]: the share of the subarea that is allocated to the product."""
    changeovers: Floats
    """[period, subarea]: the share whose product of the period before does not stay on."""
    hours: Floats
    """[period, route, product]: the hours run."""
    tonnes: Floats
    """[period, route, product]: the tonnes carried."""
    stock: Floats
    """[period, subarea, product]: tonnes in the yard at the period's end."""
    waiting: Floats
    """[period, product]: tonnes at reception at the period's end."""
    owed: Floats
    """[period, berth, product]: tonnes ordered and not loaded at the period's end."""


class WeightedColumn(NamedTuple):
    """A period plan in the LP's solution. Periods count from 0."""

    period: int
    start: float
    """With `end`, the stretch of the period that it is for."""
    end: float
    hours: Floats
    """[route]: what it gives if it runs for the whole stretch."""
    weight: float


@dataclass(eq=False)
class Pseudocosts:
    """What branches and trials on each allocation have gained. Arrays are [down or up, period, subarea, product]."""

    gain: Floats
    """The sum of the rises of the LP's value, each divided by how far the allocation had to move."""
    count: Floats
    """How many rises that sum has."""


@dataclass(frozen=True, eq=False)
class Node:
    """A node whose LP has been priced out. It is valid only during the call that it is passed to."""

    terminal: Terminal
    model: Quantities
    """The arrays to write cuts and branches with, as in a side rule."""
    depth: int
    """0 at the root."""
    objective: float
    """The LP's value. Like every cost here, it is in the working terminal's money."""
    incumbent_cost: float
    """The best plan's cost. It is infinite while there is none."""
    incumbent_yard: Ints | None
    """[period, subarea]: the best plan's products."""
    pseudocosts: Pseudocosts
    try_branch: Callable[[Linear, int], tuple[float, float]] = field(repr=False)
    """Strong branching, for branching rules: `try_branch(expression, iterations)` estimates how far the LP's value
    rises in the two children, with so many simplex iterations for each and no pricing."""
    _planning: Planning = field(repr=False)
    _solution: Floats = field(repr=False)
    _columns: Callable[[], list[WeightedColumn]] = field(repr=False)
    _moored: Callable[[], Floats] | None = field(default=None, repr=False)

    @cached_property
    def values(self) -> Values:
        """The LP's solution."""
        arrays = {name: self._quantities[index] for name, index in self.model.index.items() if name in Values._fields}
        return Values(tonnes=arrays["hours"] * self.terminal.route_rate[:, None], **arrays)

    @cached_property
    def variables(self) -> dict[str, Floats]:
        """The LP's values of the side rules' own variables, by "rule.name". `model.variables` gives them as arrays."""
        declared = self.terminal.rules.variables if self.terminal.rules else ()
        return {own.key: np.asarray(self._quantities[self.model.index[own.key]]) for own in declared}

    @cached_property
    def columns(self) -> list[WeightedColumn]:
        """The period plans that it mixes. They cover only the routes that have link rows."""
        return self._columns()

    def value(self, expression: Linear) -> Floats:
        """The value of any expression over `model` in the LP's solution."""
        return np.reshape(expression.terms @ self._quantities + np.ravel(expression.constant), expression.shape)

    @cached_property
    def _quantities(self) -> Floats:
        quantities = np.asarray(self._planning.quantities @ self._solution)
        if self._moored is not None:
            quantities[self.model.index["moored"]] = self._moored()
        return quantities
