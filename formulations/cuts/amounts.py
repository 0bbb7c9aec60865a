"""Arrays of linear expressions. Their values are computed all at once, and the terms only of those that make a cut."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from formulations.cuts.point import Terms
from formulations.solvers.linear import read
from instances.terminal import Bools, Floats, Ints

ONE = -2
"""Stands in a term for the number 1."""


@dataclass(frozen=True, eq=False)
class Amounts:
    """Arrays that are combined must have one shape."""

    value: Floats
    """At the LP's solution."""
    terms: Callable[[tuple[int, ...]], Terms]
    """Of the expression at one position."""

    @classmethod
    def of(cls, values: Floats, variables: Ints) -> Amounts:
        return cls(read(values, variables), lambda at: [(variables.item(at), 1.0)])

    @classmethod
    def total(cls, values: Floats, variables: Ints, factors: ArrayLike = 1.0) -> Amounts:
        """The sums over the last axis."""
        factor = np.broadcast_to(factors, variables.shape)
        value = (read(values, variables) * factor).sum(axis=-1)
        return cls(value, lambda at: list(zip(variables[at].tolist(), factor[at].tolist(), strict=True)))

    @classmethod
    def constant(cls, numbers: Floats) -> Amounts:
        return cls(numbers, lambda at: [(ONE, numbers.item(at))])

    def __add__(self, other: Amounts) -> Amounts:
        return Amounts(self.value + other.value, lambda at: self.terms(at) + other.terms(at))

    def __sub__(self, other: Amounts) -> Amounts:
        return Amounts(self.value - other.value, lambda at: self.terms(at) + times(-1.0, other.terms(at)))

    def __getitem__(self, index: tuple[Ints, Ints]) -> Amounts:
        """Picks from the first two axes, by two arrays of one shape."""
        (one, other), axes = index, index[0].ndim
        return Amounts(
            self.value[index], lambda at: self.terms((one.item(at[:axes]), other.item(at[:axes]), *at[axes:]))
        )

    def sum(self) -> Amounts:
        """Over the last axis."""
        last = range(self.value.shape[-1])
        return Amounts(self.value.sum(axis=-1), lambda at: [term for k in last for term in self.terms((*at, k))])

    def where(self, chosen: Bools, otherwise: Amounts | None = None) -> Amounts:
        """These where they are chosen, and elsewhere the others, or 0."""
        other = otherwise or Amounts(np.zeros(()), lambda _: [])
        value = np.where(chosen, self.value, other.value)
        return Amounts(value, lambda at: (self if chosen.item(at) else other).terms(at))


def times(factor: float, terms: Terms) -> Terms:
    return [(k, factor * coefficient) for k, coefficient in terms]
