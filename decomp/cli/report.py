"""`ppsfp report`"""

from pathlib import Path
from typing import Annotated

import typer


def command(
    instance: Annotated[str, typer.Argument(help="The instance: JSON, .xlsx or a folder of CSV files.")],
    solution: Annotated[str, typer.Argument(help="The plan, in any of the same forms.")],
    out: Annotated[str, typer.Option(metavar="FILE", help="The page to write.")] = "report.html",
) -> None:
    """Write a plan's report for a planner: one HTML file that needs no network."""
    from decomp.result import Result
    from instances import InputError, check_writable, read_instance, read_solution
    from instances.io.files import names_folder

    if names_folder(out):
        raise InputError(f"{out} is a folder; the report is one file, such as report.html")
    if Path(out).resolve() in (Path(instance).resolve(), Path(solution).resolve()):
        raise InputError(f"{out} is one of the files to be read; write to another")
    check_writable(out)
    port = read_instance(instance)
    plan = read_solution(solution, port)
    if not plan.has_plan:
        typer.echo(f"{solution} holds no plan; its status is {plan.status}.", err=True)
        raise typer.Exit(1)
    try:
        result = Result.from_solution(port, plan)
    except InputError as broken:  # a failed check, not bad input
        typer.echo(f"{solution}: {broken}", err=True)
        raise typer.Exit(1) from None

    from decomp.study import write_report

    write_report(result, out)
    typer.echo(f"Wrote {out}.")
