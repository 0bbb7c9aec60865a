"""One function over many items, in other processes or on a Dask cluster. The answers come in the items' order."""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from queue import SimpleQueue
from typing import Any, TypeVar

from decomp.cluster import connect
from formulations.budget import Budget
from instances import InputError

Item = TypeVar("Item")
Answer = TypeVar("Answer")

_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import _serve; _serve()"
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_LOOK_EVERY = 0.2  # seconds


def cores() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_processes(
    function: Callable[[Item], Answer], items: Sequence[Item], count: int, budget: Budget
) -> Generator[Answer, None, None]:
    """Each process is a new interpreter, so it starts alike from a script or a notebook, and it ends with this one."""
    idle: SimpleQueue[_Worker] = SimpleQueue()

    def ask(item: Item) -> Answer:
        worker = idle.get()
        try:
            return worker.call(function, item)
        finally:
            idle.put(worker)

    with ExitStack() as stack:
        threads = stack.enter_context(ThreadPoolExecutor(count))
        workers = [_Worker() for _ in range(count)]
        for worker in workers:
            stack.callback(worker.end)
            idle.put(worker)
        stack.callback(threads.shutdown, wait=False, cancel_futures=True)
        yield from _in_order([threads.submit(ask, item) for item in items], budget)


def on_cluster(
    function: Callable[[Item], Answer], items: Sequence[Item], scheduler: str, budget: Budget
) -> Generator[Answer, None, None]:
    """Workers need the package, and no shared disk. Dask repeats the items of a worker that is lost."""
    with connect(scheduler) as client:
        from distributed import KilledWorker

        try:
            yield from _in_order([client.submit(function, item, pure=False) for item in items], budget)
        except (CancelledError, KilledWorker, OSError) as error:
            raise InputError(f"--scheduler {scheduler}: the cluster or its workers were lost: {error}") from None


def _in_order(futures: Sequence[Any], budget: Budget) -> Iterator[Any]:
    for future in futures:
        while not future.done():
            if budget.expired():
                return
            with suppress(TimeoutError):
                future.exception(timeout=_LOOK_EVERY)
        yield future.result()


class _Worker:
    def __init__(self) -> None:
        self._process: Any = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD,
            start_new_session=True,  # Ctrl-C is for the first process to handle
        )

    def call(self, function: Callable[[Item], Answer], item: Item) -> Answer:
        try:
            pickle.dump((function, item), self._process.stdin)
            self._process.stdin.flush()
            answer, error = pickle.load(self._process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            code = self._process.wait()
            raise InputError(f"a worker process ended with code {code}; if memory ran out, use fewer jobs") from None
        if error is not None:
            raise error
        return answer

    def end(self) -> None:
        self._process.kill()
        self._process.wait()
        for pipe in (self._process.stdin, self._process.stdout):
            with suppress(OSError):
                pipe.close()


def _serve() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints must not get into the answers
    calls: SimpleQueue[tuple[Callable[[Any], Any], Any]] = SimpleQueue()

    def listen() -> None:
        try:
            while True:
                calls.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(1)  # the pipe has closed, however the first process ended

    threading.Thread(target=listen, daemon=True).start()
    while True:
        function, item = calls.get()
        try:
            reply: tuple[Any, Exception | None] = function(item), None
        except Exception as error:
            reply = None, error
        pickle.dump(reply, answers)
        answers.flush()
