"""One tree in SCIP over some open nodes, and its account of them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

from pyscipopt import SCIP_EVENTTYPE

from decomp.bnp.column_generation import ColumnGeneration, Iteration
from decomp.bnp.lp.scip import ScipMaster
from decomp.bnp.root import RootRecord
from decomp.bnp.tree import callbacks, settings
from decomp.bnp.tree.children import Children
from decomp.bnp.tree.nodes import OpenNode, Proof
from decomp.bnp.tree.uninterrupted import Uninterrupted
from formulations.solvers.linear import Matrix
from formulations.solvers.scip import Scip

_ROOT = 1  # This is SCIP's number for it.


class Tree:
    """Searches `nodes`, and keeps `proof` true at every moment.

    If they are not just the problem's root, SCIP's root stands for all of them, and has them as its children.
    `pause` is called between LPs, and ends the search before the next node by returning True.
    """

    def __init__(
        self, generation: ColumnGeneration, proof: Proof, nodes: Sequence[OpenNode], pause: Callable[[], bool]
    ) -> None:
        self.run, self.master, self.components = generation.run, generation.master, generation.components
        self.generation, self.proof, self._pause = generation, proof, pause
        self.resumed = list(nodes) if len(nodes) > 1 or nodes[0].decisions else []
        """The nodes that SCIP's root has yet to branch into."""
        self.to_split: set[int] = set()
        """Periods with pooled orders whose tasks would not fit. Their nodes wait for a master that splits them."""
        self.failed = False
        self.setup_seconds = 0.0
        self._nodes, self._began = nodes, self.run.budget.elapsed
        self._number, self._limit, self._iterations, self._aside = _ROOT, math.inf, 0, math.inf
        self._record = RootRecord(self.run, self.master) if self.run.root is None and not self.resumed else None
        # Until SCIP's root has branched, the nodes that it stands for count as they are.
        for k, node in enumerate(nodes):
            proof.put(-1 - k if self.resumed else _ROOT, node)
        proof.take(nodes)
        self.scip = Scip(Matrix.empty(), self.run.budget, seed=self.run.options.seed)

    @property
    def current(self) -> OpenNode:
        return self.proof.in_tree.get(self._number, OpenNode(0.0))

    def search(self) -> None:
        try:
            with self.run.statistics.timing("building"):
                self._build()
            with self.run.statistics.timing("master"):
                self._optimize()
        finally:
            self.proof.leave_tree()
            if self._record is not None:
                self._record.close()
            self.scip.model.free()

    def _build(self) -> None:
        run, model, separation = self.run, self.scip.model, self.run.options.parameters.separation
        self.generation.begin_root()
        self.children = Children(self)
        self.children.admit(self._nodes)
        self.lp = ScipMaster(self.master, self.scip)
        # Where the root only stands for other nodes, it is solved for the sake of its basis.
        root_rounds = 0 if self.resumed else separation.restart_rounds
        defaults = {
            "lp/pricing": "s",  # Steepest edge halves the first LP's time, but is dear to set up for each later one.
            "separating/maxrounds": separation.node_rounds,
            "separating/maxroundsroot": root_rounds if len(self.master.cuts) else -1,
            "numerics/feastol": 1e-7 if run.ledger.scale.cap == math.inf else 1e-8,  # A dear price magnifies rounding.
            "separating/maxstallroundsroot": -1,
            "lp/rowagelimit": separation.cut_age if run.options.uses("ageing") else -1,
            # SCIP's second look at the duals is to an absolute 1e-7, which rounding alone breaks when costs are large.
            "lp/checkdualfeas": bool(self.master.matrix.cost.max(initial=0.0) <= 1e6),
        }
        settings.configure(model, defaults, settings.checked(run.options.scip))
        callbacks.include(self)
        Uninterrupted(self).include()
        if "lp/pricing" not in run.options.scip:
            self.scip.on(SCIP_EVENTTYPE.FIRSTLPSOLVED, lambda _: model.resetParam("lp/pricing"))
        self.scip.on(SCIP_EVENTTYPE.NODEFOCUSED, self._begin_node)
        self.scip.on(SCIP_EVENTTYPE.NODESOLVED, self._end_node)

    def _optimize(self) -> None:
        try:
            self.scip.optimize()
        except Exception as error:  # PySCIPOpt raises nothing narrower.
            if error is self.scip.error or isinstance(error, MemoryError):
                raise
            self.run.ledger.note(f"The tree was given up: {error}")
            self.failed = True
            return
        if self._trusted and self.scip.model.getStatus() in ("optimal", "infeasible"):
            self._close()
            self.proof.in_tree.clear()  # SCIP has pruned what is left, by the bound just recorded.

    @property
    def _trusted(self) -> bool:
        """After an interruption an LP may not be priced out, so nothing more that SCIP says is used."""
        return not self.scip.interrupted and not self.scip.budget.expired()

    @property
    def finished(self) -> bool:
        """Whether more search would be of no use. A root that SCIP solves for the result is priced out all the same."""
        enough = self.run.over() or self.proof.tree_bound >= self.run.ledger.good_enough
        return enough and not (self._record is not None and self._number == _ROOT)

    def priced(self, iteration: Iteration) -> None:
        """Take note of an iteration of column generation at the current node."""
        if self._trusted and self._number in self.proof.in_tree and iteration.bound > self.current.bound:
            self.proof.put(self._number, self.current._replace(bound=iteration.bound))
        if self._record is not None and self._number == _ROOT:
            self._record.add(iteration)
        model = self.scip.model
        iterations = model.getNLPIterations() + model.getNStrongbranchLPIterations()
        self.run.statistics.simplex_iterations += iterations - self._iterations
        self._iterations = iterations
        self._pause()

    def set_aside(self, periods: Sequence[int]) -> None:
        """Take the current node out of this tree, to wait until these periods are split by order."""
        node = self.current._replace(bound=max(self.current.bound, self.scip.model.getCurrentNode().getLowerbound()))
        if self._trusted:
            self.proof.waiting.append(node)
            self._aside = min(self._aside, node.bound)
            self.to_split.update(periods)

    def _begin_node(self, event: Any) -> None:
        run, model = self.run, self.scip.model
        if not self._trusted:
            return
        self._number = event.getNode().getNumber()
        self.generation.restart()
        limit = 1 if run.options.root_only else run.options.node_limit or math.inf
        run.node_limit_reached |= run.statistics.nodes >= limit
        held_back = self._aside < min(run.ledger.good_enough, self.proof.tree_bound)
        if self._pause() or self.finished or run.node_limit_reached or held_back:
            self.scip.interrupt()
            return
        run.statistics.nodes += not self.resumed
        run.report("node")
        if run.ledger.cost < self._limit and (self._record is None or self._number != _ROOT):
            self._limit = run.ledger.cost
            if self._limit < min(model.getObjlimit(), model.infinity() / 10):
                model.setObjlimit(self._limit)

    def _end_node(self, event: Any) -> None:
        if not self._trusted:
            return
        proof, node = self.proof, self.current
        self.setup_seconds = self.setup_seconds or self.scip.budget.elapsed - self._began
        bound = max(node.bound, event.getNode().getLowerbound())
        self.children.learn(self._number, min(bound, self.run.ledger.cost))
        for number, child in self.children.made(node, bound):
            proof.put(number, child)
        self._close()
        if event.getType() == SCIP_EVENTTYPE.NODEFEASIBLE:
            proof.closed = min(proof.closed, bound)
        for number in range(-len(self._nodes), 0) if self._number == _ROOT else ():
            proof.in_tree.pop(number, None)
        proof.in_tree.pop(self._number, None)

    def _close(self) -> None:
        """SCIP closes a node that is infeasible, or whose bound reaches the incumbent or a solution of its own."""
        model = self.scip.model
        own = model.getSolObjVal(model.getBestSol()) if model.getNSols() else math.inf
        self.proof.closed = min(self.proof.closed, self._limit, own)
