"""`ppsfp stress`."""

from __future__ import annotations

import os
import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

import instances
from decomp.cli._arguments import InstancePath, Rules
from decomp.cli._guard import Guard, Outcome
from instances import Hedged, Instance, Solution
from instances.io.documents import storage_of
from instances.io.files import is_stream, json_text, write_together
from instances.io.outputs import check_paths, check_suffix

if TYPE_CHECKING:
    from decomp.failures import History, Stress


def command(
    instance: InstancePath,
    plan: Annotated[str, Argument(help="A plan in any of the same forms or, with --keep-yard, a hedged file.")],
    scenarios: Annotated[str, Argument(help="A scenario file, such as `ppsfp scenarios` writes.")],
    policy: Annotated[str, Option(help="When to replan after a failure: at-once or next-period.")] = "at-once",
    keep_yard: Annotated[bool, Option("--keep-yard", help="Keep the allocation wherever that is possible.")] = False,
    iterations: Annotated[int | None, Option(min=0, metavar="N", help="Simplex iterations for each replan.")] = None,
    seed: Annotated[int, Option(help="A seed repeats every history, however the work is spread.")] = 0,
    jobs: Annotated[int | None, Option(min=1, help="Processes on this machine. Default: one for each core.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Hand the scenarios to a Dask cluster.")] = None,
    rule: Rules = None,
    out: Annotated[list[str] | None, Option(metavar="FILE", help="Write .json or .csv. May be repeated.")] = None,
    histories: Annotated[str | None, Option(metavar="FOLDER", help="Write each history, and its instance.")] = None,
    plot: Annotated[str | None, Option(metavar="FILE", help="Draw the costs: .png, .svg or .pdf.")] = None,
    report: Annotated[str | None, Option(metavar="FILE", help="Write the plan's report, with these results.")] = None,
    quiet: Annotated[bool, Option("--quiet", help="Show no progress.")] = False,
) -> None:
    """Find what a plan really costs when equipment fails, and the terminal replans after each failure."""
    with Guard(None) as guard:
        from tqdm import tqdm

        from decomp.failures.stressing import ITERATIONS, StressTest

        for path in out or ():
            check_suffix("--out", path, ".json", ".csv")
        check_suffix("--plot", plot, ".png", ".svg", ".pdf")
        check_suffix("--report", report, ".html", ".htm")
        folder = None if histories is None else histories + os.sep
        check_paths([instance, plan, scenarios], document=folder, files=[*(out or ()), plot, report])
        port = instances.read_instance(instance)
        futures = instances.read_scenarios(scenarios, port)
        effort = ITERATIONS if iterations is None else iterations
        test = StressTest(port, _read_plan(plan, port), futures, keep_yard, effort, seed, rule or (), policy)
        total, live = len(futures.scenarios), sys.stderr.isatty()

        def save(found: Stress, *, pictures: bool) -> None:
            _write_tables(found, out or [])
            if histories is not None:
                _write_histories(found, histories)
            if pictures:
                _write_pictures(found, plot, report)

        def outcome(found: Stress) -> Outcome:
            # Pictures take seconds, which a command that was told to stop does not have.
            saving = partial(save, found, pictures=not guard.budget.stopped)
            return Outcome(str(found).rstrip("\n"), saving if out or histories or plot or report else None)

        def work() -> Outcome:
            with tqdm(total=total, unit="scenario", leave=False, disable=quiet or not live) as bar:

                def keep(history: History) -> None:
                    found = test.so_far()
                    guard.draft(partial(_write_tables, found, [path for path in out or () if not is_stream(path)]))
                    bar.update()
                    if not quiet and not live:
                        cost = "no plan" if history.cost is None else f"cost {history.cost:,.2f}"
                        typer.echo(f"[{len(found.histories)}/{total}] {guard.budget.elapsed:.1f} s  {cost}", err=True)

                return outcome(test.complete(guard.budget, jobs, scheduler, keep))

        guard.run(work, lambda _: outcome(test.so_far()))


def _read_plan(path: str, port: Instance) -> Solution | Hedged:
    document = instances.read_json(path) if storage_of(path) == ".json" else None
    hedged = isinstance(document, dict) and str(document.get("format")).startswith("ppsfp-hedged")
    return instances.read_hedged(path, port) if hedged else instances.read_solution(path, port)


def _write_tables(found: Stress, paths: list[str]) -> None:
    for path in paths:
        instances.write_atomically(path, found.to_csv() if path.lower().endswith(".csv") else found.to_json())


def _write_histories(found: Stress, folder: str) -> None:
    texts, digits = {}, len(str(len(found.scenarios.scenarios)))
    for number, history in enumerate(found.histories, 1):
        failed = found.instance.with_outages(history.scenario.outages)
        solution = history.solution or Solution(instance=failed.name, method="stress", notes=(history.reason,))
        texts[f"{number:0{digits}}-instance.json"] = json_text(failed.to_dict())
        texts[f"{number:0{digits}}-history.json"] = json_text(solution.to_dict())
    write_together(folder, texts)


def _write_pictures(found: Stress, plot: str | None, report: str | None) -> None:
    if plot is not None:
        from decomp.study.plots.stress import stress_figure

        instances.write_atomically(plot, stress_figure(found, Path(plot).suffix[1:].lower()))
    if report is not None:
        from decomp.result import Result
        from decomp.study import write_report

        write_report(Result.from_solution(found.instance, found.plan), report, stress=found)
