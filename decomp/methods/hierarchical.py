"""The hierarchical heuristic as a method. It gives a plan and no bound."""

from __future__ import annotations

from decomp.run import Run
from heuristics.hierarchical import hierarchical


def solve(run: Run) -> None:
    options = run.options
    with run.statistics.timing("hierarchical"):
        plan = hierarchical(run.terminal, run.budget, seed=options.seed, carry=options.carry, improve=options.improve)
    if plan is not None:
        run.ledger.offer(plan, "hierarchical")
    if run.ledger.plan is None:
        run.ledger.note(
            "The hierarchical heuristic found no plan: it did not clear a pile before its subarea's capacity fell. "
            "That is no proof: an exact method will find a plan, or show that there is none."
        )
    elif run.budget.expired():
        run.ledger.note("The heuristic was cut short: its last periods were planned in haste, or left idle.")
