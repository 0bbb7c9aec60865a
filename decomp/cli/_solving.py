"""A run under a guard: what the commands that search for a plan share."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NoReturn

import typer

from decomp.api import finish
from decomp.cli._guard import Guard, Outcome
from decomp.display import display
from decomp.errors import PluginError
from decomp.progress import Callback, Progress
from decomp.result import Result
from decomp.run import Run
from instances import warnings_for, write_solution
from instances.io.files import is_stream

_DRAFT = "This plan was saved while the run was still going on."


def solve_guarded(
    guard: Guard,
    prepare: Callable[[Sequence[Callback]], Run],
    out: str | None,
    quiet: bool,
    result_of: Callable[[Run], Result] = Result._of,
    search: Callable[[Run], object] = finish,
) -> NoReturn:
    """Solve the run that `prepare(callbacks)` makes, keep its best plan in `out`, print the result and exit."""

    def keep(moment: Progress) -> None:
        if moment.event == "plan" and out is not None and not is_stream(out):
            guard.draft(partial(_write, _noted(result_of(run), _DRAFT, status="interrupted"), out))

    def outcome(result: Result) -> Outcome:
        save = None if out is None else partial(_write, result, out)
        if result.objective is not None:
            return Outcome(str(result), save)
        reason = " ".join(result.solution.notes) or f"none was found before the run ended ({result.status})"
        return Outcome(str(result), save, 1, f"no plan: {reason}")

    def work() -> Outcome:
        for warning in () if quiet else warnings_for(run.instance):
            typer.echo(f"warning: {warning}", err=True)
        try:
            with display(guard.budget, not quiet) as show:
                shows.extend([show] if show else [])
                search(run)
        except PluginError as error:
            return replace(outcome(result_of(run)), code=1, complaint=f"error: {error}")
        return outcome(result_of(run))

    def rescue(note: str) -> Outcome:
        run.rescue()
        return outcome(_noted(result_of(run), note))

    shows: list[Callback] = []
    run = prepare([keep, lambda moment: any(show(moment) for show in shows)])
    guard.run(work, rescue)


def _noted(result: Result, note: str, **facts: Any) -> Result:
    facts["notes"] = (*result.solution.notes, note)
    return replace(result, solution=result.solution.model_copy(update=facts))


def _write(result: Result, out: str) -> None:
    write_solution(result.solution, out, result.instance)
