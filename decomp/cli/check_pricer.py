"""`ppsfp check-pricer`."""

from typing import Annotated

import typer


def command(
    pricer: Annotated[str, typer.Argument(help="NAME, module:attr or file.py:attr.", show_default=False)],
    problems: Annotated[int, typer.Option(min=1, help="How many to try. The awkward ones come first.")] = 300,
    seed: Annotated[int, typer.Option(min=0, help="Chooses the random problems.")] = 0,
    exact: Annotated[bool, typer.Option("--exact", help="Also fail if it misses the best plan.")] = False,
) -> None:
    """Try a pricer against enumeration, and print the smallest problem on which it fails."""
    from decomp.pricing import check_pricer

    if not check_pricer(pricer, problems=problems, seed=seed, exact=exact):
        raise typer.Exit(1)
