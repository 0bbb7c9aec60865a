"""Between branching decisions and SCIP's nodes: making children, trying them out, and learning what they gained."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from pyscipopt import SCIP_LPSOLSTAT
from scipy import sparse

from decomp.bnp.lp.scip import ScipMaster
from decomp.bnp.master import Master
from decomp.bnp.stays.columns import StayDecision
from decomp.bnp.tree.nodes import Bound, Decision, Limit, OpenNode
from decomp.plugins.answers import read_branch
from decomp.plugins.node import Node, Pseudocosts
from formulations.solvers.linear import ABSENT, Cuts
from instances.side_rules import Linear
from instances.terminal import Floats, Ints


class _Origin(NamedTuple):
    """The branch on an allocation that made a node."""

    allocation: int
    side: int
    move: float
    parent_value: float


class Children:
    """Decisions on tasks add nothing to a child here: the constraint handler adds their rows once they are broken."""

    def __init__(self, lp: ScipMaster, pseudocosts: Pseudocosts) -> None:
        self.lp, self.master, self.model, self._pseudocosts = lp, lp.master, lp.scip.model, pseudocosts
        self._held = lp.master.planning.held.ravel()  # The allocations are the first of the quantities.
        self._made: dict[int, OpenNode] = {}
        self._origin: dict[int, _Origin] = {}

    def limits(self, node: OpenNode) -> tuple[Floats, Floats]:
        """[variable]: the least and the most that it is in any plan of the node."""
        least, most = self.master.matrix.lower.copy(), self.master.most.copy()
        for k, lower, upper in filter(None, map(self._as_bound, node.decisions)):
            least[k], most[k] = max(least[k], lower), min(most[k], upper)
        return least, most

    def bar_stays(self, decisions: Sequence[StayDecision]) -> None:
        """At SCIP's current node, shut out the columns that break its decisions, wherever they were made."""
        for k in (self.master.size + self.master.stays.barred(decisions)).tolist():
            if (variable := self.lp.variables.get(k)) is not None and variable.getUbLocal() > 0:
                self.model.chgVarUb(variable, 0.0)

    def resume(self, nodes: Sequence[OpenNode]) -> None:
        """Branch SCIP's root into the nodes that it stands for."""
        for node in nodes:
            self._create(node, node.decisions, 0.0)

    def split(self, parent: OpenNode, *decisions: Decision) -> list[int]:
        """Make a child for each decision. Among equals, SCIP takes the first one first."""
        children = [OpenNode(parent.bound, (*parent.decisions, decision)) for decision in decisions]
        return [self._create(child, child.decisions[-1:], -k) for k, child in enumerate(children)]

    def split_sum(self, parent: OpenNode, quantities: Ints, coefficients: Floats, value: float) -> None:
        """Branch on a sum that is whole in every plan."""
        down, up = _sides(quantities, coefficients, value)
        admit(self.master, [down])
        self.lp.update(priced=False)
        for side, number in zip((1, 0), self.split(parent, up, down), strict=True):
            if (k := self._allocation(down)) is not None:
                self._origin[number] = _Origin(k, side, abs(side - value), self.lp.objective)

    def _create(self, node: OpenNode, new: Sequence[Decision], priority: float) -> int:
        model = self.model
        child = model.createChild(priority, max(node.bound, model.getLocalEstimate()))
        self._made[number := int(child.getNumber())] = node
        for decision in new:
            if (bound := self._as_bound(decision)) is not None:
                k, lower, upper = bound
                if lower > 0:
                    model.chgVarLbNode(child, self.lp.variables[k], lower)
                if upper < math.inf:
                    model.chgVarUbNode(child, self.lp.variables[k], upper)
            elif isinstance(decision, Limit):
                self.lp.add_to_node(child, _row(self.master, decision))
        if child.getLowerbound() < node.bound < model.getCutoffbound():
            model.updateNodeLowerbound(child, node.bound)
        return number

    def made(self, parent: OpenNode) -> Iterator[tuple[int, OpenNode]]:
        """The children of the node just solved. Where one of SCIP's own rules made them, the decisions are read off."""
        for child in self.model.getChildren():
            node = self._made.get(child.getNumber()) or OpenNode(0.0, (*parent.decisions, *self._read(child)))
            yield child.getNumber(), node._replace(bound=max(node.bound, parent.bound))
        self._made.clear()

    def _read(self, child: Any) -> Iterator[Bound]:
        copies = self.master.copies
        for variable, value, is_upper in zip(*child.getParentBranchings(), strict=True):
            k = int(variable.name.rpartition("x")[2])
            block, entry = self.master.planning.model.entry_of(copies.variable_origin[k])
            yield Bound(copies.scenario.item(k), block, entry, bool(is_upper), value)

    def learn(self, number: int, bound: float) -> None:
        """Record what the branch that made this node has gained."""
        if number in self._origin and math.isfinite(bound):
            origin = self._origin.pop(number)
            self._record(origin.allocation, origin.side, (bound - origin.parent_value) / origin.move)

    def try_branch(self, node: Node, expression: Linear, iterations: int) -> tuple[float, float]:
        """Strong branching. Its LPs are neither priced nor finished, so their values only ever choose a branch."""
        quantities, coefficients, value = read_branch(expression, node)
        sides, model = _sides(quantities, coefficients, value), self.model
        if (k := self._allocation(sides[0])) is None:
            reached = [self._dive(limit, iterations) for limit in sides]
        else:
            model.startStrongbranch()
            *reached, _, _, _, _, _, _, error = model.getVarStrongbranch(self.lp.variables[self._held[k]], iterations)
            model.endStrongbranch()
            if error:
                return 0.0, 0.0
        most = min(node.incumbent_cost, 2 * node.objective + 1)
        down, up = (max(0.0, min(estimate, most) - node.objective) for estimate in reached)
        if k is not None:
            self._record(k, 0, down / value)
            self._record(k, 1, up / (1 - value))
        return down, up

    def _dive(self, limit: Limit, iterations: int) -> float:
        model = self.model
        model.startDive()
        for row in self.lp.rows(_row(self.master, limit)):
            model.addRowDive(row)
        error, _ = model.solveDiveLP(iterations)
        infeasible = model.getLPSolstat() in (SCIP_LPSOLSTAT.INFEASIBLE, SCIP_LPSOLSTAT.OBJLIMIT)
        reached = -math.inf if error else math.inf if infeasible else model.getLPObjVal()
        model.endDive()
        return float(reached)

    def _record(self, k: int, side: int, gain: float) -> None:
        self._pseudocosts.gain[side].flat[k] += max(gain, 0.0)
        self._pseudocosts.count[side].flat[k] += 1

    def _as_bound(self, decision: Decision) -> tuple[int, float, float] | None:
        """The one variable, columns apart, that a decision limits, with its lower and upper limit, if there is one."""
        if isinstance(decision, Bound):
            k = _position(self.master, decision)
            return (k, 0.0, decision.value) if decision.is_upper else (k, decision.value, math.inf)
        if isinstance(decision, StayDecision) and decision.holds:  # The ship must then have a stay.
            return self.master.planning.model.block("unserved").index.item(decision.ship), 0.0, 0.0
        if isinstance(decision, Limit) and (allocation := self._allocation(decision)) is not None:
            k = self._held.item(allocation)
            return (k, 0.0, 0.0) if decision.upper == 0 else (k, 1.0, math.inf)
        return None

    def _allocation(self, limit: Limit) -> int | None:
        """The one allocation that a decision fixes, if that is all it does."""
        k, (factor, *others) = limit.quantities[0], limit.coefficients
        fixes = not others and (factor, limit.upper) in ((1, 0), (-1, -1))
        return k if fixes and k < len(self._held) and self._held[k] != ABSENT else None


