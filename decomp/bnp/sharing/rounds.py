"""Sharing the proof. Open nodes are dealt out in rounds, and each counts as open until a report says otherwise."""

import math
import time
from collections.abc import Callable

from decomp.bnp.sharing.hands import ClusterSlot
from decomp.bnp.sharing.team import Hand, Team
from decomp.bnp.sharing.worker import Account, Loan
from decomp.bnp.tree.nodes import OpenNode, Proof
from decomp.bnp.tree.search import TreeSearch
from decomp.bnp.warm_start import WarmStart
from formulations.budget import Budget

_POLL_SECONDS = 0.005
_NOTABLE = 0.1  # A plan counts as progress if it closes this share of the gap.


class Rounds:
    """In a round every worker, and this process too, searches a share in a new tree. Then all nodes are dealt anew."""

    def __init__(self, team: Team, proof: Proof, prover: TreeSearch) -> None:
        self.run, self.team, self.proof, self.prover = team.run, team, proof, prover
        options = self.run.options
        self._parameters = options.parameters.sharing
        self._sharing = options.uses("sharing") and options.node_limit is None and not options.root_only
        self._round, self._searched = Budget(), 0
        self._news: list[WarmStart] = []
        self._came_back = False
        self._plugins = b""
        self._cost, self._improved = math.inf, 0.0

    def deal(self) -> list[OpenNode]:
        """Begin a round: lend waiting nodes to the free workers, and return this process's share."""
        run, proof = self.run, self.proof
        while self._news:
            self.prover.load(self._news.pop())
        hands = self._recruit(sum(node.bound < run.ledger.good_enough for node in proof.waiting) - 1)
        own, *shares = proof.deal(1 + len(hands), run.ledger.good_enough)
        self._round = Budget(self._length(hands))
        self._came_back, self._searched = False, run.statistics.nodes
        knowledge = self.prover.warm_start() if hands else None
        for hand, nodes in zip(hands, shares, strict=True):
            assert knowledge is not None
            proof.lent[hand] = nodes
            proof.take(nodes)
            run.statistics.shared_nodes += len(nodes)
            hand.send("loan", Loan(nodes, self._round.remaining, knowledge, self._plugins))
        return own

    def settle(self) -> None:
        """Enter the reports that have come. The nodes of a lost worker are open as it last reported them."""
        proof = self.proof
        while self.team.reports:
            hand, report = self.team.reports.pop(0)
            if hand not in proof.lent:
                continue
            if report is not None:
                proof.closed = min(proof.closed, report.closed)
                proof.lent[hand] = report.nodes
            if isinstance(report, Account):
                self._news.append(report.knowledge)
            if report is None or isinstance(report, Account):
                self._came_back = True
                proof.waiting += proof.lent[hand]
                del proof.lent[hand]

    def is_over(self) -> bool:
        """Whether this process should end its tree, so that the open nodes can be dealt anew."""
        if not self._sharing or self._round.elapsed < self._shortest or self.run.statistics.nodes <= self._searched + 1:
            return False
        if self.proof.lent or self._came_back:
            return self._came_back or self._round.expired()
        workers = len(self._free()) + self.team.room
        return workers > 0 and len(self.proof.in_tree) >= 2 * min(workers + 1, 4)

    def collect(self, pause: Callable[[], object]) -> None:
        """Recall the loans. Wait for them briefly, or for as long as there is nothing else to search."""
        proof, patience = self.proof, Budget(self._shortest / 2)
        for hand in self.team.hands:
            if hand in proof.lent:
                hand.send("recall")
        while proof.lent and not self.run.over():
            if patience.expired() and any(node.bound < self.run.ledger.good_enough for node in proof.waiting):
                return
            time.sleep(_POLL_SECONDS)
            pause()

    def _length(self, hands: list[Hand]) -> float:
        """A new tree has lost the bases and cuts of its nodes, so rounds are long. They end early if anyone runs out.

        A cluster's task cannot report or be recalled. Its rounds are short, and end in time for the run to hear of it.
        """
        parameters, budget = self._parameters, self.run.budget
        if not any(isinstance(hand, ClusterSlot) for hand in hands):
            return max(2 * self._shortest, parameters.round_ratio * budget.elapsed)
        seconds = max(2 * self._shortest, parameters.cluster_round_ratio * budget.elapsed)
        return min(seconds, max(self._shortest, budget.remaining - self._shortest / 2))

    @property
    def _shortest(self) -> float:
        """A round must be long beside the time that a new tree takes to get going."""
        return max(self._parameters.least_seconds, self._parameters.setup_ratio * self.prover.setup_seconds)

    def _free(self) -> list[Hand]:
        """The workers with no nodes. The one that searches for plans counts once the gap is small and plans stall."""
        ledger, elapsed, bound = self.run.ledger, self.run.budget.elapsed, self.run.ledger.bound or 0.0
        if self._cost - ledger.cost > _NOTABLE * (ledger.cost - bound):
            self._cost, self._improved = ledger.cost, elapsed
        stalled = elapsed - self._improved >= max(self._parameters.patience * elapsed, self._parameters.least_patience)
        due = stalled and bound >= ledger.cost * (1 - self._parameters.gap)
        return [
            hand for hand in self.team.hands if hand not in self.proof.lent and (due or hand is not self.team.searcher)
        ]

    def _recruit(self, most: int) -> list[Hand]:
        if not self._sharing or most < 1 or not (self._free() or self.team.room):
            return []
        try:
            self._plugins = self._plugins or self.prover.components.pickled()
        except Exception as error:  # Pickling runs the user's code.
            self.run.ledger.note(f"No nodes were shared, as a plug-in cannot be sent to another process: {error}")
            self._sharing = False
            return []
        while len(self._free()) < most and self.team.room:
            self.team.recruit()
        return self._free()[:most]
