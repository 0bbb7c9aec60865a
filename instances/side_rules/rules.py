"""Side rules as plain data: each function is run once, and only its rows travel on."""

from __future__ import annotations

import reprlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, fields, replace
from inspect import isgenerator

import numpy as np
from scipy import sparse

from instances.checking.verdict import Broken
from instances.errors import InputError
from instances.side_rules.linear import Constraints, Linear
from instances.side_rules.quantities import Quantities
from instances.terminal import Bools, Floats, Ints, Terminal
from instances.user_code import describe

SideRule = Callable[[Quantities], Iterable[Constraints] | Constraints]

_ROUNDING = 1e-12  # of a sum of floats, relative to the size of its terms


@dataclass(frozen=True, eq=False)
class SideRules:
    """`lower <= rows @ quantities <= upper`, over the flat vector of `Quantities`. A row may have no terms."""

    names: tuple[str, ...]  # [rule]
    rule: Ints  # [row]
    rows: sparse.csr_array  # [row, quantity]
    lower: Floats  # [row]
    upper: Floats  # [row]

    @classmethod
    def of(cls, terminal: Terminal, functions: Mapping[str, SideRule]) -> SideRules:
        """Run each function once. A fault in one is an InputError that names the rule, the line and the cause."""
        model = Quantities(_read_only(terminal))
        found = [(k, part) for k, name in enumerate(functions) for part in _run(name, functions[name], model)]
        found.append((0, Constraints(sparse.csr_array((0, model.size)), np.empty(0), np.empty(0))))
        return cls(
            tuple(functions),
            np.concatenate([np.full(len(part.lower), k) for k, part in found]),
            sparse.vstack([part.rows for _, part in found], format="csr"),
            np.concatenate([part.lower for _, part in found]),
            np.concatenate([part.upper for _, part in found]),
        )._without_idle_rows(_ROUNDING)

    def slack(self, terminal: Terminal, quantities: Floats) -> Floats:
        """[row]: how far a plan with these quantities may miss the row.

        Each quantity that is not zero may be off by its tolerance. The zeros share one tolerance between them, or
        a sum over the whole yard could hide many tonnes. Allocations and changeovers are exact.
        """
        size, tolerance = abs(self.rows), Quantities(terminal).tolerance
        for_zeros = size.multiply(tolerance * (quantities == 0)).max(axis=1).toarray().ravel()
        return size @ (tolerance * (quantities != 0) + _ROUNDING * abs(quantities)) + for_zeros

    def broken(self, terminal: Terminal, quantities: Floats) -> Iterator[Broken]:
        """The rows that a plan with these quantities breaks."""
        value, slack = self.rows @ quantities, self.slack(terminal, quantities)
        model = Quantities(terminal)
        for k in np.flatnonzero(~((self.lower - slack <= value) & (value <= self.upper + slack))):
            periods = np.unique(model.period[self.rows.indices[self.rows.indptr[k] : self.rows.indptr[k + 1]]])
            side, limit = ("least", self.lower[k]) if value[k] < self.lower[k] else ("most", self.upper[k])
            detail = f"{self.names[self.rule[k]]} has {value[k]:z,.10g} where it allows at {side} {limit:z,.10g}"
            yield Broken("side rule", int(periods[0]) + 1 if len(periods) == 1 else None, detail)

    def window(self, terminal: Terminal, periods: slice, around: Floats | None = None) -> SideRules:
        """The rules over the quantities of some of the terminal's periods. See `Terminal.window`."""
        model = Quantities(terminal)
        inside = np.concatenate([positions[periods].ravel() for positions in model.index.values()])
        outside = np.full(model.size, np.nan) if around is None else np.array(around, dtype=float)
        outside[inside] = 0.0
        unknown = np.isnan(outside)
        outside[unknown] = 0.0
        fixed = self.rows @ outside
        # No quantity is negative, so a limit is implied unless some unknown term could help to meet it.
        lower = np.where((self.rows > 0) @ unknown, -np.inf, self.lower - fixed)
        upper = np.where((self.rows < 0) @ unknown, np.inf, self.upper - fixed)
        part = replace(self, rows=self.rows[:, inside], lower=lower, upper=upper)
        return part._without_idle_rows(self.slack(terminal, outside))

    def _without_idle_rows(self, slack: Floats | float) -> SideRules:
        """Without the rows that have no limit, or no terms and a limit that holds."""
        holds: Bools = (np.diff(self.rows.indptr) == 0) & (self.lower <= slack) & (self.upper >= -slack)
        kept = np.flatnonzero(~holds & (np.isfinite(self.lower) | np.isfinite(self.upper)))
        return SideRules(self.names, self.rule[kept], self.rows[kept], self.lower[kept], self.upper[kept])


def _read_only(terminal: Terminal) -> Terminal:
    """The terminal, safe from a rule that computes in place."""
    values = {field.name: getattr(terminal, field.name) for field in fields(terminal)}
    values |= {name: np.broadcast_to(v, v.shape) for name, v in values.items() if isinstance(v, np.ndarray)}
    return Terminal(**values)


def _run(name: str, function: SideRule, model: Quantities) -> list[Constraints]:
    try:
        return list(_constraints(function(model), model.size))
    except (Exception, SystemExit) as error:
        raise InputError(f"side rule {name}: {describe(error)}") from error


def _constraints(given: object, size: int) -> Iterator[Constraints]:
    if isinstance(given, Constraints):
        if given.rows.shape[1] != size:
            raise ValueError("it gave a constraint that was made for another terminal")
        yield given
    elif isinstance(given, Linear):
        raise TypeError("it gave an expression, not a constraint; compare it by <=, >= or ==")
    elif isinstance(given, bool | np.bool_ | np.ndarray):
        raise TypeError(f"it gave {reprlib.repr(given)}, not a constraint; neither side has a quantity of the model")
    elif isinstance(given, str | bytes) or not isinstance(given, Iterable):
        raise TypeError(f"it gave {reprlib.repr(given)}, not a constraint; write, say, `yield model.hours <= 8`")
    else:
        for item in given:
            try:
                yield from _constraints(item, size)
            except (TypeError, ValueError) as error:
                if isgenerator(given):
                    given.throw(error)  # The traceback so gains the line of the user's `yield`.
                raise
