"""Arguments that several commands read in the same way."""

from __future__ import annotations

from pathlib import Path

from instances import InputError, check_writable


def check_output(path: str | Path, instance: str | None) -> None:
    """Refuse, before any work, a file that cannot be written or that would replace the instance."""
    check_writable(path)
    if instance is not None and Path(path).resolve() == Path(instance).resolve():
        raise InputError(f"{path} is the instance itself; write to another file")


def slots(text: str) -> int | list[int]:
    try:
        counts = [int(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"--micro-periods {text}: give a whole number, or one per period with commas") from None
    return counts[0] if len(counts) == 1 else counts


def plugin_list(names: list[str] | None) -> list[str] | None:
    """The plug-ins named, where "none" stands for an empty list. With no flag, it is None for the defaults."""
    return [name for name in names if name != "none"] if names else None


def assignments(flag: str, texts: list[str] | None) -> dict[str, str]:
    for text in texts or ():
        if "=" not in text:
            raise InputError(f"{flag} {text}: write NAME=VALUE")
    return dict(text.split("=", 1) for text in texts or ())
