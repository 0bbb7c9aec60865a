"""Another process of a run. It searches the nodes that it is lent, and for plans when it has none."""

import os
import signal
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import cloudpickle

from decomp.bnp.components import Components
from decomp.bnp.primal.heuristics import built_in
from decomp.bnp.sharing.channel import Channel
from decomp.bnp.tree.nodes import OpenNode, Proof
from decomp.bnp.tree.search import TreeSearch
from decomp.bnp.warm_start import WarmStart
from decomp.errors import PluginError
from decomp.options import Options
from decomp.plans import plan_search
from decomp.progress import Progress
from decomp.run import Run
from decomp.statistics import Statistics
from formulations.budget import Budget
from formulations.conditioning import Scale
from formulations.plan import Plan
from instances import Instance

_REPORT_SECONDS = 1.0  # A report is made this often, and more rarely by as much again for each thousand open nodes.


@dataclass(frozen=True)
class Job:
    """A run, as another process needs to know it. The options hold none of the user's plug-ins."""

    instance: Instance
    futures: Sequence[tuple[float, Instance]]
    options: Options
    scale: Scale
    seconds: float

    def run(self, callbacks: Sequence[Callable[[Progress], object]] = ()) -> Run:
        run = Run(self.instance, self.options, Budget(self.seconds), callbacks, self.futures)
        run.ledger.rescale(self.scale)
        return run


@dataclass(frozen=True, eq=False)
class Loan:
    """Open nodes to search for so many seconds. `plugins` are the user's, pickled."""

    nodes: list[OpenNode]
    seconds: float
    knowledge: WarmStart
    plugins: bytes


@dataclass(frozen=True, eq=False)
class Report:
    """Where a loan stands. Every plan of its nodes lies in one of these, or costs `closed` at least."""

    nodes: list[OpenNode]
    closed: float
    statistics: Statistics


@dataclass(frozen=True, eq=False)
class Account(Report):
    """The last report on a loan, which hands its open nodes back."""

    knowledge: WarmStart
    plans: tuple[Plan, ...]
    plan_source: str | None
    notes: list[str]
    failed: bool


class Borrower:
    """Searches loans with its own master and SCIP tree. It states no bound: only the lender knows all open nodes."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self._prover: TreeSearch | None = None

    def search(self, loan: Loan, recalled: Callable[[], bool], tell: Callable[[Report], None] | None) -> Account:
        run, clock, silence = self.run, Budget(loan.seconds), Budget(_REPORT_SECONDS)
        if self._prover is None:
            run.options = run.options.model_copy(update=cloudpickle.loads(loan.plugins))
            self._prover = TreeSearch(run, Components(run, built_in(run, None, lambda: self._prover)), loan.knowledge)
        prover, proof = self._prover, Proof(loan.nodes)
        prover.load(loan.knowledge)

        def stop() -> bool:
            nonlocal silence
            ends = recalled() or clock.expired()  # This sends the notes first, as a bound may rest on one.
            if tell is not None and silence.expired():
                tell(Report(nodes := proof.nodes(), proof.closed, run.statistics.take()))
                silence = Budget(_REPORT_SECONDS * (1 + len(nodes) / 1000))
            return ends

        while not (stop() or run.over() or prover.failed) and (nodes := proof.deal(1, run.ledger.good_enough)[0]):
            prover.search(proof, nodes, stop)
        ledger = run.ledger
        found = prover.warm_start(), ledger.plans, ledger.plan_source, ledger.notes
        return Account(proof.nodes(), proof.closed, run.statistics.take(), *found, prover.failed)


def search_on_a_cluster(job: Job, loan: Loan, plans: tuple[Plan, ...], source: str) -> Account:
    """One task of a Dask cluster."""
    run = job.run()
    if plans:
        run.ledger.offer(plans, source)
    return Borrower(run).search(loan, lambda: False, None)


def serve() -> None:
    """The program of a process on this machine. It ends when its input closes, so it cannot outlive the run."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    pipe = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # What a library prints must not get into the messages.
    channel = Channel(sys.stdin.buffer, pipe, lambda: os._exit(0))
    try:
        _Worker(channel, *channel.wait()[1]).work()
    except PluginError as error:
        channel.send("fault", error)
    except Exception as error:
        channel.send("error", repr(error))
    while True:
        channel.wait()


class _Worker:
    def __init__(self, channel: Channel, job: Job, seed: int | None) -> None:
        """It searches for plans only if it has a seed for that."""
        self.channel, self.run = channel, job.run([self._share])
        self._search = None if seed is None else plan_search(self.run, seed)
        self._borrower = Borrower(self.run)
        self._loan: Loan | None = None
        self._guides: list[Any] = []
        self._recalled, self._told = False, 0

    def work(self) -> None:
        while not self.run.budget.expired():
            self._read()
            if self._loan is not None:
                account = self._borrower.search(self._loan, self._read, partial(self.channel.send, "report"))
                self._loan = None
                self.channel.send("account", account)
            elif self._search is None or self.run.over():
                self._handle(*self.channel.wait())
            elif self._guides:
                self._search.guide(self._guides.pop())
            else:
                self._search.step()

    def _read(self) -> bool:
        for message in self.channel.received():
            self._handle(*message)
        for note in self.run.ledger.notes[self._told :]:
            self.channel.send("note", note)
        self._told = len(self.run.ledger.notes)
        return self._recalled

    def _handle(self, kind: str, content: Any) -> None:
        if kind == "plans":
            self.run.ledger.offer(*content)
        elif kind == "guide":
            guide, bound = content
            # The search shares its time out by the gap. This bound is never sent back.
            self.run.ledger.raise_bound(bound, "the first process")
            self._guides = [*(waiting for waiting in self._guides[-3:] if waiting.whole), guide]
        elif kind == "loan":
            self._loan, self._recalled = content, False
        else:
            self._recalled = True

    def _share(self, moment: Progress) -> None:
        if moment.event == "plan":
            self.channel.send("plans", (self.run.ledger.plans, self.run.ledger.plan_source))
