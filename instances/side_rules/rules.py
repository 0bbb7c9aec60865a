"""Side rules as plain data: each function is run once, and only its rows travel on."""

from __future__ import annotations

import reprlib
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from inspect import isfunction, isgenerator
from typing import Any

import numpy as np
from scipy import sparse

from instances.arrays import NONE, Arrays, Bools, Floats, Ints
from instances.checking.verdict import Broken
from instances.errors import InputError
from instances.schema import limits
from instances.side_rules.big_m import exact_sums, extremes
from instances.side_rules.linear import Constraints, Linear, widened, within_limit
from instances.side_rules.quantities import Declaring, Quantities
from instances.side_rules.variables import Variables
from instances.tolerances import NO_BACKLOG, TONNES
from instances.user_code import blaming, find_object, time_limit, unique_name

SideRule = Callable[[Quantities], Iterable[Constraints] | Constraints | None]
RuleSpec = SideRule | str
"""A function, `file.py:name` or `module:name`."""

_ROUNDING = 1e-12  # of a sum of floats, relative to the size of its terms
_WIDENING = 0.9  # of the checker's slack on fixed terms; the rest is left for a solver's own rounding
_CRUMB = 10  # tolerances: what is left of a quota below this is rounding, and not worth a task
_WHOLE_ROUNDING = 1e-7  # the most of it among exact quantities, relative to the least coefficient


