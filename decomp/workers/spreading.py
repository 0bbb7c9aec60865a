"""One function over many items, in workers. An item whose worker is lost goes to another."""

from collections import Counter, deque
from collections.abc import Callable, Generator, Sequence
from typing import NamedTuple, TypeVar

from decomp.workers.child import GRACE_SECONDS, Parent
from decomp.workers.pool import TRIES, Pool, Worker
from formulations.budget import Budget
from instances import InputError

Item = TypeVar("Item")
Answer = TypeVar("Answer")

_LOOK_SECONDS = 0.1


class Lost(NamedTuple):
    """In place of the answer for an item that cost every worker that tried it."""

    reason: str


def spread(
    function: Callable[[Item, Budget], Answer], items: Sequence[Item], jobs: int, scheduler: str | None, budget: Budget
) -> Generator[tuple[int, Answer | Lost], None, None]:
    """The number and the answer of each item as they come, until the budget ends. Close it, so that the workers end.

    There are `jobs` workers on this machine, or else those of the cluster. They need the package, and no shared disk.
    """
    pool = Pool(__name__, jobs if scheduler is None else 0, scheduler)
    waiting, tries = deque(range(len(items))), Counter[int]()
    assigned: dict[Worker, int] = {}
    try:
        while (waiting or assigned) and not budget.expired():
            while pool.room and len(pool.workers) < len(waiting) + len(assigned):
                try:
                    pool.start(function)
                except OSError as error:
                    raise InputError(f"a worker could not be started: {error}; use fewer jobs") from None
            for worker in [worker for worker in pool.workers if worker.ready and worker not in assigned]:
                if waiting:
                    assigned[worker] = waiting.popleft()
                    worker.send("item", items[assigned[worker]])
                else:
                    pool.dismiss(worker)
            pool.wait(_LOOK_SECONDS)
            for worker, kind, content in pool.received():
                if kind == "fault":
                    raise content
                if (number := assigned.pop(worker, None)) is None:
                    if pool.losses >= TRIES * pool.places > 0:
                        raise InputError(f"no worker could be started, as {content}")
                    continue
                tries[number] += 1
                if kind == "lost" and tries[number] < TRIES:
                    waiting.appendleft(number)
                    pool.losses -= 1  # This loss is counted against the item.
                else:
                    pool.losses = 0
                    yield number, Lost(content) if kind == "lost" else content
            if pool.cluster is not None and pool.cluster.lost:
                raise InputError(f"--scheduler {scheduler}: the cluster was lost")
    finally:
        pool.close(GRACE_SECONDS)


def work(parent: Parent) -> None:
    _, function = parent.wait()
    while True:
        answer = function(parent.wait()[1], parent.budget)
        if not parent.budget.stopped:  # Or else the answer was cut short.
            parent.send("answer", answer)
