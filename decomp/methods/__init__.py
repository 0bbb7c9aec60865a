"""The methods behind `solve`. Each is a module with a `solve(run)` that hands its plans and bounds to the run."""

import math
from collections.abc import Callable
from importlib import import_module

from decomp.run import Run

_MODULES = {
    "bnp": "decomp.bnp.search",
    "original": "decomp.methods.original",
    "micro": "decomp.methods.micro",
    "hierarchical": "decomp.methods.hierarchical",
}


def run_method(run: Run, solve: Callable[[Run], None] | None = None) -> None:
    """Run the method, and again from its best plan whenever it shows that the prices call for another scale."""
    solve, ledger = solve or import_module(_MODULES[run.options.method]).solve, run.ledger
    solve(run)
    while (scale := ledger.better_scale(ended=True)) is not None:
        if run.budget.expired() or run.statistics.nodes >= (run.options.node_limit or math.inf):
            ledger.note("The run ended before it could weigh its prices anew, so its bound may be weak.")
            return
        run.root, run.node_limit_reached = None, False
        ledger.rescale(scale)
        solve(run)
