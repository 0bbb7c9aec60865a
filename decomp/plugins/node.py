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
    changeovers: Floats
    hours: Floats
    tonnes: Floats
    stock: Floats
    waiting: Floats
    owed: Floats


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


@dataclass(frozen=True, eq=False)
class Node:
    """A node whose LP has been priced out. It is valid only during the call that it is passed to."""

    terminal: Terminal
    model: Quantities
    """The arrays to write cuts and branches with, as in a side rule."""
    depth: int
    objective: float
    """The LP's value."""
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

    @cached_property
    def values(self) -> Values:
        """The LP's solution."""
        arrays = {name: self._quantities[index] for name, index in self.model.index.items()}
        return Values(tonnes=arrays["hours"] * self.terminal.route_rate[:, None], **arrays)

    @cached_property
    def columns(self) -> list[WeightedColumn]:
        """The period plans that it mixes. They cover only the routes that have link rows."""
        return self._columns()

    def value(self, expression: Linear) -> Floats:
        """The value of any expression over `model` in the LP's solution."""
        return np.reshape(expression.terms @ self._quantities + np.ravel(expression.constant), expression.shape)

    @cached_property
    def _quantities(self) -> Floats:
        return np.asarray(self._planning.quantities @ self._solution)
