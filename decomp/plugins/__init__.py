"""The plug-ins of branch-and-price other than pricers: their protocols, what they see, and a test kit for cuts."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from decomp.errors import PluginError
from decomp.plugins.branching import MostFractional, ReliabilityBranching
from decomp.plugins.node import Node, Pseudocosts, Values, WeightedColumn
from decomp.plugins.protocols import BranchingRule, Duals, Heuristic, Separator, Stabiliser, Trial
from decomp.plugins.stabilisers import BoxStep, Smoothing

if TYPE_CHECKING:
    from decomp.plugins.kit import SeparatorCheck, check_separator

__all__ = [
    "BoxStep",
    "BranchingRule",
    "Duals",
    "Heuristic",
    "MostFractional",
    "Node",
    "PluginError",
    "Pseudocosts",
    "ReliabilityBranching",
    "Separator",
    "SeparatorCheck",
    "Smoothing",
    "Stabiliser",
    "Trial",
    "Values",
    "WeightedColumn",
    "check_separator",
]


def __getattr__(name: str) -> Any:
    """The test kit is loaded on first use, as it needs the solver that needs this package."""
    if name in __all__:
        return getattr(import_module("decomp.plugins.kit"), name)
    raise AttributeError(f"module 'decomp.plugins' has no attribute {name!r}")