@dataclass(frozen=True, eq=False)
class SideRules:
    """`lower <= rows @ quantities <= upper`, over the flat vector of `Quantities`. A row may have no terms."""

    names: tuple[str, ...]  # [rule]
    rule: Ints  # [row]
    rows: sparse.csr_array  # [row, quantity]
    lower: Floats  # [row]
    upper: Floats  # [row]
    variables: tuple[Variables, ...] = ()
    """The rules' own variables, which end the flat vector."""
    costs: Mapping[str, Linear] = field(default_factory=dict)
    """What each rule that has a cost adds to the objective."""

    @classmethod
    def of(cls, terminal: Arrays, functions: Mapping[str, SideRule]) -> SideRules:
        """Run each function once. A fault in one is an InputError that names the rule, the line and the cause."""
        model = Declaring(_read_only(terminal))
        found: list[tuple[int, Constraints]] = []
        rows = terms = 0
        for k, (name, function) in enumerate(functions.items()):
            model.rule = name
            with blaming(f"side rule {name}:"), time_limit(limits.RULE_SECONDS):
                for count, part in enumerate(_run(function, model), 1):
                    within_limit(count, "separate constraints", limits.RULE_YIELDS)
                    within_limit(rows := rows + len(part.lower), "rows", limits.RULE_ROWS)
                    within_limit(terms := terms + part.rows.nnz, "terms", limits.RULE_TERMS)
                    found.append((k, part))
        found.append((0, Constraints(sparse.csr_array((0, model.size)), np.empty(0), np.empty(0))))
        return cls(
            tuple(functions),
            np.concatenate([np.full(len(part.lower), k) for k, part in found]),
            sparse.vstack([widened(part.rows, model.size) for _, part in found], format="csr"),
            np.concatenate([part.lower for _, part in found]),
            np.concatenate([part.upper for _, part in found]),
            tuple(model._declared),
            {name: cost + model.nothing() for name, cost in model.costs.items()},
        )._without_idle_rows(_ROUNDING)

    def cost(self, terminal: Arrays, quantities: Floats) -> dict[str, float]:
        """Each rule's cost in a plan with these quantities. As with any backlog, rounding neither costs nor earns."""
        none = NO_BACKLOG * (Quantities(terminal, self.variables).tolerance == TONNES)
        priced = np.where(quantities > none, quantities, 0.0)
        return {name: float(cost.value(priced)) for name, cost in self.costs.items()}

    def named(self) -> Ints:
        """The quantities that some row or cost has a term in."""
        return np.concatenate([self.rows.indices, *(cost.terms.indices for cost in self.costs.values())])

    def slack(self, terminal: Arrays, quantities: Floats) -> Floats:
        """[row]: how far a plan with these quantities may miss the row.

        Each quantity that is not zero may be off by its tolerance. The zeros share one tolerance between them, or
        a sum over the whole yard could hide many tonnes. Allocations, changeovers and integers are exact, so a big
        M on one adds nothing.
        """
        size, tolerance = abs(self.rows), Quantities(terminal, self.variables).tolerance
        for_zeros = size.multiply(tolerance * (quantities == 0)).max(axis=1).toarray().ravel()
        for_others = size @ np.where((tolerance > 0) & (quantities != 0), tolerance + _ROUNDING * abs(quantities), 0.0)
        rounding = np.minimum(_ROUNDING * (size @ abs(quantities)), _WHOLE_ROUNDING * extremes(size)[0])
        return for_zeros + for_others + rounding

    def excess(self, quantities: Floats) -> Floats:
        """[row]: how far a plan with these quantities lies outside the row's limits. Inside them, it is negative."""
        return np.maximum(
            exact_sums(self.rows, quantities, -self.upper), exact_sums(-self.rows, quantities, self.lower)
        )

    def broken(self, terminal: Arrays, quantities: Floats) -> Iterator[Broken]:
        """The rows that a plan with these quantities breaks."""
        model, value, excess = Quantities(terminal, self.variables), self.rows @ quantities, self.excess(quantities)
        below = exact_sums(-self.rows, quantities, self.lower) > 0
        lacks_a_value = abs(self.rows) @ (np.isnan(quantities) & (model.period == NONE)) > 0  # which is said elsewhere
        for k in np.flatnonzero(~(excess <= self.slack(terminal, quantities)) & ~lacks_a_value):
            periods = np.setdiff1d(model.period[self.rows.indices[self.rows.indptr[k] : self.rows.indptr[k + 1]]], NONE)
            side, limit = ("least", self.lower[k]) if below[k] else ("most", self.upper[k])
            detail = f"{self.names[self.rule[k]]} has {value[k]:z,.10g} where it allows at {side} {limit:z,.10g}"
            if f"{value[k]:.10g}" == f"{limit:.10g}":
                detail += f", and misses that by {excess[k]:,.10g}"
            yield Broken("side rule", int(periods[0]) + 1 if len(periods) == 1 else None, detail)

    def window(
        self, terminal: Arrays, periods: slice, around: Floats | None = None, *, rounded: bool = False
    ) -> SideRules:
        """The rules over the quantities of some of the terminal's periods. See `Terminal.window`.

        If `around` is `rounded`, as a plan from a file may be, its errors must not make the periods inside infeasible.
        """
        model = Quantities(terminal, self.variables)
        inside = np.concatenate([model.during(periods), np.flatnonzero(model.period == NONE)])
        outside = np.full(model.size, np.nan) if around is None else np.array(around, dtype=float)
        return self._over(model, inside, outside, rounded)

    def without_ships(self, terminal: Arrays, moored: Floats | None) -> SideRules:
        """The rules over all quantities but `moored`. See `Terminal.without_ships`."""
        model = Quantities(terminal, self.variables)
        outside = np.zeros(model.size)
        outside[model.index["moored"]] = np.nan if moored is None else moored
        return self._over(model, np.delete(np.arange(model.size), model.index["moored"].ravel()), outside, False)

    def _over(self, model: Quantities, inside: Ints, outside: Floats, rounded: bool) -> SideRules:
        """The rules over the quantities `inside`, with the others at their values in `outside`, or unknown."""
        terminal = model.terminal
        outside[inside] = 0.0
        return self.given(terminal, outside, sparse.eye_array(model.size, format="csr")[:, inside], rounded=rounded)

    def given(self, terminal: Arrays, outside: Floats, parts: sparse.csr_array, *, rounded: bool) -> SideRules:
        """The rules over other quantities `x`, where the terminal's are `outside + parts @ x`. NaN is unknown."""
        model, outside = Quantities(terminal, self.variables), outside.copy()
        unknown = np.isnan(outside)
        outside[unknown] = 0.0
        slack, rows = self.slack(terminal, outside), _times(self.rows, parts)
        upper, lower = exact_sums(-self.rows, outside, self.upper), exact_sums(-self.rows, outside, self.lower)
        if rounded:
            doubt = abs(self.rows) @ (model.tolerance * (outside != 0))
            crumb = _CRUMB * abs(rows).multiply(model.tolerance @ parts).max(axis=1).toarray().ravel()
            upper, lower = _eased(rows, upper, doubt, slack, crumb), -_eased(-rows, -lower, doubt, slack, crumb)
            lower = np.where(self.lower <= self.upper, np.minimum(lower, upper), lower)
        # No quantity is negative, so a limit is implied unless some unknown term could help to meet it.
        lower[(self.rows > 0) @ unknown], upper[(self.rows < 0) @ unknown] = -np.inf, np.inf
        paid = self.cost(terminal, outside)
        costs = {name: Linear(_times(cost.terms, parts), paid[name]) for name, cost in self.costs.items()}
        return replace(self, rows=rows, lower=lower, upper=upper, costs=costs)._without_idle_rows(slack)

    def beside(self, other: SideRules) -> SideRules:
        """These rules and those, which were made for the same terminal."""
        own, more = (sum(array.lower.size for array in rules.variables) for rules in (self, other))
        shared, width = self.rows.shape[1] - own, self.rows.shape[1] + more
        every = sparse.eye_array(width, format="csr")
        places = every[np.r_[:shared, shared + own : width]]
        costs = {name: Linear(widened(cost.terms, width), cost.constant) for name, cost in self.costs.items()}
        costs |= {name: Linear(_times(cost.terms, places), cost.constant) for name, cost in other.costs.items()}
        return SideRules(
            (*self.names, *other.names),
            np.concatenate([self.rule, other.rule + len(self.names)]),
            sparse.vstack([widened(self.rows, width), _times(other.rows, places)], format="csr"),
            np.concatenate([self.lower, other.lower]),
            np.concatenate([self.upper, other.upper]),
            (*self.variables, *other.variables),
            costs,
        )

    def _without_idle_rows(self, slack: Floats | float) -> SideRules:
        """Without the rows that have no limit, or no terms and a limit that holds."""
        holds: Bools = (np.diff(self.rows.indptr) == 0) & (self.lower <= slack) & (self.upper >= -slack)
        kept = np.flatnonzero(~holds & (np.isfinite(self.lower) | np.isfinite(self.upper)))
        return replace(self, rule=self.rule[kept], rows=self.rows[kept], lower=self.lower[kept], upper=self.upper[kept])


