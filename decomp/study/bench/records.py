"""The record of one benchmark run, and the folder that keeps such records."""

import json
import math
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, ValidationError

from decomp.progress import relative_gap
from instances import InputError, read_json, read_text
from instances.io.files import PathLike, parsed_json, reason_for
from instances.schema.fields import format_mistake
from instances.solution import Status

FORMAT = "ppsfp-bench/1"
NEAR = 0.01
"""The gap at which a run is near its end."""

Failure = Literal["refused", "crashed", "killed", "hung", "out_of_memory", "invalid"]

_KEPT_GAPS = (0.5, 0.2, 0.1, 0.05, 0.02, NEAR, 0.005, 0.002, 0.001, 0.0001)
FILE = "records.jsonl"
_OWN_FILE = ".run.json"  # version 0.1.0 wrote a file for each run, and named it by the run's key


class Moment(NamedTuple):
    """The best plan and the best bound after some seconds."""

    seconds: float
    objective: float | None
    bound: float | None

    def within(self, gap: float) -> bool:
        own = relative_gap(self.objective, self.bound)
        return own is not None and own <= gap


class Certified(NamedTuple):
    """What the verifier made of a run's certificate."""

    bound: float | None
    """None if it proves that there is no plan."""
    bytes: int
    verify_seconds: float
    verify_memory_mb: float


class Record(BaseModel):
    """What was asked, what came of it, and on what machine. It holds no plan, no path and no host name."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    format: Literal["ppsfp-bench/1"] = "ppsfp-bench/1"
    instance: str
    paper: int | None = None
    """The instance's number, if it is one of the project's own 36."""
    digest: str
    """Of the instance's content."""
    method: str
    """With its options, as in "bnp --without cuts"."""
    seed: int = 0
    time_limit: float
    memory_limit_mb: int
    threads: int
    jobs: int | None = 1
    """How many runs shared the machine. None on a cluster."""
    status: Status | Failure
    message: str = ""
    objective: float | None = None
    bound: float | None = None
    plan_valid: bool = True
    """False where the method may interrupt tasks or solves a relaxation, so that its plan is no plan."""
    bound_valid: bool = True
    """False where the bound, and "optimal", hold only for the method's own model."""
    seconds: float
    cpu_seconds: float = 0.0
    memory_mb: float = 0.0
    """The peak of the resident memory of all the run's processes together."""
    finished: str = ""
    options: dict[str, Any] = {}
    statistics: dict[str, Any] = {}
    versions: dict[str, str] = {}
    hardware: dict[str, Any] = {}
    trace: tuple[Moment, ...] = ()
    certified: Certified | None = None

    @property
    def failed(self) -> bool:
        return self.status in Failure.__args__  # type: ignore[attr-defined]

    @property
    def proved(self) -> bool:
        """The run settled the problem itself, not merely a model of it."""
        return self.bound_valid and (self.status == "infeasible" or (self.status == "optimal" and self.plan_valid))

    @property
    def ended_at_root(self) -> bool:
        """The run was to stop after the root node, and got that far."""
        return bool(self.options.get("root_only")) and self.status in ("node_limit", "feasible", "optimal")

    @property
    def gap(self) -> float | None:
        """Of the run's own plan against its own bound."""
        return relative_gap(self.objective, self.bound)

    @property
    def first_plan_seconds(self) -> float | None:
        return next((moment.seconds for moment in self.trace if moment.objective is not None), None)

    def seconds_to_gap(self, gap: float = NEAR) -> float | None:
        """When the run's own plan first came within `gap` of its own bound, or None if it never did."""
        return next((moment.seconds for moment in self.trace if moment.within(gap)), None)


def thinned(trace: Sequence[Moment]) -> tuple[Moment, ...]:
    """The first plan, the first moment at each round gap, and the last moment before each doubling of the time."""
    kept = set({math.floor(math.log2(max(moment.seconds, 0.25))): k for k, moment in enumerate(trace)}.values())
    planned = [k for k, moment in enumerate(trace) if moment.objective is not None]
    kept.update(planned[:1])
    for gap in _KEPT_GAPS:
        kept.update([k for k in planned if trace[k].within(gap)][:1])
    return tuple(trace[k]._replace(seconds=round(trace[k].seconds, 3)) for k in sorted(kept))


def load_records(folder: PathLike) -> list[Record]:
    """The records that `ppsfp bench --out FOLDER` wrote, by instance, method and seed."""
    if not Path(folder).is_dir():
        raise InputError(f"{folder}: there is no such folder of benchmark records")
    records = records_by_key(Path(folder)).values()
    return sorted(records, key=lambda run: (run.paper or math.inf, run.instance, run.method, run.seed, run.finished))


def records_by_key(folder: Path) -> dict[str, Record]:
    """The latest record of each run. A last line that a kill cut short is no record."""
    files = folder.glob(f"*{_OWN_FILE}")
    records = {path.name.removesuffix(_OWN_FILE): _record(read_json(path), str(path)) for path in files}
    path = folder / FILE
    lines = read_text(path).split("\n") if path.exists() and path.stat().st_size else []
    for number, line in enumerate(lines, 1):
        if line.strip() and (number < len(lines) or _is_whole(line)):
            place = f"{path}: record {number}"
            data = parsed_json(line, place)
            record = _record(data, place)
            records[str(data.get("key", number))] = record
    return records


def add_record(folder: Path, key: str, record: Record) -> None:
    """Append a line. Earlier lines are never written again, and several benchmarks may add to one folder at once."""
    line = json.dumps({"format": FORMAT, "key": key} | record.model_dump(mode="json")).encode() + b"\n"
    try:
        with open(folder / FILE, "a+b") as file:
            with suppress(ImportError, OSError):  # some systems and shared disks have no locks
                import fcntl

                fcntl.flock(file, fcntl.LOCK_EX)
            file.seek(0)
            if unended := file.read().rpartition(b"\n")[2]:
                if _is_whole(unended):
                    line = b"\n" + line
                else:
                    file.truncate(file.tell() - len(unended))
            file.write(line)
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise InputError(f"{folder / FILE}: cannot be written: {reason_for(error)}") from None


def _is_whole(line: str | bytes) -> bool:
    try:
        json.loads(line)
    except (ValueError, RecursionError):
        return False
    return True


def _record(data: Any, place: str) -> Record:
    if mistake := format_mistake(data.get("format") if isinstance(data, dict) else None, FORMAT):
        raise InputError(f"{place}: format: {mistake}")
    try:
        return Record.model_validate(data)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{place}: {first['loc'][0]}: {first['msg']}") from None
