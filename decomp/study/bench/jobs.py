"""What is to be run."""

from __future__ import annotations

import hashlib
import json
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import Any

from decomp.study.bench.methods import Method
from decomp.study.bench.records import Record
from instances import InputError, Instance


@dataclass(frozen=True)
class Subject:
    """An instance that can travel to another machine."""

    name: str
    content: str
    paper: int | None = None

    @classmethod
    def of(cls, instance: Instance, *, unnamed: str = "instance", paper: int | None = None) -> Subject:
        return cls(instance.name or unnamed, json.dumps(instance.to_dict(), sort_keys=True), paper)

    @cached_property
    def digest(self) -> str:
        return _digest(self.content)

    def instance(self) -> Instance:
        return Instance.from_dict(json.loads(self.content))


@dataclass(frozen=True)
class Job:
    """One run. `python` is the interpreter of a peer that lives in another environment."""

    subject: Subject
    method: Method
    time_limit: float
    seed: int = 0
    memory_limit_mb: int = 8000
    threads: int = 2
    jobs: int | None = 1
    python: str | None = None
    grace: float = 45.0
    """Seconds past the limit, for starting up and finishing plans, after which the run counts as hung."""

    @property
    def problem(self) -> tuple[str, str]:
        """Its name and digest. Under side rules an instance is another problem, with plans and bounds of its own."""
        if not (names := [Path(spec).name for spec in self.method.rules]):
            return self.subject.name, self.subject.digest
        digest = _digest(json.dumps([self.subject.digest, names, self.method.rule_sources]))
        return f"{self.subject.name} under {', '.join(names)}", digest

    @property
    def key(self) -> str:
        """Readable, and different whenever the instance's content, an option or a limit is."""
        method, limits = self.method, (float(self.time_limit), self.memory_limit_mb, self.threads)
        digest = _digest(json.dumps([self.problem[1], method.label, method.sources, self.seed, limits]))
        instance, label = (re.sub("[^A-Za-z0-9]+", "-", x).strip("-")[:50] for x in (self.subject.name, method.label))
        return f"{instance}_{label}_{self.seed}_{digest[:10]}"

    def record(self, **outcome: Any) -> Record:
        return Record(
            instance=self.problem[0],
            paper=self.subject.paper,
            digest=self.problem[1],
            method=self.method.label,
            seed=self.seed,
            time_limit=self.time_limit,
            memory_limit_mb=self.memory_limit_mb,
            threads=self.threads,
            jobs=self.jobs,
            plan_valid=self.method.plan_valid,
            bound_valid=self.method.bound_valid,
            finished=datetime.now(UTC).isoformat(timespec="seconds"),
            **outcome,
        )


def numbers(text: str, option: str, allowed: range) -> list[int]:
    """Read a selection such as "1-3,7"."""
    chosen: dict[int, None] = {}
    for part in text.split(","):
        ends = re.fullmatch(r"\s*([0-9]{1,10})\s*(?:-\s*([0-9]{1,10})\s*)?", part)
        span = range(int(ends[1]), int(ends[2] or ends[1]) + 1) if ends else range(0)
        if not span or span[0] not in allowed or span[-1] not in allowed:
            raise InputError(f"{option} {text}: give numbers from {allowed[0]} to {allowed[-1]}, as in 1-3,7")
        if len(span) > 10_000:
            raise InputError(f"{option} {text}: {len(span):,} numbers are more than the limit of 10,000")
        chosen |= dict.fromkeys(span)
    return list(chosen)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]
