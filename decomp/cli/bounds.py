"""`ppsfp bounds`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from decomp.cli._arguments import InstancePath, slots
from decomp.cli._guard import Guard, Outcome
from decomp.options import Options
from instances import read_instance, write_atomically
from instances.io.outputs import check_paths, check_suffix


def command(
    instance: InstancePath,
    time_limit: Annotated[float, Option(min=0, metavar="S", help="Seconds for the whole table.")] = 120.0,
    micro_periods: Annotated[str, Option(metavar="I", help="Slots in a period, or a list: 4,4,2.")] = "4",
    pairwise: Annotated[bool, Option("--pairwise", help="The paper's row per pair in the micro-period LP.")] = False,
    seed: Annotated[int, Option(help="The seed of branch-and-price.")] = 0,
    threads: Annotated[int, Option(help="Cores for the best plan. Each bound takes one.")] = 2,
    out: Annotated[list[str] | None, Option(metavar="FILE", help="Write .csv or .json. May be repeated.")] = None,
    quiet: Annotated[bool, Option("--quiet", help="Show no progress.")] = False,
) -> None:
    """Compare the LP relaxations and the column-generation root with the best plan."""
    with Guard(time_limit) as guard:
        from decomp.study.bounds import Bounds, Comparison, Row

        writers = {".csv": Bounds.to_csv, ".json": Bounds.to_json}
        for path in out or ():
            check_suffix("--out", path, *writers)
        check_paths([instance], files=out or ())
        options = Options.of(time_limit=time_limit, micro_periods=slots(micro_periods), seed=seed, threads=threads)
        comparison = Comparison(read_instance(instance), options, guard.budget, pairwise)

        def save(table: Bounds) -> None:
            for path in out or ():
                write_atomically(path, writers[Path(path).suffix.lower()](table))

        def keep(row: Row) -> None:
            guard.draft(partial(save, comparison.so_far()))
            if not quiet:
                typer.echo(f"{row.name}: {row.seconds:.1f} s", err=True)

        def outcome(table: Bounds, note: str = "") -> Outcome:
            code = 1 if all(row.value is None for row in table.rows) else 0
            return Outcome(str(table).rstrip("\n"), partial(save, table) if out else None, code, note)

        guard.run(
            lambda: outcome(comparison.complete(keep)), lambda note: outcome(comparison.so_far(), f"note: {note}")
        )
