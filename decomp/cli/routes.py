"""`ppsfp routes`"""

from typing import Annotated

import typer

from decomp.cli._arguments import warn_about
from instances.io.outputs import check_paths
from instances.network import MOST_PER_PAIR


def command(
    instance: Annotated[str, typer.Argument(help="The instance. Its own routes, if any, are replaced.")],
    network: Annotated[str, typer.Argument(help="Which equipment feeds which: JSON, .xlsx or a folder of CSV files.")],
    out: Annotated[str | None, typer.Option(metavar="FILE", help="Write the instance with these routes.")] = None,
    most_per_pair: Annotated[
        int, typer.Option(help="The most routes from one origin to one end. The shortest are kept, with a warning.")
    ] = MOST_PER_PAIR,
) -> None:
    """List the X, Y and Z routes of a belt network."""
    from instances import read_instance, read_network, with_routes, write_instance

    check_paths([network], document=out, old=instance)
    port = read_instance(instance)
    port = with_routes(port, read_network(network, port), most_per_pair=most_per_pair)
    if out is not None:
        write_instance(port, out)
    for route in port.routes:
        stops = [route.subarea, *route.equipment, route.berth]
        if route.subarea is None or route.berth is None:
            stops = ["reception", *route.equipment, route.subarea or route.berth]
        typer.echo(f"{route.id:<6}{route.rate:>8g} t/h {route.cost:>9g} per t   {' > '.join(map(str, stops))}")
    warn_about(port)
