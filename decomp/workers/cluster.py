"""Workers on a Dask cluster. A task starts the usual process there, and relays its frames through two queues.

Once connected, only threads talk to Dask, so a scheduler that is lost or slow never holds up the run.
"""

import logging
import threading
import uuid
from concurrent.futures import Future
from contextlib import closing, suppress
from importlib import import_module
from typing import Any

from decomp.workers.channel import HEARTBEAT_SECONDS, Channel
from decomp.workers.child import GRACE_SECONDS
from decomp.workers.process import Process
from instances import InputError

_CONNECT_SECONDS = 10.0
_COUNT_SECONDS = 2.0  # The cluster's threads are counted this often.
_CLOSE_SECONDS = 0.5
_LOGGERS = ("distributed", "distributed.client", "tornado", "asyncio")  # They print tracebacks for a lost scheduler.


class Cluster:
    def __init__(self, scheduler: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError("--scheduler needs Dask distributed: pip install 'ppsfp[cluster]'") from None
        try:
            self.client: Any = distributed.Client(scheduler, set_as_default=False, timeout=_CONNECT_SECONDS)
        except (OSError, ValueError) as error:
            raise InputError(f"--scheduler {scheduler}: cannot connect: {error}") from None
        self.threads = 0
        """How many tasks the cluster can run at once, though others may be using it."""
        self.lost = False
        self.queues: list[Any] = []
        self._closing = threading.Event()
        self._watcher = threading.Thread(target=self._watch, daemon=True)
        self._watcher.start()

    def close(self) -> None:
        self._closing.set()
        self._watcher.join(_CLOSE_SECONDS)

    def _watch(self) -> None:
        levels = {logger: logger.level for logger in map(logging.getLogger, _LOGGERS)}
        for logger in levels:
            logger.setLevel(logging.CRITICAL + 1)
        with suppress(Exception):  # Dask raises nothing narrower.
            while self.client.status == "running" and not self._closing.is_set():
                self.threads = sum(self.client.nthreads().values())
                self._closing.wait(_COUNT_SECONDS)
        self.threads, self.lost = 0, not self._closing.is_set()
        with suppress(Exception), closing(self.client):
            for queue in self.queues:
                queue.close()
        for logger, level in levels.items():
            logger.setLevel(level)


class Task(Channel):
    """The channel to a process on the cluster, which starts once Dask has a thread free for it."""

    def __init__(self, cluster: Cluster, program: str, news: threading.Event) -> None:
        self._queues: Future[tuple[Any, Any]] = Future()
        queues = self._queues.result  # Those down to the process and up from it, once a thread has made them.
        super().__init__(lambda: queues()[1].get(), lambda frame: queues()[0].put(frame), news)
        self.reason = "its process on the cluster ended"
        threading.Thread(target=self._run, args=(cluster, program), daemon=True).start()

    def close(self, seconds: float) -> None:
        """The relay gives the process its time to end, so nothing here waits for it."""
        self.hang_up()

    def _run(self, cluster: Cluster, program: str) -> None:
        import distributed

        def task(module: str, program: str, names: list[str]) -> None:
            # A local function travels by value, so a machine without ppsfp fails this task and no more than that.
            import_module(module).relay(program, names)

        try:
            names = [f"ppsfp-{uuid.uuid4().hex}" for _ in range(2)]
            down, up = (distributed.Queue(name, cluster.client) for name in names)
            cluster.queues += down, up
            self._queues.set_result((down, up))
            try:
                cluster.client.submit(task, __name__, program, names, pure=False).result()
            except ImportError as error:
                self.reason = f"it has another version of ppsfp, or none: {error}"
            except Exception as error:
                self.reason = f"its task failed: {error!r}"
            up.put(None)
        except BaseException:  # Dask's CancelledError is no Exception.
            self._queues.cancel()
            self.gone.set()


def relay(program: str, names: list[str]) -> None:
    """The task on the cluster. Dask cancels it when its client has gone, but leaves it to the task to notice."""
    import distributed

    worker, news = distributed.get_worker(), threading.Event()
    task = worker.state.tasks[worker.get_current_task()]
    down, up = (distributed.Queue(name, distributed.get_client()) for name in names)
    parent, child = Channel(down.get, up.put, news), Process(program, news)
    try:
        while not (parent.gone.is_set() or child.gone.is_set()) and task.state == "executing":
            if worker.status.name not in ("running", "paused"):
                break
            news.wait(HEARTBEAT_SECONDS)
            news.clear()
            for source, target in ((parent, child), (child, parent)):
                for frame in source.received():
                    target.send(frame)
    finally:
        child.close(GRACE_SECONDS)
        parent.close(GRACE_SECONDS)
    down.put(None)  # This ends the thread that reads it.
    down.close()
    up.close()
