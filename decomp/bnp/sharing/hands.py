"""The first process's end of each worker: a process on this machine, or a place on a Dask cluster."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from decomp.bnp.sharing import interpreters
from decomp.bnp.sharing.channel import Channel, Message
from decomp.bnp.sharing.worker import Job, Loan, search_on_a_cluster
from decomp.errors import PluginError
from decomp.run import Run


class Process:
    """A worker on this machine."""

    def __init__(self, job: Job, seed: int | None) -> None:
        self.process = interpreters.start()
        assert self.process.stdout is not None
        assert self.process.stdin is not None
        self._gone = self._closing = False
        self._channel = Channel(self.process.stdout, self.process.stdin, lambda: setattr(self, "_gone", True))
        self.send("start", (job, seed))

    def send(self, kind: str, content: Any = None) -> None:
        self._channel.send(kind, content)

    def received(self) -> Iterator[Message]:
        gone = self._gone
        yield from self._channel.received()
        if gone and not self._closing:
            yield "error", "it ended early"

    def close(self) -> None:
        self._closing = True
        self.process.kill()
        self.process.wait()
        self._channel.close()


class ClusterSlot:
    """Each loan is a task of its own. Dask runs a task again if its worker is lost."""

    def __init__(self, client: Any, job: Job, run: Run) -> None:
        self._client, self._job, self._run = client, job, run
        self._task: Any = None

    def send(self, kind: str, content: Any = None) -> None:
        """A task under way cannot be told anything, so all but a loan is dropped."""
        if isinstance(content, Loan):
            job, ledger = replace(self._job, seconds=self._run.budget.remaining), self._run.ledger
            # One opaque argument keeps Dask from walking through every node.
            call = _Call(job, content, ledger.plans, ledger.plan_source or "")
            self._task = self._client.submit(_Call.make, call, pure=False)

    def received(self) -> Iterator[Message]:
        if self._task is not None and self._task.done():
            task, self._task = self._task, None
            try:
                message: Message = "account", task.result()
            except PluginError as error:
                message = "fault", error
            except Exception as error:
                message = "error", repr(error)
            yield message

    def close(self) -> None:
        if self._task is not None and not self._task.done():
            self._task.cancel()
            self._task = None


class _Call:
    def __init__(self, *arguments: Any) -> None:
        self.arguments = arguments

    def make(self) -> Any:
        return search_on_a_cluster(*self.arguments)
