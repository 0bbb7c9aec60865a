"""`ppsfp bench`."""

from __future__ import annotations

import math
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer
from typer import Argument, Option

from decomp.cli._guard import Guard, Outcome
from decomp.cli.generate import load_share
from decomp.workers.process import cores
from instances import InputError
from instances.schema.limits import THREADS

if TYPE_CHECKING:
    from decomp.study.bench import Record
    from decomp.study.bench.jobs import Subject

_INTERRUPTED = Outcome("", complaint="interrupted: finished runs are recorded, and the same command does the rest")
_METHODS = (
    "bnp, original, micro, hierarchical, scip-original, highs-original, highs-micro, highs-cliques, gcg-original, "
    "gcg-micro or cp-sat"
)


def command(
    instances: Annotated[list[str] | None, Argument(help="Instance files, workbooks or CSV folders.")] = None,
    paper: Annotated[str | None, Option(metavar="1-36", help="The project's own instances, by number.")] = None,
    load: Annotated[str | None, Option(metavar="SHARE|light", help="The load of those. Default: 0.55.")] = None,
    mesh: Annotated[str | None, Option(metavar="1-6", help="The project's own meshes, by number.")] = None,
    tangle: Annotated[str | None, Option(metavar="1-7", help="The project's own tangles, from easy to hard.")] = None,
    method: Annotated[
        list[str] | None, Option(help=f"{_METHODS}, with its options: 'bnp --without cuts'. May be repeated.")
    ] = None,
    seeds: Annotated[str, Option(metavar="0-2", help="The methods' seeds.")] = "0",
    time_limit: Annotated[float, Option(min=0, metavar="S", help="Seconds for each run.")] = 60.0,
    memory_limit: Annotated[int, Option(min=1, metavar="MB", help="For all the processes of a run.")] = 8000,
    threads: Annotated[int, Option(min=1, max=THREADS, help="Cores for each run; told to solvers, not enforced.")] = 2,
    jobs: Annotated[int, Option(min=1, max=THREADS, help="Runs at once on this machine.")] = 1,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Hand the runs to a Dask cluster.")] = None,
    out: Annotated[Path, Option(metavar="FOLDER", help="Where the records are kept.")] = Path("bench-results"),
    redo: Annotated[Literal["none", "failed", "all"], Option(help="Recorded runs to run again.")] = "none",
    cp_sat_python: Annotated[str | None, Option(metavar="PYTHON", help="An interpreter that has OR-Tools.")] = None,
    gcg_python: Annotated[str | None, Option(metavar="PYTHON", help="An interpreter that has PyGCGOpt.")] = None,
    table: Annotated[
        Literal["all", "instances", "summary", "root", "plugins", "certificates"], Option(help="Which tables to print.")
    ] = "all",
    form: Annotated[Literal["markdown", "csv", "latex"], Option("--format", help="How to print them.")] = "markdown",
    profile: Annotated[Path | None, Option(metavar="FILE", help="Draw performance profiles: .png, .svg, .pdf.")] = None,
    certify: Annotated[
        bool, Option("--certify", help="Have each run of bnp write a certificate, and verify it.")
    ] = False,
    quiet: Annotated[bool, Option("--quiet", help="Show no progress.")] = False,
) -> None:
    """Run methods × instances × seeds, check every plan, and print tables. Runs that have a record are not repeated.

    With no instance, print the tables of the records in --out.

    A method takes the options of solve, except a checkpoint, a certificate, a scheduler and a file as its warm start.
    With --rule, an instance is another problem and gets rows of its own. Ctrl-C keeps the finished runs.
    """
    from decomp.study.bench import load_records
    from decomp.study.bench.jobs import Job, numbers
    from decomp.study.bench.methods import PEERS, Method
    from decomp.study.bench.profile import check_picture_path
    from decomp.study.bench.runner import run_jobs

    def tell(line: str) -> None:
        if not quiet:
            typer.echo(line, err=True)

    if not math.isfinite(time_limit):
        raise InputError(f"--time-limit {time_limit}: a benchmark needs a finite limit")
    if profile is not None:
        out_first = profile.parent == out and not out.exists()  # the picture may go into a folder still to be made
        check_picture_path(Path(profile.name) if out_first else profile)
    methods = [Method.parse(text) for text in method or ["bnp"]]
    methods = [chosen.certified() if certify else chosen for chosen in methods]
    if subjects := _subjects(instances or [], paper, load, mesh, tangle):
        interpreters = {"cp-sat": cp_sat_python, "gcg": gcg_python}
        pythons = {name: interpreters.get(peer.solver) for name, peer in PEERS.items()}
        sharing = jobs if scheduler is None else None
        wanted = [
            Job(subject, chosen, time_limit, seed, memory_limit, threads, sharing, pythons.get(chosen.name))
            for subject in subjects
            for seed in numbers(seeds, "--seeds", range(2**31))
            for chosen in methods
        ]
        if scheduler is None and jobs * threads > cores():
            tell(f"warning: {jobs} runs of {threads} threads share {cores()} cores, so times will be too long")
        with Guard(None) as guard:

            def work() -> Outcome:
                records = run_jobs(
                    wanted, out, at_once=jobs, scheduler=scheduler, redo=redo, tell=tell, budget=guard.budget
                )
                return _INTERRUPTED if guard.budget.stopped else _outcome(records, table, form, profile)

            guard.run(work, lambda _: _INTERRUPTED)
    if method or not out.is_dir() or not (records := load_records(out)):
        raise InputError("name instances or --paper 1-36 to run, or only a folder of records with --out to tabulate")
    with Guard(None) as guard:
        guard.run(lambda: _outcome(records, table, form, profile), lambda _: _INTERRUPTED)


