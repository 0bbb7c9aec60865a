"""The rows of an instance's tables."""

from typing import Annotated, Any

from pydantic import Field, SerializerFunctionWrapHandler, ValidationInfo, field_validator, model_serializer

from instances.errors import show
from instances.schema import limits
from instances.schema.fields import Amount, Name, Positive, Record, Whole

EVERY = ""
"""The `to` of a changeover row that leaves it out. None is taken: it means to no product."""


class Equipment(Record):
    id: Name
    rate: Positive


class Subarea(Record):
    id: Name
    initial_product: Name | None = None
    initial_stock: Amount = 0.0


class Route(Record):
    """With only a subarea it stacks (X), with only a berth it loads directly (Y), with both it reclaims (Z)."""

    id: Name
    subarea: Name | None = None
    berth: Name | None = None
    equipment: tuple[Name, ...]
    rate: Positive | None = None
    cost: Amount = 0.0
    setup_hours: Amount = 0.0
    setup_cost: Amount = 0.0


class Supply(Record):
    period: Whole
    product: Name
    value: Amount


class Demand(Record):
    period: Whole
    berth: Name
    product: Name
    value: Amount


class Outage(Record):
    """A piece of equipment or a route is out of service. Hours count from the period's start, and may pass its end."""

    period: Whole
    equipment: Name | None = None
    route: Name | None = None
    start: Amount
    end: Amount


class Ship(Record):
    """It pays `demurrage` for each hour after the period `due`. With no `berths`, it may moor at any."""

    id: Name
    arrives: Whole
    due: Annotated[Whole, Field(ge=0, le=limits.NUMBER)]
    demurrage: Amount
    shortfall_cost: Amount
    berths: tuple[Name, ...] = ()


class Cargo(Record):
    ship: Name
    product: Name
    value: Amount


class Pattern(Record):
    """A row that applies to every value of a key that it leaves out."""

    @field_validator("*", mode="before")
    @classmethod
    def _refuse_null(cls, value: Any, info: ValidationInfo) -> Any:
        # Reading `"from": null` as every product would turn a harmless row into one that overrides the table.
        if value is None and info.field_name not in ("to", "value"):
            raise ValueError("null means nothing here; leave the key out for a row that applies to all")
        return value

    @model_serializer(mode="wrap")
    def _only_given_keys(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {key: value for key, value in serialize(self).items() if value != (EVERY if key == "to" else None)}


class SubareaCapacity(Pattern):
    period: Whole | None = None
    subarea: Name | None = None
    product: Name | None = None
    value: Amount


class AvailableHours(Pattern):
    period: Whole | None = None
    equipment: Name | None = None
    value: Amount


class CanSail(Pattern):
    period: Whole | None = None
    ship: Name | None = None
    value: Whole

    @field_validator("value")
    @classmethod
    def _yes_or_no(cls, value: int) -> int:
        if value not in (0, 1):
            raise ValueError(f"expected 0 or 1, found {show(value)}")
        return value


class SupplyBacklogCost(Pattern):
    period: Whole | None = None
    product: Name | None = None
    value: Amount


class DemandBacklogCost(Pattern):
    period: Whole | None = None
    berth: Name | None = None
    product: Name | None = None
    value: Amount


class ChangeoverCost(Pattern):
    model_config = Pattern.model_config | {"serialize_by_alias": True}

    period: Whole | None = None
    subarea: Name | None = None
    from_: Name | None = Field(default=None, alias="from")
    to: Name | None = EVERY
    value: Amount


class SubstitutionCost(Pattern):
    ordered: Name | None = None
    product: Name | None = None
    value: Amount
