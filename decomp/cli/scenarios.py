"""`ppsfp scenarios`."""

from typing import Annotated

import typer
from typer import Option

from decomp.cli._arguments import InstancePath
from instances import read_instance, write_scenarios
from instances.io.documents import json_only
from instances.io.files import json_text
from instances.io.outputs import check_paths


def command(
    instance: InstancePath,
    count: Annotated[int, Option(min=1, metavar="N", help="Scenarios to draw.")] = 100,
    mtbf: Annotated[float | None, Option(metavar="HOURS", help="Mean time between failures of each piece.")] = None,
    mttr: Annotated[float | None, Option(metavar="HOURS", help="Mean time to repair it.")] = None,
    table: Annotated[
        str | None, Option(metavar="FILE", help="CSV or .xlsx: equipment or route, mtbf and mttr.")
    ] = None,
    seed: Annotated[int, Option(help="The same seed and figures give the same scenarios.")] = 0,
    out: Annotated[str | None, Option(metavar="FILE", help="The JSON file to write. Default: standard output.")] = None,
) -> None:
    """Draw failures of equipment and routes, from the mean hours between failures and to repair."""
    from decomp.failures import draw_scenarios, read_reliability

    check_paths([instance, table], document=out and json_only(out))
    port = read_instance(instance)
    rows = [] if table is None else read_reliability(table, port)
    drawn = draw_scenarios(port, count, mtbf=mtbf, mttr=mttr, table=rows, seed=seed)
    if out is None:
        typer.echo(json_text(drawn.to_dict()), nl=False)
        return
    write_scenarios(drawn, out)
    failures = sum(len(scenario.outages) for scenario in drawn.scenarios)
    typer.echo(f"Wrote {out}: {count} scenarios, with {failures / count:.1f} failures each on average.")
