"""Our side of the folder through which a driver is given a model and tells what it finds."""

import json
import subprocess
import sys
import time
from collections.abc import Generator
from pathlib import Path
from typing import Any

import numpy as np

from decomp.study.bench.process import last_words
from formulations.budget import Budget
from formulations.solvers.linear import Matrix
from instances import InputError

Event = dict[str, Any]

_OVERRUN = 2.0  # seconds that a solver gets, past the limit, to hand over what it has
_PAUSE = 0.05
_HOW_TO_GET = {
    "cp-sat": "install ortools there, or name an interpreter that has it with --cp-sat-python",
    "gcg": "install pygcgopt==0.4.0 and pyscipopt==5.2.1 in an environment of their own, named with --gcg-python",
}


def _command(solver: str, python: str | None) -> list[str]:
    return [python or sys.executable, str(Path(__file__).parent / "drivers" / f"run_{solver.replace('-', '_')}.py")]


def require(solver: str, python: str | None) -> None:
    """Refuse a peer whose solver does not load."""
    command = _command(solver, python)
    try:
        probe = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, errors="replace", timeout=120)
        cause = (probe.stderr.strip().splitlines() or ["it crashed"])[-1] if probe.returncode else None
    except (OSError, subprocess.TimeoutExpired) as error:
        cause = str(error)
    if cause is not None:
        raise InputError(
            f"{solver} does not run in {command[0]} ({cause}): {_HOW_TO_GET.get(solver, 'reinstall ppsfp')}"
        )


def arrays_of(matrix: Matrix) -> dict[str, Any]:
    own = {name: getattr(matrix, name) for name in ("cost", "lower", "upper", "integer", "row_lower", "row_upper")}
    return own | {name: getattr(matrix.rows, name) for name in ("indptr", "indices", "data")}


def drive(
    solver: str, python: str | None, folder: Path, order: dict[str, Any], arrays: dict[str, Any], budget: Budget
) -> Generator[list[Event], None, None]:
    """Yield the events since the last look, each with its `seconds` on the budget's clock. Closing ends the solver."""
    zero = time.time() - budget.elapsed
    np.savez(folder / "arrays.npz", **arrays)
    (folder / "order.json").write_text(json.dumps(order | {"deadline": time.time() + budget.remaining}))
    (folder / "events.jsonl").touch()
    with open(folder / "log", "wb") as log:
        process = subprocess.Popen([*_command(solver, python), str(folder)], stdout=log, stderr=log)
    try:
        with open(folder / "events.jsonl") as file:
            rest = ""
            while True:
                last = process.poll() is not None or time.monotonic() > budget.deadline + _OVERRUN
                *lines, rest = (rest + file.read()).split("\n")
                began = time.monotonic()
                yield [event | {"seconds": event["clock"] - zero} for event in map(json.loads, lines)]
                if last:
                    break
                # Making plans of its solutions must leave the solver most of its cores.
                time.sleep(_PAUSE + min(3 * (time.monotonic() - began), budget.remaining, 1.0))
        if process.returncode:
            raise RuntimeError(f"{solver} ended with code {process.returncode}: {last_words(folder / 'log')}")
    finally:
        process.kill()
        process.wait()
