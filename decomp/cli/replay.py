"""`ppsfp replay`."""

from pathlib import Path
from typing import Annotated

import typer

from instances.io.outputs import check_paths


def command(
    recording: Annotated[Path, typer.Argument(help="A file written by solve --record-pricing.", show_default=False)],
    pricer: Annotated[
        list[str] | None,
        typer.Option(help="NAME, module:attr or file.py:attr. Repeat to compare.", show_default="the built-in ones"),
    ] = None,
    sample: Annotated[int | None, typer.Option(min=1, help="Use only this many problems, drawn at random.")] = None,
    seed: Annotated[int, typer.Option(help="Chooses the sample.")] = 0,
    out: Annotated[Path | None, typer.Option(help="Also write the table here, as JSON.")] = None,
) -> None:
    """Compare pricers on a run's recorded pricing problems, with no master.

    Of the problems in which some plan beats the threshold, `found` counts those in which a pricer offered one, and
    `optimal` those in which it offered the best. `gain` is its mean share of the best plan's lead over the threshold.
    `bounds` counts the bounds that it claimed, each held against the optimum. Times include its first call.
    """
    from dataclasses import asdict

    from decomp.pricing import replay, score_table
    from instances.io.files import json_text, write_atomically

    check_paths([recording], files=[out])
    scores = replay(recording, pricer or None, sample=sample, seed=seed)
    typer.echo(score_table(scores))
    if out is not None:
        write_atomically(out, json_text({"format": "ppsfp-replay/1", "pricers": [asdict(score) for score in scores]}))
