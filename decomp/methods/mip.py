"""SCIP's branch-and-cut on a compact formulation, under a run's limits."""

import math
from collections.abc import Callable
from typing import Any

from pyscipopt import SCIP_EVENTTYPE, SCIP_STAGE

from decomp.run import Run
from formulations.budget import Budget
from formulations.plan import Plan
from formulations.solvers.linear import Matrix
from formulations.solvers.scip import Scip
from heuristics.hierarchical import hierarchical
from instances.terminal import Floats

_GRACE_SECONDS = 2.0
_START_SHARE = 0.5  # of the time limit, at most, for the heuristic start
_TIGHT = 1e-8  # a variable may lie this far below 0, which at a capped price earns money and weakens the bound
_WORTH_TELLING = 1e-5  # a bound rises at nearly every node, and the trace keeps each rise that it is told of


class Search:
    """One tree. Its nodes count toward the run's limit, and it ends as soon as the run is solved."""

    def __init__(self, run: Run, matrix: Matrix, start: Floats | None) -> None:
        self.run, statistics = run, run.statistics
        if not statistics.rows:
            statistics.rows, statistics.variables = matrix.rows.shape
        with statistics.timing("building"):
            self.scip = Scip(matrix, run.budget, seed=run.options.seed)
        self.model = model = self.scip.model
        self.stop_after_node = False
        self._earlier_nodes, self._told = statistics.nodes, -math.inf
        if run.ledger.scale.cap < math.inf:
            model.setParam("numerics/feastol", _TIGHT)
        if run.options.root_only:
            model.setParam("limits/nodes", 1)
        if run.options.node_limit is not None:
            model.setParam("limits/totalnodes", min(run.options.node_limit - statistics.nodes, 2**62))
        if start is not None:
            solution = model.createSol()
            for k in start.nonzero()[0].tolist():
                model.setSolVal(solution, self.scip.variables[k], start[k])
            model.addSol(solution)

    def solve(self, on_solution: Callable[[Floats, float], None], on_bound: Callable[[float], None]) -> None:
        """Search, and pass on each new best solution with its cost, and the model's bound as it rises."""
        run, model = self.run, self.model

        def found(_: Any) -> None:
            best = model.getBestSol()
            with run.statistics.timing("finishing plans"):
                on_solution(self.scip.values(best), model.getSolObjVal(best))

        def advanced(event: Any) -> None:
            if model.getStage() == SCIP_STAGE.SOLVING:
                self._tell_bound(on_bound, step=_WORTH_TELLING)
            node_ended = bool(event.getType() & SCIP_EVENTTYPE.NODESOLVED)
            if node_ended:
                run.statistics.nodes = self._earlier_nodes + model.getNTotalNodes()
                run.report("node")
            if run.over() or (node_ended and self.stop_after_node):
                self.scip.interrupt()

        self.scip.on(SCIP_EVENTTYPE.BESTSOLFOUND, found)
        self.scip.on(SCIP_EVENTTYPE.NODESOLVED | SCIP_EVENTTYPE.LPEVENT, advanced)
        with run.statistics.timing("branch-and-cut"):
            self.scip.optimize()
        if model.getStage() in (SCIP_STAGE.SOLVING, SCIP_STAGE.SOLVED):
            run.statistics.nodes = self._earlier_nodes + model.getNTotalNodes()
            run.statistics.cuts += model.getNCutsApplied()
            self._tell_bound(on_bound, step=0.0)
        if model.getStatus() == "timelimit":  # SCIP has a clock of its own, which may run out a moment sooner
            run.budget.deadline = run.budget.started
        spent = run.statistics.nodes >= (run.options.node_limit or math.inf)
        run.node_limit_reached = spent or model.getStatus() in ("nodelimit", "totalnodelimit")

    @property
    def infeasible(self) -> bool:
        # No cost is negative, so no model here is unbounded.
        return self.model.getStatus() in ("infeasible", "inforunbd")

    def _tell_bound(self, on_bound: Callable[[float], None], *, step: float) -> None:
        bound = self.model.getDualbound()
        if not self.model.isInfinity(abs(bound)) and bound >= min(
            self._told + step * abs(bound), self.run.ledger.good_enough
        ):
            self._told = bound
            on_bound(bound)


def grace(run: Run) -> Budget:
    """The time for making a plan of a solution: one found in the run's last moment is worth a short overrun."""
    return run.budget if run.budget.remaining > _GRACE_SECONDS else Budget(_GRACE_SECONDS)


def heuristic_start(run: Run) -> Plan | None:
    """The hierarchical heuristic at its best, if the choice of a start was left to the method."""
    if run.options.warm_start != "auto":
        return None
    with run.statistics.timing("warm start"):
        budget = run.budget.within(_START_SHARE * run.budget.remaining)
        return hierarchical(run.terminal, budget, seed=run.options.seed, improve=True)
