"""`ppsfp check`"""

from dataclasses import asdict
from typing import Annotated

import typer


def command(
    instance: Annotated[str, typer.Argument(help="The instance: JSON, .xlsx or a folder of CSV files.")],
    solution: Annotated[str | None, typer.Argument(help="The plan, in any of the same forms.")] = None,
    preemptive: Annotated[
        bool, typer.Option("--preemptive", help="Let a task run in several pieces, as --method micro does.")
    ] = False,
) -> None:
    """Name each rule that a plan breaks, or print its cost by kind. With no plan, check the instance alone."""
    from instances import check, read_instance, read_solution, warnings_for

    port = read_instance(instance)
    plan = None if solution is None else read_solution(solution, port)
    for doubt in warnings_for(port):
        typer.echo(f"warning: {doubt}", err=True)
    if plan is None:
        typer.echo(f"The instance is valid. {port}")
        return
    if not plan.has_plan:
        typer.echo(f"{solution} holds no plan; its status is {plan.status}.")
        raise typer.Exit(1)
    verdict = check(port, plan, preemptive=preemptive)
    if not verdict.ok:
        typer.echo(verdict)
        if any(broken.rule == "interruption" for broken in verdict.broken):
            typer.echo("To allow tasks in several pieces, pass --preemptive.", err=True)
        raise typer.Exit(1)
    typer.echo("The plan obeys every rule" + (", if tasks may be interrupted." if preemptive else "."))
    for kind, cost in (asdict(verdict.cost) | {"total": verdict.cost.total}).items():
        typer.echo(f"{kind:<14}{cost:>z18.2f}")
