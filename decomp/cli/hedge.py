"""`ppsfp hedge`."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Annotated

import typer
from typer import Argument, Option

from decomp.cli._guard import Guard, Outcome
from decomp.errors import PluginError
from decomp.progress import Callback, Progress
from instances import Hedged, check_output, read_instance, read_scenarios, warnings_for, write_hedged
from instances.io.documents import json_only
from instances.io.files import is_stream

_DRAFT = "These plans were saved while the run was still going on."


def command(
    instance: Annotated[str, Argument(help="A JSON file, a workbook or a folder of CSV files.")],
    scenarios: Annotated[str, Argument(help="A JSON file of scenarios, as `ppsfp scenarios` writes it.")],
    time_limit: Annotated[float | None, Option(min=0, metavar="S", help="Seconds for the whole run.")] = None,
    gap: Annotated[float, Option(help="The relative gap, in expected cost, that counts as optimal.")] = 1e-4,
    node_limit: Annotated[int | None, Option(help="Stop each tree after this many nodes.")] = None,
    seed: Annotated[int, Option(help="With one thread and no time limit, a seed repeats the run.")] = 0,
    threads: Annotated[int, Option(help="Cores to use.")] = 2,
    warm_start: Annotated[str, Option(help="For the plan with no failure: auto, none, a method or a file.")] = "auto",
    rule: Annotated[list[str] | None, Option(metavar="FILE.py:NAME", help="A side rule. May be repeated.")] = None,
    out: Annotated[str | None, Option(metavar="FILE", help="Write a plan for each scenario, as JSON.")] = None,
    quiet: Annotated[bool, Option("--quiet", help="Show no progress and no warnings.")] = False,
) -> None:
    """Choose one yard for all scenarios of failure, at least expected cost."""
    with Guard(time_limit) as guard:
        from decomp.display import display
        from decomp.failures.hedging import Hedging

        def keep(moment: Progress) -> None:
            if moment.event == "plan" and out is not None and not is_stream(out):
                guard.draft(partial(write_hedged, _noted(hedging.so_far(), _DRAFT, status="interrupted"), out))

        def outcome(hedged: Hedged) -> Outcome:
            save = None if out is None else partial(write_hedged, hedged, out)
            if hedged.plans:
                return Outcome(str(hedged), save)
            reason = " ".join(hedged.notes) or f"none was found before the run ended ({hedged.status})"
            return Outcome(str(hedged), save, 1, f"no plan: {reason}")

        def work() -> Outcome:
            for warning in () if quiet else warnings_for(port):
                typer.echo(f"warning: {warning}", err=True)
            try:
                with display(guard.budget, not quiet) as show:
                    callbacks.extend([show] if show else [])
                    hedging.search()
            except PluginError as error:
                return replace(outcome(hedging.so_far()), code=1, complaint=f"error: {error}")
            return outcome(hedging.so_far())

        if out is not None:
            check_output(json_only(out), inputs=[instance, scenarios, warm_start])
        port, callbacks = read_instance(instance), list[Callback]([keep])
        hedging = Hedging(
            port,
            read_scenarios(scenarios, port),
            callbacks,
            guard.budget,
            time_limit=time_limit,
            gap=gap,
            node_limit=node_limit,
            seed=seed,
            threads=threads,
            warm_start=warm_start,
            rules=rule or (),
        )
        guard.run(work, lambda note: outcome(_noted(hedging.so_far(), note)))


def _noted(hedged: Hedged, note: str, **facts: str) -> Hedged:
    return hedged.model_copy(update={"notes": (*hedged.notes, note), **facts})
