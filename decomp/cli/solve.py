"""`ppsfp solve`, which is also `python -m decomp.bnp`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from decomp.cli._arguments import check_output, slots
from decomp.options import TECHNIQUES
from decomp.pricing import PricerError
from formulations.budget import Budget

if TYPE_CHECKING:
    from decomp.result import Result

_EXAMPLE_SECONDS = 60.0


def command(
    instance: Annotated[str | None, Argument(help="A JSON file, a workbook or a folder of CSV files.")] = None,
    method: Annotated[str, Option(help="bnp, original, micro or hierarchical.")] = "bnp",
    time_limit: Annotated[float | None, Option(min=0, metavar="S", help="Seconds for the whole run.")] = None,
    gap: Annotated[float, Option(help="The relative gap at which a plan is optimal.")] = 1e-4,
    node_limit: Annotated[int | None, Option(help="Stop after this many nodes.")] = None,
    root_only: Annotated[bool, Option("--root-only", help="Stop after the root node.")] = False,
    seed: Annotated[int, Option(help="With one thread and no time limit, a seed repeats the run.")] = 0,
    threads: Annotated[int, Option(help="Cores to use. Branch-and-price uses up to two.")] = 2,
    out: Annotated[str | None, Option(metavar="FILE", help="Write the plan: .json, .xlsx or a folder/.")] = None,
    quiet: Annotated[bool, Option("--quiet", help="Show no progress and no warnings.")] = False,
    warm_start: Annotated[str, Option(help="auto, none, hierarchical, original, micro or a solution file.")] = "auto",
    pricer: Annotated[list[str] | None, Option(help="NAME, module:attr or file.py:attr. May be repeated.")] = None,
    trust_pricer_bounds: Annotated[
        bool, Option("--trust-pricer-bounds", help="Take a pricer's bound without confirming it.")
    ] = False,
    record_pricing: Annotated[Path | None, Option(metavar="FILE", help="Record the pricing problems.")] = None,
    without: Annotated[list[str] | None, Option(help=f"Turn off: all, {', '.join(TECHNIQUES)}.")] = None,
    lazy: Annotated[bool, Option("--lazy", help="original: add a pair's rows once it overlaps.")] = False,
    micro_periods: Annotated[str, Option(metavar="I", help="micro: slots in a period, or a list: 4,4,2.")] = "4",
    pairwise: Annotated[bool, Option("--pairwise", help="micro: the paper's row per pair in conflict.")] = False,
    max_rows: Annotated[int, Option(help="original, micro: refuse a larger model.")] = 1_000_000,
    carry: Annotated[str, Option(help="hierarchical: carry over a late task's overflow, or it whole.")] = "overflow",
    improve: Annotated[bool, Option("--improve", help="hierarchical: go beyond the paper's version.")] = False,
) -> None:
    """Plan a terminal. With no INSTANCE, plan a generated one of 110 routes, for a minute at most."""
    clock = Budget(_EXAMPLE_SECONDS if instance is None and time_limit is None else time_limit)
    import instances
    from decomp.api import solve

    if out is not None:
        instances.check_output(out, inputs=[] if instance is None else [instance])
    if record_pricing is not None:
        check_output(record_pricing, instance)
    terminal = instances.example() if instance is None else instances.read_instance(instance)
    for warning in () if quiet else instances.warnings_for(terminal):
        typer.echo(f"warning: {warning}", err=True)
    try:
        result = solve(
            terminal,
            method,
            progress=not quiet,
            time_limit=clock.remaining,
            gap=gap,
            node_limit=node_limit,
            root_only=root_only,
            seed=seed,
            threads=threads,
            warm_start=warm_start,
            pricers=pricer or None,
            trust_pricer_bounds=trust_pricer_bounds,
            record_pricing=record_pricing,
            without=without or (),
            lazy=lazy,
            micro_periods=slots(micro_periods),
            pairwise=pairwise,
            max_rows=max_rows,
            carry=carry,
            improve=improve,
        )
    except PricerError as error:
        if error.result is not None:
            _deliver(error.result, out, time_limit)
        raise
    _deliver(result, out, time_limit)
    raise typer.Exit(130 if result.status == "interrupted" else 1 if result.objective is None else 0)


def _deliver(result: Result, out: str | None, time_limit: float | None) -> None:
    from instances import write_solution

    try:
        if out is not None:
            # The run was given what loading left of the limit; the file records the limit that was asked for.
            options = result.solution.options | {"time_limit": time_limit}
            write_solution(result.solution.model_copy(update={"options": options}), out, result.instance)
    finally:
        typer.echo(result)
    if result.objective is None:
        reason = " ".join(result.solution.notes) or f"none was found before the run ended ({result.status})"
        typer.echo(f"no plan: {reason}", err=True)
