"""What a record says of the machine, and what it must not."""

import platform
import re
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import psutil

import decomp
from decomp.workers.process import cores

_ROOT = r"(?:[A-Za-z]:)?[/\\]"
_FOLDERS = re.compile(  # only between quotes or at the very start can a path be told to go on past a space
    rf"""(?:^|(?<=['"])){_ROOT}[^'":\n]*[/\\]|(?<![\w.)\]]){_ROOT}[^\s'":]*[/\\]"""
)


def hardware() -> dict[str, Any]:
    processor = platform.processor()
    with suppress(OSError, IndexError):
        processor = re.findall(r"model name\s*:\s*(.+)", Path("/proc/cpuinfo").read_text())[0]
    return {
        "processor": processor or platform.machine(),
        "cores": cores(),
        "memory_gb": round(psutil.virtual_memory().total / 2**30),
        "system": f"{platform.system()} {platform.machine()}",
    }


def versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in ("pyscipopt", "highspy", "numpy")}
    return {"ppsfp": decomp.__version__, "python": platform.python_version(), **libraries}


def anonymous(value: Any) -> Any:
    """Text, or JSON with text in it, without folders and without this machine's name. Records get published."""
    if isinstance(value, dict):
        return {key: anonymous(item) for key, item in value.items()}
    if isinstance(value, list):
        return [anonymous(item) for item in value]
    if not isinstance(value, str):
        return value
    text, host = _FOLDERS.sub("", value), platform.node()
    return re.sub(rf"(?<![\w-]){re.escape(host)}(?![\w-])", "(host)", text) if host else text
