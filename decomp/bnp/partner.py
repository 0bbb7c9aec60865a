"""The second core: a process that searches the planning MIP, and then for plans.

It is a new interpreter, not a fork and not a copy of the user's script, so it starts the same way in a notebook and
on every platform. It ends when its input closes, so it cannot outlive the run even if that is killed.
"""

from __future__ import annotations

import os
import signal
import subprocess
import sys
from collections.abc import Callable
from typing import Any

from decomp.bnp.channel import Channel
from decomp.bnp.planning_tree import Parcel
from decomp.bnp.primal.plan_search import PlanSearch
from decomp.bnp.second_bound import SecondBound
from decomp.options import Options
from decomp.progress import Progress
from decomp.run import Run
from formulations.budget import Budget
from formulations.plan import Plan
from instances import Instance
from instances.terminal import Ints

_START = "import sys; sys.path[:] = sys.argv[1:]; from decomp.bnp.partner import serve; serve()"


class Partner:
    """The first process's end. `found(allocation)` is given the yards that the other one finds."""

    def __init__(self, run: Run, found: Callable[[Ints], None]) -> None:
        self.run, self._found = run, found
        self._shared: Plan | None = None
        self._ending = self._asked = False
        self.loan: Parcel | None = None
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,  # Ctrl-C is for the first process to handle
        )
        assert self._process.stdout is not None
        assert self._process.stdin is not None
        self._channel = Channel(self._process.stdout, self._process.stdin, self._gone)
        options = run.options.model_dump(include={"gap", "node_limit", "seed", "without"})
        self._channel.send("start", (run.instance.to_dict(), options, run.budget.remaining))

    def exchange(self) -> None:
        run, yards = self.run, []
        for kind, content in self._channel.received():
            if kind == "bound":
                run.ledger.raise_bound(content[0] / run.ledger.unit, content[1])
            elif kind == "plan":
                run.ledger.offer(*content)
            elif kind == "yard":
                yards.append(content)
            elif kind == "loan":
                self.loan, self._asked = content, False
            else:
                run.ledger.note(f"The second process failed, and the run went on without it: {content}")
        for allocation in yards:
            if not self._ending and not run.over():
                self._found(allocation)
        if run.ledger.plan is not self._shared:
            self._shared = run.ledger.plan
            self._channel.send("plan", (run.ledger.plan, run.ledger.plan_source))

    def borrow(self) -> None:
        """Ask for a node of the planning MIP. If there is one to spare, a later exchange sets `loan`."""
        if not self._asked and self.loan is None:
            self._asked = True
            self._channel.send("borrow")

    def give_back(self, parcel: Parcel) -> None:
        self.loan = None
        self._channel.send("back", parcel)

    def close(self) -> None:
        self._ending = True
        self._process.kill()
        self._process.wait()
        self._channel.close()
        self.exchange()

    def _gone(self) -> None:
        if not self._ending:
            self.run.ledger.note("The second process ended early, and the run went on without it.")


def serve() -> None:
    """The second process's end."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    pipe = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # what a library prints must not get into the messages
    channel = Channel(sys.stdin.buffer, pipe, lambda: os._exit(0))
    try:
        instance, options, seconds = channel.wait()[1]
        _work(channel, Instance.from_dict(instance), Options(**options), Budget(seconds))
    except Exception as error:
        channel.send("error", repr(error))
    while True:
        channel.wait()


def _work(channel: Channel, instance: Instance, options: Options, budget: Budget) -> None:
    def share(moment: Progress) -> None:
        if moment.event == "bound" and moment.bound is not None:
            channel.send("bound", (moment.bound, run.ledger.bound_source))
        elif moment.event == "plan":
            channel.send("plan", (run.ledger.plan, run.ledger.plan_source))

    def handle(kind: str, content: Any) -> None:
        if kind == "plan":
            run.ledger.offer(*content)
        elif kind == "borrow":
            channel.send("loan", bound.tree and bound.tree.lend())
        elif bound.tree is not None:
            bound.tree.take(content)

    def going() -> bool:
        for message in channel.received():
            handle(*message)
        return not run.over()

    run = Run(instance, options, budget, [share])
    bound = SecondBound(run, lambda allocation: channel.send("yard", allocation))
    while options.uses("planning-mip") and going():
        if not bound.done:
            bound.step()
        elif bound.tree is not None and bound.tree.awaits_loan:
            handle(*channel.wait())
        else:
            break
    if options.uses("annealing"):
        plans = PlanSearch(run, options.seed + 1)
        while going():
            plans.step()
