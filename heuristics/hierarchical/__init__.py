"""The paper's hierarchical heuristic."""

from heuristics.hierarchical.method import hierarchical

__all__ = ["hierarchical"]
