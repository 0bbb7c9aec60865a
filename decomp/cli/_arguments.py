"""Arguments that several commands read in the same way."""

from typing import Annotated

import typer
from typer import Argument, Option

from instances import InputError, Instance, warnings_for

InstancePath = Annotated[str, Argument(help="The instance: JSON, .xlsx or a folder of CSV files.")]
Rules = Annotated[list[str] | None, Option(metavar="FILE.py:NAME", help="A side rule. May be repeated.")]
TimeLimit = Annotated[float | None, Option(min=0, metavar="S", help="Seconds for the whole run.")]
Seed = Annotated[int, Option(help="With one thread and no time limit, a seed repeats the run.")]
Threads = Annotated[int, Option(help="Cores to use.")]
Quiet = Annotated[bool, Option("--quiet", help="Show no progress, and no advice on the instance.")]


def warn_about(instance: Instance) -> None:
    for doubt in warnings_for(instance):
        typer.echo(f"warning: {doubt}", err=True)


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
