"""From what a heuristic proposes to a checked plan."""

from __future__ import annotations

from functools import cached_property

from decomp.run import Run
from formulations.fixed_yard import FixedYard
from formulations.plan import Plan
from heuristics.timing.fitter import Fitter
from instances import Solution, check
from instances.terminal import Ints


def is_hedging(run: Run) -> bool:
    """Whether the plans are for scenarios, and not for the run's own terminal."""
    return len(run.scenarios) > 1 or run.scenarios[0].terminal is not run.terminal


class Proposals:
    def __init__(self, run: Run) -> None:
        self.run = run
        self._seen: set[bytes] = set()

    def take(self, proposal: Ints | Solution, source: str) -> None:
        """Offer a plan, or schedule a yard that is new. A plan that breaks a rule is refused with a note."""
        run = self.run
        if not isinstance(proposal, Solution):
            if proposal.tobytes() not in self._seen:
                self._seen.add(proposal.tobytes())
                self.schedule(proposal, source)
        elif broken := check(run.instance, proposal.model_copy(update={"objective": None, "bound": None})).broken:
            run.ledger.note(f"A plan from heuristic {source} was refused, as it breaks the rule on {broken[0].rule}.")
        elif is_hedging(run):
            self.schedule(Plan.from_solution(run.terminal, proposal).allocation, source)
        else:
            run.ledger.offer(Plan.from_solution(run.terminal, proposal), source)

    def schedule(self, yard: Ints, source: str, effort: int = 1) -> None:
        """Find each scenario's tasks for this yard, unless it would be too dear even if they all fitted."""
        run, plans = self.run, []
        ideal = (
            own.probability * lp.cost(yard, run.budget) for own, (lp, _) in zip(run.scenarios, self._tools, strict=True)
        )
        if not sum(ideal) < run.ledger.cost:
            return
        for k in range(len(run.scenarios)):
            if (plan := self.tasks(k, yard, effort)) is None:
                return
            plans.append(plan)
        run.ledger.offer(plans, source)

    def tasks(self, scenario: int, yard: Ints, effort: int = 1) -> Plan | None:
        """One scenario's plan for this yard, if one is found."""
        lp, fitter = self._tools[scenario]
        fits = list(fitter.fit(lp, yard, self.run.budget, effort))
        return fits[-1].plan if fits else None

    @cached_property
    def _tools(self) -> list[tuple[FixedYard, Fitter]]:
        options = self.run.options
        switches = options.uses("shortening"), options.uses("spares")
        return [(FixedYard(own.terminal), Fitter(own.terminal, options.seed, *switches)) for own in self.run.scenarios]
