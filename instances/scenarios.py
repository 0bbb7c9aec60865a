"""Futures in which equipment fails, and the plans that share one yard among them."""

from collections.abc import Iterator
from math import fsum
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from instances.errors import Mistake, distinct, refusal, show
from instances.instance import Instance
from instances.schema.consistency import Document, bad_outages, dangling_names, rows
from instances.schema.fields import Amount, Finite, Input, MistakesFound, Record, Remarks, Title
from instances.schema.rows import Outage
from instances.solution import Solution, Status
from instances.tolerances import money_format

_ROUNDING = 1e-6  # of a probability that was typed


class Scenario(Record):
    """Outages that come on top of the instance's own."""

    name: Title = ""
    probability: Annotated[Amount, Field(le=1)] | None = None
    outages: tuple[Outage, ...] = ()


class Scenarios(Input):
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
        if self._remarks:
            instance = instance.model_copy()
            instance._remarks = Remarks(instance._remarks + self._remarks)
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
    """The expected cost if each scenario has a yard of its own, by the best plans found. It is no bound."""
    foresight_bound: Finite | None = None
    """A proven lower bound on that cost, and so on the hedged cost too."""
    unhedged: Finite | None = None
    """The expected cost with the yard that was planned for no failure, if every scenario has a plan with it."""
    unhedged_bound: Finite | None = None
    """A proven lower bound on the expected cost with that yard."""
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

    @property
    def gap(self) -> float | None:
        """(objective − bound) / objective."""
        if self.objective is None or self.bound is None:
            return None
        return max(0.0, self.objective - self.bound) / self.objective if self.objective > 0 else 0.0

    def __str__(self) -> str:
        form = money_format(self.objective or self.bound)
        lines = [("status", self.status + ("" if self.seconds is None else f" after {self.seconds:.1f} s"))]
        lines.append(("expected cost", "no plan" if self.objective is None else f"{self.objective:{form}}"))
        if self.bound is not None:
            lines.append(
                ("bound", f"{self.bound:{form}}" + (f" from {self.bound_source}" if self.bound_source else ""))
            )
        if self.gap is not None:
            lines.append(("gap", f"{self.gap:.3%}"))
        if self.plans and self.plans[0].rules:
            lines.append(("side rules", f"{', '.join(self.plans[0].rules)}; status and bound hold under these only"))
        for name, meaning, cost, bound in (
            ("unhedged", "with the yard planned for no failure", self.unhedged, self.unhedged_bound),
            ("foresight", "with a yard for each scenario", self.foresight, self.foresight_bound),
        ):
            if cost is not None:
                proved = "not proved" if bound is None else f"proved to be at least {bound:{form}}"
                lines.append((name, f"{cost:{form}} {meaning}; {proved}"))
        return "\n".join(f"{label:13} {text}" for label, text in lines + [("note", note) for note in self.notes])

    def to_dict(self) -> dict[str, Any]:
        """The file's JSON. What a run did not record about itself is left out."""
        optional = type(self).model_fields.keys() - {"format", "status", "objective", "bound", "plans"}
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
