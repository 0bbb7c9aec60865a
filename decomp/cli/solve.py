"""`ppsfp solve`, which is also `python -m decomp.bnp`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

import instances
from decomp.cli import _process
from decomp.cli._arguments import Quiet, Rules, Seed, Threads, TimeLimit, assignments, plugin_list, slots
from decomp.cli._guard import Guard
from decomp.options import TECHNIQUES, Options
from decomp.workers.process import start_early
from instances.io.outputs import check_paths, check_suffix

_EXAMPLE_SECONDS = 60.0


def command(
    context: Context,
    instance: Annotated[str | None, Argument(help="A JSON file, a workbook or a folder of CSV files.")] = None,
    method: Annotated[str, Option(help="bnp, original, micro or hierarchical.")] = "bnp",
    time_limit: TimeLimit = None,
    gap: Annotated[float, Option(help="The relative gap at which a plan is optimal.")] = 1e-4,
    node_limit: Annotated[int | None, Option(help="Stop after this many nodes.")] = None,
    root_only: Annotated[bool, Option("--root-only", help="Stop after the root node.")] = False,
    seed: Seed = 0,
    threads: Threads = 2,
    out: Annotated[str | None, Option(metavar="FILE", help="Write the plan: .json, .xlsx or a folder/.")] = None,
    tree: Annotated[str | None, Option(metavar="FILE", help="Draw the tree: .png, .svg, .pdf, or .csv.")] = None,
    quiet: Quiet = False,
    warm_start: Annotated[str, Option(help="auto, none, hierarchical, original, micro or a solution file.")] = "auto",
    pricer: Annotated[list[str] | None, Option(help="NAME, module:attr or file.py:attr. May be repeated.")] = None,
    trust_pricer_bounds: Annotated[
        bool, Option("--trust-pricer-bounds", help="Take a pricer's bound without confirming it.")
    ] = False,
    record_pricing: Annotated[Path | None, Option(metavar="FILE", help="Record the pricing problems.")] = None,
    without: Annotated[list[str] | None, Option(help=f"Turn off: all, {', '.join(TECHNIQUES)}.")] = None,
    stabiliser: Annotated[str | None, Option(help="none, smoothing, box or file.py:Name.")] = None,
    separator: Annotated[
        list[str] | None, Option(help="history, surplus, none or file.py:Name. May be repeated.")
    ] = None,
    branching: Annotated[
        list[str] | None,
        Option(help="reliability, pseudocost, most-fractional, none or file.py:Name. May be repeated."),
    ] = None,
    heuristic: Annotated[
        list[str] | None, Option(help="search, dive, restricted-master, none or file.py:Name. May be repeated.")
    ] = None,
    textbook: Annotated[
        bool, Option("--textbook", help="Plain column generation at the root, with all link rows.")
    ] = False,
    parameter: Annotated[
        list[str] | None, Option("--set", metavar="GROUP.NAME=VALUE", help="Set a parameter of branch-and-price.")
    ] = None,
    scip: Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="Set a parameter of SCIP.")] = None,
    rule: Rules = None,
    checkpoint: Annotated[Path | None, Option(metavar="FILE", help="Keep the proof in progress in this file.")] = None,
    checkpoint_every: Annotated[float, Option(metavar="S", help="Seconds between checkpoints.")] = 60.0,
    resume: Annotated[bool, Option("--resume", help="Go on from the checkpoint, if it is there.")] = False,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Share open nodes with a Dask cluster.")] = None,
    certificate: Annotated[
        Path | None, Option(metavar="FILE", help="Write a proof of the bound: .json or .json.gz.")
    ] = None,
    lazy: Annotated[bool, Option("--lazy", help="original: add a pair's rows once it overlaps.")] = False,
    micro_periods: Annotated[str, Option(metavar="I", help="micro: slots in a period, or a list: 4,4,2.")] = "4",
    pairwise: Annotated[bool, Option("--pairwise", help="micro: the paper's row per pair in conflict.")] = False,
    max_rows: Annotated[int, Option(help="original, micro: refuse a larger model.")] = 1_000_000,
    carry: Annotated[str, Option(help="hierarchical: carry over a late task's overflow, or it whole.")] = "overflow",
    improve: Annotated[bool, Option("--improve", help="hierarchical: go beyond the paper's version.")] = False,
) -> None:
    """Plan a terminal. With no INSTANCE, plan a generated one of 110 routes, for a minute at most."""
    if instance is None and time_limit is None:
        time_limit = _EXAMPLE_SECONDS
    if _process.owned and method == "bnp" and threads > 1 and not (heuristic or textbook):
        start_early("decomp.bnp.sharing.worker")  # It will search for plans.
    with Guard(time_limit) as guard:
        from decomp.api import prepare
        from decomp.cli._solving import Steps, solve_guarded

        check_suffix("--tree", tree, ".png", ".svg", ".pdf", ".csv")
        if tree is not None and method != "bnp":
            raise instances.InputError(f"--tree is for method bnp, not {method}")
        check_paths([instance], document=out, files=[tree, record_pricing, checkpoint, certificate], old=warm_start)
        port = instances.example() if instance is None else instances.read_instance(instance)
        options: dict[str, Any] = {
            name: context.params[name] for name in context.params.keys() & Options.model_fields.keys()
        } | {
            "time_limit": time_limit,
            "pricers": pricer or None,
            "without": without or (),
            "separators": plugin_list(separator),
            "branching": plugin_list(branching),
            "heuristics": plugin_list(heuristic),
            "parameters": assignments("--set", parameter),
            "scip": assignments("--scip", scip),
            "rules": rule or (),
            "micro_periods": slots(micro_periods),
        }
        prepared = partial(prepare, port, budget=guard.budget, **options)
        solve_guarded(guard, port, lambda callbacks: Steps.of(prepared(callbacks=callbacks)), out, quiet, tree)
