"""A plan and what is known of it, as a validated copy of the solution file."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field

from instances.checking.verdict import Cost
from instances.schema.fields import Finite, Name, Record, Whole

FORMAT = "ppsfp-solution/1"

Status = Literal["optimal", "feasible", "infeasible", "time_limit", "node_limit", "interrupted"]


class Allocation(Record):
    """In this period, counted from 1, the subarea is given to the product."""

    period: Whole
    subarea: Name
    product: Name


class Task(Record):
    """A route carries a product in one piece. `start` counts from the start of the period."""

    period: Whole
    route: Name
    product: Name
    ordered: Name | None = None
    start: Finite
    hours: Finite


class Stay(Record):
    """A ship lies at a berth from the start of one period to the end of another, or with no `sails` to the last."""

    ship: Name
    berth: Name
    moors: Whole
    sails: Whole | None = None


class Instant(Record):
    """An hour of a period, counted from its start."""

    period: Whole
    hour: Finite

    def __str__(self) -> str:
        return f"hour {self.hour:g} of " * bool(self.hour) + f"period {self.period}"


class Value(Record):
    """One variable of a side rule. An entry of an array has a name such as `runs[0,3]`, counted from 0."""

    rule: str
    name: Name
    value: Finite


class Solution(Record):
    """Well-formed, which is not yet valid: `check` says whether the plan obeys the rules."""

    format: Literal["ppsfp-solution/1"] = "ppsfp-solution/1"
    instance: str = ""
    method: str = ""
    status: Status = "feasible"
    objective: Finite | None = None
    bound: Finite | None = None
    seconds: Finite = 0.0
    version: str | None = None
    seed: Whole | None = None
    options: dict[str, Any] = Field(default_factory=dict)
    bound_source: str | None = None
    plan_source: str | None = None
    notes: tuple[str, ...] = ()
    rules: tuple[str, ...] = ()
    """The names of the side rules under which the plan was made. They are never run."""
    rule_costs: dict[str, Annotated[Finite, Field(ge=0)]] = Field(default_factory=dict)
    """What each of them adds to the objective. `check` goes by this only for a rule that it is not given."""
    from_period: Annotated[Whole, Field(ge=1)] | None = None
    """The periods before this one were given, so `bound` and `status` hold only among plans with that past."""
    from_hour: Annotated[Finite, Field(gt=0)] | None = None
    """So were that period's allocation, and its hours before this one."""
    move_price: Annotated[Finite, Field(gt=0)] | None = None
    moved: Annotated[Whole, Field(ge=0)] | None = None
    """So many tasks of the old plan were not kept, at that price each, which is no part of `objective`.

    `status` is about the sum of the two, and `bound` holds among plans that move no more tasks than this one.
    """
    replanned_at: tuple[Instant, ...] = ()
    """Each instant inside a period at which the plan was made anew. A task may have one piece between each two."""
    allocation: tuple[Allocation, ...] = ()
    tasks: tuple[Task, ...] = ()
    stays: tuple[Stay, ...] = ()
    variables: tuple[Value, ...] = ()

    @property
    def has_plan(self) -> bool:
        """False for the record of a run that found none. A plan may be to do nothing, but then it has a cost."""
        return self.objective is not None or bool(self.tasks or self.allocation or self.stays)

    @property
    def past_ends(self) -> Instant | None:
        """`from_period` and `from_hour` together."""
        return None if self.from_period is None else Instant(period=self.from_period, hour=self.from_hour or 0.0)

    @property
    def moved_in_words(self) -> str:
        if self.move_price is None or self.moved is None:
            return ""
        paid = f"{self.moved} at {self.move_price:,g} each, or {self.moved * self.move_price:,.2f} beside the cost"
        return f"{paid}; the status is about the sum, and the bound holds among plans that move no more tasks"

    def in_one_piece(self) -> Self:
        """For `check` to hold each task to one piece, as the bounds of a whole horizon do."""
        return self.model_copy(update={"replanned_at": ()})

    def priced(self, cost: Cost) -> Self:
        """The plan with the cost that the checker has found."""
        return self.model_copy(update={"objective": max(0.0, cost.total), "rule_costs": cost.rules})

    def to_dict(self) -> dict[str, Any]:
        """The file's JSON. What a run did not record about itself is left out."""
        optional = ["version", "seed", "options", "bound_source", "plan_source", "notes", "rules", "rule_costs"]
        optional += ["from_period", "from_hour", "move_price", "moved", "replanned_at", "stays", "variables"]
        absent = {key for key in optional if getattr(self, key) in (None, {}, ())}
        return self.model_dump(mode="json", exclude=absent, fallback=str)  # an odd option must not lose a plan
