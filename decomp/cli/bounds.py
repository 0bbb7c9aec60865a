"""`ppsfp bounds`."""

from functools import partial
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from decomp.cli._arguments import Rules, slots
from decomp.cli._guard import Guard, Outcome
from decomp.options import Options
from instances import read_instance, write_atomically
from instances.io.outputs import check_paths, check_suffix

if TYPE_CHECKING:
    from decomp.study.bounds import Bounds, ManyBounds

_FIGURES = (".png", ".svg", ".pdf")


def command(
    instances: Annotated[list[str], Argument(help="JSON files, workbooks or folders of CSV files.")],
    time_limit: Annotated[float, Option(min=0, metavar="S", help="Seconds for each instance.")] = 120.0,
    plan: Annotated[list[str] | None, Option(metavar="FILE", help="A known plan. Give one for each instance.")] = None,
    micro_periods: Annotated[str, Option(metavar="I", help="Slots in a period, or a list: 4,4,2.")] = "4",
    pairwise: Annotated[bool, Option("--pairwise", help="The paper's row per pair in the micro-period LP.")] = False,
    rule: Rules = None,
    seed: Annotated[int, Option(help="The seed of branch-and-price.")] = 0,
    threads: Annotated[int, Option(help="Cores for the best plan. Each bound takes one.")] = 2,
    out: Annotated[
        list[str] | None, Option(metavar="FILE", help="Write .csv or .json, or draw .png, .svg or .pdf. Repeatable.")
    ] = None,
    quiet: Annotated[bool, Option("--quiet", help="Show no progress.")] = False,
) -> None:
    """Compare the LP relaxations and the column-generation root with the best plan.

    A row may take a third of the time left, and the last two more. The best plan is never worse than --plan.
    """
    with Guard(time_limit * len(instances)) as guard:
        from decomp.study.bounds import Comparisons, Row

        for path in out or ():
            check_suffix("--out", path, ".csv", ".json", *_FIGURES)
        check_paths([*instances, *(plan or ())], files=out or ())
        options = Options.of(
            time_limit=time_limit, micro_periods=slots(micro_periods), seed=seed, threads=threads, rules=rule or ()
        )
        comparisons = Comparisons(list(map(read_instance, instances)), plan, options, guard.budget, pairwise)

        def so_far() -> "Bounds | ManyBounds":
            return comparisons.so_far() if len(instances) > 1 else comparisons.so_far().tables[0]

        def keep(row: Row) -> None:
            guard.draft(partial(_save, so_far(), [path for path in out or () if not _is_figure(path)]))
            if not quiet:
                typer.echo(f"{row.name}: {row.seconds:.1f} s", err=True)

        def outcome(note: str = "") -> Outcome:
            table, found = so_far(), [row.value for own in comparisons.so_far().tables for row in own.rows]
            code = 1 if all(value is None for value in found) else 0
            return Outcome(str(table).rstrip("\n"), partial(_save, table, out) if out else None, code, note)

        def complete() -> Outcome:
            comparisons.complete(keep)
            return outcome()

        guard.run(complete, lambda note: outcome(f"note: {note}"))


def _is_figure(path: str) -> bool:
    return Path(path).suffix.lower() in _FIGURES


def _save(table: "Bounds | ManyBounds", paths: list[str]) -> None:
    for path in sorted(paths, key=_is_figure):
        kind = Path(path).suffix.lower()[1:]
        if _is_figure(path):
            from matplotlib.figure import Figure

            from decomp.study.plots.bounds import plot_bounds, size_for

            figure, image = Figure(size_for(table), layout="constrained"), BytesIO()
            plot_bounds(table, figure.subplots())
            figure.savefig(image, format=kind, dpi=150)
            write_atomically(path, image.getvalue())
        else:
            write_atomically(path, table.to_csv() if kind == "csv" else table.to_json())
