"""SCIP's pricer, separator, branching rule and heuristic. Each only hands SCIP's call on to its counterpart."""

import math
from typing import Any

import pyscipopt
from pyscipopt import SCIP_HEURTIMING, SCIP_LPSOLSTAT, SCIP_RESULT

from decomp.bnp.tree.tree import Tree
from decomp.bnp.tree.uninterrupted import Uninterrupted
from formulations.solvers.scip import guarded
from instances.side_rules import Linear

_DID_NOT_RUN = {"result": SCIP_RESULT.DIDNOTRUN}  # From a pricer, SUCCESS with no column would claim that none exists.
_DID_NOT_FIND = {"result": SCIP_RESULT.DIDNOTFIND}


def include(tree: Tree) -> None:
    model, timing = tree.scip.model, SCIP_HEURTIMING
    model.includePricer(_Pricer(tree), "plans", "period plans and piles", delay=True)
    model.includeSepa(_Separator(tree), "rows", "cuts and link rows", freq=1, maxbounddist=1.0)
    model.setParam("separating/rows/expbackoff", 1)  # SCIP's default separates only at the depths 1, 4, 16 and so on.
    model.includeBranchrule(_BranchingRule(tree), "yard", "the run's branching rules", 150_000, -1, 1.0)
    when = timing.DURINGPRICINGLOOP | timing.DURINGLPLOOP | timing.AFTERLPLOOP
    model.includeHeur(_Heuristics(tree), "plans", "the run's heuristics", "y", timingmask=when)
    Uninterrupted(tree).include()


class _Callback:
    def __init__(self, tree: Tree) -> None:
        self.tree, self.scip, self.generation = tree, tree.scip, tree.generation


class _Pricer(_Callback, pyscipopt.Pricer):
    @guarded()
    def pricerinit(self) -> None:
        self.tree.lp.start()

    @guarded(_DID_NOT_RUN)
    def pricerredcost(self) -> dict[str, Any]:
        tree, parameters = self.tree, self.tree.run.options.parameters.pricing
        # SUCCESS with nothing added claims that no column exists, which a search that was cut short has not shown.
        while True:
            tree.priced(iteration := self.generation.price(tree.lp))
            if self.scip.budget.expired() or tree.run.budget.expired() or tree.finished:
                return self._give_up()
            if iteration.added or iteration.converged:
                break
        answer: dict[str, Any] = {"result": SCIP_RESULT.SUCCESS}
        if math.isfinite(iteration.bound) and parameters.lagrangian_stop and tree.lp.depth:
            answer["lowerbound"] = iteration.bound  # SCIP ends the node's pricing once this reaches the incumbent.
        return answer

    @guarded(_DID_NOT_RUN)
    def pricerfarkas(self) -> dict[str, Any]:
        added = self.generation.price_infeasible(self.tree.lp)
        self.tree.priced_ray(added)
        return self._give_up() if not added and self.scip.budget.expired() else {"result": SCIP_RESULT.SUCCESS}

    def _give_up(self) -> dict[str, Any]:
        self.scip.interrupt()
        return _DID_NOT_RUN


class _Separator(_Callback, pyscipopt.Sepa):
    @guarded(_DID_NOT_RUN)
    def sepaexeclp(self) -> dict[str, Any]:
        lp = self.tree.lp
        values = lp.values()
        cut = self.generation.cut(lp, values)
        if self.generation.link(lp, values, thorough=lp.depth <= self.tree.run.options.parameters.master.link_depth):
            return {"result": SCIP_RESULT.CONSADDED}
        return {"result": SCIP_RESULT.SEPARATED} if cut else _DID_NOT_FIND


class _BranchingRule(_Callback, pyscipopt.Branchrule):
    @guarded(_DID_NOT_RUN)
    def branchexeclp(self, _may_add_constraints: bool) -> dict[str, Any]:
        """Ships come first. If the run's rules then pass, SCIP's pseudocost rule branches on any integer."""
        tree = self.tree

        def try_branch(expression: Linear, iterations: int) -> tuple[float, float]:
            tree.run.statistics.trials += 1
            return tree.children.try_branch(node, expression, iterations)

        with tree.run.statistics.timing("branching"):
            if not tree.resume() and not tree.branch_on_stays(values := tree.lp.values()):
                node = tree.components.node(tree.master, tree.lp, values, try_branch=try_branch)
                if (choice := tree.components.branch(node)) is None:
                    return _DID_NOT_RUN
                tree.children.split_sum(tree.current, *choice)
        return {"result": SCIP_RESULT.BRANCHED}

    @guarded(_DID_NOT_RUN)
    def branchexecps(self, _may_add_constraints: bool) -> dict[str, Any]:
        """SCIP asks this where it could not solve the node's LP."""
        return {"result": SCIP_RESULT.BRANCHED} if self.tree.resume() else _DID_NOT_RUN


class _Heuristics(_Callback, pyscipopt.Heur):
    @guarded(_DID_NOT_RUN)
    def heurexec(self, timing: int, infeasible: bool) -> dict[str, Any]:
        """Plans go to the ledger, and SCIP learns of them as a limit on the objective."""
        tree = self.tree
        solved = not infeasible and self.scip.model.getLPSolstat() == SCIP_LPSOLSTAT.OPTIMAL
        if timing & SCIP_HEURTIMING.AFTERLPLOOP and solved and not self.scip.interrupted:
            tree.components.propose(tree.components.node(tree.master, tree.lp, tree.lp.values()))
        else:
            tree.components.catch_up()
        return _DID_NOT_FIND
