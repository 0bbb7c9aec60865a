"""Methods as a benchmark names them: "bnp", "bnp --without cuts", "highs-original --lazy"."""

from __future__ import annotations

import hashlib
import os
import shlex
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

from pydantic import BaseModel, ConfigDict, Field, PositiveInt, ValidationError

from decomp import options as own
from instances import InputError
from instances.io.files import read_bytes


class PeerOptions(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    gap: Annotated[float, Field(ge=0, le=1)] = 1e-4
    warm_start: Literal["hierarchical", "none"] = "hierarchical"
    improve: bool = False
    lazy: bool = False
    micro_periods: PositiveInt | tuple[PositiveInt, ...] = 4
    grid: Annotated[int, Field(ge=1, le=10_000)] = 3600


@dataclass(frozen=True)
class Peer:
    solver: Literal["scip", "highs", "gcg", "cp-sat"]
    model: Literal["original", "micro", "intervals", "cliques"]


PEERS = {
    "scip-original": Peer("scip", "original"),
    "highs-original": Peer("highs", "original"),
    "highs-micro": Peer("highs", "micro"),
    "highs-cliques": Peer("highs", "cliques"),
    "gcg-original": Peer("gcg", "original"),
    "gcg-micro": Peer("gcg", "micro"),
    "cp-sat": Peer("cp-sat", "intervals"),
}
_OWN = get_args(own.Method)
_OF_MODEL = {"lazy": "original", "micro_periods": "micro", "grid": "intervals"}
_NOT_OF_A_METHOD = {"method", "time_limit", "seed", "threads", "record_pricing"}
_NOT_OF_A_METHOD |= {"checkpoint", "checkpoint_every", "resume", "scheduler", "certificate"}
_PLUGINS = {"pricers": "--pricer", "separators": "--separator", "branching": "--branching", "heuristics": "--heuristic"}
_LISTS = _PLUGINS | {"rules": "--rule"}
_ASSIGNMENTS = {"parameters": "--set", "scip": "--scip"}


@dataclass(frozen=True)
class Method:
    name: str
    options: dict[str, Any]
    """Those that differ from the defaults."""
    sources: tuple[str, ...] = ()
    """A digest of each plug-in's file, so that an edited plug-in is run again."""
    rule_sources: tuple[str, ...] = ()
    """The same for side rules, which change the problem and not only how it is solved."""

    @classmethod
    def parse(cls, text: str) -> Method:
        """Read a name and its options, which are spelt as in `ppsfp solve`."""
        try:
            name, *words = shlex.split(text) or [""]
            if name not in (*_OWN, *PEERS):
                raise ValueError(f"there is no method {name!r}; choose from {', '.join((*_OWN, *PEERS))}")
            options = _peer_options(name, words) if name in PEERS else _own_options(name, words)
            specs = [spec for option in _PLUGINS for spec in options.get(option, ())] + [options.get("stabiliser", "")]
            return cls(name, options, _digests(specs), _digests(options.get("rules", [])))
        except ValueError as error:
            raise InputError(f"--method {text!r}: {error}") from None

    def certified(self) -> Method:
        """The same with a certificate, if it is branch-and-price. Each run chooses the file."""
        return replace(self, options=self.options | {"certificate": True}) if self.name == "bnp" else self

    @property
    def label(self) -> str:
        """The same for every spelling of the same options, and free of folders."""
        words = [self.name]
        for option, value in self.options.items():
            flag = _flag(option)
            if option == "root_only" and self.options.get("textbook"):
                continue
            if option in _LISTS or option == "stabiliser":
                specs = [value] if option == "stabiliser" else value or ["none"]
                words += [f"{flag} {shlex.quote(Path(spec).name)}" for spec in specs]
            elif option in _ASSIGNMENTS:
                words += [f"{flag} {shlex.quote(f'{name}={given}')}" for name, given in sorted(_dotted(value).items())]
            elif option == "without" and set(value) >= own.TECHNIQUES.keys():
                words.append("--without all")
            elif isinstance(value, tuple):
                words.append(f"{flag} {','.join(map(str, value))}")
            else:
                words.append(flag if value is True else f"{flag} {value}")
        return " ".join(words)

    @property
    def rules(self) -> tuple[str, ...]:
        return tuple(self.options.get("rules", ()))

    @property
    def model(self) -> str:
        return PEERS[self.name].model if self.name in PEERS else self.name

    @property
    def plan_valid(self) -> bool:
        return self.model not in ("micro", "cliques")

    @property
    def bound_valid(self) -> bool:
        return self.model not in ("micro", "intervals")


def _own_options(name: str, words: list[str]) -> dict[str, Any]:
    given = _read(words, own.Options, set(own.Options.model_fields) - _NOT_OF_A_METHOD)
    if given.get("warm_start", "auto") not in ("auto", "none", *_OWN):
        raise ValueError("a benchmark's warm start is auto, none or a method, since a file fits only one instance")
    for option in given.keys() & _LISTS.keys():
        given[option] = tuple(
            _anchored(spec) for spec in given[option] if spec != "none" or option in ("pricers", "rules")
        )
    if "stabiliser" in given:
        given["stabiliser"] = _anchored(given["stabiliser"])
    return own.Options.of(method=name, **given).model_dump(exclude_defaults=True, exclude={"method"})


def _peer_options(name: str, words: list[str]) -> dict[str, Any]:
    model = PEERS[name].model
    allowed = {option for option in PeerOptions.model_fields if _OF_MODEL.get(option, model) == model}
    try:
        return PeerOptions(**_read(words, PeerOptions, allowed)).model_dump(exclude_defaults=True)
    except ValidationError as error:
        first = error.errors()[0]
        raise ValueError(f"option {first['loc'][0]} = {first['input']!r}: {first['msg']}") from None


def _read(words: list[str], model: type[BaseModel], allowed: set[str]) -> dict[str, Any]:
    flags = {_flag(option): option for option in allowed}
    given: dict[str, Any] = {}
    rest = iter(words)
    for word in rest:
        flag, equals, value = word.partition("=")
        if flag not in flags:
            raise ValueError(f"there is no option {flag} here; choose from {', '.join(sorted(flags))}")
        option = flags[flag]
        if model.model_fields[option].annotation is bool:
            given[option] = value if equals else True
        elif not (value := value if equals else next(rest, "")):
            raise ValueError(f"{flag} needs a value")
        elif option in _ASSIGNMENTS:
            name, equals, setting = value.partition("=")
            if not equals:
                raise ValueError(f"{flag} {value}: write NAME=VALUE")
            given.setdefault(option, {})[name] = setting
        elif option in _LISTS or option == "without":
            given.setdefault(option, []).append(value)
        else:
            given[option] = value.split(",") if option == "micro_periods" and "," in value else value
    return given


def _flag(option: str) -> str:
    return (_LISTS | _ASSIGNMENTS).get(option, "--" + option.replace("_", "-"))


def _dotted(settings: dict[str, Any]) -> dict[str, Any]:
    """Parameters by "group.name". SCIP's have no groups."""
    flat = {name: value for name, value in settings.items() if not isinstance(value, dict)}
    return flat | {
        f"{group}.{name}": settings[group][name] for group in settings.keys() - flat for name in settings[group]
    }


def _digests(specs: list[str]) -> tuple[str, ...]:
    return tuple(hashlib.sha256(read_bytes(file)).hexdigest() for file in map(_file_of, specs) if file)


def _file_of(spec: str) -> str | None:
    file = spec.rpartition(":")[0]
    return file if file.endswith(".py") else None


def _anchored(spec: str) -> str:
    """A cluster's workers have working folders of their own."""
    return os.path.abspath(os.path.expanduser(spec)) if _file_of(spec) else spec
