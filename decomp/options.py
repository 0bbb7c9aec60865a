"""The options of a run, validated once."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, PositiveInt, ValidationError, field_validator, model_validator

from decomp.parameters import Parameters
from instances import InputError, Solution
from instances.errors import offer
from instances.schema.limits import THREADS

Method = Literal["bnp", "original", "micro", "hierarchical"]

TECHNIQUES = {
    "cuts": "the built-in separators, and pricing piles by whole spells",
    "equipment-rows": "a row per piece of equipment in the master",
    "links-on-demand": "leaving a link row out until its route is part of an overload",
    "pooling": "hours pooled over orders until a period will not fit",
    "pile-pricing": "leaving a pile out of the LP until it pays",
    "highs-root": "solving a large root in HiGHS before SCIP starts",
    "dual-ascent": "a bound from ever better duals, ahead of the root on a long horizon; with ships, from their queue",
    "ageing": "idle columns, cuts and rows of room leaving the LP",
    "probing": "strong branching",
    "sharing": "assigning open nodes to other processes",
    "annealing": "the search for better yards: annealing, sub-MIPs and rounding",
    "windows": "searching a long horizon a few periods at a time",
    "spares": "offering spare tasks to the re-timing LP",
}
"""What branch-and-price can do without, and stay exact."""

RETIRED = {
    "planning-mip": "there is no second tree, and SCIP's gives the bound",
    "lending": "it shared a second tree that is gone; the switch for SCIP's open nodes is sharing",
    "shortening": "re-timing and schedules from columns give as good plans without it",
}
"""Names that `without` still takes, and why they have no effect."""

DEFAULT_STABILISER = "auto"

PLUGINS = ("pricers", "stabiliser", "separators", "branching", "heuristics")
"""The options that hold plug-ins."""

_TEXTBOOK = ("cuts", "links-on-demand", "pile-pricing", "dual-ascent", "ageing")
_OF_BNP = (*PLUGINS, "without", "trust_pricer_bounds", "record_pricing", "textbook", "parameters", "scip", "scheduler")
_ONLY_FOR = {
    **dict.fromkeys((*_OF_BNP, "checkpoint", "resume"), "bnp"),
    **dict.fromkeys(("improve", "carry"), "hierarchical"),
    "lazy": "original",
    "pairwise": "micro",
}


class Options(BaseModel):
    """The keyword arguments of `solve`."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    method: Method = "bnp"
    time_limit: Annotated[float, Field(ge=0)] | None = None
    gap: Annotated[float, Field(ge=0, le=1)] = 1e-4
    node_limit: PositiveInt | None = None
    seed: Annotated[int, Field(ge=0, lt=2**31)] = 0
    threads: Annotated[int, Field(gt=0, le=THREADS)] = 2
    root_only: bool = False
    warm_start: Solution | str | Path = "auto"
    without: tuple[str, ...] = ()
    pricers: tuple[Any, ...] | None = None
    trust_pricer_bounds: bool = False
    record_pricing: Path | None = None
    stabiliser: Any = None
    separators: tuple[Any, ...] | None = None
    branching: tuple[Any, ...] | None = None
    heuristics: tuple[Any, ...] | None = None
    textbook: bool = False
    parameters: Parameters = Parameters()
    scip: dict[str, Any] = {}
    rules: Any = ()
    checkpoint: Path | None = None
    checkpoint_every: Annotated[float, Field(ge=0, allow_inf_nan=False)] = 60.0
    resume: bool = False
    scheduler: str | None = None
    certificate: Path | None = None
    lazy: bool = False
    micro_periods: PositiveInt | tuple[PositiveInt, ...] = 4
    pairwise: bool = False
    max_rows: PositiveInt = 1_000_000
    carry: Literal["overflow", "whole"] = "overflow"
    improve: bool = False

    @classmethod
    def of(cls, **given: Any) -> Options:
        for name in given.keys() - cls.model_fields.keys():
            raise InputError(f"there is no option {name!r}{offer(name, cls.model_fields)}")
        if given.get("textbook"):
            given = given | {"root_only": True}
        try:
            return cls(**given)
        except ValidationError as error:
            first = error.errors()[0]
            name = ".".join(map(str, first["loc"][: 3 if first["loc"][:1] == ("parameters",) else 1]))
            place = f"option {name} = {first['input']!r}: " if first["loc"] else ""
            raise InputError(place + first["msg"].removeprefix("Value error, ")) from None

    @field_validator("time_limit")
    @classmethod
    def _no_limit_is_none(cls, seconds: float | None) -> float | None:
        return None if seconds == float("inf") else seconds

    @field_validator("without", mode="before")
    @classmethod
    def _known_techniques(cls, given: Any) -> tuple[str, ...]:
        names = [name.strip() for item in ([given] if isinstance(given, str) else given) for name in item.split(",")]
        for name in set(names) - TECHNIQUES.keys() - RETIRED.keys() - {"all"}:
            raise ValueError(f"no technique is called {name!r}; choose from all, {', '.join(TECHNIQUES)}")
        return tuple(name for name in TECHNIQUES if name in names or "all" in names) + tuple(
            name for name in RETIRED if name in names
        )

    @field_validator("parameters", mode="before")
    @classmethod
    def _dotted_names(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        known = [f"{group}.{name}" for group, values in Parameters().model_dump().items() for name in values]
        groups = {name: values for name, values in given.items() if name in Parameters.model_fields}
        for dotted in given.keys() - groups.keys():
            if dotted not in known:
                raise ValueError(f"there is no parameter {dotted!r}{offer(dotted, known)}")
            group, _, name = dotted.partition(".")
            own = groups.get(group, {})
            groups[group] = (dict(own) if isinstance(own, Mapping) else vars(own)) | {name: given[dotted]}
        return groups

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
        if self.resume and self.checkpoint is None:
            raise ValueError("option resume needs a checkpoint file")
        return self

    def uses(self, technique: str) -> bool:
        assert technique in TECHNIQUES
        return technique not in self.without and not (self.textbook and technique in _TEXTBOOK)

    def plugins(self) -> dict[str, tuple[Any, ...]]:
        """The plug-ins of each kind but the pricers: those given, or else the defaults."""
        defaults = {
            "stabiliser": ("none" if self.textbook else DEFAULT_STABILISER,),
            "separator": ("history", "surplus") if self.uses("cuts") else (),
            "branching rule": ("reliability" if self.uses("probing") else "pseudocost",),
            "heuristic": () if self.textbook else ("search",),
        }
        given = (
            None if self.stabiliser is None else (self.stabiliser,),
            self.separators,
            self.branching,
            self.heuristics,
        )
        return {kind: usual if own is None else own for (kind, usual), own in zip(defaults.items(), given, strict=True)}

    def recorded(self) -> dict[str, Any]:
        """The options as plain JSON, for the solution file."""
        plain = self.model_dump(mode="json", exclude={"warm_start", "rules", *PLUGINS})
        plain["warm_start"] = "solution" if isinstance(self.warm_start, Solution) else os.fspath(self.warm_start)
        plain["pricers"] = None if self.pricers is None else list(map(_label, self.pricers))
        if self.method != "bnp":
            return {name: value for name, value in plain.items() if name != "parameters"}
        for option, chosen in zip(PLUGINS[1:], self.plugins().values(), strict=True):
            plain[option] = _label(chosen[0]) if option == "stabiliser" else list(map(_label, chosen))
        return plain


def _label(plugin: Any) -> str:
    return plugin if isinstance(plugin, str) else getattr(plugin, "__name__", type(plugin).__name__)
