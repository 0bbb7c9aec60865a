"""What the searches share while they work on one set of tasks."""

from collections.abc import Iterator

from heuristics.sequencing.tasks import Tasks

Search = Iterator[float]
"""A search improves a `Part` in short steps without end, and yields the effort that each step took."""


class Part:
    """Tasks that conflict with no others, their best schedule so far, and what is known of the optimum."""

    def __init__(self, tasks: Tasks, starts: list[float], target: float | None) -> None:
        self.tasks = tasks
        self.starts = starts
        self.makespan = tasks.makespan(starts)
        self.target = target
        self.bound = 0.0
        """A lower bound on the makespan of all parts together."""

    @property
    def goal(self) -> float:
        """The makespan at which there is no more to do."""
        return max(self.bound, self.target or 0.0)

    def offer(self, starts: list[float]) -> float:
        """Keep a schedule if it is the best yet, and return its makespan."""
        makespan = self.tasks.makespan(starts)
        if makespan < self.makespan:
            self.starts, self.makespan = starts, makespan
        return makespan