def _subjects(
    paths: list[str], paper: str | None, load: str | None, mesh: str | None, tangle: str | None
) -> list[Subject]:
    from decomp.study.bench.jobs import Subject
    from decomp.study.bench.sets import mesh_set, paper_set, tangle_set
    from instances import read_instance

    if load is not None and paper is None:
        raise InputError("--load is the load of the instances that --paper names")
    own = [] if paper is None else paper_set(paper) if load is None else paper_set(paper, load_share(load))
    own += [] if mesh is None else mesh_set(mesh)
    own += [] if tangle is None else tangle_set(tangle)
    return own + [Subject.of(read_instance(path), unnamed=Path(path).stem) for path in paths]


def _outcome(records: list[Record], which: str, form: str, profile: Path | None) -> Outcome:
    """The tables, and a complaint about each claim that did not hold."""
    from decomp.study.bench import head_to_head, instance_table, paper_tables, plugin_table, root_table, summary_table
    from decomp.study.bench.grid import Grid
    from decomp.study.bench.profile import save_profiles
    from decomp.study.bench.tables import certificate_table

    grid = Grid(records)
    if which == "all":
        tables = [*paper_tables(records), summary_table(records)]
        tables += [head_to_head(records)] if "bnp" in grid.methods and len(grid.methods) > 1 else []
        if rooted := [record for record in records if record.options.get("root_only")]:
            tables += [table for table in (root_table(rooted), plugin_table(rooted)) if table.rows]
        tables += [certificate_table(records)] if any(record.certified for record in records) else []
    else:
        makers = {"instances": instance_table, "summary": summary_table, "root": root_table, "plugins": plugin_table}
        tables = [(makers | {"certificates": certificate_table})[which](records)]
    text = "\n".join(getattr(table, form)() for table in tables).removesuffix("\n")
    complaints = [
        f"check failed: {record.instance}, {record.method}: "
        + (record.message if record.failed else "another run's plan refutes its bound")
        for record in records
        if record.status == "invalid" or grid.refuted(record)
    ]
    save = None if profile is None else partial(save_profiles, records, profile)
    return Outcome(text, save, 1 if complaints else 0, "\n".join(complaints))
