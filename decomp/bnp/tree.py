"""The branch-and-price tree: the master and its plug-ins in SCIP."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from pyscipopt import SCIP_EVENTTYPE, SCIP_PARAMSETTING

from decomp.bnp.handler import Uninterrupted
from decomp.bnp.master import Master
from decomp.bnp.pricer import MasterPricer
from decomp.bnp.separator import YardCuts
from decomp.methods.no_plan import explain
from decomp.pricing.chain import PricerChain
from decomp.run import Run
from formulations.rules.planning import Planning
from formulations.rules.tasks import possible_tasks
from formulations.solvers.highs import SOLVE_WORK
from instances.terminal import Bools

_SOURCE = "branch-and-price"
_PIVOT_WORK = 2  # a pivot of the master, in pivots of the smaller LPs beside it
TREE_YARD = 200  # allocations; up to here the tree can end the search by itself
_FEW_TASKS = 2000  # up to here, splitting every period by order costs less than finding out which need it
_PRESOLVED_ROWS = 5000  # the LP solver's presolve cannot be stopped, and its time grows with the square of the master

_SETTINGS = {
    # Each of these reasons from the model as it stands, and may not hold for columns and precedences still unseen.
    "misc/allowstrongdualreds": False,
    "misc/allowweakdualreds": False,
    "misc/usesymmetry": 0,
    "misc/scaleobj": False,
    "conflict/enable": False,
    "presolving/maxrestarts": 0,
    "estimation/restarts/restartpolicy": "n",
    "propagating/maxrounds": 0,
    "propagating/maxroundsroot": 0,
    "numerics/feastol": 1e-7,
    "branching/pscost/priority": 100_000,
    "constraints/linear/sepafreq": 1,  # a pile priced in at one node needs its rows at the others too
    "separating/maxrounds": 2,
    "separating/maxroundsroot": 30,
    "separating/maxcutsroot": 100_000,
    "separating/maxcuts": 100_000,
    "display/verblevel": 0,
}
# Reliability branching. A trial's LP is not priced, so it is no bound: with a pricer active, SCIP only chooses by it.
_PROBING = {
    "branching/relpscost/priority": 200_000,
    "branching/relpscost/inititer": 50,
    "branching/relpscost/maxlookahead": 4,
    "branching/relpscost/maxproprounds": 0,  # so a trial offers no solution and fires no event
    "branching/relpscost/probingbounds": False,
    "branching/relpscost/conflictweight": 0.0,
    "branching/relpscost/inferenceweight": 0.0,
    "branching/relpscost/cutoffweight": 0.0,
}


def branch_and_price(run: Run, chain: PricerChain, pause: Callable[[int], None]) -> None:
    """Search until the run is over or the tree is done. Between LPs, `pause` is told the work done so far."""
    few = possible_tasks(Planning(run.terminal)).sum() <= _FEW_TASKS
    by_order = np.full(run.terminal.periods, few or not run.options.uses("pooling"))
    piles, work = _first_piles(run), 0
    while True:
        with run.statistics.timing("building"):
            tree = _Tree(run, Master(run, by_order, piles), chain, pause, work)
        with run.statistics.timing("master"):
            tree.search()
        if run.over() or run.node_limit_reached or not tree.handler.to_split:
            return
        by_order = by_order | np.isin(np.arange(len(by_order)), list(tree.handler.to_split))
        piles, work = tree.master.present[tree.master.piles.number], tree.work


def _first_piles(run: Run) -> Bools | bool:
    """The piles that the best plan works on."""
    if run.ledger.plan is None or not run.options.uses("pile-pricing"):
        return not run.options.uses("pile-pricing")
    piles = np.zeros((len(run.terminal.subareas) + 1, len(run.terminal.products)), dtype=bool)
    piles[run.terminal.route_subarea[run.ledger.plan.route], run.ledger.plan.product] = True
    return piles[:-1]


class _Tree:
    def __init__(self, run: Run, master: Master, chain: PricerChain, pause: Callable[[int], None], work: int) -> None:
        self.run, self.master, self.chain, self.pause = run, master, chain, pause
        self.work, self._pivots = work, 0
        self.pricer, self.handler = MasterPricer(run, master, chain, self._after_lp), Uninterrupted(run, master)
        self._nodes_before = run.statistics.nodes
        self._limit = math.inf
        run.statistics.variables = run.statistics.variables or len(master.variables)
        run.statistics.rows = run.statistics.rows or master.scip.model.getNConss()

        model = master.scip.model
        for switch_off in (model.setPresolve, model.setHeuristics, model.setSeparating):
            switch_off(SCIP_PARAMSETTING.OFF)
        model.setParams(_SETTINGS)
        model.setParam("lp/presolving", model.getNConss() <= _PRESOLVED_ROWS)
        if run.options.uses("probing") and run.terminal.capacity.size <= TREE_YARD and not run.options.root_only:
            model.setParams(_PROBING)
        # SCIP's second look at the duals is to an absolute 1e-7, which rounding alone breaks when costs are large.
        model.setParam("lp/checkdualfeas", bool(master.matrix.cost.max(initial=0.0) <= 1e6))
        if (nodes := 1 if run.options.root_only else run.options.node_limit) is not None:
            model.setParam("limits/nodes", nodes - self._nodes_before)
        model.includePricer(self.pricer, "plans", "period plans and piles", delay=True)
        model.includeConshdlr(
            self.handler,
            "uninterrupted",
            "tasks fit",
            enfopriority=-9_000_000,
            chckpriority=-9_000_000,
            needscons=False,
        )
        if run.options.uses("cuts"):
            model.includeSepa(YardCuts(run, master), "yard", "cuts on the yard", freq=1, maxbounddist=1.0)
        master.scip.on(SCIP_EVENTTYPE.NODEFOCUSED, self._at_node)

    def search(self) -> None:
        run, model = self.run, self.master.scip.model
        try:
            try:
                self.master.scip.optimize()
            except Exception as error:  # PySCIPOpt raises nothing narrower
                if error is self.master.scip.error:
                    raise
                run.ledger.note(f"The tree was given up: {error}")
                self.handler.to_split.clear()
                return
            status = model.getStatus()
            run.statistics.nodes = self._nodes_before + model.getNNodes()
            run.node_limit_reached |= status == "nodelimit"
            if status in ("optimal", "infeasible", "nodelimit") and self._trusted():
                self._publish(model.getDualbound())
            if run.statistics.nodes >= (1 if run.options.root_only else run.options.node_limit or math.inf):
                run.node_limit_reached |= bool(self.handler.to_split)
        finally:
            model.free()

    def _trusted(self) -> bool:
        """After an interruption the last node's LP may not be priced out, so only earlier bounds are kept."""
        return not self.master.scip.interrupted and not self.run.budget.expired()

    def _publish(self, open_bound: float) -> None:
        """Every plan lies in an open node, in one set aside, or in one cut off for costing the limit or more."""
        model = self.master.scip.model
        bound = min(math.inf if model.isInfinity(open_bound) else open_bound, self.handler.aside, self._limit)
        if bound == math.inf:
            self.run.ledger.prove_infeasible(explain(self.run.terminal))
        else:
            self.run.ledger.raise_bound(bound, _SOURCE)

    def _at_node(self, _event: Any) -> None:
        run, scip = self.run, self.master.scip
        if not self._trusted():
            return
        run.statistics.nodes = self._nodes_before + scip.model.getNNodes()
        open_bound = scip.model.getDualbound()
        self._publish(open_bound)
        run.report("node")
        if run.ledger.cost < self._limit and self.pricer.converged:
            self._limit = run.ledger.cost
            if run.ledger.cost < scip.model.getObjlimit():
                scip.model.setObjlimit(run.ledger.cost)
        if run.ledger.solved and self.pricer.converged:
            scip.interrupt()
        elif self.handler.aside < min(run.ledger.good_enough, open_bound):
            scip.interrupt()  # only the nodes set aside hold the bound back now

    def _after_lp(self) -> None:
        self._count_basis()
        model = self.master.scip.model
        pivots = model.getNLPIterations() + model.getNStrongbranchLPIterations()
        self.work += SOLVE_WORK + _PIVOT_WORK * (pivots - self._pivots)
        self._pivots = pivots
        self.pause(self.work)

    def _count_basis(self) -> None:
        for statistics in self.chain.statistics.values():
            statistics.in_basis = 0
        for column in self.master.columns:
            if column.variable.getLPSol() > 1e-9:
                self.chain.statistics[column.pricer].in_basis += 1
