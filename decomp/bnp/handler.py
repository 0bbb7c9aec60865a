"""SCIP's constraint handler: a solution counts only if its tasks fit in their periods without interruption."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_RESULT

from decomp.bnp.master import Master
from decomp.bnp.precedence import Ordering
from decomp.run import Run
from formulations.plan import IDLE, Plan, draft
from formulations.solvers.scip import guarded
from heuristics.timing.fitting import SLACK, PeriodSequencer
from heuristics.timing.retiming import retime
from instances.terminal import Floats, Ints

Arcs = tuple[tuple[int, int], ...]  # pairs of positions in the master's tasks: the first ends before the second starts

_REFUSED = {"result": SCIP_RESULT.INFEASIBLE}
_THOROUGH, _QUICK = 1000, 20  # the sequencer's effort before any precedence is set, and after


class Uninterrupted(pyscipopt.Conshdlr):
    """Is asked once the yard is whole. Where the sequencer fails, which proves nothing, it branches on precedence.

    A period whose orders are pooled has no tasks to branch on. Its node is set aside with its bound, in `aside`,
    and is searched again by a master that splits the periods in `to_split` by order.
    """

    def __init__(self, run: Run, master: Master) -> None:
        self.run, self.master, self.scip = run, master, master.scip
        self.aside = math.inf
        self.to_split: set[int] = set()
        self._arcs: dict[int, Arcs] = {}
        self._sequencer = PeriodSequencer(run.terminal, run.budget, run.options.seed)
        self._failures = 0

    @guarded(_REFUSED)
    def consenfolp(self, *_: Any) -> dict[str, Any]:
        with self.run.statistics.timing("sequencing"):
            return {"result": self._enforce()}

    @guarded(_REFUSED)
    def conscheck(self, _constraints: Any, solution: Any, *_: Any) -> dict[str, Any]:
        values = self.master.values(solution)
        if np.abs(values - values.round())[self.master.matrix.integer].max(initial=0.0) > 1e-6:
            return _REFUSED
        plan, late = self._sequence(values, _QUICK)
        if not late and self.scip.model.getSolObjVal(solution) < self.run.ledger.cost:
            self._offer(plan)
        return _REFUSED if late else {"result": SCIP_RESULT.FEASIBLE}

    @guarded(_REFUSED)
    def consenfops(self, *_: Any) -> dict[str, Any]:
        return {"result": SCIP_RESULT.SOLVELP}

    @guarded()
    def conslock(self, _constraint: Any, kind: int, up: int, down: int) -> None:
        """Changing any variable, either way, may change the tasks."""
        if up + down > 0:
            for variable in self.master.variables.values():
                self.scip.model.addVarLocksType(self.scip.model.getTransformedVar(variable), kind, up + down, up + down)

    def _enforce(self) -> int:
        master, model = self.master, self.scip.model
        values, arcs = master.values(), self._node_arcs()
        ordered = sorted({int(master.tasks.period[first]) for first, _ in arcs})
        orderings = {t: self._ordering(t, values, arcs) for t in ordered}
        if sum(self._add_overload(t, *orderings[t]) for t in ordered):
            return int(SCIP_RESULT.CONSADDED)

        plan, late = self._sequence(values, _QUICK if arcs else _THOROUGH)
        branch = None
        for t in [t for t in late if master.by_order[t]]:
            tasks, ordering = orderings.get(t) or self._ordering(t, values, arcs)
            if t not in orderings and self._add_overload(t, tasks, ordering):
                return int(SCIP_RESULT.CONSADDED)
            if (pair := ordering.clash()) is not None:
                branch = branch or (int(tasks[pair[0]]), int(tasks[pair[1]]))
            else:
                plan = self._timed(plan, t, tasks, ordering)
                late.remove(t)

        self._failures += bool(late)
        if not late or not arcs or self._failures % 10 == 0:
            self._offer(plan)
        if not late:
            return int(SCIP_RESULT.FEASIBLE)
        if branch is None:
            self.aside = min(self.aside, model.getCurrentNode().getLowerbound())
            self.to_split.update(late)
            return int(SCIP_RESULT.CUTOFF)
        for priority, arc in ((1.0, branch), (0.0, branch[::-1])):
            self._arcs[model.createChild(priority, model.getLocalEstimate()).getNumber()] = (*arcs, arc)
        return int(SCIP_RESULT.BRANCHED)

    def _node_arcs(self) -> Arcs:
        node = self.scip.model.getCurrentNode()
        while node is not None and node.getNumber() not in self._arcs:
            node = node.getParent()
        return () if node is None else self._arcs[node.getNumber()]

    def _ordering(self, t: int, values: Floats, arcs: Arcs) -> tuple[Ints, Ordering]:
        """The ordering of those tasks of a period that run, or that this node has put in order."""
        tasks = self.master.tasks
        own = [arc for arc in arcs if tasks.period[arc[0]] == t]
        chosen = (tasks.period == t) & (values[tasks.hours] > IDLE)
        chosen[np.array(own, dtype=np.int64).ravel()] = True
        members, place = np.flatnonzero(chosen), chosen.cumsum() - 1
        conflicts = self.run.terminal.conflicts[np.ix_(tasks.route[members], tasks.route[members])]
        return members, Ordering(values[tasks.hours[members]], conflicts, [(place[i], place[j]) for i, j in own])

    def _add_overload(self, t: int, tasks: Ints, ordering: Ordering) -> bool:
        """Add, at this node, a row for tasks that run one after another and overrun the period."""
        length = float(self.run.terminal.period_hours[t])
        members = ordering.overload(length + SLACK * max(length, 1.0))
        if members is not None:
            terms = self.master.terms(self.master.tasks.hours[tasks[members]], np.ones(len(members)))
            self.scip.model.addConsLocal(self.scip.inequality(terms, -math.inf, length), check=False, removable=False)
        return members is not None

    def _timed(self, plan: Plan, t: int, tasks: Ints, ordering: Ordering) -> Plan:
        """The plan with a period's tasks at their heads. A draft lists them in the master's order."""
        start = plan.start.copy()
        start[plan.period == t] = ordering.heads[ordering.hours > 0]
        return replace(plan, start=start)

    def _sequence(self, values: Floats, effort: int) -> tuple[Plan, list[int]]:
        return self._sequencer.timed(draft(self.master.planning, values, self.master.tasks), effort)

    def _offer(self, plan: Plan) -> None:
        if (timed := retime(self.run.terminal, plan, self.run.budget)) is not None:
            self.run.ledger.offer(timed.plan, "branch-and-price")
