"""The workers of branch-and-price, as the first process sees them: what it tells them, and what it hears."""

from functools import cached_property
from typing import Any

from decomp.bnp.sharing.worker import BatchReport, BatchResult, Job
from decomp.errors import InvalidCut, PluginError
from decomp.options import PLUGINS
from decomp.plugins.loading import by_value
from decomp.run import Run
from decomp.workers.pool import Pool, Worker
from formulations.budget import Budget
from heuristics.plan_search import Guide

_GUIDE_SECONDS = 1.0  # The search for plans is sent a fractional solution this often at most.


class Team:
    def __init__(self, run: Run) -> None:
        self.run = run
        self.pool = Pool(Job.__module__, run.options.threads - 1, run.options.scheduler)
        self.searcher: Worker | None = None
        """The worker that searches for plans whenever it has no nodes."""
        self.reports: list[tuple[Worker, BatchReport | None]] = []
        """The reports on batches, in the order in which they came, and None for each worker that is lost."""
        self._guided = Budget(0.0)
        self._shared: object = ()

    def start_searcher(self) -> None:
        if self.searcher is None and self.pool.has_room_here:
            self.searcher = self.recruit(self.run.options.seed + 1)

    def recruit(self, seed: int | None = None) -> Worker | None:
        """Start a worker. With a seed, it searches for plans too."""
        if self._pricers is None:
            return None
        run, unset = self.run, dict.fromkeys((*PLUGINS, "record_pricing", "checkpoint", "scheduler"))
        options = run.options.model_copy(update=unset | {"rules": (), "warm_start": "none", "threads": 1})
        futures = [(scenario.probability, scenario.instance) for scenario in run.scenarios]
        try:
            worker = self.pool.start(
                Job(run.instance, futures, options, self._pricers, run.ledger.scale, run.budget.remaining, seed)
            )
        except OSError as error:
            run.ledger.note(f"The run used fewer cores, as a process could not be started: {error}")
            self.pool.local -= 1
            return None
        if run.ledger.plans:
            worker.send("plans", (run.ledger.plans, run.ledger.plan_source))
        return worker

    @cached_property
    def _pricers(self) -> bytes | None:
        """The run's pricers for a worker. If they cannot travel, all work stays here, so that it goes through them."""
        specs, loaded = self.run.options.pricers, self.run.pricers.pricers.values()
        pairs = zip(specs or (), loaded, strict=False)
        own = tuple(spec if isinstance(spec, str) and ":" not in spec else pricer for spec, pricer in pairs)
        try:
            return by_value(specs and own)
        except Exception as error:  # Pickling runs the user's code.
            self.run.ledger.note(f"The run used one core, as a pricer cannot be sent to another process: {error}")
            return None

    def guide(self, guide: Guide) -> None:
        if self.searcher is not None and (guide.whole or self._guided.expired()):
            self._guided = Budget(_GUIDE_SECONDS)
            self.searcher.send("guide", (guide, self.run.ledger.bound or 0.0))

    def exchange(self) -> None:
        """Take in what the workers have sent, and tell them of a better plan."""
        ledger, cluster = self.run.ledger, self.pool.cluster
        for worker, kind, content in self.pool.received():
            self._handle(worker, kind, content)
        if cluster is not None and cluster.lost:
            ledger.note("The cluster was lost, and the run went on without it.")
        if ledger.plans is not self._shared:
            self._shared = ledger.plans
            for worker in self.pool.workers:
                worker.send("plans", (ledger.plans, ledger.plan_source))

    def close(self) -> None:
        """End the workers, and take in the plans that they sent last."""
        self.pool.close(0.0)
        workers, self.pool.workers = self.pool.workers, []
        for worker in workers:
            for kind, content in worker.received():
                if kind != "lost":
                    self._handle(worker, kind, content)

    def _handle(self, worker: Worker, kind: str, content: Any) -> None:
        ledger = self.run.ledger
        if kind == "plans":
            ledger.offer(*content)
        elif kind == "caveat":
            ledger.assume(content)
        elif kind == "note":
            ledger.note(content)
        elif kind == "statistics":
            self.run.statistics.add(content)
        elif kind == "report":
            self.run.statistics.add(content.statistics)
            self.reports.append((worker, content))
            if isinstance(content, BatchResult) and content.failed:
                self.pool.dismiss(worker)
                self._lose(worker)
            elif isinstance(content, BatchResult):
                self.pool.losses = 0
        elif isinstance(content, PluginError):
            if isinstance(content, InvalidCut):
                ledger.withdraw_bounds()
            raise content
        else:
            ledger.note(f"Another process of the run failed, and the run went on without it: {content}.")
            self._lose(worker)

    def _lose(self, worker: Worker) -> None:
        """A process on this machine is not replaced, as the usual cause is a lack of memory."""
        self.pool.local -= worker.local
        self.reports.append((worker, None))
        if worker is self.searcher:
            self.searcher = None
