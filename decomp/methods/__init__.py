"""The methods behind `solve`. Each is a module with a `solve(run)` that hands its plans and bounds to the run."""

from importlib import import_module

from decomp.run import Run

_MODULES = {
    "bnp": "decomp.bnp.search",
    "original": "decomp.methods.original",
    "micro": "decomp.methods.micro",
    "hierarchical": "decomp.methods.hierarchical",
}


def run_method(run: Run) -> None:
    import_module(_MODULES[run.options.method]).solve(run)
