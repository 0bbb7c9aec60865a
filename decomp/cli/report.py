"""`ppsfp report`"""

from typing import Annotated

import typer

from decomp.cli._arguments import InstancePath, Rules
from instances.instance import under_rules
from instances.io.outputs import check_paths


def command(
    instance: InstancePath,
    solution: Annotated[str, typer.Argument(help="The plan, in any of the same forms.")],
    out: Annotated[str, typer.Option(metavar="FILE", help="The page to write.")] = "report.html",
    start: Annotated[
        str | None, typer.Option(metavar="DATE", help="When period 1 begins, as 2026-03-02T06:00, for clock times.")
    ] = None,
    rule: Rules = None,
) -> None:
    """Write a plan's report for a planner: one HTML file that needs no network."""
    from decomp.result import Result
    from instances import InputError, read_instance, read_solution

    check_paths([instance, solution], files=[out])
    port = under_rules(read_instance(instance), rule)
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

    write_report(result, out, start=start)
    typer.echo(f"Wrote {out}.")
