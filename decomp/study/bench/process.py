"""A command in a process of its own, under a time and a memory limit that cover all it starts."""

import os
import signal
import subprocess
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import psutil

from formulations.budget import Budget

_LOOK = 0.05  # seconds between two looks at the memory
_LOOKS_PER_CENSUS = 5  # listing descendants reads the whole process table, which would take time from the run


class Stopped(Exception):
    """The benchmark was told to stop, so the run has no outcome."""


@dataclass
class Ending:
    cause: Literal["exit", "hung", "out_of_memory"] = "exit"
    code: int = 0
    seconds: float = 0.0
    cpu_seconds: float = 0.0
    memory_mb: float = 0.0


def supervise(
    command: Sequence[str],
    log: Path,
    *,
    seconds: float,
    memory_mb: float,
    environment: Mapping[str, str] | None = None,
    budget: Budget | None = None,
) -> Ending:
    """Wait for the command to end, or end it. Either way, none of its processes is left."""
    began, ending = time.monotonic(), Ending()
    with open(log, "wb") as output:
        leader = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, env=environment, start_new_session=True
        )
    family = {psutil.Process(leader.pid): 0.0}  # with the processor time of each
    try:
        looks = 0
        while leader.poll() is None and ending.cause == "exit":
            if budget is not None and budget.stopped:
                raise Stopped
            if looks % _LOOKS_PER_CENSUS == 0:
                _add_descendants(family)
            ending.memory_mb = max(ending.memory_mb, _measure(family))
            if ending.memory_mb > memory_mb:
                ending.cause = "out_of_memory"
            elif time.monotonic() - began > seconds:
                ending.cause = "hung"
            else:
                time.sleep(_LOOK)
            looks += 1
    finally:
        _add_descendants(family)
        if hasattr(os, "killpg"):
            with suppress(OSError):
                os.killpg(leader.pid, signal.SIGKILL)
        for process in family:
            with suppress(psutil.Error):
                process.kill()
        ending.code = leader.wait()
    ending.seconds, ending.cpu_seconds = time.monotonic() - began, sum(family.values())
    return ending


def last_words(log: Path) -> str:
    """The last line of a log, which after a traceback is the exception."""
    with open(log, "rb") as file:
        file.seek(max(0, log.stat().st_size - 4096))
        lines = file.read().decode(errors="replace").strip().splitlines()
    return lines[-1].strip()[:500] if lines else ""


def _add_descendants(family: dict[psutil.Process, float]) -> None:
    with suppress(psutil.Error):
        for process in next(iter(family)).children(recursive=True):
            family.setdefault(process, 0.0)


def _measure(family: dict[psutil.Process, float]) -> float:
    """Resident megabytes in all. Pages that two processes share count twice, which errs against the run."""
    resident = 0
    for process in family:
        with suppress(psutil.Error):
            if process.is_running():
                resident += process.memory_info().rss
                family[process] = sum(process.cpu_times()[:2])
    return resident / 2**20
