"""Running the jobs that have no record yet, on this machine or on a Dask cluster."""

import os
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Literal

from decomp.study.bench.execution import execute
from decomp.study.bench.jobs import Job
from decomp.study.bench.methods import PEERS
from decomp.study.bench.records import Record, add_record, records_by_key
from decomp.workers.spreading import Lost, spread
from formulations.budget import Budget
from instances import check_writable
from instances.tolerances import money_format

Redo = Literal["none", "failed", "all"]


def run_jobs(
    jobs: Sequence[Job],
    folder: Path,
    *,
    at_once: int = 1,
    scheduler: str | None = None,
    redo: Redo = "none",
    tell: Callable[[str], object] = lambda line: None,
    budget: Budget | None = None,
) -> list[Record]:
    """The record of each job, in order. Each new one is written as its run ends. A stopped budget leaves some out."""
    check_writable(f"{folder}{os.sep}")
    wanted = {job.key: job for job in jobs}
    records = {key: record for key, record in records_by_key(folder).items() if key in wanted and redo != "all"}
    records = {key: record for key, record in records.items() if not (redo == "failed" and record.failed)}
    missing = [job for key, job in wanted.items() if key not in records]
    if scheduler is None:
        _require_peers(missing)
    tell(f"{len(wanted)} runs: {len(records)} recorded, {len(missing)} to do")
    if missing:
        folder.mkdir(parents=True, exist_ok=True)
        with closing(spread(execute, missing, at_once, scheduler, budget or Budget())) as finished:
            for number, record in finished:
                job = missing[number]
                if isinstance(record, Lost):
                    record = job.record(status="killed", message="each worker that took this run was lost", seconds=0.0)
                add_record(folder, job.key, record)
                records[job.key] = record
                tell(f"[{len(records)}/{len(wanted)}] {_line(record)}")
    return [records[key] for key in wanted if key in records]


def _require_peers(jobs: Sequence[Job]) -> None:
    for solver, python in {(PEERS[job.method.name].solver, job.python) for job in jobs if job.method.name in PEERS}:
        from decomp.study.bench.peers.driving import require

        require(solver, python)


def _line(record: Record) -> str:
    parts = [f"{record.status.replace('_', ' ')} after {record.seconds:.1f} s"]
    parts += [] if record.objective is None else [f"cost {record.objective:{money_format(record.objective)}}"]
    parts += [] if record.gap is None else [f"gap {record.gap:.3%}"]
    parts.append(record.message if record.failed else f"{record.memory_mb:,.0f} MB")
    parts += ["all of its own model"] * (not record.failed and not (record.plan_valid and record.bound_valid))
    return f"{record.instance}, {record.method}, seed {record.seed}: {', '.join(parts)}"
