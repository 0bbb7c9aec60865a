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
    rule: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE.py:NAME", help="A side rule that the plan must obey too. Repeat it for several."),
    ] = None,
) -> None:
    """Name each rule that a plan breaks, or print its cost by kind. With no plan, check the instance alone."""
    from instances import check, read_instance, read_solution, warnings_for
    from instances.errors import show
    from instances.tolerances import money_format

    port = read_instance(instance)
    plan = None if solution is None else read_solution(solution, port)
    if rule:
        from instances.side_rules import SideRules, load_rules

        port = port.with_rules(SideRules.of(port.terminal, load_rules(rule)))
    for doubt in warnings_for(port):
        typer.echo(f"warning: {doubt}", err=True)
    if plan is None:
        typer.echo(f"The instance is valid. {port}")
        return
    if not plan.has_plan:
        typer.echo(f"{solution} holds no plan; its status is {plan.status}.")
        raise typer.Exit(1)
    given = port.side_rules.names if port.side_rules else ()
    if unchecked := ", ".join(show(name) for name in plan.rules if name not in given):
        typer.echo(f"warning: the plan's side rules {unchecked} are not checked; give each with --rule", err=True)
    verdict = check(port, plan, preemptive=preemptive)
    if not verdict.ok:
        typer.echo(verdict)
        if any(broken.rule == "interruption" for broken in verdict.broken):
            typer.echo("To allow tasks in several pieces, pass --preemptive.", err=True)
        raise typer.Exit(1)
    typer.echo("The plan obeys every rule" + (", if tasks may be interrupted." if preemptive else "."))
    form = money_format(verdict.cost.total).removeprefix(",")
    for kind, cost in (asdict(verdict.cost) | {"total": verdict.cost.total}).items():
        typer.echo(f"{kind:<14}{cost:>z18{form}}")
    if plan.from_period is not None:
        typer.echo(f"Its status and bound hold only among plans that keep its periods before {plan.from_period}.")
