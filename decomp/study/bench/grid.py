"""Records laid out by case and method, so that runs that are not alike never share a row or a column."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from decomp.study.bench.records import Record
from instances.tolerances import cost_tolerance

OTHER_PROBLEM = "†"
"""Marks a method whose bound is no bound for the problem."""
RELAXATION = "‡"
"""Marks a method whose bound holds, and whose plans are no plans."""

_SETTINGS = {"time_limit": "{:g} s", "threads": "threads {}", "memory_limit_mb": "{} MB"}


class Case(NamedTuple):
    instance: str
    digest: str
    seed: int
    paper: int | None


class Grid:
    """`runs[case][method]`. Of two records of the same run, the later counts."""

    def __init__(self, records: Iterable[Record]) -> None:
        records = list(records)
        differing = [name for name in _SETTINGS if len({getattr(record, name) for record in records}) > 1]
        self.runs: dict[Case, dict[str, Record]] = defaultdict(dict)
        self._of_instance: dict[str, list[Record]] = defaultdict(list)
        methods: dict[str, None] = {}
        for record in records:
            settings = ", ".join(_SETTINGS[name].format(getattr(record, name)) for name in differing)
            method = record.method + (f" ({settings})" if settings else "")
            method += f" {OTHER_PROBLEM}" if not record.bound_valid else "" if record.plan_valid else f" {RELAXATION}"
            methods[method] = None
            row = self.runs[Case(record.instance, record.digest, record.seed, record.paper)]
            if method not in row or row[method].finished <= record.finished:
                row[method] = record
            self._of_instance[record.digest].append(record)
        self.methods = list(methods)

    def of(self, method: str) -> list[Record]:
        return [row[method] for row in self.runs.values() if method in row]

    def instance_name(self, case: Case) -> str:
        namesake = any(other.instance == case.instance and other.digest != case.digest for other in self.runs)
        return case.instance + (f" #{case.digest[:6]}" if namesake else "")

    def name(self, case: Case) -> str:
        seeds = len({other.seed for other in self.runs}) > 1
        return self.instance_name(case) + (f", seed {case.seed}" if seeds else "")

    def best_cost(self, digest: str) -> float | None:
        """Of any run's plan for the problem."""
        runs = self._of_instance[digest]
        return min((run.objective for run in runs if run.plan_valid and run.objective is not None), default=None)

    def best_bound(self, digest: str) -> float | None:
        """Of any run's bound for the problem, unless a plan refutes it."""
        runs = [run for run in self._of_instance[digest] if run.bound_valid and not self.refuted(run)]
        return max((run.bound for run in runs if run.bound is not None), default=None)

    def refuted(self, run: Record) -> bool:
        """Some run's checked plan contradicts what this one claims to have proved."""
        cost = self.best_cost(run.digest)
        if cost is None or not run.bound_valid:
            return False
        return run.status == "infeasible" or (run.bound is not None and above(run.bound, cost))

    def notes(self) -> tuple[str, ...]:
        """What a reader must know before trusting a figure."""
        notes = [
            f"False claim: a checked plan refutes the bound of {method} on {self.name(case)}."
            for case, row in self.runs.items()
            for method, run in row.items()
            if self.refuted(run)
        ]
        if any(method.endswith(OTHER_PROBLEM) for method in self.methods):
            notes.append(f"{OTHER_PROBLEM} Solves a different problem: its bound and gap hold for its own model only.")
        if any(method.endswith(RELAXATION) for method in self.methods):
            notes.append(
                f"{RELAXATION} Solves a relaxation: its bound holds for the problem, but its solutions are no plans, "
                "and its costs, gaps and times are those of its own model."
            )
        return tuple(notes)


def above(value: float, cost: float) -> bool:
    """By more than a solver's tolerances explain."""
    return value > cost + 10 * cost_tolerance(cost)
