"""`ppsfp sequence`."""

from __future__ import annotations

import os
import signal
import threading
import time
import warnings
from typing import Annotated, Any

import typer
from typer import Argument, Option

import decomp
from instances import InputError, check_writable, write_atomically
from instances.io.files import json_text

_FORMAT = "ppsfp-schedule/1"
_DEFAULT_SECONDS = 10.0
_COMPILER_GRACE_SECONDS = 3.0


def command(
    file: Annotated[str, Argument(help="Tasks in JSON, an open-shop matrix or a DIMACS graph.")],
    method: Annotated[str, Option(help="auto, or grasp for the paper's GRASP.")] = "auto",
    time_limit: Annotated[float | None, Option(min=0, metavar="S", help="Seconds; 10 with no --effort.")] = None,
    effort: Annotated[int | None, Option(min=0, metavar="N", help="Stop after the work of about N schedules.")] = None,
    target: Annotated[float | None, Option(min=0, help="Stop once this makespan is met or ruled out.")] = None,
    seed: Annotated[int, Option(help="With --effort and no time limit, a seed repeats the run.")] = 0,
    out: Annotated[str | None, Option(metavar="FILE", help="Write the makespan, bound and starts as JSON.")] = None,
) -> None:
    """Find the least makespan for tasks with conflicts."""
    began = time.monotonic()
    from heuristics.sequencing import compiler, read_tasks, sequence

    if out is not None:
        _check_out(out, file)
    if time_limit is None and effort is None:
        time_limit = _DEFAULT_SECONDS
    with warnings.catch_warnings(record=True) as remarks:
        hours, conflicts = read_tasks(file)
    for remark in remarks:
        typer.echo(f"warning: {remark.message}", err=True)
    interrupted = threading.Event()
    usual = signal.signal(signal.SIGINT, lambda *_: interrupted.set())
    try:
        left = None if time_limit is None else began + time_limit - time.monotonic()
        found = sequence(
            hours,
            conflicts,
            method=method,
            target=target,
            time_limit=left,
            effort=effort,
            seed=seed,
            stop=interrupted.is_set,
        )
        status = "optimal" if found.optimal else "interrupted" if interrupted.is_set() else "feasible"
        seconds = round(time.monotonic() - began, 3)
        result = {"status": status, "makespan": found.makespan, "bound": found.bound, "starts": found.starts.tolist()}
        options = {"method": method, "time_limit": time_limit, "effort": effort, "target": target, "seed": seed}
        typer.echo(f"{status}: {len(hours)} tasks, makespan {found.makespan:.12g}, bound {found.bound:.12g}")
        if out is None:
            typer.echo("starts: " + " ".join(f"{start:.12g}" for start in found.starts))
        else:
            run = {"seconds": seconds, "version": decomp.__version__, "options": _finite(options)}
            write_atomically(out, json_text({"format": _FORMAT, **result, **run}))
    finally:
        signal.signal(signal.SIGINT, usual)
    if interrupted.is_set():
        raise typer.Exit(130)
    if compiler.compiling():  # or else a series of short runs would never get the compiled search
        typer.echo("note: the faster search is still being compiled; later runs will use it", err=True)
        compiler.finish(min(seconds, time_limit or 0) + _COMPILER_GRACE_SECONDS - (time.monotonic() - began))


def _check_out(out: str, file: str) -> None:
    if out.endswith(("/", os.sep)):
        raise InputError(f"{out}: a schedule is written to one file, not to a folder")
    check_writable(out)
    if os.path.realpath(out) == os.path.realpath(file):
        raise InputError(f"{out} is the input itself; write to another file")


def _finite(options: dict[str, Any]) -> dict[str, object]:
    """JSON has no infinity."""
    return {name: None if value == float("inf") else value for name, value in options.items()}
