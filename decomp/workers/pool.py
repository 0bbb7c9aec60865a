"""The workers of one job, as their parent sees them: starting them, hearing from them, and telling when one is lost."""

import pickle
import threading
import time
from collections.abc import Iterator
from typing import Any

from decomp.workers.channel import HEARTBEAT, HEARTBEAT_SECONDS, Channel
from decomp.workers.child import fingerprint
from decomp.workers.cluster import Cluster, Task
from decomp.workers.process import Process
from instances import InputError

_SILENT_SECONDS = 15.0  # A worker that gives no sign of life for so long has frozen.
TRIES = 3
"""How often a place for a worker, or a piece of work, is tried before it is given up."""


class Worker:
    def __init__(self, channel: Channel) -> None:
        self.channel, self.local = channel, isinstance(channel, Process)
        self.ready = False
        """It has started, with this very ppsfp. Until then it is given no work, as it may never start."""
        self._started = self.local  # A task may wait in a cluster's queue for any length of time.
        self._silence, self._listened = 0.0, time.monotonic()

    def send(self, kind: str, content: Any = None) -> None:
        self.channel.send(pickle.dumps((kind, content)))

    def received(self) -> Iterator[tuple[str, Any]]:
        """Its messages so far. "lost", with the cause in words, and "fault", with an exception, are its last."""
        gone, now = self.channel.gone.is_set(), time.monotonic()
        # Only the time in which this process listens counts, so a job that is suspended as a whole loses no worker.
        self._silence += min(now - self._listened, HEARTBEAT_SECONDS)
        self._listened = now
        for frame in self.channel.received():
            self._started, self._silence = True, 0.0
            if frame == HEARTBEAT:
                continue
            kind, content = pickle.loads(frame)
            if kind != "ready":
                yield kind, content
            elif content != fingerprint():
                yield "fault", InputError(f"a worker has ppsfp {content}, and this is ppsfp {fingerprint()}")
            elif self.ready:
                yield "lost", "the cluster began its task again"
            else:
                self.ready = True
        if gone:
            self.channel.close(HEARTBEAT_SECONDS)
            yield "lost", self.channel.reason
        elif self._started and self._silence > _SILENT_SECONDS:
            yield "lost", f"it gave no sign of life for {_SILENT_SECONDS:g} s"


class Pool:
    """Workers that run the module `program`: up to `local` on this machine, and one for each thread of a cluster."""

    def __init__(self, program: str, local: int, scheduler: str | None) -> None:
        self.program, self.local = program, local
        self.cluster = None if scheduler is None else Cluster(scheduler)
        self.workers: list[Worker] = []
        self.losses = 0
        """Of workers, since the owner last had a result and set this to 0. They use up places, so retries end."""
        self._news = threading.Event()

    @property
    def places(self) -> int:
        return self.local + (0 if self.cluster is None else self.cluster.threads)

    @property
    def room(self) -> int:
        """How many more workers could be started."""
        return max(0, self.places - len(self.workers) - self.losses // TRIES)

    @property
    def has_room_here(self) -> bool:
        return sum(worker.local for worker in self.workers) < self.local

    def start(self, job: object) -> Worker:
        """A new worker, on this machine if there is room. Its first message is the job. This may raise OSError."""
        if self.has_room_here or self.cluster is None:
            worker = Worker(Process(self.program, self._news))
        else:
            worker = Worker(Task(self.cluster, self.program, self._news))
        self.workers.append(worker)
        worker.send("job", job)
        return worker

    def wait(self, seconds: float) -> None:
        """Until a message may have come, but no longer than this."""
        self._news.wait(seconds)

    def received(self) -> Iterator[tuple[Worker, str, Any]]:
        """The messages that have come. A worker has been dismissed by the time that its last one is seen."""
        self._news.clear()
        for worker in self.workers.copy():
            for kind, content in worker.received():
                if kind in ("lost", "fault"):
                    self.losses += 1
                    self.dismiss(worker)
                yield worker, kind, content
                if worker not in self.workers:
                    break

    def dismiss(self, worker: Worker) -> None:
        self.workers = [other for other in self.workers if other is not worker]
        worker.channel.close(0.0)

    def close(self, seconds: float) -> None:
        """End all workers, after so long for them to tidy up. What they sent until then can still be received."""
        deadline = time.monotonic() + seconds
        for worker in self.workers:
            worker.channel.hang_up()
        for worker in self.workers:
            worker.channel.close(max(0.0, deadline - time.monotonic()))
        if self.cluster is not None:
            self.cluster.close()
