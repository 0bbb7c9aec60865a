"""Cutting a plan's tasks at an instant, and joining them again."""

from collections.abc import Iterable, Sequence
from numbers import Integral, Real

from formulations.plan import IDLE
from instances import HOURS, InputError, Task, Terminal
from instances.solution import Instant

Key = tuple[int, str, str, str | None]


def key_of(task: Task) -> Key:
    return task.period, task.route, task.product, task.ordered


def instant_in(terminal: Terminal, period: int, hour: float) -> Instant:
    if not isinstance(period, Integral) or not 1 <= period <= terminal.periods:
        raise InputError(f"from period {period!r}: give a period from 1 to {terminal.periods}")
    length = terminal.period_hours[period - 1]
    if not isinstance(hour, Real) or not 0 <= float(hour) < length:
        raise InputError(
            f"from hour {hour!r}: period {period} lasts {length:g} h, so give an hour from 0 to below {length:g}, "
            "counted from its start"
        )
    return Instant(period=int(period), hour=float(hour))


def cut(tasks: Iterable[Task], now: Instant) -> tuple[tuple[Task, ...], tuple[Task, ...]]:
    """What runs before the instant, and what runs after it. A task that runs through it has a part in both."""
    before, after = [], []
    for task in tasks:
        left = task.start + task.hours - now.hour
        if task.period < now.period:
            before.append(task)
        elif task.period > now.period or not now.hour or task.start >= now.hour - HOURS:
            after.append(task)
        else:
            before.append(task.model_copy(update={"hours": now.hour - task.start}) if left > 0 else task)
            if left > HOURS:
                after.append(task.model_copy(update={"start": now.hour, "hours": left}))
    return tuple(before), tuple(after)


def spliced(before: Sequence[Task], after: Iterable[Task], now: Instant) -> tuple[Task, ...]:
    """Both lists as one. A task that goes on through the instant is one piece again."""
    tasks = list(before)
    running = {
        key_of(task): k
        for k, task in enumerate(before)
        if task.period == now.period and task.start + task.hours >= now.hour - IDLE
    }
    for task in after:
        if task.start <= now.hour + IDLE and (k := running.pop(key_of(task), None)) is not None:
            tasks[k] = tasks[k].model_copy(update={"hours": tasks[k].hours + task.hours})
        else:
            tasks.append(task)
    return tuple(tasks)
