"""`ppsfp convert`"""

from typing import Annotated

import typer


def command(
    source: Annotated[str, typer.Argument(metavar="IN", help="JSON, .xlsx or a folder of CSV files.")],
    target: Annotated[str, typer.Argument(metavar="OUT", help="The same; a path that ends in / is a folder.")],
    instance: Annotated[str | None, typer.Option(metavar="FILE", help="IN is a plan, made for this instance.")] = None,
) -> None:
    """Write an instance, or with --instance a plan, in another form."""
    from instances import check_output, read_instance, read_solution, warnings_for, write_instance, write_solution

    check_output(target, inputs=[instance] if instance else [])
    if instance is None:
        port = read_instance(source)
        for doubt in warnings_for(port):
            typer.echo(f"warning: {doubt}", err=True)
        write_instance(port, target)
    else:
        port = read_instance(instance)
        write_solution(read_solution(source, port), target, port)
    typer.echo(f"Wrote {target}")
