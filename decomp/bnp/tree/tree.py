"""One tree in SCIP over some open nodes, and its account of them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

from pyscipopt import SCIP_EVENTTYPE

from decomp.bnp.column_generation import ColumnGeneration, Iteration
from decomp.bnp.lp.scip import ScipMaster
from decomp.bnp.root import RootRecord
from decomp.bnp.tree import settings
from decomp.bnp.tree.children import Children, admit
from decomp.bnp.tree.nodes import Ended, OpenNode, Proof
from formulations.solvers.linear import Matrix
from formulations.solvers.scip import Scip
from instances.terminal import Floats

_ROOT = 1  # This is SCIP's number for it.


class Tree:
    """Searches `nodes`, and keeps `proof` true at every moment. On leaving its block, what is open waits there.

    If they are not just the problem's root, SCIP's root stands for all of them, and has them as its children.
    `between_lps` ends the search before the next node by returning True.

    SCIP chooses the nodes and prunes them, but a node's bound is only ever a Lagrangian bound of its own or of an
    ancestor. A node that SCIP closes counts with that bound, unless pricing has shown it to be infeasible.
    """

    def __init__(
        self, generation: ColumnGeneration, proof: Proof, nodes: Sequence[OpenNode], between_lps: Callable[[], bool]
    ) -> None:
        self.run, self.master, self.components = generation.run, generation.master, generation.components
        self.generation, self.proof, self._between_lps = generation, proof, between_lps
        self.to_split: set[int] = set()
        """Periods with pooled orders whose tasks would not fit. Their nodes wait for a master that splits them."""
        self._solved = 0  # This is the number of the last node whose LP gave a plan.
        self.failed = False
        self.setup_seconds = 0.0
        self._nodes, self._began = nodes, self.run.budget.elapsed
        self._resuming = len(nodes) > 1 or bool(nodes[0].decisions)  # SCIP's root has yet to branch into them.
        self._number, self._limit, self._iterations, self._aside = _ROOT, math.inf, 0, math.inf
        self._infeasible = False  # The current node's last LP was, and no column could mend that.
        self._record = RootRecord(self.run, self.master) if self.run.root is None and not self._resuming else None
        # Until SCIP's root has branched, the nodes that it stands for count as they are.
        for k, node in enumerate(nodes):
            proof.put(-1 - k if self._resuming else _ROOT, node)
        proof.take(nodes)
        self.scip = Scip(Matrix.empty(), self.run.budget, seed=self.run.options.seed)

    def __enter__(self) -> Tree:
        return self

    def __exit__(self, *_: object) -> None:
        self.proof.leave_tree()
        if self._record is not None:
            self._record.close()
        self.scip.model.free()

    @property
    def current(self) -> OpenNode:
        return self.proof.in_tree.get(self._number, OpenNode(0.0))

    def build(self) -> None:
        run, model, separation = self.run, self.scip.model, self.run.options.parameters.separation
        self.generation.begin_root()
        admit(self.master, [decision for node in self._nodes for decision in node.decisions])
        self.lp = ScipMaster(self.master, self.scip)
        self.children = Children(self.lp, self.components.pseudocosts)
        # Where the root only stands for other nodes, it is solved for the sake of its basis.
        root_rounds = 0 if self._resuming else separation.restart_rounds
        defaults = {
            "separating/maxrounds": separation.node_rounds,
            "separating/maxroundsroot": root_rounds if len(self.master.cuts) else -1,
            "numerics/feastol": 1e-7 if run.ledger.scale.cap == math.inf else 1e-8,  # A dear price magnifies rounding.
            "separating/maxstallroundsroot": -1,
            "lp/rowagelimit": separation.cut_age if run.options.uses("ageing") else -1,
            # SCIP's second look at the duals is to an absolute 1e-7, which rounding alone breaks when costs are large.
            "lp/checkdualfeas": bool(self.master.matrix.cost.max(initial=0.0) <= 1e6),
        }
        settings.configure(model, defaults, settings.checked(run.options.scip))
        if "lp/pricing" not in run.options.scip:
            # Steepest edge halves the pivots of a node's first LP, but is too dear to set up for its short later ones.
            self.scip.on(SCIP_EVENTTYPE.NODEFOCUSED, lambda _: model.setParam("lp/pricing", "s"))
            self.scip.on(SCIP_EVENTTYPE.FIRSTLPSOLVED, lambda _: model.resetParam("lp/pricing"))
        self.scip.on(SCIP_EVENTTYPE.NODEFOCUSED, self._begin_node)
        self.scip.on(SCIP_EVENTTYPE.NODESOLVED, self._end_node)

    def search(self) -> None:
        try:
            self.scip.optimize()
        except Exception as error:  # PySCIPOpt raises nothing narrower.
            if error is self.scip.error or isinstance(error, MemoryError):
                raise
            self.run.ledger.note(f"The tree was given up: {error}")
            self.failed = True
            return
        if self._trusted and self.scip.model.getStatus() in ("optimal", "infeasible"):
            # SCIP has pruned what is left. A node whose own bound does not bear that out waits for another tree.
            for number, node in list(self.proof.in_tree.items()):
                if node.bound >= self.run.ledger.good_enough or self._number == _ROOT:
                    self._close(number)

    @property
    def _trusted(self) -> bool:
        """After an interruption an LP may not be priced out, so nothing more that SCIP says is used."""
        return not self.scip.interrupted and not self.scip.budget.expired()

    @property
    def finished(self) -> bool:
        """Whether more search would be of no use. A root that SCIP solves for the result is priced out all the same."""
        enough = self.run.over() or self.proof.tree_bound >= self.run.ledger.good_enough
        return enough and not (self._record is not None and self._number == _ROOT)

    def resume(self) -> bool:
        """At SCIP's root, branch into the nodes that it stands for, and say whether it did."""
        resuming, self._resuming = self._resuming, False
        if resuming:
            self.children.resume([self.proof.in_tree[number] for number in self._standing])
        return resuming

    def branch_on_stays(self, values: Floats) -> bool:
        """Branch if the LP spreads a ship over several stays, and say whether it does."""
        if decisions := self.master.split_stays(values):
            self.children.split(self.current, *decisions)
        return decisions is not None

    def priced(self, iteration: Iteration) -> None:
        """Take note of an iteration of column generation at the current node."""
        self._infeasible = False
        if self._trusted and iteration.bound > self.current.bound:
            self.generation.certify(self.current.decisions, self.lp, iteration)
        for number in self._standing if self._trusted else ():
            if iteration.bound > (node := self.proof.in_tree[number]).bound:
                self.proof.put(number, node._replace(bound=iteration.bound))
        if self._record is not None and self._number == _ROOT:
            self._record.add(iteration)
        model = self.scip.model
        iterations = model.getNLPIterations() + model.getNStrongbranchLPIterations()
        self.run.statistics.simplex_iterations += iterations - self._iterations
        self._iterations = iterations
        self._between_lps()

    def priced_ray(self, added: bool) -> None:
        self._infeasible = not added
        if self._infeasible and self._trusted:
            self.generation.certify(self.current.decisions, self.lp, None)

    def set_aside(self, periods: Sequence[int]) -> None:
        """Take the current node out of this tree, to wait until these periods are split by order."""
        if self._trusted:
            self._aside = min(self._aside, self.current.bound)
            self.proof.waiting.append(self.proof.in_tree.pop(self._number))
            self.to_split.update(periods)

    def solved(self) -> None:
        """The current node's LP has given a checked plan."""
        self._solved = self._number

    def give_up(self) -> None:
        """Take the current node out of this tree, and leave it open for good."""
        if self._trusted:
            self.proof.stuck.append(self.proof.in_tree.pop(self._number))

    @property
    def _standing(self) -> list[int]:
        """The numbers of the open nodes that SCIP's current node stands for."""
        numbers = [_ROOT, *range(-1, -1 - len(self._nodes), -1)] if self._number == _ROOT else [self._number]
        return [number for number in numbers if number in self.proof.in_tree]

    def _begin_node(self, event: Any) -> None:
        run, model = self.run, self.scip.model
        if not self._trusted:
            return
        self._number, self._infeasible = event.getNode().getNumber(), False
        self.lp.limits = self.children.limits(self.current)
        if (ships := self.generation.ships) is not None:
            ships.enter(self.current)
            self.children.bar_stays(ships.pricing.decisions)
        self.generation.restart()
        limit = 1 if run.options.root_only else run.options.node_limit or math.inf
        run.node_limit_reached |= run.statistics.nodes >= limit
        held_back = self._aside < min(run.ledger.good_enough, self.proof.tree_bound)
        if self._between_lps() or self.finished or run.node_limit_reached or held_back:
            self.scip.interrupt()
            return
        run.statistics.nodes += not self._resuming
        run.report("node")
        if run.ledger.cost < self._limit and (self._record is None or self._number != _ROOT):
            self._limit = run.ledger.cost
            if self._limit < min(model.getObjlimit(), model.infinity() / 10):
                model.setObjlimit(self._limit)

    def _end_node(self, event: Any) -> None:
        if not self._trusted:
            return
        self.setup_seconds = self.setup_seconds or self.scip.budget.elapsed - self._began
        reached = math.inf if self._infeasible else self.current.bound
        self.children.learn(self._number, min(reached, self.run.ledger.cost))
        children = list(self.children.made(self.current))
        for number, child in children:
            self.proof.put(number, child)
        for number in self._standing:
            if not children:
                self._close(number, self._infeasible)
            elif number < 0:  # It is one of the children now.
                del self.proof.in_tree[number]
            else:
                self.proof.record(Ended(self.proof.in_tree.pop(number), "branched"))

    def _close(self, number: int, infeasible: bool = False) -> None:
        """The best plan may hold only to the checker's tolerance, so no proof is taken to reach past its cost."""
        node = self.proof.in_tree.pop(number)
        self.proof.record(Ended(node, "infeasible" if infeasible else "plan" if number == self._solved else "bound"))
        self.proof.closed = min(self.proof.closed, self._limit, math.inf if infeasible else node.bound)
