"""A worker of branch-and-price. It searches the nodes that it is assigned, and for plans when it has none."""

import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import cloudpickle

from decomp.bnp.components import Components
from decomp.bnp.primal.heuristics import built_in
from decomp.bnp.tree.nodes import Ended, OpenNode, Proof
from decomp.bnp.tree.search import TreeSearch
from decomp.bnp.warm_start import WarmStart
from decomp.caveats import Caveat
from decomp.certificate import Certificate, Leaf
from decomp.options import Options
from decomp.plans import plan_search
from decomp.progress import Progress
from decomp.run import Run
from decomp.statistics import Statistics
from decomp.workers.child import Parent
from formulations.budget import Budget
from formulations.conditioning import Scale
from instances import Instance

_REPORT_SECONDS = 1.0  # A report is made this often, and more rarely by as much again for each thousand open nodes.
_COUNT_SECONDS = 0.25  # The search for plans sends its statistics this often.
_PLAN_SECONDS = 0.05  # Plans are sent this often at most, times the scenarios, as the parent checks each again.


@dataclass(frozen=True)
class Job:
    """A run, as a worker needs to know it. The options hold none of the user's plug-ins."""

    instance: Instance
    futures: Sequence[tuple[float, Instance]]
    options: Options
    pricers: bytes
    """That option, pickled. The search for plans needs it from the start."""
    scale: Scale
    seconds: float
    seed: int | None
    """For the search for plans. A worker with none only searches nodes."""


@dataclass(frozen=True, eq=False)
class NodeBatch:
    """Open nodes to search until they are closed or recalled. `plugins` are the user's, pickled."""

    nodes: list[OpenNode]
    learnt: WarmStart
    caveats: list[str]
    """What the nodes' bounds and the cuts already rest on."""
    plugins: bytes


@dataclass(frozen=True, eq=False)
class BatchReport:
    """Where a batch stands. Every plan of its nodes lies in one of these, or costs `closed` at least."""

    nodes: list[OpenNode]
    closed: float
    ended: list[Ended]
    """Since the last report."""
    statistics: Statistics
    leaves: list[Leaf]
    """For the run's certificate, if it has one: those found since the last report."""


@dataclass(frozen=True, eq=False)
class BatchResult(BatchReport):
    """The last report on a batch, which hands its open nodes back."""

    learnt: WarmStart
    failed: bool


class BatchSearch:
    """Searches batches with its own master and SCIP tree. It states no bound: only the parent knows all open nodes."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self._trees: TreeSearch | None = None

    def search(
        self,
        batch: NodeBatch,
        recalled: Callable[[], bool],
        tell: Callable[[BatchReport], None],
    ) -> BatchResult:
        run, silence = self.run, Budget(_REPORT_SECONDS)
        for text in batch.caveats:
            run.ledger.assume(Caveat(text))
        if self._trees is None:
            run.options = run.options.model_copy(update=cloudpickle.loads(batch.plugins))
            self._trees = TreeSearch(run, Components(run, built_in(run, None, lambda: self._trees)), batch.learnt)
        trees, proof = self._trees, Proof(batch.nodes)
        trees.load(batch.learnt)

        def progress() -> tuple[list[OpenNode], float, list[Ended], Statistics, list[Leaf]]:
            ended, proof.ended = proof.ended, []
            leaves = run.certificate.take() if run.certificate else []
            return proof.nodes(), proof.closed, ended, run.statistics.take(), leaves

        def should_stop() -> bool:
            nonlocal silence
            if silence.expired():
                tell(report := BatchReport(*progress()))
                silence = Budget(_REPORT_SECONDS * (1 + len(report.nodes) / 1000))
            return recalled()

        while not (should_stop() or run.over() or trees.failed):
            if not (nodes := proof.deal(1, run.ledger.good_enough)[0]):
                break
            trees.search(proof, nodes, should_stop)
        return BatchResult(*progress(), trees.warm_start(), trees.failed)


def work(parent: Parent) -> None:
    _Work(parent, parent.wait()[1]).go_on()


class _Work:
    def __init__(self, parent: Parent, job: Job) -> None:
        self.parent = parent
        options = job.options.model_copy(update={"pricers": cloudpickle.loads(job.pricers)})
        self.run = Run(job.instance, options, parent.budget.within(job.seconds), [self._notice], job.futures)
        self.run.ledger.rescale(job.scale)
        self.run.certificate = Certificate() if job.options.certificate else None
        self._plan_search = None if job.seed is None else plan_search(self.run, job.seed)
        self._batch_search = BatchSearch(self.run)
        self._batch: NodeBatch | None = None
        self._guides: list[Any] = []
        self._recalled, self._counting = False, Budget(0.0)
        self._notes_sent = self._caveats_sent = 0
        self._parents_plans: object = ()
        self._improved = threading.Event()
        threading.Thread(target=self._send_better_plans, daemon=True).start()

    def go_on(self) -> None:
        while True:
            self._exchange()
            if (batch := self._batch) is not None:
                self._batch = None
                self._report(self._batch_search.search(batch, self._exchange, self._report))
            elif self._plan_search is None or self.run.over():
                self._handle(*self.parent.wait())
            elif self._guides:
                self._plan_search.guide(self._guides.pop())
            else:
                self._plan_search.step()
                if self._counting.expired():
                    self._counting = Budget(_COUNT_SECONDS)
                    self.parent.send("statistics", self.run.statistics.take())

    def _exchange(self) -> bool:
        """Say whether the batch has been recalled."""
        for message in self.parent.received():
            self._handle(*message)
        self._send_notes()
        return self._recalled

    def _handle(self, kind: str, content: Any) -> None:
        if kind == "plans":
            self._parents_plans = content[0]
            self.run.ledger.offer(*content)
        elif kind == "guide":
            guide, bound = content
            # The search shares its time out by the gap. This bound is never sent back.
            self.run.ledger.raise_bound(bound, "the first process")
            self._guides = [*(waiting for waiting in self._guides[-3:] if waiting.whole), guide]
        elif kind == "batch":
            self._batch, self._recalled = content, False
        elif kind == "recall":
            self._recalled = True

    def _report(self, report: BatchReport) -> None:
        """The caveats go first, as the report's bounds may rest on them, and so does the plan that closed its nodes."""
        self._send_notes()
        self._send_plans()
        self.parent.send("report", report)

    def _send_notes(self) -> None:
        caveats, notes = self.run.ledger.caveats, self.run.ledger.notes
        for caveat in caveats[self._caveats_sent :]:
            self.parent.send("caveat", caveat)
        for note in notes[self._notes_sent :]:
            self.parent.send("note", note)
        self._caveats_sent, self._notes_sent = len(caveats), len(notes)

    def _notice(self, moment: Progress) -> None:
        if moment.event == "plan":
            self._improved.set()

    def _send_better_plans(self) -> None:
        """A thread does this, so that a plan which was held back does not wait for a long step of the search."""
        while self._improved.wait():
            self._improved.clear()
            self._send_plans()
            time.sleep(_PLAN_SECONDS * len(self.run.scenarios))

    def _send_plans(self) -> None:
        if (incumbent := self.run.ledger.incumbent).plans is not self._parents_plans:
            self.parent.send("plans", (incumbent.plans, incumbent.source))
            self._parents_plans = incumbent.plans
