"""The paper's hierarchical heuristic."""

from heuristics.hierarchical.method import attempt, hierarchical

__all__ = ["attempt", "hierarchical"]
