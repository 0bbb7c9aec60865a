"""A run under a guard: what the commands that search for a plan share."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, NoReturn

from decomp.api import finish
from decomp.cli._arguments import warn_about
from decomp.cli._guard import Guard, Outcome
from decomp.display import display
from decomp.errors import PluginError
from decomp.progress import Callback, Progress
from decomp.result import Result
from decomp.run import Run
from decomp.statistics import TreeNode
from formulations.plan import Plan
from instances import Hedged, InputError, Instance, check, read_solution, write_atomically, write_hedged, write_solution
from instances.io.files import is_stream
from instances.io.sheets.delimited import csv_text

_DRAFT = "This plan was saved while the run was still going on."


class Steps(NamedTuple):
    """A search that is ready to begin. Another thread may ask for `so_far`, and call `rescue` before it gives up."""

    search: Callable[[], object]
    so_far: Callable[[], Result | Hedged]
    rescue: Callable[[], object] = lambda: None
    keep_earlier: Callable[[str], object] = lambda out: None
    unwritten: Callable[[], object] = lambda: None
    """Why a file that the search writes by itself could not be written, if it could not."""

    @classmethod
    def of(
        cls, run: Run, search: Callable[[Run], object] = finish, result_of: Callable[[Run], Result] = Result._of
    ) -> Steps:
        def rescue() -> None:
            run.rescue()
            run.write_certificate()

        def unwritten() -> object:
            return run.certificate and run.certificate.failure

        return cls(partial(search, run), partial(result_of, run), rescue, partial(_keep_earlier, run), unwritten)


def solve_guarded(
    guard: Guard,
    instance: Instance,
    prepare: Callable[[Sequence[Callback]], Steps],
    out: str | None,
    quiet: bool,
    tree: str | None = None,
) -> NoReturn:
    """Do the search that `prepare(callbacks)` makes, keep its best plan in `out`, print the result and exit."""

    def keep(moment: Progress) -> None:
        if moment.event == "plan" and out is not None and not is_stream(out):
            guard.draft(partial(_write, _noted(steps.so_far(), _DRAFT, status="interrupted"), out))

    def outcome(found: Result | Hedged) -> Outcome:
        save = partial(_write, found, out, tree) if out or tree else None
        if failure := steps.unwritten():
            return Outcome(str(found), save, 2, f"error: {failure}")
        if found.objective is not None:
            return Outcome(str(found), save)
        notes = found.notes if isinstance(found, Hedged) else found.solution.notes
        reason = " ".join(notes) or f"none was found before the run ended ({found.status})"
        return Outcome(str(found), save, 1, f"no plan: {reason}")

    def work() -> Outcome:
        if not quiet:
            warn_about(instance)
        try:
            with display(guard.budget, not quiet) as show:
                shows.extend([show] if show else [])
                steps.search()
        except PluginError as error:
            return replace(outcome(steps.so_far()), code=1, complaint=f"error: {error}")
        return outcome(steps.so_far())

    def rescue(note: str) -> Outcome:
        steps.rescue()
        return outcome(_noted(steps.so_far(), note))

    shows: list[Callback] = []
    steps = prepare(callbacks := list[Callback]())
    if out is not None and not is_stream(out):
        steps.keep_earlier(out)
    callbacks += keep, lambda moment: any(show(moment) for show in shows)
    guard.run(work, rescue)


def _keep_earlier(run: Run, out: str) -> None:
    """A run that was killed may have left a better plan in `out` than in its checkpoint."""
    if run.options.resume:
        with suppress(InputError):  # There is no such file, or it is not about this terminal.
            earlier = read_solution(out, run.instance).model_copy(update={"objective": None, "bound": None})
            if earlier.has_plan and check(run.instance, earlier.in_one_piece()).ok:
                run.ledger.offer(Plan.from_solution(run.terminal, earlier), earlier.plan_source or "an earlier run")


def _noted(found: Result | Hedged, note: str, **facts: Any) -> Result | Hedged:
    if isinstance(found, Hedged):
        return found.model_copy(update={"notes": (*found.notes, note), **facts})
    return replace(found, solution=found.solution.model_copy(update={"notes": (*found.solution.notes, note), **facts}))


def _write(found: Result | Hedged, out: str | None, tree: str | None = None) -> None:
    if out is not None and isinstance(found, Hedged):
        write_hedged(found, out)
    elif out is not None and isinstance(found, Result):
        write_solution(found.solution, out, found.instance)
    if tree is not None and isinstance(found, Result):
        _write_tree(found, tree)


def _write_tree(result: Result, path: str) -> None:
    if (form := path.lower().rpartition(".")[2]) == "csv":
        write_atomically(path, csv_text([TreeNode._fields, *result.nodes]))
    else:
        from decomp.study.plots.tree import tree_figure

        write_atomically(path, tree_figure(result, form))
