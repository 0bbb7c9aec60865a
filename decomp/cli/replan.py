"""`ppsfp replan`."""

from __future__ import annotations

from functools import partial
from typing import Annotated, Any

from typer import Argument, Option

from decomp.cli._guard import Guard
from instances import check_output, read_instance, read_solution


def command(
    instance: Annotated[str, Argument(help="The instance with the news in it: JSON, .xlsx or a folder of CSV files.")],
    plan: Annotated[str, Argument(help="The plan as it has been run so far, in any of the same forms.")],
    from_period: Annotated[int, Option(min=1, metavar="K", help="The first period to plan anew, counted from 1.")],
    method: Annotated[str, Option(help="bnp or original.")] = "bnp",
    time_limit: Annotated[float | None, Option(min=0, metavar="S", help="Seconds for the whole run.")] = None,
    gap: Annotated[float, Option(help="The relative gap, in the periods planned anew, that counts as optimal.")] = 1e-4,
    node_limit: Annotated[int | None, Option(help="Stop after this many nodes.")] = None,
    seed: Annotated[int, Option(help="With one thread and no time limit, a seed repeats the run.")] = 0,
    threads: Annotated[int, Option(help="Cores to use.")] = 2,
    rule: Annotated[list[str] | None, Option(metavar="FILE.py:NAME", help="A side rule. May be repeated.")] = None,
    out: Annotated[str | None, Option(metavar="FILE", help="Write the plan: .json, .xlsx or a folder/.")] = None,
    quiet: Annotated[bool, Option("--quiet", help="Show no progress and no warnings.")] = False,
) -> None:
    """Keep a plan's periods before K as they were run, and solve the rest anew."""
    with Guard(time_limit) as guard:
        from decomp.cli._solving import solve_guarded
        from decomp.failures.replanning import Replanning

        if out is not None:
            check_output(out, inputs=[instance])
        port = read_instance(instance)
        # The news may have given the instance another name or other routes, so the plan is read on its own.
        replanning = Replanning(port, read_solution(plan), from_period, rule or ())
        limits: dict[str, Any] = {
            "time_limit": time_limit,
            "gap": gap,
            "node_limit": node_limit,
            "seed": seed,
            "threads": threads,
        }
        prepare = partial(replanning.prepare, method=method, budget=guard.budget, **limits)
        solve_guarded(guard, prepare, out, quiet, replanning.result_of, replanning.search)
