"""`ppsfp bounds`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from decomp.cli._arguments import check_output, slots
from instances import InputError


def command(
    instance: Annotated[str, Argument(help="A JSON file, a workbook or a folder of CSV files.")],
    time_limit: Annotated[float, Option(min=0, metavar="S", help="Seconds for the whole table.")] = 120.0,
    micro_periods: Annotated[str, Option(metavar="I", help="Slots in a period, or a list: 4,4,2.")] = "4",
    pairwise: Annotated[bool, Option("--pairwise", help="The paper's row per pair in the micro-period LP.")] = False,
    seed: Annotated[int, Option(help="The seed of branch-and-price.")] = 0,
    threads: Annotated[int, Option(help="Cores for the best plan. Each bound takes one.")] = 2,
    out: Annotated[list[str] | None, Option(metavar="FILE", help="Write .csv or .json. May be repeated.")] = None,
    quiet: Annotated[bool, Option("--quiet", help="Show no progress.")] = False,
) -> None:
    """Compare the LP relaxations and the column-generation root with the best plan."""
    from decomp.study.bounds import Bounds, bounds
    from instances import read_instance, write_atomically

    writers = {".csv": Bounds.to_csv, ".json": Bounds.to_json}
    for path in out or ():
        if Path(path).suffix.lower() not in writers:
            raise InputError(f"--out {path}: the name ends in .csv or .json")
        check_output(path, instance)
    table = bounds(
        read_instance(instance),
        time_limit=time_limit,
        micro_periods=slots(micro_periods),
        pairwise=pairwise,
        seed=seed,
        threads=threads,
        callback=None if quiet else lambda row: typer.echo(f"{row.name}: {row.seconds:.1f} s", err=True),
    )
    typer.echo(table, nl=False)
    for path in out or ():
        write_atomically(path, writers[Path(path).suffix.lower()](table))
    raise typer.Exit(130 if table.interrupted else 1 if table["best plan"].value is None else 0)
