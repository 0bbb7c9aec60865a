"""The other processes of a run, as the first one sees them: starting them, and exchanging plans and notes."""

from typing import Any

from decomp.bnp.sharing.hands import ClusterSlot, Process
from decomp.bnp.sharing.worker import Job, Report
from decomp.cluster import connect
from decomp.errors import InvalidCut
from decomp.options import PLUGINS
from decomp.run import Run
from formulations.budget import Budget
from heuristics.plan_search import Guide

Hand = Process | ClusterSlot

_GUIDE_SECONDS = 1.0  # The search for plans is sent a fractional solution this often at most.
_COUNT_SECONDS = 5.0  # The cluster's workers are counted this often.


class Team:
    def __init__(self, run: Run) -> None:
        self.run = run
        self.hands: list[Hand] = []
        self.searcher: Process | None = None
        """The process that searches for plans whenever it has no nodes."""
        self.reports: list[tuple[Hand, Report | None]] = []
        """The reports on loans, in the order in which they came, and None for each worker that is lost."""
        self._spare = run.options.threads - 1  # So many processes may still be started.
        self._client: Any = None if run.options.scheduler is None else connect(run.options.scheduler)
        self._threads, self._cluster_failed = 0, False
        self._guided, self._counted = Budget(0.0), Budget(0.0)
        self._shared: object = None

    @property
    def room(self) -> int:
        """How many more workers could be had."""
        slots = sum(isinstance(hand, ClusterSlot) for hand in self.hands)
        return self._spare + max(0, self._cluster_size - slots)

    @property
    def _cluster_size(self) -> int:
        if self._client is not None and not self._cluster_failed and self._counted.expired():
            try:
                self._counted, self._threads = Budget(_COUNT_SECONDS), sum(self._client.nthreads().values())
            except Exception as error:  # Dask raises nothing narrower.
                self.run.ledger.note(f"The cluster was lost, and the run went on without it: {error!r}.")
                self._cluster_failed = True
        return 0 if self._cluster_failed else self._threads

    def start_searcher(self) -> None:
        if self.searcher is None and self._spare:
            self.searcher = self._start(self.run.options.seed + 1)

    def recruit(self) -> None:
        """Take on a worker, if there is room: on this machine first."""
        if self._spare:
            self._start(None)
        elif self.room:
            self.hands.append(ClusterSlot(self._client, self._job(), self.run))

    def guide(self, guide: Guide) -> None:
        if self.searcher is not None and (guide.whole or self._guided.expired()):
            self._guided = Budget(_GUIDE_SECONDS)
            self.searcher.send("guide", (guide, self.run.ledger.bound or 0.0))

    def exchange(self) -> None:
        """Take in what the others have sent, and tell them of a better plan."""
        ledger = self.run.ledger
        for hand in self.hands.copy():
            for kind, content in hand.received():
                self._handle(hand, kind, content)
            if isinstance(hand, ClusterSlot) and hand in self.hands and not self._cluster_size:
                # Dask would keep the loan until a worker joins, which may be never.
                ledger.note("The cluster had no worker left, so its nodes were taken back.")
                self._drop(hand)
        if ledger.plans and ledger.plans is not self._shared:
            self._shared = ledger.plans
            for hand in self.hands:
                hand.send("plans", (ledger.plans, ledger.plan_source))

    def close(self) -> None:
        for hand in self.hands:
            hand.close()
        try:
            self.exchange()
        finally:
            if self._client is not None:
                self._client.close()

    def _handle(self, hand: Hand, kind: str, content: Any) -> None:
        ledger = self.run.ledger
        if kind == "plans":
            ledger.offer(*content)
        elif kind == "note":
            ledger.note(content)
        elif kind == "fault":
            if isinstance(content, InvalidCut):
                ledger.withdraw_bounds()
            raise content
        elif kind == "report":
            self.run.statistics.add(content.statistics)
            self.reports.append((hand, content))
        elif kind == "account":
            if content.plans:
                ledger.offer(content.plans, content.plan_source)
            for note in content.notes:
                ledger.note(note)
            self.run.statistics.add(content.statistics)
            self.reports.append((hand, content))
        else:
            ledger.note(f"Another process of the run failed, and the run went on without it: {content}.")
        if kind == "error" or (kind == "account" and content.failed):
            self._cluster_failed |= isinstance(hand, ClusterSlot)
            self._drop(hand)

    def _drop(self, hand: Hand) -> None:
        if hand in self.hands:
            hand.close()
            self.hands.remove(hand)
            self.reports.append((hand, None))
            self.searcher = None if hand is self.searcher else self.searcher

    def _start(self, seed: int | None) -> Process | None:
        self._spare -= 1
        try:
            process = Process(self._job(), seed)
        except OSError as error:
            self.run.ledger.note(f"The run used fewer cores, as a process could not be started: {error}")
            return None
        self.hands.append(process)
        self._shared = None
        self.exchange()
        return process

    def _job(self) -> Job:
        run, unset = self.run, dict.fromkeys((*PLUGINS, "record_pricing", "checkpoint", "scheduler"))
        options = run.options.model_copy(update=unset | {"rules": (), "warm_start": "none", "threads": 1})
        futures = [(scenario.probability, scenario.instance) for scenario in run.scenarios]
        return Job(run.instance, futures, options, run.ledger.scale, run.budget.remaining)
