"""A terminal and its horizon, as a validated copy of the instance file."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import PrivateAttr, ValidationError, model_validator

from instances.errors import InputError, distinct, refusal
from instances.schema import rows
from instances.schema.consistency import inconsistencies, lengths, past_limits, unreadable
from instances.schema.fields import Input, MistakesFound, Name, Positive, Title, explain
from instances.terminal import Terminal

if TYPE_CHECKING:
    from instances.side_rules import RuleSpec, SideRules

FORMAT = "ppsfp-instance/1"


class Instance(Input):
    """The fields are the keys of the file. Solvers read `terminal`, the same data as arrays."""

    __slots__ = ("_terminal",)  # a slot, which Pydantic neither compares, copies nor pickles

    format: Literal["ppsfp-instance/1"] = "ppsfp-instance/1"
    name: Title = ""
    stock_rule: Literal["period", "strict"] = "period"
    period_hours: tuple[Positive, ...]
    products: tuple[Name, ...]
    berths: tuple[Name, ...] = ()
    equipment: tuple[rows.Equipment, ...] = ()
    subareas: tuple[rows.Subarea, ...] = ()
    routes: tuple[rows.Route, ...] = ()
    supply: tuple[rows.Supply, ...] = ()
    demand: tuple[rows.Demand, ...] = ()
    subarea_capacity: tuple[rows.SubareaCapacity, ...] = ()
    available_hours: tuple[rows.AvailableHours, ...] = ()
    outages: tuple[rows.Outage, ...] = ()
    supply_backlog_cost: tuple[rows.SupplyBacklogCost, ...] = ()
    demand_backlog_cost: tuple[rows.DemandBacklogCost, ...] = ()
    changeover_cost: tuple[rows.ChangeoverCost, ...] = ()
    substitution_cost: tuple[rows.SubstitutionCost, ...] = ()
    ships: tuple[rows.Ship, ...] = ()
    cargo: tuple[rows.Cargo, ...] = ()
    can_sail: tuple[rows.CanSail, ...] = ()

    _side_rules: Any = PrivateAttr(default=None)  # copied and pickled, but no part of the file

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        data = self.to_dict()
        if mistakes := distinct(past_limits(lengths(data)), inconsistencies(data)):
            raise MistakesFound(mistakes, str(refusal(mistakes, "")))
        return self

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Instance:
        """The instance with these keys, or an InputError that lists every mistake."""
        if mistakes := unreadable({"format": FORMAT, **data} if isinstance(data, Mapping) else data, FORMAT):
            raise refusal(mistakes, "instance")
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            raise refusal(distinct(explain(error, cls), inconsistencies(data)), "instance") from None

    def to_dict(self) -> dict[str, Any]:
        """The file's JSON, with the keys that were given."""
        return {"format": FORMAT} | self.model_dump(mode="json", by_alias=True, exclude_unset=True)

    @property
    def terminal(self) -> Terminal:
        """The tables as dense arrays, made on first use."""
        terminal = getattr(self, "_terminal", None)
        if terminal is None:
            terminal = Terminal.of(self)
            object.__setattr__(self, "_terminal", terminal)
        return terminal

    @property
    def side_rules(self) -> SideRules | None:
        return self._side_rules

    def with_rules(self, side_rules: SideRules | None) -> Instance:
        """A copy with these side rules in place of its own. Every method and `check` obey them; no file holds them."""
        from instances.side_rules import Quantities

        if side_rules and side_rules.rows.shape[1] != Quantities(self.terminal, side_rules.variables).size:
            raise InputError(f"the side rules {', '.join(side_rules.names)} were made for another terminal")
        return self._seen_as(replace(self.terminal, rules=side_rules if side_rules and side_rules.names else None))

    def _seen_as(self, terminal: Terminal) -> Instance:
        """A copy that the solvers and the checker take for this terminal. Its tables, and so its file, stay."""
        copy = self.model_copy()
        copy._side_rules = terminal.rules
        object.__setattr__(copy, "_terminal", terminal)
        return copy

    def with_outages(self, outages: Iterable[rows.Outage | Mapping[str, Any]]) -> Instance:
        """A copy with these outages on top of its own, and with the same side rules."""
        added = [row.model_dump(exclude_none=True) if isinstance(row, rows.Outage) else row for row in outages]
        if not added:
            return self
        data = self.to_dict()
        copy = Instance.from_dict(data | {"outages": [*data.get("outages", ()), *added]})
        copy._side_rules, copy._remarks = self._side_rules, self._remarks
        return copy

    def __repr__(self) -> str:
        return f"<Instance {self}>"

    def __str__(self) -> str:
        tables = (self.period_hours, self.products, self.subareas, self.berths, self.routes)
        counts = list(zip(map(len, tables), ("period", "product", "subarea", "berth", "route"), strict=True))
        counts += [(len(self.ships), "ship")] * bool(self.ships)
        return f"{self.name or 'unnamed'}: " + ", ".join(
            f"{count} {word}{'s' * (count != 1)}" for count, word in counts
        )


def under_rules(instance: Instance, rules: Iterable[RuleSpec] | Mapping[str, RuleSpec] | None) -> Instance:
    """The instance with these functions or names as its side rules. With none, it keeps its own."""
    if not rules:
        return instance
    from instances.side_rules import SideRules, load_rules  # here, as SciPy is slow to import

    return instance.with_rules(SideRules.of(instance.terminal, load_rules(rules)))
