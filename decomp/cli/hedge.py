"""`ppsfp hedge`."""

from collections.abc import Sequence
from typing import Annotated

from typer import Argument, Option

from decomp.cli._arguments import InstancePath, Quiet, Rules, Seed, Threads, TimeLimit
from decomp.cli._guard import Guard
from decomp.progress import Callback
from instances import read_instance, read_scenarios
from instances.io.documents import json_only
from instances.io.outputs import check_paths


def command(
    instance: InstancePath,
    scenarios: Annotated[str, Argument(help="A JSON file of scenarios, as `ppsfp scenarios` writes it.")],
    time_limit: TimeLimit = None,
    gap: Annotated[float, Option(help="The relative gap, in expected cost, that counts as optimal.")] = 1e-4,
    node_limit: Annotated[int | None, Option(help="Stop each tree after this many nodes.")] = None,
    seed: Seed = 0,
    threads: Threads = 2,
    warm_start: Annotated[str, Option(help="For the plan with no failure: auto, none, a method or a file.")] = "auto",
    rule: Rules = None,
    out: Annotated[str | None, Option(metavar="FILE", help="Write a plan for each scenario, as JSON.")] = None,
    quiet: Quiet = False,
) -> None:
    """Choose one yard for all scenarios of failure, at least expected cost."""
    with Guard(time_limit) as guard:
        from decomp.cli._solving import Steps, solve_guarded
        from decomp.failures.hedging import Hedging

        check_paths([instance, scenarios, warm_start], document=out and json_only(out))
        port = read_instance(instance)
        futures = read_scenarios(scenarios, port)
        limits = {"time_limit": time_limit, "gap": gap, "node_limit": node_limit, "seed": seed, "threads": threads}

        def prepare(callbacks: Sequence[Callback]) -> Steps:
            hedging = Hedging(port, futures, callbacks, guard.budget, warm_start=warm_start, rules=rule or (), **limits)
            return Steps(hedging.search, hedging.so_far)

        solve_guarded(guard, port, prepare, out, quiet)
