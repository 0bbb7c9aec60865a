"""The process of one run: `python -m decomp.study.bench.worker FOLDER`. It talks through the folder's files."""

from __future__ import annotations

import json
import math
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from decomp.progress import Progress
from decomp.statistics import PluginStatistics
from decomp.study.bench.jobs import Job
from decomp.study.bench.methods import PEERS
from decomp.study.bench.records import Moment
from formulations.budget import Budget
from instances import InputError, Solution, write_atomically

if TYPE_CHECKING:
    from decomp.result import Result

JOB, TRACE, ANSWER, CERTIFICATE = "job.pickle", "trace.jsonl", "answer.json", "certificate.json"
_COUNTS = ("nodes", "columns", "cuts", "variables", "rows")


def main(folder: Path) -> None:
    threading.Thread(target=_end_with, args=(os.getppid(),), daemon=True).start()
    job = pickle.loads((folder / JOB).read_bytes())
    with open(folder / TRACE, "w", buffering=1) as trace:  # line by line, so that it outlasts a crash
        try:
            solution, facts = _solve(job, folder, lambda moment: print(json.dumps(moment), file=trace))
            answer = {"solution": solution.to_dict(), **facts}
        except InputError as error:
            answer = {"refused": str(error)}
    write_atomically(folder / ANSWER, json.dumps(answer))


def _solve(job: Job, folder: Path, note: Callable[[Moment], None]) -> tuple[Solution, dict[str, Any]]:
    if job.method.name in PEERS:
        from decomp.study.bench.peers import solve_with_peer

        return solve_with_peer(job, folder, note)

    from decomp.api import finish, prepare

    def watch(progress: Progress) -> None:
        if progress.event in ("plan", "bound"):
            note(Moment(progress.seconds, progress.objective, progress.bound))

    limits: dict[str, Any] = {"time_limit": job.time_limit, "seed": job.seed, "threads": job.threads}
    options = job.method.options.copy()
    if options.get("certificate"):
        options["certificate"] = folder / CERTIFICATE
    # Unlike `solve`, this leaves SIGINT ignored, so that a signal to the whole job records no run that was cut short.
    instance = job.subject.instance()
    result = finish(prepare(instance, job.method.name, [watch], Budget(job.time_limit), **limits, **options))
    return result.solution, {"statistics": _figures(result)}


def _figures(result: Result) -> dict[str, Any]:
    statistics = result.statistics
    figures: dict[str, Any] = {name: int(getattr(statistics, name)) for name in _COUNTS}
    figures["seconds"] = {activity: round(spent, 2) for activity, spent in statistics.seconds.items()}
    if result.solution.method != "bnp":
        return figures
    figures |= {name: int(getattr(statistics, name)) for name in ("iterations", "mispricings", "root_iterations")}
    for name in ("root_seconds", "root_bound"):
        value = getattr(statistics, name)
        figures[name] = float(value) if value is not None and math.isfinite(value) else None
    figures["root_converged"] = result.root is not None and bool(result.root.converged)
    pricers = {name: PluginStatistics(own.calls, own.seconds, own.columns) for name, own in statistics.pricers.items()}
    pricers |= {
        f"{name}, for plans": PluginStatistics(own.plan_calls, own.plan_seconds, own.plan_sets)
        for name, own in statistics.pricers.items()
        if own.plan_calls
    }
    figures["plugins"] = {
        kind: {
            name: {"calls": int(own.calls), "seconds": round(own.seconds, 3), "effect": int(own.effect)}
            for name, own in named.items()
        }
        for kind, named in ({"pricer": pricers} | statistics.plugins).items()
    }
    return figures


def _end_with(parent: int) -> None:
    """A run must not go on after the worker that watches it was killed."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os.killpg(os.getpid(), signal.SIGKILL)  # this process leads a group of its own


if __name__ == "__main__":
    main(Path(sys.argv[1]))
