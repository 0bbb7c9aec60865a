"""`ppsfp check`"""

from typing import Annotated

import typer

from decomp.cli._arguments import InstancePath, Rules, warn_about
from instances.instance import under_rules


def command(
    instance: InstancePath,
    solution: Annotated[str | None, typer.Argument(help="The plan, in any of the same forms.")] = None,
    preemptive: Annotated[
        bool, typer.Option("--preemptive", help="Let a task run in several pieces, as --method micro does.")
    ] = False,
    rule: Rules = None,
) -> None:
    """Name each rule that a plan breaks, or print its cost by kind. With no plan, check the instance alone."""
    from instances import check, read_instance, read_solution, stock_inside
    from instances.checking.inside import STRICT_RULE
    from instances.errors import MOST_LISTED, shorten, show
    from instances.tolerances import money_format

    port = under_rules(read_instance(instance), rule)
    plan = None if solution is None else read_solution(solution, port)
    warn_about(port)
    if plan is None:
        typer.echo(f"The instance is valid. {port}")
        return
    if not plan.has_plan:
        typer.echo(f"{solution} holds no plan; its status is {plan.status}.")
        raise typer.Exit(1)
    given = port.side_rules.names if port.side_rules else ()
    if unchecked := ", ".join(show(name) for name in plan.rules if name not in given):
        costs_too = ", nor are their costs" if plan.rule_costs.keys() - given else ""
        typer.echo(
            f"warning: the plan's side rules {unchecked} are not checked{costs_too}; give each with --rule", err=True
        )
    verdict = check(port, plan, preemptive=preemptive)
    if not verdict.ok:
        typer.echo(verdict)
        if any(broken.rule == "interruption" for broken in verdict.broken):
            typer.echo("To allow tasks in several pieces, pass --preemptive.", err=True)
        raise typer.Exit(1)
    typer.echo("The plan obeys every rule" + (", if tasks may be interrupted." if preemptive else "."))
    form = money_format(verdict.cost.total).removeprefix(",")
    costs = verdict.cost.by_kind() | {"total": verdict.cost.total}
    width = 2 + max(map(len, costs))
    for kind, cost in costs.items():
        typer.echo(f"{shorten(kind):<{width}}{cost:>z18{form}}")
    if plan.from_period is not None:
        typer.echo(f"Its status and bound hold only among plans that keep what it runs before {plan.past_ends}.")
    if plan.moved_in_words:
        typer.echo(f"Tasks moved: {plan.moved_in_words}.")
    if strains := stock_inside(port, plan):
        typer.echo("\nInside a period, ore is reclaimed before it is stacked, or stacked before there is room:")
        more = [f"and {len(strains) - MOST_LISTED} more, each by less"] * (len(strains) > MOST_LISTED)
        typer.echo("\n".join(map(str, [*strains[:MOST_LISTED], *more, STRICT_RULE])))
