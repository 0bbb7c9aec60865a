"""The planning MIP: branch-and-cut on the yard, with rows made from duals in place of a pricer.

Its optimum is that of the problem with interruptions allowed. So its bound holds for the problem, and its whole
yards are good places to look for plans.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from decomp.bnp.pseudocosts import Candidate, Pseudocosts, Record
from decomp.bnp.relaxation import Basis, PortableBasis, Relaxation
from decomp.run import Run
from formulations.budget import Budget
from instances.terminal import Ints

SOURCE = "planning MIP"
_ROOT_ROUNDS, _NODE_ROUNDS = 50, 3
_SKETCH_ROUNDS = 3
_TAILING_OFF = 1e-5  # a round of cuts that gains less, relatively, is the last
_LOAN_NODES = 10  # solved under a borrowed node before what is left of it goes back
_PROBE_PIVOTS = 30


@dataclass(order=True, frozen=True)
class _Node:
    bound: float
    number: int
    fixed: dict[int, float] = field(compare=False, default_factory=dict)
    basis: Basis | None = field(compare=False, default=None)
    branch: tuple[Candidate, int] | None = field(compare=False, default=None)


@dataclass(frozen=True, eq=False)
class Parcel:
    """A part of the tree, on its way between the two processes."""

    nodes: list[tuple[_Node, PortableBasis]]
    closed: float
    records: list[Record]


class PlanningTree:
    """Takes the open node of least bound first. `found(allocation)` is given each whole yard.

    The tree can lend a node to a `borrower` in another process. It counts the node as open until it is back, so
    the lender alone states the bound.
    """

    def __init__(self, run: Run, found: Callable[[Ints], None], *, borrower: bool = False) -> None:
        self.run, self.found, self._borrower = run, found, borrower
        uses = run.options.uses
        self.relaxation = Relaxation(run.terminal, not uses("pile-pricing"), cuts=uses("cuts"), ageing=uses("ageing"))
        self.pseudocosts = Pseudocosts(self.relaxation.planning, probing=uses("probing"))
        self.nodes = 0
        self._open = [] if borrower else [_Node(0.0, 0)]
        self._lent = math.inf  # the bound of the node that is out
        self._closed = math.inf  # the least bound of a node that was not branched on
        self._numbers = itertools.count(1)

    @property
    def done(self) -> bool:
        return not self._open or self._open[0].bound >= self._cutoff or self.nodes == self.run.options.node_limit

    @property
    def work(self) -> int:
        return self.relaxation.work

    @property
    def _cutoff(self) -> float:
        return min(self.run.ledger.good_enough, self._closed)

    @property
    def awaits_loan(self) -> bool:
        return self._lent < math.inf

    def lend(self) -> Parcel | None:
        """The best open node, if there is work enough for two."""
        if self.awaits_loan or sum(node.bound < self._cutoff for node in self._open[:7]) < 2:
            return None
        node = heapq.heappop(self._open)
        self._lent = node.bound
        return self._pack([node])

    def work_on(self, loan: Parcel) -> Parcel:
        """Search under a borrowed node for a while, and return all that is left of it."""
        self.take(loan)
        for _ in range(_LOAN_NODES):
            if not self.done and not self.run.over():
                self.step()
        nodes, self._open = self._open, []
        return self._pack(nodes)

    def take(self, parcel: Parcel) -> None:
        bases = {basis: self.relaxation.adopt(basis) for basis in dict.fromkeys(basis for _, basis in parcel.nodes)}
        for node, basis in parcel.nodes:
            heapq.heappush(self._open, replace(node, number=next(self._numbers), basis=bases[basis]))
        for record in parcel.records:
            self.pseudocosts.learn(*record)
        self._closed, self._lent = min(self._closed, parcel.closed), math.inf
        self._publish(math.inf)

    def _pack(self, nodes: list[_Node]) -> Parcel:
        bases: dict[Basis | None, PortableBasis] = {
            basis: self.relaxation.export(basis) for basis in {node.basis for node in nodes} if basis is not None
        }
        packed = [(replace(node, basis=None), bases[node.basis]) for node in nodes]
        return Parcel(packed, self._closed, self.pseudocosts.take_news())

    def sketch_root(self, budget: Budget) -> None:
        """A few rounds at the root, the quick ones first, for an early bound and yard. No node is used up."""
        relaxation = self.relaxation
        for thorough in (False, True):
            for _ in range(_SKETCH_ROUNDS):
                if self.work and not relaxation.tighten(budget, thorough=thorough):
                    break
                solved = relaxation.solve(budget, self._cutoff)
                self.run.ledger.raise_bound(
                    relaxation.bound, SOURCE
                )  # nothing is fixed yet, so it holds for every plan
                if not solved:
                    return
            self.found(relaxation.planning.likeliest_allocation(relaxation.values))

    def step(self) -> None:
        """Solve one node."""
        node, relaxation = heapq.heappop(self._open), self.relaxation
        self.nodes += 1
        if node.basis is not None:
            relaxation.restore(node.basis)
        relaxation.fix(node.fixed)
        bound, solved = self._solve(node)
        if node.branch is not None and math.isfinite(bound):
            self.pseudocosts.record(*node.branch, bound - node.bound)
        if solved and not relaxation.whole:
            self._branch(node, bound)
        else:
            # A node closed for any reason, even an LP that failed, stays in the tree's bound at its own.
            self._closed = min(self._closed, bound)
        self._publish(math.inf)
        if solved and (relaxation.whole or self.nodes.bit_count() == 1):
            self.found(relaxation.planning.likeliest_allocation(relaxation.values))

    def _solve(self, node: _Node) -> tuple[float, bool]:
        """The node's bound, and whether the LP has a solution below the cutoff."""
        relaxation, budget, bound = self.relaxation, self.run.budget, node.bound
        at_root, stalls = node.branch is None, 0
        for rounds in itertools.count():
            before, solved = bound, relaxation.solve(budget, self._cutoff)
            bound = max(bound, relaxation.bound)
            self._publish(bound)
            if not solved:
                return bound, False
            stalls = stalls + 1 if rounds and bound - before < _TAILING_OFF * bound else 0
            enough = (stalls > 2 or rounds >= _ROOT_ROUNDS) if at_root else (stalls > 0 or rounds >= _NODE_ROUNDS)
            if (enough and not relaxation.whole) or not relaxation.tighten(budget, thorough=at_root):
                break
        return bound, True

    def _branch(self, node: _Node, bound: float) -> None:
        relaxation, basis = self.relaxation, self.relaxation.basis()

        def probe(variable: int, side: int) -> float:
            estimate = relaxation.probe(variable, side, basis, self.run.budget, _PROBE_PIVOTS)
            return min(estimate, self.run.ledger.cost, 2 * bound + 1) - bound

        candidate = self.pseudocosts.choose(relaxation.values, probe)
        for side in (1, 0):
            fixed = node.fixed | {candidate.variable: float(side)}
            heapq.heappush(self._open, _Node(bound, next(self._numbers), fixed, basis, (candidate, side)))

    def _publish(self, current: float) -> None:
        if not self._borrower:
            least_open = self._open[0].bound if self._open else math.inf
            self.run.ledger.raise_bound(min(current, least_open, self._lent, self._closed), SOURCE)
