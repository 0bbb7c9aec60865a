"""What `solve` returns."""

from __future__ import annotations

from dataclasses import asdict, dataclass

import decomp
from decomp.progress import Progress, relative_gap
from decomp.run import Run
from decomp.statistics import Root, Statistics
from instances import Instance, Solution, Verdict
from instances.solution import Status


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The best plan, what is proved about it, and how the run went."""

    instance: Instance
    solution: Solution
    """What the solution file holds. With no plan, its objective is None."""
    verdict: Verdict | None
    """The checker's account of the plan: cost by kind, tonnes moved, stock and backlog."""
    statistics: Statistics
    trace: tuple[Progress, ...]
    root: Root | None

    @classmethod
    def _of(cls, run: Run) -> Result:
        facts = {
            "instance": run.terminal.name,
            "method": run.options.method,
            "status": run.status,
            "bound": run.bound,
            "seconds": run.budget.elapsed,
            "version": decomp.__version__,
            "seed": run.options.seed,
            "options": run.options.recorded(),
            "bound_source": run.bound_source,
            "plan_source": run.plan_source,
            "notes": tuple(run.notes),
        }
        solution = (run.solution or Solution()).model_copy(update=facts)
        return cls(run.instance, solution, run.verdict, run.statistics, tuple(run.trace), run.root)

    @property
    def status(self) -> Status:
        return self.solution.status

    @property
    def objective(self) -> float | None:
        return self.solution.objective

    @property
    def bound(self) -> float | None:
        return self.solution.bound

    @property
    def gap(self) -> float | None:
        """(objective − bound) / objective."""
        return relative_gap(self.objective, self.bound)

    @property
    def seconds(self) -> float:
        return self.solution.seconds

    @property
    def first_plan_seconds(self) -> float | None:
        return next((moment.seconds for moment in self.trace if moment.event == "plan"), None)

    def _summary(self) -> list[tuple[str, str]]:
        solution, verdict, statistics = self.solution, self.verdict, self.statistics
        lines = [("status", f"{self.status} after {self.seconds:.1f} s ({solution.instance}, {solution.method})")]
        lines.append(("cost", "no plan" if verdict is None else f"{self.objective:,.2f} from {solution.plan_source}"))
        if self.bound is not None:
            lines.append(("bound", f"{self.bound:,.2f} from {solution.bound_source}"))
        if self.gap is not None:
            lines.append(("gap", f"{self.gap:.3%}"))
        if verdict is not None:
            left = {"waiting": verdict.waiting, "owed": verdict.owed, "in stock": verdict.stock}
            lines.append(("cost by kind", _listed(asdict(verdict.cost), ",.2f")))
            lines.append(("tonnes moved", _listed(asdict(verdict.moved), ",.0f")))
            lines.append(("tonnes left", _listed({name: ore[-1].sum() for name, ore in left.items()}, ",.0f")))
        if statistics.nodes:
            counts = {"nodes": statistics.nodes, "columns": statistics.columns, "cuts": statistics.cuts}
            lines.append(("search", _listed({name: count for name, count in counts.items() if count}, ",.0f")))
        lines.append(("seconds", _listed(dict(sorted(statistics.seconds.items(), key=lambda item: -item[1])), ".1f")))
        for name, pricer in statistics.pricers.items():
            if pricer.calls:
                work = f"{pricer.calls:,} calls, {pricer.seconds:.2f} s, {pricer.columns:,} columns"
                lines.append(("pricer", f"{name}: {work}, {pricer.in_basis:,} in the final basis"))
        return lines + [("note", note) for note in solution.notes]

    def __str__(self) -> str:
        return "\n".join(f"{label:13} {text}" for label, text in self._summary())

    def __repr__(self) -> str:
        return f"Result(status={self.status!r}, objective={self.objective}, bound={self.bound})"


def _listed(figures: dict[str, float], form: str) -> str:
    return ", ".join(f"{name} {max(0.0, value):{form}}" for name, value in figures.items())
