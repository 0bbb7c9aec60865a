"""Futures in which equipment fails, and the plans that share one yard among them."""

from __future__ import annotations

from collections.abc import Iterator
from math import fsum
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from instances.errors import Mistake, distinct, refusal, show
from instances.instance import Instance
from instances.schema.consistency import Document, bad_outages, dangling_names, rows
from instances.schema.fields import Amount, Finite, MistakesFound, Record, Title
from instances.schema.rows import Outage
from instances.solution import Solution, Status

_ROUNDING = 1e-6  # of a probability that was typed


class Scenario(Record):
    """Outages that come on top of the instance's own."""

    name: Title = ""
    probability: Annotated[Amount, Field(le=1)] | None = None
    outages: tuple[Outage, ...] = ()


class Scenarios(Record):
    """A validated copy of the scenario file. Probabilities sum to 1, or are all left out and then equal."""

    format: Literal["ppsfp-scenarios/1"] = "ppsfp-scenarios/1"
    scenarios: tuple[Scenario, ...]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if mistakes := distinct(bad_scenarios(self.to_dict())):
            raise MistakesFound(mistakes, str(refusal(mistakes, "")))
        return self

    @property
    def probabilities(self) -> list[float]:
        """Of each scenario, scaled so that rounding leaves their sum at 1."""
        weights = [1.0 if scenario.probability is None else scenario.probability for scenario in self.scenarios]
        total = fsum(weights)
        return [weight / total for weight in weights]

    def futures(self, instance: Instance) -> list[tuple[float, Instance]]:
        """For each scenario, its probability and the instance with its outages added."""
        if mistakes := distinct(dangling_within(self.to_dict(), "scenarios", instance.to_dict())):
            raise refusal(mistakes, "")
        futures = (instance.with_outages(scenario.outages) for scenario in self.scenarios)
        return list(zip(self.probabilities, futures, strict=True))

    def to_dict(self) -> dict[str, Any]:
        """The file's JSON."""
        return self.model_dump(mode="json", exclude_none=True)


class Hedged(Record):
    """A plan for each scenario, in order, all with one allocation. `objective` and `bound` are of the expected cost."""

    format: Literal["ppsfp-hedged/1"] = "ppsfp-hedged/1"
    status: Status = "feasible"
    objective: Finite | None = None
    bound: Finite | None = None
    foresight: Finite | None = None
    """The expected cost if each scenario has a yard of its own."""
    unhedged: Finite | None = None
    """The expected cost with the yard that was planned for no failure."""
    seconds: Finite | None = None
    version: str | None = None
    options: dict[str, Any] = Field(default_factory=dict)
    bound_source: str | None = None
    notes: tuple[str, ...] = ()
    plans: tuple[Solution, ...] = ()

    @model_validator(mode="after")
    def _one_yard(self) -> Self:
        yards = [set(plan.allocation) for plan in self.plans]
        cause = "differs from that of the first plan; hedged plans share one yard"
        if mistakes := [Mistake(("plans", k, "allocation"), cause) for k, yard in enumerate(yards) if yard != yards[0]]:
            raise MistakesFound(mistakes, str(refusal(mistakes, "")))
        return self

    def to_dict(self) -> dict[str, Any]:
        """The file's JSON. What a run did not record about itself is left out."""
        optional = ("foresight", "unhedged", "seconds", "version", "options", "bound_source", "notes")
        absent = {key for key in optional if getattr(self, key) in (None, {}, ())}
        head = self.model_dump(mode="json", exclude={*absent, "plans"}, fallback=str)
        return head | {"plans": [plan.to_dict() for plan in self.plans]}


def bad_scenarios(data: Document) -> Iterator[Mistake]:
    """What is wrong between the rows of a scenario file, whatever the instance."""
    if data.get("scenarios") in ([], ()):
        yield Mistake(("scenarios",), "is empty; there must be at least one")
    given: dict[int, Any] = {k: scenario.get("probability") for k, scenario in rows(data, "scenarios")}
    missing = [k for k, probability in given.items() if probability is None]
    if len(missing) < len(given):
        for k in missing:
            yield Mistake(("scenarios", k, "probability"), "is missing; give one for every scenario or for none")
        sound = all(isinstance(value, int | float) and 0 <= value <= 1 for value in given.values())
        if sound and abs((total := fsum(given.values())) - 1) > _ROUNDING * len(given):
            yield Mistake(("scenarios",), f"the probabilities sum to {show(total)}, not to 1")
    for k, scenario in rows(data, "scenarios"):
        yield from (Mistake(("scenarios", k, *where), cause) for where, cause in bad_outages(scenario))


def dangling_within(data: Document, table: str, instance: Document) -> Iterator[Mistake]:
    """Names and periods that the instance does not have, in the tables that each row of this table holds."""
    for k, row in rows(data, table):
        yield from (Mistake((table, k, *where), cause) for where, cause in dangling_names(row, instance))
