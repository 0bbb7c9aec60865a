"""What `solve` returns."""

from __future__ import annotations

from copy import copy
from dataclasses import asdict, dataclass, field, replace
from html import escape

import decomp
from decomp import tables
from decomp.progress import Progress, relative_gap
from decomp.run import Run
from decomp.statistics import Root, Statistics, TreeNode
from decomp.tables import Columns
from instances import InputError, Instance, Solution, Verdict, check
from instances.solution import Status
from instances.tolerances import money_format

_EFFECTS = {"stabiliser": "points moved", "separator": "cuts", "branching rule": "branches", "heuristic": "incumbents"}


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
    nodes: tuple[TreeNode, ...] = field(default=(), kw_only=True)
    """The tree of branch-and-price, which `tree()` gives as a table."""

    @classmethod
    def _of(cls, run: Run) -> Result:
        """The run as it stands. Another thread may ask for it while the run goes on."""
        run = copy(run)
        run.ledger = run.ledger.snapshot()
        root, unit = run.root, run.ledger.unit
        if root is not None:
            money = "value", "route_value", "threshold", "hour_value"
            root = replace(root, **{name: getattr(root, name) * unit for name in money})
        facts = {
            "instance": run.terminal.name,
            "method": run.options.method,
            "status": run.status,
            "bound": None if run.ledger.bound is None else run.ledger.bound * unit,
            "seconds": run.budget.elapsed,
            "version": decomp.__version__,
            "seed": run.options.seed,
            "options": run.options.recorded(),
            "bound_source": run.ledger.bound_source,
            "plan_source": run.ledger.plan_source,
            "rules": run.terminal.rules.names if run.terminal.rules else (),
            "notes": tuple(run.ledger.notes),
        }
        solution = (run.ledger.solution or Solution()).model_copy(update=facts)
        return cls(run.instance, solution, run.ledger.verdict, run.statistics, tuple(run.trace), root, nodes=run.tree)

    @classmethod
    def from_solution(cls, instance: Instance, solution: Solution) -> Result:
        """A stored plan, ready for tables, plots and the report. One that breaks a rule is refused.

        A file holds no trace, root or statistics, and its bound is taken at its word.
        """
        verdict = None
        if solution.has_plan:
            verdict = check(instance, solution, preemptive=solution.method == "micro")
            if not verdict.ok:
                raise InputError(f"the plan breaks the rules:\n{verdict}")
            solution = solution.priced(verdict.cost)
        return cls(instance, solution, verdict, Statistics(), (), None)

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

    def tasks(self) -> Columns:
        """A row per task, in order of time. Here and below, periods count from 1."""
        return tables.tasks(self.instance.terminal, self.solution.tasks)

    def stock(self) -> Columns:
        """A row per period and allocated subarea, with the tonnes there at the period's end."""
        return tables.stock(self.instance.terminal, self.verdict)

    def backlog(self) -> Columns:
        """A row for whatever waits at reception, or is owed at a berth, at the end of a period."""
        return tables.backlog(self.instance.terminal, self.verdict)

    def ships(self) -> Columns:
        """A row per ship, in order of arrival: its stay, its hours at anchor and at the berth, and what it pays."""
        return tables.ships(self.instance.terminal, self.solution)

    def history(self) -> Columns:
        """A row per moment of the trace."""
        return tables.history(self.trace)

    def root_columns(self) -> Columns:
        """A row per column of the root's master and route that it runs."""
        return tables.root_columns(self.root)

    def root_duals(self) -> Columns:
        """A row per period and route: the dual value of an hour at the root, on whichever row or limit it lies."""
        return tables.root_duals(self.instance.terminal, self.root)

    def tree(self) -> Columns:
        """A row per node: its parent, the decision that made it, its bound, and how it ended."""
        return tables.tree(self.nodes)

    def _summary(self) -> list[tuple[str, str]]:
        solution, verdict, statistics = self.solution, self.verdict, self.statistics
        lines = [("status", f"{self.status} after {self.seconds:.1f} s ({solution.instance}, {solution.method})")]
        form = money_format(self.objective or self.bound)
        cost = "no plan" if self.objective is None else _sourced(f"{self.objective:{form}}", solution.plan_source)
        lines.append(("cost", cost))
        if self.bound is not None:
            lines.append(("bound", _sourced(f"{self.bound:{form}}", solution.bound_source)))
        if self.gap is not None:
            lines.append(("gap", f"{self.gap:.3%}"))
        if solution.rules:
            lines.append(("side rules", f"{', '.join(solution.rules)}; status and bound hold under these only"))
        if solution.from_period is not None:
            lines.append(("replanned", f"from {solution.past_ends}; status and bound hold for that past only"))
        if solution.moved_in_words:
            lines.append(("moves", solution.moved_in_words))
        if verdict is not None:
            owed = tables.owed_at_the_end(self.instance.terminal, verdict)
            left = {"waiting": verdict.waiting[-1].sum(), "owed": owed, "in stock": verdict.stock[-1].sum()}
            lines.append(("cost by kind", _listed(verdict.cost.by_kind(), form)))
            lines.append(("tonnes moved", _listed(asdict(verdict.moved), ",.0f")))
            lines.append(("tonnes left", _listed(left, ",.0f")))
        counts = {name: getattr(statistics, name) for name in ("nodes", "iterations", "mispricings", "columns", "cuts")}
        if any(counts.values()):
            lines.append(("search", _listed({name: count for name, count in counts.items() if count}, ",.0f")))
        if statistics.root_bound is not None:
            root = f"{statistics.root_iterations:,} iterations and {statistics.root_seconds:.1f} s"
            lines.append(("root", f"bound {statistics.root_bound:{form}} after {root}"))
        if longest_first := sorted(statistics.seconds.items(), key=lambda item: -item[1]):
            lines.append(("seconds", _listed(dict(longest_first), ".1f")))
        for name, pricer in statistics.pricers.items():
            if pricer.calls:
                work = f"{pricer.calls:,} calls, {pricer.seconds:.2f} s, {pricer.columns:,} columns"
                lines.append(("pricer", f"{name}: {work}, {pricer.in_basis:,} in the final basis"))
            if pricer.plan_calls:
                work = f"{pricer.plan_calls:,} calls, {pricer.plan_seconds:.2f} s, {pricer.plan_sets:,} sets"
                lines.append(("pricer", f"{name}, for plans: {work}"))
        for kind, named in statistics.plugins.items():
            for name, plugin in named.items():
                if plugin.calls and name != "none":
                    work = f"{plugin.calls:,} calls, {plugin.seconds:.2f} s, {plugin.effect:,} {_EFFECTS[kind]}"
                    lines.append((kind.split()[0], f"{name}: {work}"))
        return lines + [("note", note) for note in solution.notes]

    def __str__(self) -> str:
        return "\n".join(f"{label:13} {text}" for label, text in self._summary())

    def __repr__(self) -> str:
        return f"Result(status={self.status!r}, objective={self.objective}, bound={self.bound})"

    def _repr_html_(self) -> str:
        left = 'style="text-align: left"'
        rows = (f"<tr><th {left}>{label}</th><td {left}>{escape(text)}</td></tr>" for label, text in self._summary())
        # The classes keep MathJax from reading a name with dollar signs as a formula.
        return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(rows)}</table>'


def _sourced(figure: str, source: str | None) -> str:
    return figure + (f" from {source}" if source else "")


def _listed(figures: dict[str, float], form: str) -> str:
    return ", ".join(f"{name} {max(0.0, value):{form}}" for name, value in figures.items())
