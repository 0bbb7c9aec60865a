"""How one plan differs from another."""

from __future__ import annotations

from dataclasses import dataclass

from instances import HOURS, Solution, Task


@dataclass(frozen=True)
class Changes:
    """A task is known by its period, route, product and order. `dropped` is of the old plan, the others of the new."""

    kept: tuple[Task, ...]
    retimed: tuple[Task, ...]
    """With another start or length."""
    added: tuple[Task, ...]
    dropped: tuple[Task, ...]
    reallocated: tuple[tuple[int, str], ...]
    """The periods and subareas that have another product, or none."""

    @classmethod
    def between(cls, old: Solution, new: Solution, from_period: int = 1) -> Changes:
        before, after = (
            {(k.period, k.route, k.product, k.ordered): k for k in plan.tasks if k.period >= from_period}
            for plan in (old, new)
        )
        same = {key: _same_time(task, before[key]) for key, task in after.items() if key in before}
        return cls(
            kept=tuple(after[key] for key in same if same[key]),
            retimed=tuple(after[key] for key in same if not same[key]),
            added=tuple(task for key, task in after.items() if key not in before),
            dropped=tuple(task for key, task in before.items() if key not in after),
            reallocated=tuple(sorted({(a.period, a.subarea) for a in set(old.allocation) ^ set(new.allocation)})),
        )

    def __str__(self) -> str:
        tasks = ", ".join(f"{len(getattr(self, kind))} {kind}" for kind in ("kept", "retimed", "added", "dropped"))
        subareas = len({subarea for _, subarea in self.reallocated})
        return f"tasks: {tasks}; subareas allocated otherwise: {subareas}"


def _same_time(one: Task, other: Task) -> bool:
    return abs(one.start - other.start) <= HOURS and abs(one.hours - other.hours) <= HOURS