def _times(rows: sparse.csr_array, parts: sparse.csr_array) -> sparse.csr_array:
    return sparse.csr_array(rows @ parts).sorted_indices()


def _eased(rows: sparse.csr_array, upper: Floats, doubt: Floats, slack: Floats, crumb: Floats) -> Floats:
    """Upper limits that may be off by `doubt`, widened. A quota that is used up leaves exactly nothing instead."""
    used_up = (-slack <= upper) & (upper <= np.minimum(doubt, crumb)) & ((rows < 0).sum(axis=1) == 0)
    return np.where(used_up, 0.0, np.where(doubt > 0, np.nextafter(upper + _WIDENING * doubt, np.inf), upper))


def _read_only(terminal: Arrays) -> Arrays:
    """The terminal, safe from a rule that computes in place."""
    values = {own.name: getattr(terminal, own.name) for own in fields(terminal)}
    views: dict[str, Any] = {
        name: np.broadcast_to(v, v.shape) for name, v in values.items() if isinstance(v, np.ndarray)
    }
    return replace(terminal, **views)


def _run(function: SideRule, model: Declaring) -> Iterator[Constraints]:
    given = function(model)
    only_a_cost = given is None and model.rule in model.costs
    return _constraints(() if only_a_cost else given, model.widths)


def _constraints(given: object, widths: Container[int]) -> Iterator[Constraints]:
    if isinstance(given, Constraints):
        if given.rows.shape[1] not in widths:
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
                yield from _constraints(item, widths)
            except (TypeError, ValueError) as error:
                if isgenerator(given):
                    given.throw(error)  # The traceback so gains the line of the user's `yield`.
                raise


def load_rules(specs: Iterable[RuleSpec] | Mapping[str, RuleSpec]) -> dict[str, SideRule]:
    """Each rule under a name of its own, in order: its key in a mapping, or else the function's. A file is run."""
    if isinstance(specs, Mapping):
        return {str(name): _load(spec) for name, spec in specs.items()}
    if isinstance(specs, str) or not isinstance(specs, Iterable):
        raise InputError(f"rules must be a list: write [{getattr(specs, '__name__', None) or repr(specs)}]")
    named: dict[str, SideRule] = {}
    for function in map(_load, specs):
        inner = getattr(function, "func", function)  # of a functools.partial
        named[unique_name(getattr(inner, "__name__", type(inner).__name__), named)] = function
    return named


def _load(spec: RuleSpec) -> SideRule:
    found = find_object(spec, "side rule", fits=isfunction) if isinstance(spec, str) else spec
    if not callable(found):
        given = spec if isinstance(spec, str) else reprlib.repr(spec)
        raise InputError(f"side rule {given}: this {type(found).__name__} is not a function")
    return found
