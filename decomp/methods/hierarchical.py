"""The hierarchical heuristic as a method. It gives a plan and no bound."""

from decomp.run import Run
from heuristics.hierarchical import attempt


def solve(run: Run) -> None:
    options, ledger = run.options, run.ledger
    if run.terminal.ships:
        ledger.note("The ships' stays are those of first come, first served.")
    with run.statistics.timing("hierarchical"):
        found = attempt(run.terminal, run.budget, seed=options.seed, carry=options.carry, improve=options.improve)
    if found.plan is not None:
        ledger.offer(found.plan, "hierarchical")
    if ledger.plan is None:
        ledger.note(
            f"The hierarchical heuristic found no plan: {found.failure or 'what it planned did not pass the checker'}. "
            "That is no proof: an exact method will find a plan, or show that there is none."
        )
    if run.budget.expired():
        ledger.note("The heuristic was cut short: its last periods were planned in haste, or left idle.")
    elif ledger.plan is not None and found.planned < run.terminal.periods:
        ledger.note(f"The heuristic could not solve the LP of period {found.planned + 1}, and is idle from there on.")
