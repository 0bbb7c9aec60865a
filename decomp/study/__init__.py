"""Looking at a plan: plots, the value of one more hour, and the report. `bounds`, `cliques` and `bench` are modules."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from decomp.study.bottlenecks import Bottlenecks, HourValue, find_bottlenecks
    from decomp.study.plots.berths import plot_berths
    from decomp.study.plots.bounds import plot_bounds
    from decomp.study.plots.conflicts import plot_conflicts
    from decomp.study.plots.convergence import plot_convergence
    from decomp.study.plots.gantt import plot_equipment, plot_gantt
    from decomp.study.plots.ore import plot_backlog, plot_stock, plot_yard
    from decomp.study.plots.piles import plot_piles
    from decomp.study.plots.stress import plot_stress
    from decomp.study.plots.tree import plot_tree
    from decomp.study.report import write_report

__all__ = [
    "Bottlenecks",
    "HourValue",
    "find_bottlenecks",
    "plot_backlog",
    "plot_berths",
    "plot_bounds",
    "plot_conflicts",
    "plot_convergence",
    "plot_equipment",
    "plot_gantt",
    "plot_piles",
    "plot_stock",
    "plot_stress",
    "plot_tree",
    "plot_yard",
    "write_report",
]


def __getattr__(name: str) -> Any:
    """Load on first use, so that a benchmark run does not pay for importing Matplotlib."""
    if name not in __all__:
        raise AttributeError(f"module 'decomp.study' has no attribute {name!r}")
    home = "plots" if name.startswith("plot_") else "report" if name == "write_report" else "bottlenecks"
    return getattr(import_module(f"decomp.study.{home}"), name)


def __dir__() -> list[str]:
    return __all__
