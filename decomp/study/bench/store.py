"""A study's folder: one file, with a line for each record."""

from __future__ import annotations

import json
import math
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from decomp.study.bench.records import FORMAT, Record
from instances import InputError, read_json, read_text
from instances.io.files import PathLike, parsed_json, reason_for
from instances.schema.fields import format_mistake

FILE = "records.jsonl"
_OWN_FILE = ".run.json"  # version 0.1.0 wrote a file for each run, and named it by the run's key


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
