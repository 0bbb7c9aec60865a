"""Sharing the proof. Open nodes are dealt out in rounds, and each counts as open until a report says otherwise."""

import math
from collections.abc import Callable

from decomp.bnp.sharing.team import Team
from decomp.bnp.sharing.worker import BatchResult, NodeBatch
from decomp.bnp.tree.nodes import OpenNode, Proof
from decomp.bnp.tree.search import TreeSearch
from decomp.bnp.warm_start import WarmStart
from decomp.workers.pool import Worker
from formulations.budget import Budget

_LOOK_SECONDS = 0.05
_RECALL_SECONDS = 10.0  # A worker has at least so long to answer a recall.
_NOTABLE = 0.1  # A plan counts as progress if it closes this share of the gap.
_ENOUGH_NODES = 8  # A tree with so many open nodes is worth ending, however many workers wait for a share.


class Rounds:
    """In a round every worker, and this process too, searches a share in a new tree. Then all nodes are dealt anew."""

    def __init__(self, team: Team, proof: Proof, trees: TreeSearch) -> None:
        self.run, self.team, self.proof, self.trees = team.run, team, proof, trees
        options = self.run.options
        self._parameters = options.parameters.sharing
        self._sharing = options.uses("sharing") and options.node_limit is None and not options.root_only
        self._round, self._nodes_before = Budget(), 0
        self._busy: set[Worker] = set()  # They still have a batch, even if its nodes were taken back.
        self._nodes_came_back = False
        self._learnt: list[WarmStart] = []
        self._plugins = b""
        self._notable_cost, self._notable_at = math.inf, 0.0

    def deal(self) -> list[OpenNode]:
        """Begin a round: assign waiting nodes to the idle workers, and return this process's share."""
        run, proof = self.run, self.proof
        while self._learnt:
            self.trees.load(self._learnt.pop())
        to_spare = max(0, self._waiting_nodes - 1)
        self._recruit(to_spare)
        workers = self._idle()[:to_spare] if self._sharing else []
        own, *shares = proof.deal(1 + len(workers), run.ledger.good_enough)
        if workers:
            learnt, caveats = self.trees.warm_start(), list({caveat.text for caveat in run.ledger.caveats})
            for worker, nodes in zip(workers, shares, strict=True):
                self._assign(worker, NodeBatch(nodes, learnt, caveats, self._plugins))
        # A new tree has lost the bases and cuts of its nodes, so rounds are long. They end early if anyone runs out.
        self._round = Budget(max(2 * self._shortest, self._parameters.round_ratio * run.budget.elapsed))
        self._nodes_came_back, self._nodes_before = False, run.statistics.nodes
        return own

    def enter_reports(self) -> None:
        """Bring the proof up to date. The nodes of a lost worker are open as it last reported them."""
        proof = self.proof
        while self.team.reports:
            worker, report = self.team.reports.pop(0)
            if report is not None and self.run.certificate is not None:
                self.run.certificate.add(report.leaves)
            if report is not None and worker in proof.assigned:
                proof.closed, proof.assigned[worker] = min(proof.closed, report.closed), report.nodes
                proof.record(*report.ended)
            if isinstance(report, BatchResult):
                self._learnt.append(report.learnt)
            if report is None or isinstance(report, BatchResult):
                self._busy.discard(worker)
                self._take_back(worker)

    def should_end(self) -> bool:
        """Whether this process should end its tree, so that the open nodes can be dealt anew."""
        has_got_going = self._round.elapsed >= self._shortest and self.run.statistics.nodes > self._nodes_before + 1
        if not (self._sharing and has_got_going):
            return False
        if self._nodes_came_back or (self.proof.assigned and self._round.expired()):
            return True
        open_nodes = len(self.proof.in_tree)
        self._recruit(open_nodes // 2 - 1)
        idle = len(self._idle())
        return self._sharing and idle > 0 and open_nodes >= min(2 * (idle + 1), _ENOUGH_NODES)

    def recall(self, keep_up: Callable[[], object]) -> None:
        """Ask for the assigned nodes, and call `keep_up` while waiting. The wait is short if there are others."""
        for worker in self._busy:
            worker.send("recall")
        briefly, at_most = Budget(self._shortest / 2), Budget(max(_RECALL_SECONDS, 4 * self._shortest))
        while self.proof.assigned and not self.run.over() and not (briefly.expired() and self._waiting_nodes):
            self.team.pool.wait(_LOOK_SECONDS)
            keep_up()
            if self.proof.assigned and at_most.expired():
                self.run.ledger.note("Nodes were taken back from a worker that did not answer in time.")
                for worker in self._busy:
                    self._take_back(worker)

    def _assign(self, worker: Worker, batch: NodeBatch) -> None:
        self.proof.assigned[worker] = batch.nodes
        self.proof.take(batch.nodes)
        self.run.statistics.shared_nodes += len(batch.nodes)
        self._busy.add(worker)
        worker.send("batch", batch)

    def _take_back(self, worker: Worker) -> None:
        if worker in self.proof.assigned:
            self.proof.waiting += self.proof.assigned.pop(worker)
            self._nodes_came_back = True

    @property
    def _waiting_nodes(self) -> int:
        enough = self.run.ledger.good_enough
        return sum(node.bound < enough for node in self.proof.waiting)

    @property
    def _shortest(self) -> float:
        """A round must be long beside the time that a new tree takes to get going."""
        return max(self._parameters.least_seconds, self._parameters.setup_ratio * self.trees.setup_seconds)

    def _recruit(self, wanted: int) -> None:
        """Start workers until so many have no nodes. They take a share once they are ready."""
        pool = self.team.pool
        if self._sharing and wanted > 0 and (pool.room or self._unassigned()) and self._pickle_plugins():
            for _ in range(min(pool.room, wanted - len(self._unassigned()))):
                self.team.recruit()

    def _pickle_plugins(self) -> bool:
        try:
            self._plugins = self._plugins or self.trees.components.pickled()
        except Exception as error:  # Pickling runs the user's code.
            self.run.ledger.note(f"No nodes were shared, as a plug-in cannot be sent to another process: {error}")
            self._sharing = False
        return self._sharing

    def _idle(self) -> list[Worker]:
        return [worker for worker in self._unassigned() if worker.ready]

    def _unassigned(self) -> list[Worker]:
        searching = None if self._plans_have_stalled() else self.team.searcher
        return [worker for worker in self.team.pool.workers if worker not in self._busy and worker is not searching]

    def _plans_have_stalled(self) -> bool:
        """Whether the gap is small and no notably better plan has come for long, so that nodes are the better work."""
        parameters, ledger, now = self._parameters, self.run.ledger, self.run.budget.elapsed
        bound = ledger.bound or 0.0
        if self._notable_cost - ledger.cost > _NOTABLE * (ledger.cost - bound):
            self._notable_cost, self._notable_at = ledger.cost, now
        patience = max(parameters.patience * now, parameters.least_patience)
        return now - self._notable_at >= patience and bound >= ledger.cost * (1 - parameters.gap)
