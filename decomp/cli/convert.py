"""`ppsfp convert`"""

from typing import Annotated

import typer

from decomp.cli._arguments import warn_about
from instances.io.outputs import check_paths


def command(
    source: Annotated[str, typer.Argument(metavar="IN", help="JSON, .xlsx or a folder of CSV files.")],
    target: Annotated[str, typer.Argument(metavar="OUT", help="The same; a path that ends in / is a folder.")],
    instance: Annotated[str | None, typer.Option(metavar="FILE", help="IN is a plan, made for this instance.")] = None,
) -> None:
    """Write an instance, or with --instance a plan, in another form."""
    from instances import read_instance, read_solution, write_instance, write_solution

    check_paths([instance], document=target, old=source)
    if instance is None:
        port = read_instance(source)
        warn_about(port)
        write_instance(port, target)
    else:
        port = read_instance(instance)
        write_solution(read_solution(source, port), target, port)
    typer.echo(f"Wrote {target}")
