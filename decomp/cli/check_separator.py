"""`ppsfp check-separator`."""

from typing import Annotated

import typer

import instances


def command(
    separator: Annotated[str, typer.Argument(help="module:Name or file.py:Name.", show_default=False)],
    instance: Annotated[
        list[str] | None, typer.Option(metavar="FILE", help="A tiny terminal to try it on. May be repeated.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Chooses the terminals, if none is given.")] = 0,
) -> None:
    """Try a separator's cuts against every yard of tiny terminals, and say whether one removes a plan."""
    from decomp.plugins import check_separator

    outcome = check_separator(separator, [*map(instances.read_instance, instance)] if instance else None, seed=seed)
    typer.echo(outcome)
    if not outcome:
        raise typer.Exit(1)
