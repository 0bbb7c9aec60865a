"""Progress on standard error: a live line on a terminal, plain lines in a log."""

import math
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from tqdm import tqdm

from decomp.progress import Callback, Progress
from formulations.budget import Budget
from instances.tolerances import money_format

_LOG_EVERY = 2.0  # seconds
_REDRAW_EVERY = 0.25


@contextmanager
def display(budget: Budget, wanted: bool) -> Iterator[Callback | None]:
    if not wanted or sys.stderr is None:
        yield None
    elif sys.stderr.isatty() or "ipykernel" in sys.modules:
        yield from _live(budget)
    else:
        yield from _log()


def _live(budget: Budget) -> Iterator[Callback]:
    limit = budget.deadline - budget.started
    form = "{n:.0f}/{total:.0f} s |{bar}| {desc}" if 0 < limit < math.inf else "{n:.0f} s  {desc}"
    done = threading.Event()
    with tqdm(total=limit if 0 < limit < math.inf else None, bar_format=form, leave=False, dynamic_ncols=True) as bar:

        def tick() -> None:
            while not done.wait(_REDRAW_EVERY):
                bar.n = min(budget.elapsed, limit)
                bar.refresh()

        clock = threading.Thread(target=tick, daemon=True)
        clock.start()
        try:
            yield lambda moment: bar.set_description_str(_describe(moment), refresh=False)
        finally:
            done.set()
            clock.join()


def _log() -> Iterator[Callback]:
    last = -math.inf

    def write(moment: Progress) -> None:
        nonlocal last
        if moment.event == "plan" or moment.seconds >= last + _LOG_EVERY:
            last = moment.seconds
            with suppress(OSError, ValueError):  # a full or closed log must not end the run
                print(f"{moment.seconds:7.1f} s  {_describe(moment)}", file=sys.stderr, flush=True)

    yield write


def _describe(moment: Progress) -> str:
    money = money_format(moment.objective or moment.bound)
    figures = {"bound": (moment.bound, money), "plan": (moment.objective, money), "gap": (moment.gap, ".2%")}
    known = "  ".join(
        f"{name} {'-' if value is None else format(value, form)}" for name, (value, form) in figures.items()
    )
    return f"nodes {moment.nodes}  columns {moment.columns}  {known}"
