"""SCIP's constraint handler: a solution counts only if its tasks fit in their periods without interruption."""

from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_RESULT
from scipy import sparse

from decomp.bnp.certifying.splits import chain_of
from decomp.bnp.tree.ordering import Ordering, overlong_chain, period_of
from decomp.bnp.tree.precedence import clash
from decomp.bnp.tree.tree import Tree
from decomp.ledger import Offer
from formulations.plan import Plan, draft
from formulations.rules.planning import Planning
from formulations.solvers.linear import Cuts, read
from formulations.solvers.scip import guarded
from heuristics.timing.fitting import PeriodSequencer
from heuristics.timing.retiming import retime
from instances import check
from instances.stays import Stays
from instances.terminal import Floats

SOURCE = "branch-and-price"
_REFUSED = {"result": SCIP_RESULT.INFEASIBLE}
_THOROUGH, _QUICK = 1000, 20  # This is the sequencer's effort before any task is put in order, and after.
_REPAIR_EVERY = 10  # Deep in the tree, one in so many schedules that overrun is shortened to a plan.


class Uninterrupted(pyscipopt.Conshdlr):
    """Is asked once every integer is whole. A failure to sequence proves nothing, so it separates or branches."""

    def __init__(self, tree: Tree) -> None:
        self.tree, self.run, self.master, self.scip = tree, tree.run, tree.master, tree.scip
        self._sequencers = {
            effort: [PeriodSequencer(own, self.scip.budget, self.run.options.seed) for own in tree.master.terminals]
            for effort in (_QUICK, _THOROUGH)
        }
        self._failures = 0

    def include(self) -> None:
        last = -9_000_000
        self.scip.model.includeConshdlr(
            self, "uninterrupted", "tasks fit", enfopriority=last, chckpriority=last, needscons=False
        )

    @guarded(_REFUSED)
    def consenfolp(self, *_: Any) -> dict[str, Any]:
        with self.run.statistics.timing("sequencing"):
            return {"result": self._enforce()}

    @guarded(_REFUSED)
    def conscheck(self, _constraints: Any, solution: Any, *_: Any) -> dict[str, Any]:
        if self.scip.model.getStage() != pyscipopt.SCIP_STAGE.SOLVING:
            return _REFUSED
        values = self.tree.lp.values(solution)
        if not self.master.is_whole(values):
            return _REFUSED
        plans, late = self._sequence(values, _QUICK)
        better = self.scip.model.getSolObjVal(solution) < self.run.ledger.cost
        return _REFUSED if late or (better and not self._offer(plans)) else {"result": SCIP_RESULT.FEASIBLE}

    @guarded(_REFUSED)
    def consenfops(self, *_: Any) -> dict[str, Any]:
        return {"result": SCIP_RESULT.SOLVELP}

    @guarded()
    def conslock(self, _constraint: Any, kind: int, up: int, down: int) -> None:
        """Changing any variable, either way, may change the tasks."""
        if up + down > 0:
            for variable in self.tree.lp.variables.values():
                self.scip.model.addVarLocksType(self.scip.model.getTransformedVar(variable), kind, up + down, up + down)

    def _enforce(self) -> int:
        tree, values = self.tree, self.tree.lp.values()
        if tree.resume() or tree.branch_on_stays(values):
            return int(SCIP_RESULT.BRANCHED)
        ordered = sorted({key for key in map(period_of, tree.current.decisions) if key is not None})
        orderings = {key: self._ordering(*key, values) for key in ordered}
        if sum(map(self._add_chain_row, orderings.values())):
            return int(SCIP_RESULT.CONSADDED)
        plans, late = self._sequence(values, _QUICK)
        if late and tree.generation.link(tree.lp, values, thorough=True):
            return int(SCIP_RESULT.CONSADDED)
        if late and not ordered:
            plans, late = self._sequence(values, _THOROUGH)

        branch = None
        for k, t in [key for key in late if self.master.by_order[key[1]]]:
            ordering = orderings.get((k, t)) or self._ordering(k, t, values)
            if (k, t) not in orderings and self._add_chain_row(ordering):
                return int(SCIP_RESULT.CONSADDED)
            if (decisions := clash(ordering)) is not None:
                branch = branch or decisions
            else:
                plans[k] = _at_heads(plans[k], ordering)
                late.remove((k, t))

        if not late:
            return self._accept(plans)
        self._failures += 1
        if not ordered or self._failures % _REPAIR_EVERY == 0:
            self._offer(plans)
        if branch is None:  # A period whose orders are pooled has no tasks to branch on.
            tree.set_aside([t for _, t in late])
            return int(SCIP_RESULT.CUTOFF)
        tree.children.split(tree.current, *branch)
        return int(SCIP_RESULT.BRANCHED)

    def _accept(self, plans: list[Plan]) -> int:
        """A node is solved only if the checker accepts its plan. If not, the model and the checker disagree."""
        if self._offer(plans):
            self.tree.solved()
            return int(SCIP_RESULT.FEASIBLE)
        if not self.run.budget.expired():
            for plan, own in zip(plans, self.run.scenarios, strict=True):
                for broken in check(own.instance, plan.to_solution(own.terminal)).broken[:1]:
                    self.run.ledger.note(f"A node was left open, as its plan breaks the rule on {broken.rule}.")
        self.tree.give_up()
        return int(SCIP_RESULT.CUTOFF)

    def _ordering(self, scenario: int, period: int, values: Floats) -> Ordering:
        master, decisions = self.master, self.tree.current.decisions
        own = values[master.position[scenario]]
        return Ordering(master.terminals[scenario], scenario, period, master.tasks, own, decisions)

    def _add_chain_row(self, ordering: Ordering) -> bool:
        if (chain := overlong_chain(ordering)) is not None:
            (variables, coefficients), span = self.master.tasks.held_terms(chain[0]), chain[1]
            terms = coefficients, self.master.position[ordering.scenario, variables], [0, len(variables)]
            row = sparse.csr_array(terms, shape=(1, self.master.size))
            derivation = chain_of(compress(ordering.keys, np.isin(ordering.members, chain[0])))
            self.tree.lp.add_to_node(self.scip.model.getCurrentNode(), Cuts(row, np.array([span]), [derivation]))
        return chain is not None

    def _sequence(self, values: Floats, effort: int) -> tuple[list[Plan], list[tuple[int, int]]]:
        """Each scenario's tasks with starts, and the pairs of scenario and period that they overrun."""
        master, plans, late = self.master, [], []
        for k, sequencer in enumerate(self._sequencers[effort]):
            own = values[master.position[k]]
            plan, periods = sequencer.timed(draft(master.planning, own, master.tasks), effort)
            periods = sorted({*periods, *_short_of_setups(master.planning, own, plan)})
            if master.planning.terminal.ships:
                plan = plan.with_stays(master.planning.terminal, Stays.of(master.moored(values)))
            plans.append(plan)
            late += [(k, t) for t in periods]
        return plans, late

    def _offer(self, plans: list[Plan]) -> bool:
        """Offer the plans, re-timed where an LP can do that, and say whether they obey every rule."""
        timed = [retime(own, plan, self.run.budget) for own, plan in zip(self.master.terminals, plans, strict=True)]
        best = [plan if found is None else found.plan for plan, found in zip(plans, timed, strict=True)]
        return self.run.ledger.offer(best, SOURCE, guess=None in timed) is not Offer.REJECTED


def _short_of_setups(planning: Planning, values: Floats, plan: Plan) -> list[int]:
    """The periods whose pooled orders came apart into more tasks than the solution has set up."""
    if not planning.terminal.has_setups:
        return []
    tasks = np.zeros(planning.setups.shape)
    np.add.at(tasks, (plan.period, plan.route, plan.product), planning.terminal.has_setup[plan.route])
    return np.flatnonzero((tasks > read(values, planning.setups) + 0.5).any(axis=(1, 2))).tolist()


def _at_heads(plan: Plan, ordering: Ordering) -> Plan:
    """The plan with a period's tasks at their earliest starts."""
    ready = ordering.heads + ordering.terminal.setup_hours[ordering.route]
    head, start = dict(zip(ordering.keys, ready.tolist(), strict=True)), plan.start.copy()
    for k in np.flatnonzero(plan.period == ordering.period).tolist():
        start[k] = head[plan.period.item(k), plan.route.item(k), plan.product.item(k), plan.ordered.item(k)]
    return replace(plan, start=start)
