"""`ppsfp replan`."""

from collections.abc import Sequence
from typing import Annotated

from typer import Argument, Option

from decomp.cli._arguments import Quiet, Rules, Seed, Threads, TimeLimit
from decomp.cli._guard import Guard
from decomp.progress import Callback
from instances import read_instance, read_solution
from instances.io.outputs import check_paths


def command(
    instance: Annotated[str, Argument(help="The instance with the news in it: JSON, .xlsx or a folder of CSV files.")],
    plan: Annotated[str, Argument(help="The plan as it has been run so far, in any of the same forms.")],
    from_period: Annotated[int, Option(min=1, metavar="K", help="The first period to plan anew, counted from 1.")],
    from_hour: Annotated[float, Option(metavar="H", help="The hour of that period, counted from its start.")] = 0.0,
    move_price: Annotated[float, Option(metavar="COST", help="Weigh this for each old task that is not kept.")] = 0.0,
    method: Annotated[str, Option(help="bnp or original.")] = "bnp",
    time_limit: TimeLimit = None,
    gap: Annotated[float, Option(help="The relative gap, in the periods planned anew, that counts as optimal.")] = 1e-4,
    node_limit: Annotated[int | None, Option(help="Stop after this many nodes.")] = None,
    seed: Seed = 0,
    threads: Threads = 2,
    rule: Rules = None,
    out: Annotated[str | None, Option(metavar="FILE", help="Write the plan: .json, .xlsx or a folder/.")] = None,
    quiet: Quiet = False,
) -> None:
    """Keep what a plan runs before hour H of period K, and solve the rest anew."""
    with Guard(time_limit) as guard:
        from decomp.cli._solving import Steps, solve_guarded
        from decomp.failures.replanning import Replanning

        check_paths([instance], document=out, old=plan)
        port = read_instance(instance)
        # The news may have given the instance another name or other routes, so the plan is read on its own.
        replanning = Replanning(port, read_solution(plan), from_period, rule or (), from_hour, move_price)
        limits = {"time_limit": time_limit, "gap": gap, "node_limit": node_limit, "seed": seed, "threads": threads}

        def prepare(callbacks: Sequence[Callback]) -> Steps:
            run = replanning.prepare(callbacks, method, guard.budget, **limits)
            return Steps.of(run, replanning.search, replanning.result_of)

        solve_guarded(guard, port, prepare, out, quiet)