def admit(master: Master, decisions: Sequence[Decision]) -> None:
    """Bring in the piles that these decisions name."""
    quantities = sorted({q for limit in decisions if isinstance(limit, Limit) for q in limit.quantities})
    bounded = [_position(master, bound) for bound in decisions if isinstance(bound, Bound)]
    master.present[master.pile_of_variable[[*master.planning.quantities[quantities].indices, *bounded]]] = True


def _position(master: Master, bound: Bound) -> int:
    variable = master.planning.model.block(bound.block).index.item(bound.entry)
    assert variable != ABSENT, "a decision names a variable that the master lacks"
    return master.position.item(bound.scenario, variable)


def _row(master: Master, limit: Limit) -> Cuts:
    quantities = master.planning.quantities
    terms = limit.coefficients, limit.quantities, [0, len(limit.quantities)]
    row = sparse.csr_array(terms, shape=(1, quantities.shape[0])) @ quantities
    return Cuts(master.copies.of_scenario(row, 0), np.array([limit.upper]), [limit])


def _sides(quantities: Ints, coefficients: Floats, value: float) -> tuple[Limit, Limit]:
    named, below = tuple(quantities.tolist()), float(math.floor(value))
    return Limit(named, tuple(coefficients.tolist()), below), Limit(named, tuple((-coefficients).tolist()), -below - 1)
