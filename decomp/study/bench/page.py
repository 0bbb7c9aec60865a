"""Fill a Markdown page from stored records: `python -m decomp.study.bench.page docs/benchmarks.md [--check]`.

What lies between `<!-- bench: KIND FOLDER... [OPTION=VALUE]... -->` and `<!-- /bench -->` is replaced.
Folders are relative to the page. With several, only the instances that all have are used, except in an overview.

The kinds are `overview` (a row per folder, each with a `name="the meshes"`), `summary`, `root`, `plugins`,
`certificates`, `versus` (bnp against the others), `setup` (limits, machine and versions), `profile` (drawn to
`picture=profile.png`), and `instances` or `paper` (whole, or split as in the paper, with `figures=cost,gap` or others
of `instance_table`).
Each takes `method="original --lazy"`, which may be repeated, to choose and order the methods.
"""

import re
import shlex
import sys
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from decomp.study.bench.methods import Method
from decomp.study.bench.profile import check_picture_path, save_profiles
from decomp.study.bench.records import Record, load_records
from decomp.study.bench.table import Table
from decomp.study.bench.tables import (
    USUAL_FIGURES,
    certificate_table,
    head_to_head,
    instance_table,
    overview_table,
    paper_tables,
    plugin_table,
    root_table,
    summary_table,
)
from instances import InputError, read_text, write_atomically

_OPENING = re.compile(r"^<!-- bench:", re.MULTILINE)
_SECTION = re.compile(
    r"^(<!-- bench:([^\n]*?)-->\n)(?:(?!^<!-- bench:).)*?^(<!-- /bench -->)", re.MULTILINE | re.DOTALL
)
_OPTIONS = ("method", "figures", "picture", "name")


def filled(page: Path, *, draw: bool = True) -> str:
    """The page's text with every marked section made anew. Folders and pictures are relative to the page."""
    text = read_text(page)
    if len(_OPENING.findall(text)) != len(_SECTION.findall(text)):
        raise InputError(f"{page}: a <!-- bench: ... --> line has no <!-- /bench --> line after it")
    return _SECTION.sub(lambda found: f"{found[1]}\n{_section(page, found[2], draw)}\n{found[3]}", text)


def _section(page: Path, marker: str, draw: bool) -> str:
    kind, *words = shlex.split(marker) or [""]
    place = f"{page}: bench:{marker}"
    options: dict[str, list[str]] = defaultdict(list)
    for name, _, value in (word.partition("=") for word in words if "=" in word):
        if name not in _OPTIONS:
            raise InputError(f"{place}: there is no option {name!r}; choose from {', '.join(_OPTIONS)}")
        options[name].append(value)
    folders = [word for word in words if "=" not in word]
    if kind == "overview":
        names = [*options["name"], *(Path(folder).name for folder in folders[len(options["name"]) :])]
        studies = [_chosen(load_records(page.parent / folder), options["method"], place) for folder in folders]
        return overview_table(dict(zip(names, studies, strict=False))).markdown()
    records = _chosen(_shared([load_records(page.parent / folder) for folder in folders]), options["method"], place)
    if kind == "profile":
        picture = (options["picture"] or ["profile.png"])[-1]
        if draw:
            check_picture_path(page.parent / picture)
            save_profiles(records, page.parent / picture)
        return f"![Performance profiles of the time to a first plan, to a 1% gap and to a proof]({picture})\n"
    figures = ",".join(options["figures"] or USUAL_FIGURES).split(",")
    kinds: dict[str, Callable[[], list[Table]]] = {
        "summary": lambda: [summary_table(records)],
        "paper": lambda: paper_tables(records, figures=figures),
        "instances": lambda: [instance_table(records, figures=figures)],
        "versus": lambda: [head_to_head(records)],
        "root": lambda: [root_table(records)],
        "plugins": lambda: [plugin_table(records)],
        "certificates": lambda: [certificate_table(records)],
        "setup": lambda: [_setup_table(records)],
    }
    if kind not in kinds:
        raise InputError(f"{place}: there is no kind {kind!r}; choose from overview, profile, {', '.join(kinds)}")
    return "\n".join(table.markdown() for table in kinds[kind]())


def _chosen(records: list[Record], wanted: list[str], place: str) -> list[Record]:
    """The records of these methods, in their order, or all if none is named."""
    recorded = {record.method for record in records}
    if methods := [text if text in recorded else Method.parse(text).label for text in wanted]:
        for method in set(methods) - recorded:
            raise InputError(f"{place}: there is no record of {method!r}")
        records = [record for record in records if record.method in methods]
        records.sort(key=lambda record: (record.paper or 0, record.instance, methods.index(record.method)))
    if not records:
        raise InputError(f"{place}: no record matches")
    return records


def _shared(folders: list[list[Record]]) -> list[Record]:
    """The records of the instances that every folder has, so that methods are compared on the same ones."""
    digests = [{record.digest for record in records} for records in folders]
    return [record for records in folders for record in records if all(record.digest in some for some in digests)]


def _setup_table(records: list[Record]) -> Table:
    facts: dict[str, Callable[[Record], list[str]]] = {
        "time limit": lambda run: [f"{run.time_limit:g} s"],
        "memory limit": lambda run: [f"{run.memory_limit_mb:,} MB"],
        "cores for a run": lambda run: [str(run.threads)],
        "runs at once": lambda run: [str(run.jobs or "on a cluster")],
        "seeds": lambda run: [str(run.seed)],
        "machine": lambda run: (
            ["{processor}, {cores} cores, {memory_gb} GB, {system}".format(**run.hardware)] if run.hardware else []
        ),
        "versions": lambda run: [f"{name} {version}" for name, version in run.versions.items()],
    }
    found = {name: dict.fromkeys(text for run in records for text in read(run)) for name, read in facts.items()}
    return Table("Setup", ["setting", "value"], [[name, "; ".join(texts)] for name, texts in found.items()], ["", ""])


def main(page: Path, check: Annotated[bool, typer.Option("--check", help="Fail if a table is stale.")] = False) -> None:
    """Make the marked tables and pictures of a Markdown page anew from the stored records."""
    try:
        text = filled(page, draw=not check)
        if not check:
            write_atomically(page, text)
        elif text != read_text(page):
            sys.exit(f"{page} does not match its records")
    except InputError as error:
        typer.echo(f"error: {error}", err=True)
        sys.exit(2)


if __name__ == "__main__":
    typer.run(main)
