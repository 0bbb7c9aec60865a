"""Running the jobs that have no record yet, on this machine or on a Dask cluster."""

import os
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from contextlib import closing
from pathlib import Path
from typing import Literal

from decomp.cluster import connect
from decomp.study.bench.execution import execute
from decomp.study.bench.jobs import Job
from decomp.study.bench.methods import PEERS
from decomp.study.bench.records import Record, add_record, records_by_key
from instances import InputError, check_writable
from instances.tolerances import money_format

Redo = Literal["none", "failed", "all"]
Finished = Generator[tuple[Job, Record], None, None]


def run_jobs(
    jobs: Sequence[Job],
    folder: Path,
    *,
    at_once: int = 1,
    scheduler: str | None = None,
    redo: Redo = "none",
    tell: Callable[[str], object] = lambda line: None,
) -> list[Record]:
    """The record of each job, in order. Each new one is written as its run ends."""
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
        with closing(_here(missing, at_once) if scheduler is None else _on_cluster(missing, scheduler)) as finished:
            for job, record in finished:
                add_record(folder, job.key, record)
                records[job.key] = record
                tell(f"[{len(records)}/{len(wanted)}] {_line(record)}")
    return [records[key] for key in wanted]


def _require_peers(jobs: Sequence[Job]) -> None:
    for solver, python in {(PEERS[job.method.name].solver, job.python) for job in jobs if job.method.name in PEERS}:
        from decomp.study.bench.peers.driving import require

        require(solver, python)


def _here(jobs: Sequence[Job], at_once: int) -> Finished:
    stop, pool = threading.Event(), ThreadPoolExecutor(at_once)
    try:
        futures = {pool.submit(execute, job, stop): job for job in jobs}
        for future in as_completed(futures):
            yield futures[future], future.result()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def _on_cluster(jobs: Sequence[Job], scheduler: str) -> Finished:
    """Records come back to be written here, so workers need no shared disk. Dask repeats a lost worker's runs."""
    with connect(scheduler) as client:
        import distributed

        futures = {client.submit(execute, job, pure=False): job for job in jobs}
        for future in distributed.as_completed(futures, loop=client.loop):
            job = futures[future]
            try:
                record = future.result()
            except distributed.KilledWorker:
                record = job.record(status="killed", message="each worker that took this run died", seconds=0.0)
            except (CancelledError, OSError):
                raise InputError(f"--scheduler {scheduler}: the cluster was lost; run again for the rest") from None
            yield job, record


def _line(record: Record) -> str:
    parts = [f"{record.status.replace('_', ' ')} after {record.seconds:.1f} s"]
    parts += [] if record.objective is None else [f"cost {record.objective:{money_format(record.objective)}}"]
    parts += [] if record.gap is None else [f"gap {record.gap:.3%}"]
    parts.append(record.message if record.failed else f"{record.memory_mb:,.0f} MB")
    parts += ["all of its own model"] * (not record.failed and not (record.plan_valid and record.bound_valid))
    return f"{record.instance}, {record.method}, seed {record.seed}: {', '.join(parts)}"
