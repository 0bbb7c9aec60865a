"""A proof in progress: open nodes, each a list of branching decisions with a bound.

Decisions speak of the terminal and not of one master's variables, so a node can be stored, or searched elsewhere.
"""

import heapq
import math
from collections.abc import Hashable, Iterable
from typing import NamedTuple

from decomp.bnp.stays.columns import StayDecision
from decomp.statistics import NodeOutcome

MOST_RECORDED = 10_000
"""So many nodes that have ended are kept, for the user to look at."""

TaskKey = tuple[int, int, int, int]
"""A task's period, route, product and product ordered."""


class Limit(NamedTuple):
    """The sum of these multiples of whole quantities, in the first scenario, is at most `upper`."""

    quantities: tuple[int, ...]
    coefficients: tuple[float, ...]
    upper: float


class Bound(NamedTuple):
    """An integer variable is at most `value`, or at least. It is this entry, in C order, of the block of that name."""

    scenario: int
    block: str
    entry: int
    is_upper: bool
    value: float


class Precedence(NamedTuple):
    """One task ends before another starts."""

    scenario: int
    first: TaskKey
    then: TaskKey


class Window(NamedTuple):
    """A task lies between two hours of its period: before an outage, or after it."""

    scenario: int
    task: TaskKey
    earliest: float
    latest: float


Decision = Limit | Bound | Precedence | Window | StayDecision


class OpenNode(NamedTuple):
    """No plan that obeys the decisions costs less than the bound."""

    bound: float
    decisions: tuple[Decision, ...] = ()


class Ended(NamedTuple):
    node: OpenNode
    outcome: NodeOutcome


class Proof:
    """Every plan lies in an open node, or costs `closed` at least. So the least of their bounds holds for all plans.

    An open node is waiting, or in this process's tree, or assigned to a worker. It stays open until whoever has it
    reports otherwise.
    """

    def __init__(self, nodes: Iterable[OpenNode], closed: float = math.inf) -> None:
        self.waiting, self.closed = list(nodes), closed
        self.in_tree: dict[int, OpenNode] = {}
        """By SCIP's number of the node."""
        self.assigned: dict[Hashable, list[OpenNode]] = {}
        """By who has them."""
        self.stuck: list[OpenNode] = []
        """Those that a fault has kept from being closed. This run does not search them again."""
        self.ended: list[Ended] = []
        """The first nodes that were branched on or closed. No bound rests on these."""
        self._heap: list[tuple[float, int]] = []

    def record(self, *ended: Ended) -> None:
        self.ended += ended[: MOST_RECORDED - len(self.ended)]

    def put(self, number: int, node: OpenNode) -> None:
        """Add a node of the tree, or raise its bound."""
        self.in_tree[number] = node
        heapq.heappush(self._heap, (node.bound, number))

    @property
    def tree_bound(self) -> float:
        while self._heap and getattr(self.in_tree.get(self._heap[0][1]), "bound", None) != self._heap[0][0]:
            heapq.heappop(self._heap)
        return self._heap[0][0] if self._heap else math.inf

    @property
    def bound(self) -> float:
        elsewhere = (node.bound for nodes in (self.waiting, self.stuck, *self.assigned.values()) for node in nodes)
        return min(self.closed, self.tree_bound, min(elsewhere, default=math.inf))

    def nodes(self) -> list[OpenNode]:
        groups = self.waiting, self.stuck, self.in_tree.values(), *self.assigned.values()
        return [node for nodes in groups for node in nodes]

    def leave_tree(self) -> None:
        """The tree is gone, and what it left open waits for the next."""
        self.waiting += self.in_tree.values()
        self.in_tree, self._heap = {}, []

    def deal(self, shares: int, enough: float) -> list[list[OpenNode]]:
        """Share out, evenly by bound, the waiting nodes whose bound is below `enough`. Each waits until it is taken."""
        live = sorted((node for node in self.waiting if node.bound < enough), key=lambda node: node.bound)
        return [live[k::shares] for k in range(shares)]

    def take(self, nodes: Iterable[OpenNode]) -> None:
        """These nodes, which are now in the tree or assigned, wait no longer."""
        taken = set(map(id, nodes))
        self.waiting = [node for node in self.waiting if id(node) not in taken]
