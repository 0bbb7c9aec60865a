"""The options of a run, validated once."""

from __future__ import annotations

import difflib
import os
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, PositiveInt, ValidationError, field_validator, model_validator

from instances import InputError, Solution

Method = Literal["bnp", "original", "micro", "hierarchical"]

TECHNIQUES = {
    "cuts": "the cuts on the yard",
    "equipment-rows": "a row per piece of equipment in the master",
    "pooling": "hours pooled over orders until a period will not fit",
    "pile-pricing": "leaving a pile out of the LP until it pays",
    "planning-mip": "the planning MIP on rows made from duals, for a bound and yards",
    "dual-ascent": "a bound by windows of periods, ahead of the planning MIP on a long horizon",
    "ageing": "idle cuts leaving the planning MIP's LP",
    "probing": "trying branches out before choosing one",
    "lending": "both cores sharing the planning MIP once the gap is small",
    "annealing": "simulated annealing on the yard",
    "windows": "annealing a long horizon a few periods at a time",
    "shortening": "planning again where tasks do not fit",
    "spares": "offering spare tasks to the re-timing LP",
}
"""What branch-and-price can do without, and stay exact."""

_ONLY_FOR = {
    "lazy": "original",
    "pairwise": "micro",
    "improve": "hierarchical",
    "carry": "hierarchical",
    "without": "bnp",
    "pricers": "bnp",
    "trust_pricer_bounds": "bnp",
    "record_pricing": "bnp",
}


class Options(BaseModel):
    """The keyword arguments of `solve`."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    method: Method = "bnp"
    time_limit: Annotated[float, Field(ge=0)] | None = None
    gap: Annotated[float, Field(ge=0, le=1)] = 1e-4
    node_limit: PositiveInt | None = None
    seed: Annotated[int, Field(ge=0, lt=2**31)] = 0
    threads: PositiveInt = 2
    root_only: bool = False
    warm_start: Solution | str | Path = "auto"
    without: tuple[str, ...] = ()
    pricers: tuple[Any, ...] | None = None
    trust_pricer_bounds: bool = False
    record_pricing: Path | None = None
    lazy: bool = False
    micro_periods: PositiveInt | tuple[PositiveInt, ...] = 4
    pairwise: bool = False
    max_rows: PositiveInt = 1_000_000
    carry: Literal["overflow", "whole"] = "overflow"
    improve: bool = False

    @classmethod
    def of(cls, **given: Any) -> Options:
        for name in given.keys() - cls.model_fields.keys():
            raise InputError(f"there is no option {name!r}{_nearest(name, list(cls.model_fields))}")
        try:
            return cls(**given)
        except ValidationError as error:
            first = error.errors()[0]
            place = f"option {first['loc'][0]} = {first['input']!r}: " if first["loc"] else ""
            raise InputError(place + first["msg"].removeprefix("Value error, ")) from None

    @field_validator("time_limit")
    @classmethod
    def _no_limit_is_none(cls, seconds: float | None) -> float | None:
        return None if seconds == float("inf") else seconds

    @field_validator("without", mode="before")
    @classmethod
    def _known_techniques(cls, given: Any) -> tuple[str, ...]:
        names = [name.strip() for item in ([given] if isinstance(given, str) else given) for name in item.split(",")]
        for name in set(names) - TECHNIQUES.keys() - {"all"}:
            raise ValueError(f"no technique is called {name!r}; choose from all, {', '.join(TECHNIQUES)}")
        return tuple(name for name in TECHNIQUES if name in names or "all" in names)

    @model_validator(mode="after")
    def _fit_the_method(self) -> Options:
        for name, method in _ONLY_FOR.items():
            # The options of another method still shape that method's warm start.
            if getattr(self, name) != type(self).model_fields[name].default and method not in (
                self.method,
                self.warm_start,
            ):
                raise ValueError(f"option {name} is for method {method}, not {self.method}")
        if self.method == "hierarchical" and self.warm_start not in ("auto", "none"):
            raise ValueError("the hierarchical heuristic takes no warm start")
        return self

    def uses(self, technique: str) -> bool:
        assert technique in TECHNIQUES
        return technique not in self.without

    def recorded(self) -> dict[str, Any]:
        """The options as plain JSON, for the solution file."""
        start = "solution" if isinstance(self.warm_start, Solution) else os.fspath(self.warm_start)
        pricers = None if self.pricers is None else [_label(pricer) for pricer in self.pricers]
        plain = self.model_dump(mode="json", exclude={"warm_start", "pricers"})
        return plain | {"warm_start": start, "pricers": pricers}


def _label(pricer: Any) -> str:
    return pricer if isinstance(pricer, str) else getattr(pricer, "__name__", type(pricer).__name__)


def _nearest(name: str, known: list[str]) -> str:
    return "".join(f"; did you mean {match!r}?" for match in difflib.get_close_matches(name, known, 1))
