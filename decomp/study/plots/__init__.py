"""Pictures of a plan. Each function draws on the `ax` given, or on a new figure of a fitting size, and returns it."""

from decomp.study.plots.berths import plot_berths
from decomp.study.plots.bounds import plot_bounds
from decomp.study.plots.conflicts import plot_conflicts
from decomp.study.plots.convergence import plot_convergence
from decomp.study.plots.gantt import plot_equipment, plot_gantt
from decomp.study.plots.ore import plot_backlog, plot_stock, plot_yard
from decomp.study.plots.piles import plot_piles
from decomp.study.plots.stress import plot_stress
from decomp.study.plots.tree import plot_tree

__all__ = [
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
]
