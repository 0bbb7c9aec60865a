"""`ppsfp export`."""

import math
from typing import Annotated

import typer
from typer import Option

from decomp.cli._arguments import InstancePath, Rules, slots
from instances import InputError, Instance
from instances.instance import under_rules
from instances.io.outputs import check_paths


def command(
    instance: InstancePath,
    out: Annotated[str, Option(metavar="FILE", help="The model file: .lp or .mps.")],
    method: Annotated[str, Option(help="The model: original, micro, cliques, or root for its master.")] = "original",
    dec: Annotated[str | None, Option(metavar="FILE", help="Also write GCG's decomposition by period.")] = None,
    fix_use: Annotated[bool, Option("--fix-use", help="original: fix the use binaries at 1, as solve does.")] = False,
    micro_periods: Annotated[str | None, Option(metavar="I", help="micro: slots in a period (4), or a list.")] = None,
    pairwise: Annotated[bool, Option("--pairwise", help="micro: the paper's row per pair in conflict.")] = False,
    rule: Rules = None,
    time_limit: Annotated[float | None, Option(min=0, metavar="S", help="root, cliques: seconds to take.")] = None,
    textbook: Annotated[bool, Option("--textbook", help="root: all link rows and piles, and no cuts.")] = False,
    max_rows: Annotated[int, Option(min=1, help="Refuse a larger model. A million rows take under 2 GB.")] = 2_500_000,
) -> None:
    """Write a compact formulation, the clique model or the root master, for CPLEX, Gurobi, GCG or any other solver."""
    from formulations.compact import Compact
    from formulations.export import check_model_path, write_decomposition, write_model
    from formulations.micro import Micro
    from formulations.original import Original
    from instances import read_instance

    if method not in ("original", "micro", "cliques", "root"):
        raise InputError(f"--method {method}: the models are original, micro, cliques and root")
    if method != "micro" and (pairwise or micro_periods is not None):
        raise InputError("--micro-periods and --pairwise are for --method micro")
    if method != "original" and fix_use:
        raise InputError("--fix-use is for --method original")
    if method != "root" and textbook:
        raise InputError("--textbook is for --method root")
    if method not in ("root", "cliques") and time_limit is not None:
        raise InputError("--time-limit is for --method root or cliques")
    if method in ("root", "cliques") and dec is not None:
        raise InputError("--dec is for --method original or micro")
    check_model_path(out)
    check_paths([instance], files=[out, dec])

    port = under_rules(read_instance(instance), rule)
    if method == "root":
        _write_root(port, out, time_limit, textbook)
        return
    if method == "cliques":
        _write_cliques(port, out, time_limit)
        return
    terminal = port.terminal
    compact: Compact
    if method == "original":
        compact = Original(terminal, fix_use=fix_use, max_rows=max_rows)
    else:
        compact = Micro(terminal, slots(micro_periods or "4"), pairwise, max_rows=max_rows)
    rows, variables = write_model(compact, out)
    typer.echo(f"{out}: {variables:,} variables, {compact.matrix.integer.sum():,} of them binary, and {rows:,} rows")
    if dec is not None:
        typer.echo(f"{dec}: {write_decomposition(compact, dec)} blocks")


def _write_cliques(instance: Instance, out: str, time_limit: float | None) -> None:
    from decomp.memory import refuse_if_too_large
    from decomp.study.cliques import CliqueModel

    refuse_if_too_large(instance)
    model = CliqueModel(instance.terminal)
    which = model.write(out, time_limit)
    typer.echo(f"{out}: {len(model.matrix.cost):,} variables and {model.cliques:,} clique rows\n{which}")


def _write_root(instance: Instance, out: str, time_limit: float | None, textbook: bool) -> None:
    from decomp.bnp.root_export import NoRootMaster, root_master
    from formulations.export import write_matrix

    try:
        root = root_master(instance, time_limit=time_limit, textbook=textbook)
    except NoRootMaster as cause:
        typer.echo(f"{out} was not written: {cause}", err=True)
        raise typer.Exit(1) from None
    notes = [f"Column generation ended with the optimum {root.value:.10g}, a lower bound on the cost of any plan."]
    if math.isfinite(root.cap):
        notes.append(f"Prices above {root.cap:g} for a lot or a changeover are cut down to that.")
    rows, variables = write_matrix(
        root.matrix, root.variables, root.rows, out, terminal=instance.terminal, what="the root master", notes=notes
    )
    typer.echo("\n".join([f"{out}: {variables:,} variables and {rows:,} rows", *notes]))
