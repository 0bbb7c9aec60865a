"""`ppsfp verify`"""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Annotated, NoReturn

import typer

from decomp import verify
from formulations.budget import Budget
from instances import InputError, Instance, Solution, check, read_instance, read_solution
from instances.tolerances import cost_tolerance, money_format

_PROGRESS_SECONDS = 2.0


def command(
    instance: Annotated[str, typer.Argument(help="The instance: JSON, .xlsx or a folder of CSV files.")],
    certificate: Annotated[str, typer.Argument(help="What solve --certificate wrote.")],
    plan: Annotated[str | None, typer.Option(metavar="SOLUTION", help="Check this plan too.")] = None,
    effort: Annotated[float, typer.Option(help="Allow this many times the usual work and size of file.")] = 1.0,
    quiet: Annotated[bool, typer.Option("--quiet", help="Show no progress.")] = False,
) -> None:
    """Compute the bound that a certificate proves, in exact arithmetic and with none of the solver's code."""
    if not 0 < effort < math.inf:
        raise InputError(f"--effort must be a positive number, not {effort:g}")
    port, silence = read_instance(instance), Budget(0)
    cost = None if plan is None else _cost(port, read_solution(plan, port), plan)

    def show(done: int, nodes: int) -> None:
        nonlocal silence
        if not quiet and silence.expired():
            typer.echo(f"{done:,} of {nodes:,} nodes verified", err=True)
            silence = Budget(_PROGRESS_SECONDS)

    try:
        proof = verify.read(certificate, effort)
    except ValueError as error:
        raise InputError(str(error)) from None
    try:
        bound = verify.verify(port.to_dict(), proof, effort=effort, progress=show)
    except ValueError as error:
        _fail(f"{certificate} proves nothing: {error}")
    typer.echo(verify.statement(bound))
    if cost is not None:
        typer.echo(_between(bound, cost))


def _cost(port: Instance, plan: Solution, path: str) -> float:
    if not plan.has_plan:
        _fail(f"{path} holds no plan; its status is {plan.status}")
    if not (verdict := check(port, plan.in_one_piece())).ok:
        _fail(f"{path} breaks the rules:\n{verdict}")
    return verdict.cost.total


def _between(bound: Fraction, cost: float) -> str:
    """The bound is rounded down, and the cost up."""
    if bound > cost + cost_tolerance(cost):
        _fail(f"the plan costs {cost:g}, less than the bound: it obeys the rules only within the checker's tolerances")
    form = money_format(cost)
    step = Fraction(1, 10 ** int(form.strip(",.f")))
    low, high = min(bound, Fraction(cost)) // step * step, math.ceil(Fraction(round(cost, 9)) / step) * step
    return f"The plan obeys every rule, so the optimum lies between {float(low):{form}} and {float(high):{form}}"


def _fail(cause: str) -> NoReturn:
    typer.echo(f"error: {cause}", err=True)
    raise typer.Exit(1)
