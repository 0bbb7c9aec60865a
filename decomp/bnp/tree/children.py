"""Between branching decisions and SCIP's nodes: making children, trying them out, and learning what they gained."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from pyscipopt import SCIP_LPSOLSTAT
from scipy import sparse

from decomp.bnp.tree.nodes import Decision, Limit, OpenNode
from decomp.plugins.answers import read_branch
from decomp.plugins.node import Node
from formulations.solvers.linear import ABSENT
from instances.side_rules import Linear
from instances.terminal import Floats, Ints

if TYPE_CHECKING:
    from decomp.bnp.tree.tree import Tree


class Children:
    def __init__(self, tree: Tree) -> None:
        self.tree, self.master, self.model = tree, tree.master, tree.scip.model
        self._held = tree.master.planning.held.ravel()  # The allocations are the first of the quantities.
        self._made: dict[int, OpenNode] = {}
        self._origin: dict[int, tuple[int, int, float, float]] = {}  # allocation, side, move, and the parent's value

    def admit(self, nodes: Sequence[OpenNode]) -> bool:
        """Bring in the piles that these nodes' decisions name, and say whether any was absent."""
        named = {q for node in nodes for limit in node.decisions if isinstance(limit, Limit) for q in limit.quantities}
        piles = self.master.pile_of_variable[self.master.planning.quantities[sorted(named)].indices]
        absent = not self.master.present[piles].all()
        self.master.present[piles] = True
        return absent

    def resume(self) -> bool:
        """At SCIP's root, branch into the nodes that it stands for, and say whether it did."""
        nodes, self.tree.resumed = self.tree.resumed, []
        for node in nodes:
            self._create(node, node.decisions, 0.0)
        return bool(nodes)

    def split(self, *decisions: Decision) -> list[int]:
        """Make a child for each decision. Among equals, SCIP takes the first one first."""
        parent = self.tree.current
        children = [OpenNode(parent.bound, (*parent.decisions, decision)) for decision in decisions]
        return [self._create(child, child.decisions[-1:], -k) for k, child in enumerate(children)]

    def split_yard(self, quantities: Ints, coefficients: Floats, value: float) -> None:
        """Branch on a sum that is whole in every plan."""
        down, up = _sides(quantities, coefficients, value)
        if self.admit([OpenNode(0.0, (down,))]):
            self.tree.lp.update(priced=False)
        for side, number in zip((1, 0), self.split(up, down), strict=True):
            if (k := self._allocation(down)) is not None:
                self._origin[number] = k, side, abs(side - value), self.tree.lp.objective

    def _create(self, node: OpenNode, new: Sequence[Decision], priority: float) -> int:
        model, scip = self.model, self.tree.scip
        child = model.createChild(priority, max(node.bound, model.getLocalEstimate()))
        number = int(child.getNumber())
        self._made[number] = node
        # Decisions on tasks add nothing here: the constraint handler adds their rows once they are broken.
        for limit in (decision for decision in new if isinstance(decision, Limit)):
            if (k := self._allocation(limit)) is None:
                inequality = scip.inequality(self._terms(limit), -math.inf, limit.upper)
                model.addConsNode(child, inequality, check=False, removable=False)
            elif limit.coefficients[0] > 0:
                model.chgVarUbNode(child, self.tree.lp.variables[self._held[k]], limit.upper)
            else:
                model.chgVarLbNode(child, self.tree.lp.variables[self._held[k]], -limit.upper)
        if node.bound > child.getLowerbound() and node.bound < model.getCutoffbound():
            model.updateNodeLowerbound(child, node.bound)
        return number

    def made(self, parent: OpenNode, bound: float) -> Iterator[tuple[int, OpenNode]]:
        """The children of the node just solved. Where one of SCIP's own rules made them, the decisions are read off."""
        for child in self.model.getChildren():
            node = self._made.get(child.getNumber()) or OpenNode(bound, (*parent.decisions, *self._read(child)))
            yield child.getNumber(), node._replace(bound=max(node.bound, bound))
        self._made.clear()

    def _read(self, child: Any) -> Iterator[Limit]:
        for variable, value, is_upper in zip(*child.getParentBranchings(), strict=True):
            [k] = np.flatnonzero(self._held == int(variable.name.rpartition("x")[2])).tolist()
            yield Limit((k,), (1.0,), value) if is_upper else Limit((k,), (-1.0,), -value)

    def learn(self, number: int, bound: float) -> None:
        """Record what the branch that made this node has gained."""
        if number in self._origin and math.isfinite(bound):
            k, side, move, before = self._origin.pop(number)
            self._record(k, side, (bound - before) / move)

    def try_branch(self, node: Node, expression: Linear, iterations: int) -> tuple[float, float]:
        """Strong branching. Its LPs are neither priced nor finished, so their values only ever choose a branch."""
        quantities, coefficients, value = read_branch(expression, node)
        sides, model = _sides(quantities, coefficients, value), self.model
        if (k := self._allocation(sides[0])) is None:
            reached = [self._dive(limit, iterations) for limit in sides]
        else:
            model.startStrongbranch()
            *reached, _, _, _, _, _, _, error = model.getVarStrongbranch(
                self.tree.lp.variables[self._held[k]], iterations
            )
            model.endStrongbranch()
            if error:
                return 0.0, 0.0
        most = min(node.incumbent_cost, 2 * node.objective + 1)
        down, up = (max(0.0, min(estimate, most) - node.objective) for estimate in reached)
        if k is not None:
            self._record(k, 0, down / value)
            self._record(k, 1, up / (1 - value))
        self.tree.run.statistics.trials += 1
        return down, up

    def _dive(self, limit: Limit, iterations: int) -> float:
        model, row = self.model, self.tree.lp.row(self._terms(limit), limit.upper)
        model.startDive()
        model.addRowDive(row)
        error, _ = model.solveDiveLP(iterations)
        infeasible = model.getLPSolstat() in (SCIP_LPSOLSTAT.INFEASIBLE, SCIP_LPSOLSTAT.OBJLIMIT)
        reached = -math.inf if error else math.inf if infeasible else model.getLPObjVal()
        model.endDive()
        model.releaseRow(row)
        return float(reached)

    def _record(self, k: int, side: int, gain: float) -> None:
        pseudocosts = self.tree.components.pseudocosts
        pseudocosts.gain[side].flat[k] += max(gain, 0.0)
        pseudocosts.count[side].flat[k] += 1

    def _allocation(self, limit: Limit) -> int | None:
        """The one allocation that a decision fixes, if that is all it does."""
        k, (factor, *others) = limit.quantities[0], limit.coefficients
        fixes = not others and (factor, limit.upper) in ((1, 0), (-1, -1))
        return k if fixes and k < len(self._held) and self._held[k] != ABSENT else None

    def _terms(self, limit: Limit) -> list[tuple[Any, float]]:
        size = self.tree.components.model.size
        row = sparse.csr_array((limit.coefficients, limit.quantities, [0, len(limit.quantities)]), shape=(1, size))
        return next(self.tree.lp.terms(self.master.of_quantities(row)))


def _sides(quantities: Ints, coefficients: Floats, value: float) -> tuple[Limit, Limit]:
    named, below = tuple(quantities.tolist()), float(math.floor(value))
    return Limit(named, tuple(coefficients.tolist()), below), Limit(named, tuple((-coefficients).tolist()), -below - 1)
