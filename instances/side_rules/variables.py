"""A side rule's own variables, and their values in a solution file."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from instances.arrays import Floats
from instances.checking.verdict import Broken
from instances.errors import show
from instances.schema import limits
from instances.solution import Value

TOLERANCE = 1e-6
"""How closely a plan holds a variable, in the variable's own unit."""

_LONGEST_NAME = 100


@dataclass(frozen=True, eq=False)
class Variables:
    """An array of variables that a rule has declared. The bounds have its shape."""

    rule: str
    name: str
    lower: Floats
    upper: Floats
    integer: bool

    @classmethod
    def of(
        cls, rule: str, name: str, shape: tuple[int, ...], lower: ArrayLike, upper: ArrayLike, integer: bool
    ) -> Variables:
        if (
            not isinstance(name, str)
            or not name.isprintable()
            or name != name.strip()
            or "[" in name
            or not 0 < len(name) <= _LONGEST_NAME
        ):
            raise ValueError(f"{show(name)} is no name for variables; give a short line of text without [")
        least, most = (np.broadcast_to(bound, shape).astype(float) for bound in (lower, upper))
        if not ((least >= 0) & (least <= limits.NUMBER)).all():
            raise ValueError(f"the lower bound of {name} is negative, NaN or above {limits.NUMBER:g}")
        if integer:
            least, most = np.ceil(least - TOLERANCE) + 0.0, np.floor(most + TOLERANCE)
        if not (least <= most).all():
            raise ValueError(f"the bounds of {name} leave it no value")
        return cls(rule, name, np.asarray(least), np.where(most > limits.NUMBER, np.inf, most), bool(integer))

    @property
    def key(self) -> str:
        """Its name among those of all rules."""
        return f"{self.rule}.{self.name}"

    @cached_property
    def labels(self) -> list[str]:
        """Such as `runs[0,3]`, in C order."""
        places = (",".join(map(str, place)) for place in np.ndindex(self.lower.shape))
        return [f"{self.name}[{place}]" if place else self.name for place in places]

    def written(self, values: Floats) -> Iterator[Value]:
        """A solver's values as rows, without its rounding."""
        values = np.clip(np.reshape(values, self.lower.shape), self.lower, self.upper)
        for label, value in zip(
            self.labels, np.ravel(values.round() if self.integer else values).tolist(), strict=True
        ):
            yield Value(rule=self.rule, name=label, value=value + 0.0)

    def faults(self, values: Floats) -> Iterator[Broken]:
        """What is wrong with these values, of which a missing one is NaN."""
        values = values.ravel()
        if len(missing := np.flatnonzero(np.isnan(values))):
            more = f", nor for {len(missing) - 1} more of {self.name}" * (len(missing) > 1)
            yield Broken("variable", None, f"{self.rule} has no value for {self.labels[missing[0]]}{more}")
        lower, upper, slack = self.lower.ravel(), self.upper.ravel(), TOLERANCE + 1e-12 * abs(values)
        for k in np.flatnonzero((values < lower - slack) | (values > upper + slack)):
            bounds = f"outside its bounds of {lower[k]:,.10g} and {upper[k]:,.10g}"
            yield Broken("variable", None, f"{self.rule} has {self.labels[k]} = {values[k]:,.10g}, {bounds}")
        for k in np.flatnonzero(self.integer & (values % 1 > 0)):
            yield Broken("variable", None, f"{self.rule} has {self.labels[k]} = {values[k]:,.10g}, which is not whole")


def read_values(declared: Sequence[Variables], rows: Sequence[Value]) -> dict[str, Floats]:
    """Each array's values by its key, with NaN where one is missing. An integer that is all but whole is so."""
    given, found = {(row.rule.strip(), row.name): row.value for row in rows}, {}
    for variables in declared:
        listed = [given.get((variables.rule.strip(), label), np.nan) for label in variables.labels]
        values = np.reshape(listed, variables.lower.shape)
        found[variables.key] = np.where(
            variables.integer & (abs(values - values.round()) <= TOLERANCE), values.round(), values
        )
    return found


def stray_values(rules: Sequence[str], declared: Sequence[Variables], rows: Sequence[Value]) -> Iterator[Broken]:
    """The rows of these rules that are repeated, or that name no variable."""
    unseen = {(variables.rule, label) for variables in declared for label in variables.labels}
    for row in rows:
        if row.rule in rules and (row.rule, row.name) not in unseen:
            yield Broken("variable", None, f"{row.rule} has no variable {show(row.name)}, or it is given twice")
        unseen.discard((row.rule, row.name))
