"""`ppsfp sequence`."""

import warnings
from functools import partial
from typing import Annotated, Any

import typer
from typer import Argument, Option

import decomp
from decomp.cli._guard import Guard, Outcome
from instances import write_atomically
from instances.io.files import is_stream, json_text
from instances.io.outputs import check_paths

_FORMAT = "ppsfp-schedule/1"
_DEFAULT_SECONDS = 10.0
_COMPILER_GRACE_SECONDS = 2.5


def command(
    file: Annotated[str, Argument(help="Tasks in JSON, an open-shop matrix or a DIMACS graph.")],
    number: Annotated[int | None, Option(min=1, metavar="N", help="Which shop, in a file of several.")] = None,
    method: Annotated[str, Option(help="auto, or grasp for the paper's GRASP.")] = "auto",
    time_limit: Annotated[float | None, Option(min=0, metavar="S", help="Seconds; 10 with no --effort.")] = None,
    effort: Annotated[int | None, Option(min=0, metavar="N", help="Stop after the work of about N schedules.")] = None,
    target: Annotated[float | None, Option(min=0, help="Stop once this makespan is met or ruled out.")] = None,
    seed: Annotated[int, Option(help="With --effort and no time limit, a seed repeats the run.")] = 0,
    out: Annotated[str | None, Option(metavar="FILE", help="Write the makespan, bound and starts as JSON.")] = None,
) -> None:
    """Find the least makespan for tasks with conflicts."""
    if time_limit is None and effort is None:
        time_limit = _DEFAULT_SECONDS
    options: dict[str, Any] = {
        "method": method,
        "time_limit": time_limit,
        "effort": effort,
        "target": target,
        "seed": seed,
    }
    with Guard(time_limit) as guard:
        from heuristics.sequencing import Schedule, read_tasks, sequence
        from heuristics.sequencing.searches import compiler

        check_paths([file], files=[out])
        with warnings.catch_warnings(record=True) as remarks:
            hours, conflicts = read_tasks(file, number)
        for remark in remarks:
            typer.echo(f"warning: {remark.message}", err=True)
        budget = guard.budget
        best: Schedule | None = None

        def save(path: str, found: Schedule, status: str) -> None:
            result = {"makespan": found.makespan, "bound": found.bound, "starts": found.starts.tolist()}
            run = {"seconds": round(budget.elapsed, 3), "version": decomp.__version__, "options": _finite(options)}
            write_atomically(path, json_text({"format": _FORMAT, "status": status, **result, **run}))

        def keep(found: Schedule) -> None:
            nonlocal best
            best = found
            if out is not None and not is_stream(out):
                guard.draft(partial(save, out, found, "interrupted"))

        def outcome(found: Schedule | None, note: str = "") -> Outcome:
            if found is None:
                return Outcome("no schedule", code=1, complaint=note)
            status = "optimal" if found.optimal else "interrupted" if budget.stopped else "feasible"
            text = f"{status}: {len(hours)} tasks, makespan {found.makespan:.12g}, bound {found.bound:.12g}"
            if out is None:
                text += "\nstarts: " + " ".join(f"{start:.12g}" for start in found.starts)
            return Outcome(text, None if out is None else partial(save, out, found, status), complaint=note)

        def work() -> Outcome:
            left: dict[str, Any] = {"time_limit": None if time_limit is None else budget.remaining}
            try:
                return outcome(sequence(hours, conflicts, stop=lambda: budget.stopped, callback=keep, **options | left))
            except MemoryError:
                return outcome(best, "note: The search ran out of memory.")

        try:
            guard.run(work, lambda note: outcome(best, f"note: {note}"))
        finally:
            # Without this wait, a series of short runs would never get the compiled search.
            if compiler.compiling() and not budget.stopped:
                typer.echo("note: the faster search is still being compiled; later runs will use it", err=True)
                until = min(budget.elapsed, time_limit or 0) + _COMPILER_GRACE_SECONDS
                compiler.finish(until - budget.elapsed)


def _finite(options: dict[str, Any]) -> dict[str, object]:
    """JSON has no infinity."""
    return {name: None if value == float("inf") else value for name, value in options.items()}
